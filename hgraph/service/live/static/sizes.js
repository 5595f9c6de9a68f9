// Each core's size, with a line of its past.

import { byId, fill, html, svg } from "./dom.js";
import { address, place } from "./place.js";
import { bare, coreName, counted, moment, number } from "./words.js";

const POINTS = 480;
const [WIDTH, HEIGHT] = [1000, 22];
const EDGE = 20; // at each end of a line, so that its first and last steps show

// What was seen before the service's bounded past begins: [{at, sizes: Map of k to size}].
let past = { of: null, points: [] };
let shown = null;
let pointed = null; // the place on the axis that the pointer is over, from 0 to 1

export function showSizes(view, course, identity, showsEvery) {
  remember(course, `${identity} ${course.axis}`);
  shown = { view, course };
  byId("every").hidden = !(course.more || showsEvery);
  fill(byId("every"), showsEvery ? "Fewer cores" : `${number(course.more)} more`);
  render();
}

function remember(course, of) {
  const points = course.places.map((at, index) => ({
    at,
    sizes: new Map(course.cores.map((core) => [core.k, core.past[index]])),
  }));
  const goesOn = past.of === of && course.is_cut && points.length;
  const earlier = goesOn ? past.points.filter(({ at }) => at < points[0].at) : [];
  // Between two readings that do not overlap, the steps are unknown.
  if (goesOn) points[0].isAfterGap = earlier.length === past.points.length;
  past = { of, points: [...earlier, ...points].slice(-POINTS) };
}

function render() {
  const { view, course } = shown;
  const { points } = past;
  if (!course.cores.length) {
    fill(byId("cores"), html("p.quiet", "No vertex is in a core yet."));
    return;
  }
  const [first, last] = [points[0]?.at, points.at(-1)?.at];
  const asked = first + ((pointed * WIDTH - EDGE) / (WIDTH - 2 * EDGE)) * (last - first);
  const then = pointed === null ? null : (points.findLast(({ at }) => at <= asked) ?? points[0]);
  const named = (at) => (course.axis === "time" ? moment(at) : `version ${number(at)}`);
  const ends = then ? [named(then.at)] : points.length > 1 ? [first, last].map(named) : [];
  const titles = ["", then ? "Then" : "Now", points.length > 1 ? "Change" : ""];
  const axis = html("span.axis", ends.map((text) => html("span", text)));
  const notes = [
    !course.read && "The feed has no changes yet.",
    course.is_cut && `The past is read from the last ${counted(course.read, "change")} only.`,
    course.gap && `The feed no longer has the changes up to version ${number(course.gap)}.`,
    course.cores.some((core) => !core.is_exact) &&
      "≥ counts only a part of the graph: give a weighted view a ladder for exact sizes.",
    `${points.length > 1 ? "Each line has its own scale. " : ""}Choose a core to follow it.`,
  ];
  fill(
    byId("cores"),
    html(
      "div.cores",
      html("div.core.quiet", titles.map((title) => html("span", title)), axis),
      course.cores.map((core) => row(view, core, then)),
    ),
    html("p.note", notes.filter(Boolean).join(" ")),
  );
}

function row(view, core, then) {
  const series = past.points
    .map(({ at, sizes, isAfterGap }) => [at, sizes.get(core.k), isAfterGap])
    .filter(([, size]) => size !== undefined);
  const size = then ? then.sizes.get(core.k) : core.size;
  const change = series.length && size !== undefined ? size - series[0][1] : 0;
  const isChosen = place().k === bare(core.k);
  const href = address({ k: isChosen ? null : bare(core.k), vertex: null });
  return html(
    "a.core",
    { href, "aria-current": isChosen ? "true" : null },
    html("span", coreName(view, core.k)),
    html("strong", size === undefined ? "–" : `${core.is_exact ? "" : "≥ "}${number(size)}`),
    change > 0
      ? html("span.quiet.up", `+${number(change)}`)
      : html("span.quiet.down", change ? `−${number(-change)}` : ""),
    line(series, then),
  );
}

function line(series, then) {
  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none" };
  if (past.points.length < 2 || !series.length) return svg("svg", frame);
  const [first, last] = [past.points[0].at, past.points.at(-1).at];
  const sizes = series.map(([, size]) => size);
  const [low, high] = [Math.min(...sizes), Math.max(...sizes)];
  const x = (at) => Math.round(EDGE + ((WIDTH - 2 * EDGE) * (at - first)) / (last - first || 1));
  const share = (size) => (high > low ? (size - low) / (high - low) : size ? 0.5 : 0);
  const y = (size) => (HEIGHT - 2 - (HEIGHT - 6) * share(size)).toFixed(1);
  const start = x(series[0][0]) - EDGE;
  const steps = series
    .map(([at, size, isAfterGap]) => (isAfterGap ? `L${x(at)} ${y(size)}` : `H${x(at)}V${y(size)}`))
    .join("");
  const d = `M${start} ${y(sizes[0])}${steps}H${WIDTH}`;
  return svg(
    "svg",
    { ...frame, role: "img", "aria-label": `from ${number(low)} to ${number(high)}` },
    svg("path.area", { d: `${d}V${HEIGHT}H${start}Z` }),
    svg("path.line", { d: then ? `${d}M${x(then.at)} 0V${HEIGHT}` : d }),
  );
}

function point(event) {
  const box = byId("cores").querySelector(".axis")?.getBoundingClientRect();
  const isOver = box && event.type === "pointermove" && event.pointerType === "mouse";
  const share = isOver ? (event.clientX - box.left) / box.width : -1;
  const before = pointed;
  pointed = share >= 0 && share <= 1 ? share : null;
  if (pointed !== before) render();
}

byId("cores").addEventListener("pointermove", point);
byId("cores").addEventListener("pointerleave", point);
