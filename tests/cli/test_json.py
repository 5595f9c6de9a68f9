"""`--json`, and `members`."""

import datetime
import json
import sys
from pathlib import Path

import pytest

import hgraph
from hgraph.cli import json_output
from hgraph.store import open_store
from tests.cli.test_time import PAYMENTS
from tests.service.running import Service


def parsed(text):
    return json.loads(text, parse_constant=pytest.fail)


def lines(cli, *arguments, **options):
    status, out, err = cli.run(*arguments, "--json", **options)
    assert status == 0, err
    return list(map(parsed, out.splitlines()))


def document(cli, *arguments, **options):
    (found,) = lines(cli, *arguments, **options)
    return found


def test_writes_and_members_on_each_store(cli, location):
    load = document(cli, "ingest", location, "friends.txt")
    assert (load["version"], load["changes"]) == (1, 0) and "9 new edges" in load["notes"][-1]
    built = document(cli, "view", "create", location, "cores", "-k", "2,3")
    assert [built] == parsed(cli.run("view", "list", location, "--json").out)
    assert lines(cli, "apply", location, "-", stdin=b"+ f c\n+ f c\n") == [
        {"version": 3, "changes": [{"view": "cores", "vertex": "f", "old": 0, "new": 2}]},
        {"version": 3, "changes": []},
    ]
    assert cli("members", location, "cores") == list("abcdef")
    assert cli("members", location, "cores", "--at", 2) == list("abcde")
    page = {"members": list("abcd"), "version": 3, "total": 4, "next": None}
    assert document(cli, "members", location, "cores", "-k", 3) == page
    assert document(cli, "verify", location) == {"ok": True}
    assert "5" in cli.error("members", location, "cores", "-k", 5, "--json")


def test_the_shapes_are_those_of_the_service(cli, request):
    Path("pay.csv").write_text(PAYMENTS)
    cli("ingest", "p.hg", "pay.csv", "--time-format", "sent=%d/%m/%Y")
    cli("view", "create", "p.hg", "w", "--window", "7d", "--time", "sent", "--weight", "amount")
    cli("view", "create", "p.hg", "t", "--kind", "truss")
    moved = document(cli, "view", "advance", "p.hg", "w", "2024-03-20")
    assert moved["version"] == 4 and moved["changes"]
    service = Service(Path("p.hg").resolve())
    request.addfinalizer(service.stop)
    for command, route in {
        "level w ann": "views/w/level?vertex=ann",
        "level w ann --at 2": "views/w/level?vertex=ann&at=2",
        "members w": "views/w/members",
        "members w -k 30 --at 2024-03-19": "views/w/members?k=30&at=2024-03-19",
        "members w -k 999 --at 3": "views/w/members?k=999&at=3",
        "export w": "views/w/levels",
        "export w --at 2": "views/w/levels?at=2",
        "export t --edges": "views/t/edge_levels",
        "history w bob": "views/w/history?vertex=bob",
        "explain w ann": "views/w/explain?vertex=ann",
        "community w ann": "views/w/community?vertex=ann",
        "khop ann 2 --limit 1": "khop?vertex=ann&hops=2&limit=1",
        "triangles": "views/t/triangles",
    }.items():
        name, *rest = command.split()
        assert document(cli, name, "p.hg", *rest) == service.client.get(route).json(), command
    with service.client.stream("GET", "views/w/changes") as events:
        first = next(line for line in events.iter_lines() if line.startswith("data: "))
    assert lines(cli, "changes", "p.hg", "w")[0] == parsed(first.removeprefix("data: "))
    assert len(document(cli, "explain", "p.hg", "t", "ann", "--records", 1)["records"]) == 2


@pytest.mark.parametrize(
    ("command", "name", "fields"),
    [
        ("cores friends.txt", "levels", "vertex level"),
        ("export s.hg cores -k 3", "levels", "vertex level"),
        ("export s.hg cores -k 9", "levels", ""),
        ("export s.hg cores --edges", "edges", "u v"),
        ("export s.hg cores --edges --attributes", "records", "source target"),
        ("triangles s.hg --by vertex", "vertices", "vertex triangles"),
        ("triangles s.hg --by edge", "edges", "u v triangles"),
        ("truss s.hg", "edges", "u v trussness"),
    ],
)
def test_a_table_has_the_rows_of_the_text(cli, store, monkeypatch, command, name, fields):
    monkeypatch.setattr(json_output, "_BATCH_ROWS", 2)
    rows = document(cli, *command.split())[name]
    assert [" ".join(map(str, row.values())) for row in rows] == cli(*command.split())
    assert all(list(row) == fields.split() for row in rows)
    assert "--json and -o" in cli.error(*command.split(), "--json", "-o", "out.csv")


