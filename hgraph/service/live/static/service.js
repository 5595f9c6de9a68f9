// Asking the service. The token stays in this tab, and travels only as a header.

const PATIENCE = 15000;
let token = "";
try {
  token = sessionStorage.getItem("token") ?? "";
} catch {
  // Storage may be blocked, and then the token lasts until a reload.
}

export const hasToken = () => token !== "";

export function setToken(given) {
  token = given;
  try {
    sessionStorage.setItem("token", given);
  } catch {
    // As above.
  }
}

// A failure has the reply's `status`, if there was a reply.
export async function ask(route, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  const response = await fetch(`live/${route}?${new URLSearchParams(given)}`, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(PATIENCE),
  });
  if (response.ok) return response.json();
  const reason = await response.json().then((body) => body.error, () => response.statusText);
  throw Object.assign(new Error(reason), { status: response.status });
}
