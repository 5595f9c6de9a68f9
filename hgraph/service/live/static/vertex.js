// One vertex: its level, the reason for it, and its history.

import { byId, fill, html } from "./dom.js";
import { stepped } from "./feed.js";
import { address, vertexLink } from "./place.js";
import { coreName, counted, hasSides, needed, number, when } from "./words.js";

export function showVertex(view, found) {
  if (!found || found.error) {
    fill(byId("vertex"), found && html("p.down", { role: "alert" }, found.error));
    return;
  }
  const close = html("a.link", { href: address({ vertex: null }) }, "Close");
  const state = found.level === null ? " was removed" : ` is at level ${found.level}`;
  fill(
    byId("vertex"),
    html("div.heading", html("h2", html("bdi", found.id), state), close),
    found.level !== null && [
      html("p.quiet", counted(found.degree, "neighbour"), listed(found.attributes)),
      html("h3", "Why"),
      found.support ? reason(view, found) : html("p", lacking(view)),
    ],
    html("h3", "History"),
    html("ol", found.history.map((each) => change(view, each))),
    !found.history.length && html("p.quiet", "The feed has no change of its level."),
    found.has_earlier && html("p.note", "Only the latest changes are shown."),
  );
}

const listed = (texts) => texts.map((text) => [" · ", html("bdi", text)]);

const change = (view, each) => html("li", stepped(view, each), html("span.quiet", when(each)));

function reason(view, { level, support }) {
  const { total, count, searched, supporters } = support;
  const among = searched ? ` among its first ${number(searched)} neighbours` : "";
  const takes = `That takes ${needed(view, level)} in the ${coreName(view, level)}`;
  const more = count - supporters.length;
  return [
    html("p", `${takes}, and it has ${total}${among}:`),
    html("ul", supporters.map((each) => supporter(view, each))),
    more > 0 && html("p.note", `and ${counted(more, "more neighbour")}`),
  ];
}

function supporter(view, { id, weight, count, records }) {
  const adds = view.weight ? `, with ${weight}` : "";
  const described = records.filter(({ attributes }) => attributes.length);
  return html(
    "li",
    vertexLink(id, 40),
    html("span.quiet", `by ${counted(count, "record")}${adds}`),
    described.map(({ is_sent, attributes }) =>
      html("p.quiet", is_sent ? "outgoing" : "incoming", listed(attributes)),
    ),
  );
}

function lacking(view) {
  if (hasSides(view)) {
    const side = ([name, k]) => `${needed(view, number(k))} for ${name}`;
    return `A level would take ${Object.entries(view.k).map(side).join(" or ")} in the core.`;
  }
  const least = view.unit ?? (view.kind === "truss" ? 2 : 1);
  const lowest = number(view.k === "all" ? least : view.k[0]);
  return `Level ${lowest} would take ${needed(view, lowest)} in the ${coreName(view, lowest)}.`;
}