def test_the_other_commands(cli, store):
    assert document(cli, "export", store, "cores", "--crust") == {"vertices": ["e", "f"]}
    assert document(cli, "truss", store, "-k", 4, "--community", "e") == {"vertices": []}
    cli("view", "create", store, "lazy", "--batch-size", 9)
    cli("apply", store, "-", stdin=b"+ f c\n")
    assert lines(cli, "changes", store, "cores") == [
        {"version": 4, "vertex": "f", "old": 1, "new": 2}
    ]
    assert lines(cli, "changes", store, "cores", "--times")[0]["time"].endswith("Z")
    assert "has yet to see" in cli.run("members", store, "lazy", "--json").err
    assert document(cli, "members", store, "lazy")["version"] == 3
    assert document(cli, "view", "refresh", store, "lazy")["changes"][0]["view"] == "lazy"
    for command in ("view rebuild s.hg cores", "repair s.hg", "retain s.hg off"):
        assert document(cli, *command.split())["changes"] == []
    Path("pay.csv").write_text(PAYMENTS)
    replay = "replay", "r.hg", "pay.csv", "--time", "sent", "--window", "7d"
    steps = [" ".join(map(str, step.values())) for step in lines(cli, *replay)]
    assert steps and steps == cli("replay", "other.hg", *replay[2:])


def test_a_page_is_exact_for_its_version_beside_a_writer(cli, store, monkeypatch):
    members = hgraph.View.members
    with hgraph.open(store) as graph:

        def overtaken(view, k, at):
            graph.add_edge("f", "c")
            return members(view, k, at)

        monkeypatch.setattr(hgraph.View, "members", overtaken)
        page = document(cli, "members", store, "cores", "-k", 2)
    assert (page["version"], page["members"]) == (2, list("abcde"))


def test_damage_is_a_result(cli, store):
    raw = open_store(store)
    raw.put_register(b"head", b"rubbish", b"none", None)
    raw.close()
    status, out, err = cli.run("verify", store, "--json")
    assert (status, parsed(out)) == (1, {"ok": False, "error": err[len("error: ") : -1]})


@pytest.mark.parametrize("is_terminal", [False, True])
def test_any_id_or_attribute_is_valid_and_harmless(cli, monkeypatch, is_terminal):
    odd = 'é"\\\t\x1b[2J\x7f\x85\x9b\u2028\u202e\u2066😀'
    values = {
        odd: (odd, odd),
        "empty": ("", ""),
        "inf": (float("-inf"), {"$float": "-inf"}),
        "nan": ([1.5, float("nan"), float("inf")], [1.5, None, {"$float": "inf"}]),
        "day": (datetime.date(2024, 1, 31), {"$date": "2024-01-31"}),
        "bytes": (b"\xff", {"$bytes": "/w=="}),
        "true": (True, True),
    }
    given, shown = ({name: pair[side] for name, pair in values.items()} for side in (0, 1))
    with hgraph.open("odd.hg", create=True) as graph:
        graph.create_view("v")
        graph.apply([("+", "a", odd, given)], [(odd, given)])
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)

    def shows(command, *rest):
        out = cli.run(command, "odd.hg", "v", *rest, "--json").out
        assert out.replace("\n", "").isprintable()
        return parsed(out.splitlines()[-1])

    assert shows("members")["members"] == ["a", odd]
    assert shows("changes")["vertex"] == odd
    assert shows("explain", "a")["records"][0]["attributes"] == shown
    assert shows("export", "--attributes")["levels"] == [
        {"vertex": "a", "level": 1, **dict.fromkeys(shown)},
        {"vertex": odd, "level": 1, **shown},
    ]


def test_text_that_is_not_unicode(capsys):
    json_output.print_document({"notes": ["caf\udce9.txt"]})
    assert parsed(capsys.readouterr().out) == {"notes": ["caf\udce9.txt"]}
