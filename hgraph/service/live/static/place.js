// What is being looked at: a view, and perhaps a core and a vertex. The URL's fragment holds it.

import { html } from "./dom.js";

export function place() {
  const given = new URLSearchParams(location.hash.slice(1));
  return { view: given.get("view"), k: given.get("k"), vertex: given.get("vertex") };
}

export function address(changes) {
  const wanted = Object.entries({ ...place(), ...changes }).filter(([, value]) => value);
  return `#${new URLSearchParams(wanted)}`;
}

export function go(changes) {
  location.hash = address(changes);
}

export function shortened(id, longest = 20) {
  const letters = [...id];
  const [head, tail] = [letters.slice(0, longest / 2 - 2), letters.slice(-6)];
  return letters.length > longest ? [...head, "…", ...tail].join("") : id;
}

export const vertexLink = (id, longest) =>
  html("a", { href: address({ vertex: id }), title: id }, html("bdi", shortened(id, longest)));
