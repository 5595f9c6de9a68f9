"""Ids that would be merged or invented, and the options that mend them."""

import pandas as pd
import pytest

import hgraph
from hgraph.errors import InputError
from hgraph.readers import files
from tests.readers.support import advice, exactly, load, pairs


@pytest.mark.parametrize(
    "spelling", ["100000.0", "100000.", "1e+05", "1e5", "1.0E5", "1.000000000000000000e+05"]
)
def test_whole_floats_as_integers(saved, spelling):
    assert exactly(load(saved(f"1 {spelling}\n"), id_type="int").edges) == exactly([(1, 100_000)])


@pytest.mark.parametrize("spelling", ["1.23457E+18", "1.2E+11", "1.23457e+06", f"{2**53}.0"])
def test_floats_that_have_lost_digits(saved, spelling):
    path = saved(f"1 {spelling}\n")
    (options,) = advice(path, "lost digits")
    assert load(path, **options).edges == [("1", spelling)]
    with pytest.raises(InputError, match="lost digits"):
        load(path, id_type="int")


@pytest.mark.parametrize(
    "names",
    [
        ("Smith, John", "Doe, Jane", "John"),
        ("gi|1|a", "gi|2|b", "gi|3|c"),
        ("1.0", "1.1", "2.0"),
        ("Nan", "NAN", "Na"),
        ("AT&amp;T", "Bell", "Acme"),
        ("10.0.0.1", "10.0.0.2", "a+b@x.org"),
        ("(0, 0)", "(0, 1)", "(1, 1)"),
    ],
)
def test_odd_ids_that_are_no_reason_to_stop(saved, names):
    edges = [names[:2], names[1:]]
    assert load(saved("from\tto\n" + "".join(f"{u}\t{v}\n" for u, v in edges))).edges == edges


def test_a_suspect_id_far_down_a_file(saved, monkeypatch):
    monkeypatch.setattr(files, "CHUNK_BYTES", 4096)
    path = saved("".join(f"{n},{n + 1}\n" for n in range(3000)) + "7,\\N\n")
    assert advice(path, "would join") == [{"missing": ["\\N"]}, {"missing": ""}]
    assert load(path, missing="\\N").edges == [(n, n + 1) for n in range(3000)]
    assert load(path, missing="").edges[-1] == ("7", "\\N")


@pytest.mark.parametrize("id_type", [None, "int"])
def test_missing_values(saved, id_type):
    two = "2.0" if id_type else "2"
    path = saved(f"from,to,n\n1,{two},NA\n3,NA,1\nNULL,4,2\nNA,NULL,3\n2,1,4\n")
    graph = load(path, missing=["NA", "NULL"], id_type=id_type)
    assert graph.records == [(1, 2, {}), (2, 1, {"n": 4})]
    assert set(graph.vertices) == {1, 2, 3, 4}


def test_a_graph_of_text_does_not_hide_float_ids(graph, saved):
    graph.add_edge("a", "2")
    with pytest.raises(InputError, match="may mean the vertex 1"):
        graph.ingest(saved("1.0,2.0\n"))
    assert graph.version == 1
    graph.ingest(saved("1.0,2.0\n"), id_type="int")
    graph.ingest(saved("1.0,2.0\n"), id_type="text")
    assert graph.has_edge("1", "2") and graph.has_edge("1.0", "2.0")


@pytest.mark.parametrize(
    ("header", "sides"),
    [
        ("userId,movieId", "user,movie"),
        ("user,item", "user,item"),
        ("user_id:token,item_id:token", "user,item"),
        ("Person.id,Forum.id", "person,forum"),
        ("doctor_id,patient_id", "doctor,patient"),
        ("doctor_no,patient_no", "doctor,patient"),
        ("student,course", "student,course"),
        ("user_id,friend_id", None),
        ("movieId,similarMovieId", None),
        ("employee,manager", None),
        ("from_id,to_id", None),
    ],
)
def test_two_sides_that_share_numbers(saved, header, sides):
    rows = [(n, 5000 + n) for n in range(1200)] + [(5000, 5001)]
    path = saved(header + "".join(f"\n{u},{v}" for u, v in rows))
    if sides:
        assert advice(path, "id 5000 ") == [{"sides": tuple(sides.split(","))}, {"sides": ""}]
        assert len(load(path, sides="").vertices) == 2400
    assert len(load(path, sides=sides).vertices) == 2400 + bool(sides)


