// Numbers, times and views in words. Levels come as text, and stay that.

export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 18 });

export const counted = (count, one, many = `${one}s`) =>
  `${number(count)} ${count === 1 ? one : many}`;

export const bare = (level) => level.replaceAll(",", "");

export const hasSides = (view) => view.k.constructor === Object;

export const coreName = (view, k) => (hasSides(view) ? "core" : `${k}-${view.kind}`);

// In UTC, as everywhere in hgraph. Takes ISO text or milliseconds.
export function moment(time) {
  const [day, hour] = new Date(time).toISOString().slice(0, -5).split("T");
  if (hour === "00:00:00") return day;
  if (new Date().toISOString().startsWith(day)) return `${hour} UTC`;
  return `${day} ${hour.replace(/:00$/, "")}`;
}

export const when = ({ time, version }) =>
  `${time ? `${moment(time)} · ` : ""}version ${number(version)}`;

// What it takes to be at level k.
export function needed(view, k) {
  const count = Number(bare(k));
  if (view.kind === "truss") return counted(Math.max(1, count - 1), "edge");
  const way = { in: "incoming ", out: "outgoing " }[view.direction] ?? "";
  if (view.weight) return `${k} of ${way}${view.weight}`;
  const noun = { in: "predecessor", out: "successor" }[view.direction] ?? "neighbour";
  return `${k} ${view.repeats ? `${way}record` : noun}${count === 1 ? "" : "s"}`;
}

export function definition(view) {
  const meaning =
    view.kind === "truss" ? "edges on k − 2 triangles" : `members have ${needed(view, "k")}`;
  const batch = [
    view.batch_size && counted(view.batch_size, "update"),
    view.batch_seconds && `${view.batch_seconds} s`,
  ].filter(Boolean);
  return [
    `${ladder(view)}: ${meaning}`,
    view.weight && view.unit !== 1 && `to the nearest ${number(view.unit)}`,
    view.window && `the last ${view.window} by ${view.time}`,
    view.where && `where ${view.where}`,
    view.vertex_where && `vertices where ${view.vertex_where}`,
    view.reciprocal && "reciprocal",
    view.min_records > 1 && `pairs with ${view.min_records} records`,
    view.history && `${view.history} of history`,
    view.table && "materialised",
    batch.length && `deferred by ${batch.join(" or ")}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function ladder(view) {
  if (view.k === "all") return "all k";
  const rungs = hasSides(view)
    ? Object.entries(view.k).map(([side, k]) => `${number(k)} for ${side}`)
    : view.k.map(number);
  const some = rungs.length > 8 ? [...rungs.slice(0, 5), "…", rungs.at(-1)] : rungs;
  const joint = rungs.some((rung) => rung.includes(",")) ? "; " : ", ";
  return `k = ${some.join(joint)}`;
}
