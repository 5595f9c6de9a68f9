"""The live page, in one Chromium and against real services."""

import itertools
import re
import signal
import subprocess
import sys
import time
import uuid

import pytest

from hgraph.cli import run
from tests.chromium import Browser
from tests.report.subjects import HOSTILE
from tests.service.running import OnAThread, Service

pytestmark = pytest.mark.xdist_group("page")

TOKEN = "s3cret"


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    """No test may end with an uncaught error, a breach of the policy, or a write."""
    yield chromium
    assert not chromium.reported("Runtime.exceptionThrown")
    assert {each["entry"]["source"] for each in chromium.reported("Log.entryAdded")} <= {"network"}
    for request in requests_of(chromium):
        assert request["method"] == "GET" and request["url"].startswith("http://127.0.0.1:")
        assert TOKEN not in request["url"]
    chromium.open("about:blank")


@pytest.fixture(scope="module")
def texts(chromium, tmp_path_factory):
    """A graph with ids of text, on which each test has its own views and vertices."""
    store = tmp_path_factory.mktemp("page") / "texts.hg"
    service = Service(store, "--id-type", "text", "--no-token")
    post(service, "/views", name="idle", where="idle")
    yield service
    assert service.stop() == 0 and "Traceback" not in service.log


def requests_of(browser):
    return [each["request"] for each in browser.reported("Network.requestWillBeSent")]


def post(service, path, **body):
    service.client.post(path, json=body).raise_for_status()


def clique(ids, sign="+", **attributes):
    return [[sign, u, v, attributes] for u, v in itertools.combinations(ids, 2)]


def overflow(browser):
    return browser.run("document.body.scrollWidth - document.documentElement.clientWidth")


def test_from_a_token_and_an_empty_graph_to_a_restart(browser, tmp_path):
    service = Service(tmp_path / "new.hg", token=TOKEN)
    try:
        assert service.client.get("/live/overview").status_code == 401
        assert "script-src 'self';" in service.client.get("/").headers["Content-Security-Policy"]
        service.client.headers["Authorization"] = f"Bearer {TOKEN}"
        assert "/live" not in service.client.get("/openapi.json").text
        browser.open(service.url)
        browser.sees("#login", "needs its token")
        browser.enter("#token", "wröng")
        browser.sees("#login", "refused")
        browser.enter("#token", TOKEN)
        browser.sees("#nothing", "no views yet")
        post(service, "/views", name="cores")
        browser.sees("main", "No vertex is in a core.", "Nobody since the view was built")

        ids = [2**63 - 1, 2**63 - 2, -(2**63)]
        post(service, "/updates", updates=clique(ids))
        browser.sees("#feed", "entered the 2-core", *map(str, ids))
        browser.sees("circle title", *(f"{each}: level 2" for each in ids))
        browser.enter("#wanted", str(ids[1]))
        browser.sees("#vertex", f"{ids[1]} is at level 2", "That takes 2 neighbours", str(ids[0]))
        browser.enter("#wanted", "nobody")
        browser.sees("#vertex", "There is no vertex 'nobody'.")
        browser.click("#back")

        service.kill()
        browser.sees("#status", "No connection")
        service = Service(service.location, "--port", service.url.rpartition(":")[2], token=TOKEN)
        service.client.headers["Authorization"] = f"Bearer {TOKEN}"
        post(service, "/updates", remove_vertices=ids[:1])
        browser.sees("#feed", "left the 2-core", "entered the 2-core")
        browser.sees("#status", "Live")
    finally:
        service.stop()


def test_a_link_unlocks_the_page_and_leaves_no_trace_of_the_token(browser, tmp_path, capsys):
    port = 0
    for _ in range(2):  # the second link finds the page open, and locked by the restart
        with OnAThread(tmp_path / "g.hg", port=port) as service:
            if port:
                browser.sees("#login", "refused", f"hgraph token {service.url}")
            assert run(["token", service.url, "--link"]) == 0
            link, port = capsys.readouterr().out.strip(), service.port
            browser.call("Page.navigate", url=link)
            browser.sees("#nothing", "no views yet", f"$(hgraph token {service.url})")
            token = link.partition("#token=")[2]
            assert token not in browser.run("location.href")
            for request in requests_of(browser):
                assert token not in request["url"] + request["headers"].get("Referer", "")


def test_the_past_is_there_at_opening_and_a_view_may_be_made_again(browser, texts):
    post(texts, "/views", name="again", where="past")
    post(texts, "/updates", updates=clique("abcd", past=1))
    post(texts, "/updates", updates=[["-", "a", "b"]])
    browser.open(f"{texts.url}/#view=again")
    browser.sees("#cores", "3-core 0", "2-core 4 +4")
    assert browser.run("document.querySelector('.core svg').ariaLabel") == "from 0 to 4"
    browser.click("a.core")
    browser.sees("main", "The 3-core is empty", "Into and out of the 3-core")

    texts.client.delete("/views/again").raise_for_status()
    browser.sees("#nothing", "There is no view again")
    post(texts, "/views", name="again", where="past", k=[2])
    assert "3-core" not in browser.sees("main", "The 2-core has 4", "Nobody since the view")