def test_sides_in_a_store(location, saved):
    ratings = pd.DataFrame({"u": [1, 1, 2], "v": [1, 2, 1], "stars": [5, 4, 3]})
    films = saved("movieId,title\n1,Up\n3,Her\n", "titles.csv")
    with hgraph.open(location, create=True) as graph:
        graph.ingest(ratings, sides=("user", "movie"), vertices=films)
        graph.ingest(saved("2 2\n7\n"), sides=("user", "movie"))
        assert graph.records("user:1", "movie:1") == [{"stars": 5}]
        assert graph.attributes("movie:1") == {"side": "movie", "title": "Up"}
        assert graph.attributes("user:7") == graph.attributes("user:2") == {"side": "user"}
        assert graph.create_view("v").members(2) == ["movie:1", "movie:2", "user:1", "user:2"]
        with pytest.raises(InputError, match="which side"):
            graph.ingest(vertices=saved("id,age\n1,30\n"), sides=("user", "movie"))


@pytest.mark.parametrize(
    "content",
    [
        "B,A\n1,1\n1,2\n",
        "% bip unweighted\n1 1\n2 1\n",
        "%%MatrixMarket\n2 1 2\n1 1\n2 1\n",
        "1,1\n2,1\nNA,1\n",
    ],
)
def test_sides_in_any_format(saved, content):
    graph = load(saved(content), sides="a,b", missing="NA")
    assert [tuple(sorted(edge)) for edge in graph.edges] == pairs("a:1 b:1;a:2 b:1")
    assert set(graph.vertices) == {"a:1", "a:2", "b:1"}
    assert sorted(graph.traits.sides) == ["a", "b"]


def test_two_sides_are_compared_to_the_last_row(saved, monkeypatch):
    monkeypatch.setattr(files, "CHUNK_BYTES", 1 << 15)
    path = saved("user,item\n" + "".join(f"{n},{n + 50_000}\n" for n in range(20_000)) + "1,7\n")
    assert advice(path, "id 7 ")


KNOWN = [("account", "device"), ("user", "item")]


@pytest.mark.parametrize(
    ("content", "edges", "sides"),
    [
        ("user_id,item_id\n1,1\nuser:2,item:1\n", "user:1 item:1;user:2 item:1", ["user", "item"]),
        ("Item,User\n1,2\n", "item:1 user:2", ["item", "user"]),
        ("user,movie\n1,1\n", "1 1", []),
        ("1,1\n", "1 1", []),
    ],
)
def test_columns_that_name_the_sides_of_the_graph(saved, content, edges, sides):
    graph = load(saved(content), KNOWN)
    assert (graph.edges, graph.traits.sides) == (pairs(edges), sides)


@pytest.mark.parametrize(
    ("name", "column", "vertex"),
    [("a.csv", "item_id", "item:7"), ("users.csv", "id", "user:7"), ("a.csv", "id", 7)],
)
def test_a_vertex_table_that_names_a_side_of_the_graph(saved, name, column, vertex):
    graph = load(None, KNOWN, vertices=saved(f"{column},age\n7,30\n", name))
    assert list(graph.vertices) == [vertex] and graph.vertices[vertex]["age"] == 30


def test_given_sides_prefix_every_id_and_follow_the_header(saved):
    graph = load(saved("item,user\nitem:1,2\n"), KNOWN, sides="user,item")
    assert (graph.edges, graph.traits.sides) == (pairs("item:item:1 user:2"), ["item", "user"])


def test_a_vertex_table_that_matches_no_edge(saved):
    edges, people = saved("1 2\n2 3\n"), saved("id,number\n71,1\n72,2\n73,3\n", "people.csv")
    assert advice(edges, "hardly any", vertices=people) == [{"id": "number"}]
    assert len(load(edges, vertices=people, id="id").vertices) == 6
    assert len(load(edges, vertices=people, id="number").vertices) == 3
    everyone = saved("id\n" + "".join(f"{n}\n" for n in range(5000, 0, -1)), "everyone.csv")
    assert len(load(edges, vertices=everyone).vertices) == 5000
