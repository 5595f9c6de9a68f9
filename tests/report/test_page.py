import json
import re
import subprocess
import threading
from html import unescape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import matplotlib
import networkx as nx
import pytest

import hgraph
from hgraph.report import render, summarise
from tests import chromium
from tests.report.subjects import HOSTILE, hostile_subjects, subject

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

TINY = {
    "nothing": (nx.Graph(), "There are no vertices"),
    "no edges": (nx.empty_graph(3), "There are no edges"),
    "one edge": (nx.path_graph(2), "The fit failed: it needs at least 2 different degrees"),
    "triangle": (nx.complete_graph(3), "The 2-core has 3 vertices and 3 edges, in 1 community"),
    "star": (nx.star_graph(50), "There are no triangles"),
    "pieces": (
        nx.disjoint_union_all([nx.path_graph(size) for size in range(1, 7)]),
        "There are 6 components",
    ),
}

# Loads the report in a frame at two widths, and writes down what the browser made of it.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><iframe src="/report" width="1200"></iframe><script>
onload = () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument;
  const all = selector => [...page.querySelectorAll(selector)];
  const texts = selector => all(selector).map(element => element.textContent);
  const seen = {
    title: page.title, headings: texts("h1, h2"), cells: texts("td bdi"), names: texts("th bdi"),
    tips: texts("circle title"), ids: all("[id]").map(element => element.id),
    active: all("script, img, iframe, object, a, [onerror]").length,
    pictures: all("svg[role]").map(svg => Math.min(svg.getBBox().height, svg.clientHeight)),
    styled: frame.contentWindow.getComputedStyle(page.querySelector(".tiles")).display,
    overflow: [1200, 380].map(width => {
      frame.width = width;
      frame.getBoundingClientRect();
      return page.documentElement.scrollWidth - page.documentElement.clientWidth;
    }),
  };
  document.body.appendChild(document.createElement("output")).textContent = JSON.stringify(seen);
};
</script>"""


def text_of(page):
    return unescape(re.sub(r"<style.*?</style>|<[^>]*>", "", page, flags=re.S))


@pytest.fixture(scope="module")
def hostile_page():
    return render(summarise(hostile_subjects(), HOSTILE[2]))


@pytest.mark.parametrize("name", TINY)
def test_a_tiny_graph_gives_a_sensible_page(name):
    graph, expected = TINY[name]
    summary = summarise([subject(graph), subject(nx.Graph(), "nothing")], name)
    text = text_of(render(json.loads(json.dumps(summary, allow_nan=False))))
    assert expected in text
    assert not re.search(r"\b(nan|inf|None)\b", text + json.dumps(summary))


def test_the_page_is_the_same_whatever_matplotlib_is_set_to():
    summary = summarise([subject(nx.karate_club_graph())], "karate")
    page = render(summary)
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path", "font.size": 30}):
        assert render(summary) == page
    assert "Double Pareto log-normal" in page
    assert "Mr. Hi" in page
    assert not re.search(r"p-value|\bp [=<]", text_of(page))


def test_the_page_refers_to_nothing_outside_itself(hostile_page):
    markup = "".join(re.findall(r"<style.*?</style>|<[^>]*>", hostile_page, flags=re.S))
    targets = re.findall(r"""(?:href=|src=|url\(|@import)["' ]*([^"')]*)""", markup)
    assert {target for target in targets if not target.startswith("#")} == {"data:,"}


def test_characters_that_a_browser_would_hide_are_spelled_out():
    text = text_of(render(summarise([subject(nx.Graph([("a\x00b", "c\u202ed")]))], "t")))
    assert "a\\x00b" in text
    assert "c\\u202ed" in text


def test_fits_that_tie_are_not_called_the_best():
    summary = summarise([subject(nx.karate_club_graph())] * 2, "karate")
    for fit, rank in zip(summary["projections"][0]["fits"], [1, 1, 3, 4, 5, 6], strict=True):
        fit["rank"] = rank
    text = text_of(render(summary))
    assert re.search(" tie,? by least squares", text) and "fits best" not in text
    assert text.count("=1") == 2 and "A tie: " in text


def test_columns_of_numbers_are_aligned_right():
    graph = nx.complete_graph(3)
    nx.set_node_attributes(graph, {0: {"age": 7, "city": 1}, 1: {"age": 10.5, "city": "Oslo"}})
    page = render(summarise([subject(graph)], ""))
    kinds = re.findall(r'class="(\w+)">(?:<bdi>)?(Vertex|age|city)<', page)
    assert kinds == [("number", "Vertex"), ("number", "age"), ("text", "city")]


def test_compare_takes_filters_of_records_and_of_vertices(graph):
    graph.add_edges([(1, 2, {"vertices": 1}), (2, 3, {"vertices": 2}), (3, 1), (3, 4)])
    graph.apply(add_vertices=[(vertex, {"age": 10 * vertex}) for vertex in (1, 2, 3, 4)])
    found = graph.report(compare=["vertices > 1", "vertices: age < 40"])["projections"]
    assert [(each["label"], each["vertices"], each["edges"]) for each in found] == [
        ("whole graph", 4, 4),
        ("vertices > 1", 2, 1),
        ("vertices with age < 40", 3, 3),
    ]
    with pytest.raises(hgraph.InputError, match="bad filter"):
        graph.report(compare="vertices:")


def look_in_chromium(page, profile):
    """What the probe saw, and the paths that the browser asked for."""
    browser = chromium.command(profile)
    asked = set()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.add(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write({"/": PROBE, "/report": page}.get(self.path, "").encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        command = [*browser, "--dump-dom", address]
        try:
            dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout
        finally:
            server.shutdown()
    return json.loads(unescape(re.search("<output>(.*)</output>", dom.decode())[1])), asked


def test_chromium_shows_hostile_text_as_text(hostile_page, tmp_path):
    seen, asked = look_in_chromium(hostile_page, tmp_path)
    assert asked - {"/favicon.ico"} == {"/", "/report"}
    assert (seen["title"], seen["active"], seen["styled"]) == (HOSTILE[2], 0, "flex")
    assert seen["headings"] == [
        HOSTILE[2],
        "The innermost core",
        "Cores",
        "Degree distribution",
        "Clustering",
        "Components",
        "Projections side by side",
        "Fitted parameters against size",
    ]
    assert seen["names"] == HOSTILE[:6]
    assert seen["cells"] == [text for text in HOSTILE for _ in range(7)] + HOSTILE[:4] * 2
    assert seen["tips"] == [f"{text}: level 6, 6 neighbours" for text in HOSTILE]
    assert len(seen["pictures"]) >= 8
    assert min(seen["pictures"]) > 150
    assert len(set(seen["ids"])) == len(seen["ids"])
    assert seen["overflow"] == [0, 0]
