// The graph's totals, and its views with their definitions.

import { byId, fill, html } from "./dom.js";
import { address } from "./place.js";
import { hasToken, serviceUrl } from "./service.js";
import { counted, definition, moment, number } from "./words.js";

export function showViews(overview, name) {
  const view = overview.views.find((each) => each.name === name);
  const totals = [
    counted(overview.vertices, "vertex", "vertices"),
    counted(overview.edges, "edge"),
    `version ${number(overview.version)}`,
    view?.now && `window up to ${moment(view.now)}`,
  ];
  fill(byId("totals"), totals.filter(Boolean).join(" · "));
  fill(byId("views"), overview.views.map((each) => tab(each, each === view)));
  document.title = view ? `${name} · hgraph` : "hgraph";
  document.querySelector("main").hidden = !view;
  byId("nothing").hidden = Boolean(view);
  fill(byId("nothing"), view ? [] : overview.views.length ? gone(name) : none());
}

function tab(view, isCurrent) {
  return html(
    "a",
    { href: address({ view: view.name, k: null }), "aria-current": isCurrent ? "true" : null },
    html("strong", view.name),
    view.lag > 0 && html("span.quiet", ` ${counted(view.lag, "update")} behind`),
    html("p.quiet", definition(view)),
  );
}

const gone = (name) => [
  html("h2", "There is no view ", html("bdi", name)),
  html("p", "Choose another above. If this one is made again, it comes back here."),
];

function none() {
  const token = hasToken() ? `-H "Authorization: Bearer $(hgraph token ${serviceUrl})" ` : "";
  const body = `-H 'Content-Type: application/json' -d '{"name": "cores"}'`;
  return [
    html("h2", "This graph has no views yet"),
    html("p", "Make one, and it appears here:"),
    html("pre", `curl ${serviceUrl}/views ${token}${body}`),
  ];
}
