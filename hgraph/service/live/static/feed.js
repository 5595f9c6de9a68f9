// Who entered and left, the latest first.

import { byId, fill, html } from "./dom.js";
import { vertexLink } from "./place.js";
import { bare, coreName, counted, hasSides, number, when } from "./words.js";

let opened = { of: null, version: 0 }; // later commits are announced

export function showFeed(view, course, identity, k) {
  const core = k && coreName(view, course.cores.find((each) => bare(each.k) === k)?.k ?? k);
  const of = `${identity} ${k}`;
  if (opened.of !== of) opened = { of, version: course.commits[0]?.version ?? 0 };
  fill(byId("crossing"), core ? `Into and out of the ${core}` : "Who entered and left");
  byId("unfilter").hidden = !k;
  const isAll = !(course.is_cut || course.gap);
  const none = isAll ? "Nobody since the view was built." : "Nobody lately.";
  const items = course.commits.map((each) => commit(view, each));
  fill(byId("feed"), items.length ? html("ol", items) : html("p.quiet", none));
}

function commit(view, { moves, more, unread, ...stamp }) {
  return html(
    stamp.version > opened.version ? "li.new" : "li",
    { "data-key": stamp.version },
    html("p.quiet", when(stamp)),
    moves.map((each) => move(view, each)),
    more > 0 && html("p.quiet", `and ${counted(more, "more change")}`),
    unread > 0 && html("p.quiet", `and ${counted(unread, "change")} that this page does not read`),
  );
}

function move(view, { count, ids, ...step }) {
  const more = count > ids.length && html("span.quiet", `and ${number(count - ids.length)} more`);
  const links = ids.map((id) => vertexLink(id));
  return html("p.move", stepped(view, step), html("span.ids", links, more));
}

// A weighted view for all k has no cores to speak of between two amounts.
export function stepped(view, { old, new: now, rose }) {
  const isAmount = view.k === "all" && view.weight;
  const isShift = (isAmount || hasSides(view)) && old !== "0" && now !== "0";
  const crossed = rose ? `entered the ${coreName(view, now)}` : `left the ${coreName(view, old)}`;
  const text = isShift ? (rose ? "rose" : "fell") : crossed;
  return html(
    rose ? "span.up" : "span.down",
    `${rose ? "▲" : "▼"} ${text} `,
    html("span.quiet", `${old} → ${now}`),
  );
}
