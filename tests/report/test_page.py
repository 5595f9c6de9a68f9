import json
import os
import re
import shutil
import subprocess
import threading
from html import unescape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import matplotlib
import networkx as nx
import numpy as np
import pytest

from hgraph.report import render, summarise
from hgraph.report.drawing import layout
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
    pictures: all("svg").map(svg => Math.min(svg.getBBox().height, svg.clientHeight)),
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


def test_the_layout_keeps_communities_apart_and_in_the_frame():
    places = layout(nx.to_numpy_array(nx.disjoint_union(*[nx.complete_graph(8)] * 2)) > 0)
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    assert apart[:8, :8].max() < apart[:8, 8:].min()
    assert apart[np.triu_indices(16, 1)].min() > 30
    assert ((places > 0) & (places < 1000)).all()


def look_in_chromium(page, profile):
    """What the probe saw, and the paths that the browser asked for."""
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if not browser:
        required = os.environ.get("HGRAPH_REQUIRE_HBASE") == "1"
        (pytest.fail if required else pytest.skip)("Chromium is not on the PATH")
    asked = set()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.add(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write({"/": PROBE, "/report": page}.get(self.path, "").encode())

    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium refuses to start as root with it
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        command = [browser, *flags, f"--user-data-dir={profile}", "--dump-dom", address]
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
        "Degree distribution",
        "Clustering",
        "Cores",
        "The innermost core",
        "Components",
        "Projections side by side",
        "Fitted parameters against size",
    ]
    assert seen["names"] == HOSTILE[:6]
    assert seen["cells"] == [text for text in HOSTILE for _ in range(7)] + HOSTILE[:4] * 2
    assert seen["tips"] == [f"{text}: degree 6" for text in HOSTILE]
    assert len(seen["pictures"]) >= 8
    assert min(seen["pictures"]) > 150
    assert len(set(seen["ids"])) == len(seen["ids"])
    assert seen["overflow"] == [0, 0]
