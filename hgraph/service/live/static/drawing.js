// Spells the service's scene as SVG, and glides from one scene to the next.

import { byId, fill, html, svg } from "./dom.js";
import { go } from "./place.js";

const GLIDE = 450; // milliseconds
const GLIDING_EDGES = 600; // more would stutter

let shown = { text: "", places: new Map() };
let frame = 0;

export function showDrawing({ caption, scene, error }, title) {
  fill(byId("subject"), title);
  fill(byId("caption"), caption ?? error);
  const text = JSON.stringify(scene ?? null);
  if (text === shown.text) return;
  cancelAnimationFrame(frame);
  const before = shown.places;
  shown = { text, places: new Map() };
  if (!scene) {
    fill(byId("drawing"));
    return;
  }
  const isStill =
    document.hidden ||
    matchMedia("(prefers-reduced-motion)").matches ||
    Object.values(scene.edges).flat().length > GLIDING_EDGES ||
    !scene.dots.some(({ id }) => before.has(id));
  const started = performance.now();
  const step = () => {
    const done = isStill ? 1 : Math.min(1, (performance.now() - started) / GLIDE);
    render(scene, before, done);
    if (done < 1) frame = requestAnimationFrame(step);
  };
  step();
}

function render(scene, before, done) {
  const left = (1 - done) ** 3;
  const places = scene.dots.map(({ id, x, y }) => {
    const from = before.get(id) ?? [x, y];
    return [x, y].map((to, axis) => Math.round(10 * (to + left * (from[axis] - to))) / 10);
  });
  shown.places = new Map(scene.dots.map(({ id }, at) => [id, places[at]]));
  const path = (pairs) => pairs.map(([u, v]) => `M${places[u]} ${places[v]}`).join("");
  const dot = ({ id, about, radius, colour, neighbours }, at) =>
    svg(
      at === scene.marked ? "g.dot.marked" : "g.dot",
      { "data-id": id },
      svg("path.own", { d: done < 1 ? "" : path(neighbours.map((other) => [at, other])) }),
      svg(
        "circle",
        { cx: places[at][0], cy: places[at][1], r: radius, fill: colour },
        svg("title", `${id}: ${about}`),
      ),
    );
  const name = ({ label }, at) =>
    label && svg("text", { x: places[at][0] + label.x, y: places[at][1] + label.y }, label.text);
  fill(
    byId("drawing"),
    svg(
      "svg.drawing",
      { viewBox: `0 0 ${scene.width} ${scene.height}`, role: "img", "aria-labelledby": "caption" },
      Object.entries(scene.edges).map(([kind, pairs]) => svg(`path.${kind}`, { d: path(pairs) })),
      svg("g", scene.dots.map(dot)),
      svg("g", scene.dots.map(name)),
    ),
    html("p.legend", html("span", "Level"), scene.legend.map(key)),
    html("p.note", scene.note),
  );
}

const key = ([level, fill]) =>
  html("span", svg("svg", { viewBox: "-1 -1 2 2" }, svg("circle", { r: 1, fill })), level);

byId("drawing").addEventListener("click", ({ target }) => {
  const vertex = target.closest(".dot")?.dataset.id;
  if (vertex) go({ vertex });
});