def test_a_gap_in_the_feed_is_named(browser, texts):
    post(texts, "/views", name="brief", window="2d", time="day", history="1d", invalid="skip")
    post(texts, "/updates", updates=clique("efg", day="2024-03-01"))
    browser.open(f"{texts.url}/#view=brief")
    browser.sees("#feed", "2024-03-01", "entered the 2-core")
    post(texts, "/views/brief/advance", time="2024-03-09")
    browser.sees("#cores", "no longer has the changes up to version", "2-core 0 −3")
    assert "entered" not in browser.sees("#feed", "left the 2-core")


def test_every_kind_of_view_is_explained(browser, texts):
    ids = [str(uuid.uuid5(uuid.NAMESPACE_OID, letter)) for letter in "abcd"]
    kinds = {
        "money": ({"weight": "sum", "unit": 0.01}, "3,000.75 of sum in the 3,000.75-core"),
        "paid": ({"direction": "in"}, "1 predecessor in the 1-core"),
        "tight": ({"kind": "truss"}, "3 edges in the 4-truss"),
        "sided": ({"k": {"user": 1, "item": 2}}, "2 neighbours in the core"),
        "lazy": ({"batch_size": 1000}, "Level 1 would take 1 neighbour"),
    }
    for name, (options, _) in kinds.items():
        post(texts, "/views", name=name, where="sum", invalid="skip", **options)
    sides = [[each, {"side": ("item", "user")[at % 2]}] for at, each in enumerate(ids)]
    updates = [*clique(ids, sum=1000.25), ["+", ids[1], ids[0], {"sum": 0.001}]]
    post(texts, "/updates", updates=updates, add_vertices=sides)
    browser.open(f"{texts.url}/#view=money&vertex={ids[0]}", width=390)
    for name, (_, reason) in kinds.items():
        browser.sees("#views", name)
        browser.click(f"#views a[href*='view={name}']")
        browser.sees("#vertex", ids[0], reason)
        browser.sees(".marked title", ids[0])
        assert overflow(browser) == 0
    browser.sees("#views", "updates behind", "k = 1 for user, 2 for item", "k predecessors")


def test_ids_and_attributes_are_only_text(browser, texts):
    ids, attributes = [*HOSTILE, "a\u202eb"], dict.fromkeys(HOSTILE[:2], HOSTILE[1])
    post(texts, "/views", name="odd", where="odd != '<img src=x>'")
    vertices = [[each, attributes] for each in ids]
    post(texts, "/updates", updates=clique(ids, odd="y", **attributes), add_vertices=vertices)
    browser.open(f"{texts.url}/#view=odd")
    browser.sees("circle title", HOSTILE[0], HOSTILE[2], "a\\u202eb")
    browser.click(".dot[data-id^='<script']")
    browser.sees("#vertex", f"{HOSTILE[0]} is at level 7", f"{HOSTILE[0]}={HOSTILE[1]}")
    assert browser.run("document.querySelectorAll('script, img, h1, [onerror]').length") == 3
    assert (browser.run("document.title"), overflow(browser)) == ("odd · hgraph", 0)


def test_a_large_core_is_shown_in_part_and_then_costs_only_the_overview(browser, texts):
    post(texts, "/views", name="large", where="large")
    cycle = [["+", f"v{at}", f"v{(at + 1) % 21_000}", {"large": 1}] for at in range(21_000)]
    post(texts, "/updates", updates=cycle)
    browser.open(f"{texts.url}/#view=large")
    browser.sees("#caption", "21,000 vertices. Only 100 of them are drawn.")
    browser.sees("main", "and 1,000 changes that this page does not read", "last 20,000 changes")
    browser.events.clear()
    while len(asked := requests_of(browser)) < 2:
        time.sleep(0.05)
    assert all("/live/overview" in request["url"] for request in asked)

    browser.run("Object.defineProperty(document, 'hidden', {value: true})")
    browser.events.clear()
    time.sleep(2.2)  # three polls, were it visible
    assert len(requests_of(browser)) <= 1


def test_the_demo_streams_rings_until_it_is_interrupted(browser, capsys):
    command = [sys.executable, "-m", "hgraph", "demo", "--serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        try:
            lines = (re.search(r"run: hgraph (token .*)", line) for line in demo.stderr)
            assert run(next(filter(None, lines))[1].split()) == 0
            browser.open(capsys.readouterr().out.strip())
            browser.sees("circle title", "acct-")
            browser.sees("#feed li.new", "-core")
        finally:
            demo.send_signal(signal.SIGINT)
        assert (demo.stderr.read(), demo.wait()) == ("stopped\n", 0)
