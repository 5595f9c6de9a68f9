"""`hgraph.cores` gives the levels that a view would have, and the command line mirrors both."""

import random

import pytest

import hgraph
from hgraph.cli import run

OPTIONS = [
    {"weight": "amount", "unit": 0.01},
    {"weight": "amount", "k": ["20%", "95%"], "direction": "out", "where": "amount > 2"},
    {"repeats": True},
    {"direction": "in", "k": [1, 3]},
    {"min_records": 2, "method": "hindex"},
    {"reciprocal": True, "vertex_where": "ok"},
    {"k": {"a": 3, "b": 5}},
    {"kind": "truss"},
    {"kind": "truss", "k": [3, 4], "window": "5d", "time": "sent"},
]


@pytest.fixture
def files(tmp_path):
    chance = random.Random(4)
    rows = [
        f"{chance.randrange(25)},{chance.randrange(25)},{chance.randrange(900) / 100},"
        f"2024-01-0{chance.randint(1, 9)}\n"
        for _ in range(300)
    ]
    people = [f"{v},{'ab'[v % 2]},{v % 5 > 0}\n" for v in range(27)]
    (tmp_path / "edges.csv").write_text("".join(["source,target,amount,sent\n", *rows, *rows[:50]]))
    (tmp_path / "people.csv").write_text("".join(["id,side,ok\n", *people]))
    return str(tmp_path / "edges.csv"), str(tmp_path / "people.csv")


def flags(options):
    for name, value in options.items():
        yield f"--{name.replace('_', '-')}"
        if isinstance(value, dict):
            yield ",".join(f"{side}={k}" for side, k in value.items())
        elif value is not True:
            yield ",".join(map(str, value)) if isinstance(value, list) else str(value)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_it_agrees_with_a_view(tmp_path, files, options, capsys):
    (edges, people), store = files, str(tmp_path / "g")
    assert run(["ingest", store, edges, "--vertices", people]) == 0
    assert run(["view", "create", store, "v", *flags(options)]) == 0
    assert run(["export", store, "v"]) == 0
    printed = capsys.readouterr().out
    assert run(["cores", edges, "--vertices", people, "--workers", "2", *flags(options)]) == 0
    assert capsys.readouterr().out == printed
    with hgraph.open(store) as graph:
        view = graph.create_view("v", **options, exist_ok=True)
        assert hgraph.cores(edges, vertices=people, **options) == view.to_arrow()
        assert view.members()


def test_the_command_line_speaks_in_each_kinds_terms(tmp_path, capsys):
    def said(*command):
        assert run([*command[:1], store, *command[1:]]) == 0
        return capsys.readouterr().out.splitlines()

    with hgraph.open(store := str(tmp_path / "g"), create=True) as graph:
        graph.add_edges([("a", "b", {"x": 1.5}), ("b", "a", {"x": 2}), ("c", "a", {"x": 0.5})])
        graph.add_vertex("a", tags=["=1", "b"])
        graph.create_view("paid", weight="x", unit=0.5, direction="in")
        graph.create_view("tight", kind="truss")
    assert said("explain", "paid", "a") == [
        "a is at level 1.5 of view paid.",
        "That takes 1.5 of incoming x in the 1.5-core, and it has 2.0:",
        "  b, by 1 record, with 2.0",
        "    b -> a  x=2",
    ]
    assert (
        said("explain", "paid", "c")[1] == "Level 0.5 would take 0.5 of incoming x in the 0.5-core."
    )
    assert said("export", "paid", "-k", "1.5", "--attributes") == [
        'a\t1.5\t["=1", "b"]',
        "b\t1.5\t",
    ]
    assert said("export", "tight", "--edges") == ["a\tb\t2", "a\tc\t2"]
