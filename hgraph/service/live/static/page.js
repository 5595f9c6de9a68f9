// The loop: poll the overview, and ask for a panel again only if what it shows may have changed.

import { byId, fill, html } from "./dom.js";
import { showDrawing } from "./drawing.js";
import { showFeed } from "./feed.js";
import { address, go, place, shortened } from "./place.js";
import { ask, hasToken, serviceUrl, setToken, takeTokenFromLink } from "./service.js";
import { showSizes } from "./sizes.js";
import { showVertex } from "./vertex.js";
import { showViews } from "./views.js";
import { coreName } from "./words.js";

const [POLL, RETRY, HIDDEN] = [700, 1500, 30000]; // milliseconds
const REST = 25; // times a reply's cost in CPU, before that panel is asked for again
const narrow = matchMedia("(max-width: 560px)");

const answered = new Map(); // for each route, what is on the page, and what that cost
let [isPaused, showsEvery, isWoken] = [false, false, false];
let endSleep = () => {};

function wake() {
  isWoken = true;
  endSleep();
}

function sleep(milliseconds) {
  return new Promise((resolve) => {
    const timer = Number.isFinite(milliseconds) && setTimeout(resolve, milliseconds);
    endSleep = () => resolve(clearTimeout(timer));
  });
}

function setStatus(kind, text) {
  byId("status").className = kind;
  fill(byId("status"), text);
}

// A refusal of the question, such as for an unknown vertex, is an answer too.
async function refresh(route, parameters, { identity, version }, show) {
  const question = JSON.stringify([parameters, identity, location.hash]);
  const last = answered.get(route);
  const isKnown = last?.question === question;
  if (isWoken || (isKnown && (last.version === version || performance.now() < last.due))) return;
  const answer = await ask(route, parameters).catch((error) => {
    if (![400, 404].includes(error.status)) throw error;
    return { error: `${error.message.replace(/^./, (first) => first.toUpperCase())}.`, cost: 0 };
  });
  if (isWoken) return; // the reader has moved on
  show(answer);
  // One dear reply is no reason to stall.
  const due = performance.now() + REST * Math.min(answer.cost, isKnown ? last.cost : 0);
  answered.set(route, { question, version, cost: answer.cost, due });
}

async function round() {
  const overview = await ask("overview");
  if (!place().view && overview.views.length) {
    history.replaceState(null, "", address({ view: overview.views[0].name }));
  }
  const { view: name, k, vertex } = place();
  const view = overview.views.find((each) => each.name === name);
  showViews(overview, name);
  if (!view) return;
  const identity = `${overview.run} ${view.made}`;
  const state = { identity, version: overview.version };
  byId("back").hidden = !(k || vertex);
  if (vertex) {
    await refresh("vertex", { view: name, vertex }, state, (found) => showVertex(view, found));
  } else {
    answered.delete("vertex");
    showVertex(view, null);
  }
  await refresh("course", { view: name, k, every: showsEvery }, state, (course) => {
    // A view that was made again may lack the rung.
    if (course.error) return k && location.replace(address({ k: null }));
    showSizes(view, course, identity, showsEvery);
    showFeed(view, course, identity, k);
  });
  const core = k ? `The ${coreName(view, k)}` : `The innermost ${view.kind}`;
  const title = vertex ? ["The community of ", html("bdi", shortened(vertex))] : core;
  const wanted = { view: name, k, vertex, narrow: narrow.matches };
  await refresh("drawing", wanted, state, (drawing) => showDrawing(drawing, title));
}

function askForToken() {
  fill(byId("refusal"), hasToken() ? "That token was refused." : "");
  fill(byId("command"), `hgraph token ${serviceUrl}`);
  for (const part of [document.querySelector("main"), byId("nothing")]) part.hidden = true;
  for (const id of ["views", "totals"]) fill(byId(id));
  byId("token").focus();
  setStatus("", "Locked");
}

// Gives how long to wait for the next.
async function attempt() {
  const failure = await round().catch((error) => error);
  const isLocked = failure?.status === 401;
  byId("login").hidden = !isLocked;
  byId("pause").hidden = isLocked;
  if (isLocked) {
    askForToken();
    return Infinity;
  }
  if (failure) {
    setStatus("lost", `${failure.status ? failure.message : "No connection"}; trying again`);
    return RETRY;
  }
  setStatus(isPaused ? "" : "live", isPaused ? "Paused" : "Live");
  return isPaused ? Infinity : POLL;
}

function on(id, type, action) {
  byId(id).addEventListener(type, (event) => {
    event.preventDefault();
    action();
    wake();
  });
}

on("search", "submit", () => go({ vertex: byId("wanted").value.trim() }));
on("back", "click", () => go({ k: null, vertex: null }));
on("unfilter", "click", () => go({ k: null }));
on("every", "click", () => (showsEvery = !showsEvery));
on("pause", "click", () => {
  isPaused = !isPaused;
  fill(byId("pause"), isPaused ? "Resume" : "Pause");
});
on("login", "submit", () => {
  setToken(byId("token").value);
  byId("token").value = "";
});

let searched = null;
function moved() {
  takeTokenFromLink();
  const { vertex } = place();
  if (vertex !== searched) {
    byId("wanted").value = searched = vertex;
    if (vertex) scrollTo(0, 0);
  }
  wake();
}

addEventListener("hashchange", moved);
narrow.addEventListener("change", wake);
document.addEventListener("visibilitychange", () => document.hidden || isPaused || wake());
moved();

for (;;) {
  isWoken = false;
  const wait = await attempt();
  if (!isWoken) await sleep(document.hidden ? Math.max(wait, HIDDEN) : wait);
}
