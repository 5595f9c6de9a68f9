// Asking the service. The token stays in this tab, and travels only as a header.

const PATIENCE = 15000;
export const serviceUrl = new URL(".", location.href).href.replace(/\/$/, "");
let token = "";
try {
  token = sessionStorage.getItem("token") ?? "";
} catch {
  // Storage may be blocked, and then the token lasts until a reload.
}

export const hasToken = () => token !== "";

export function setToken(given) {
  // A header cannot carry other letters, and no token has them.
  token = given.trim().replace(/[^!-~]/g, "?");
  try {
    sessionStorage.setItem("token", token);
  } catch {
    // As above.
  }
}

// A link can bring the token in its fragment, which is then taken out of the address bar.
export function takeTokenFromLink() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (!given.has("token")) return;
  setToken(given.get("token"));
  given.delete("token");
  history.replaceState(null, "", `#${given}`);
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
