"""Graphs that are already in memory."""

import datetime

import duckdb
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from hgraph.errors import InputError
from hgraph.readers import read
from tests.readers.support import exactly, load

PAIRS = [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    "data",
    [
        PAIRS,
        iter(PAIRS),
        [[1.0, np.int8(2)], [2, 3]],
        *(np.array(PAIRS, kind) for kind in ("i8", "u1", ">i4", "f4", "u8", object)),
        np.asfortranarray(PAIRS),
        pd.DataFrame(PAIRS),
        pd.DataFrame(PAIRS, columns=["a", "b"], index=pd.Index([7, 8], name="row id"), dtype=float),
        pd.DataFrame({"Target": [2, 3], "Source": [1, 2]}, dtype="category"),
        pd.DataFrame({"src": [1, 2], "dst": [2, 3]}, dtype="Int64").set_index("src"),
        pa.table({"u": pa.chunked_array([[1], [2]]), "v": pa.array([2, 3], pa.uint16())}),
        pa.record_batch({"to": [9, 2, 3], "from": [9, 1, 2]}).slice(1),
        nx.Graph(PAIRS),
    ],
)
def test_integer_ids(data):
    assert exactly(load(data).edges) == exactly(PAIRS)


@pytest.mark.parametrize(
    "data",
    [
        [("1", "2")],
        np.array([["1", "2"]]),
        pd.DataFrame([("1", "2")]),
        pd.DataFrame([(1, "2")], dtype=object),
        pa.table({"a": pa.array(["1"], pa.large_string()), "b": [2]}),
        nx.DiGraph([("1", "2")]),
    ],
)
def test_text_stays_text(data):
    assert load(data).edges == [("1", "2")]
    assert load(data, id_type="int").edges == [(1, 2)]


def test_integers_past_int64_are_text():
    assert load(np.array([[2**63, 1]], "u8")).edges == [(str(2**63), "1")]
    assert load(np.array(PAIRS), id_type="text").edges[0] == ("1", "2")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.array([[1, 2], [2, 2.5]]), "row 2: the id .*2.5"),
        (np.array([[1, 2], [2, np.nan]]), "row 2: an id is missing"),
        (np.array([[1, 2.0**53]]), "too large to be exact"),
        (pd.DataFrame([[1, 2**25]], dtype="float32"), "too large to be exact"),
        (np.zeros((2, 3)), "shape"),
        ([(1, 2), (True, 2)], "row 2"),
        ([(1, 2), (1, 2, 3)], "row 2"),
        ([("a", "")], "empty"),
        ([("a", "\ud800")], "Unicode"),
        (pd.DataFrame({"a": ["x", None], "b": ["y", "z"]}), "row 2: an id is missing"),
        (pa.table({"a": ["x", "y"], "b": ["y", "z\0"]}), "row 2: .*NUL"),
        (pa.table({"a": [1]}), "two columns"),
        (sparse.eye_array(2, 3), "square"),
        (nx.Graph([(1, "1")]), "one vertex"),
        (nx.grid_2d_graph(2, 2), "neither an integer nor text"),
        (5, "expected a path"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        load(data)


def test_attributes_of_a_frame():
    moment = datetime.datetime(2024, 1, 31, 12)
    frame = pd.DataFrame(PAIRS, columns=["source", "target"]).assign(
        weight=[0.5, np.nan],
        count=pd.array([None, 2**60], "Int64"),
        time=pd.to_datetime([moment, None]),
        mixed=[1, "007"],
    )
    assert exactly(load(frame).attributes) == exactly(
        [{"weight": 0.5, "time": moment, "mixed": 1}, {"count": 2**60, "mixed": "007"}]
    )


def test_vertices_from_a_frame():
    people = pd.DataFrame({"age": [31]}, index=["Ann"])
    assert load(None, vertices=people).vertices == {"Ann": {"age": 31}}
    table = pa.table({"age": [31], "key": [7]})
    assert load(PAIRS, vertices=table, id="key").vertices[7] == {"age": 31}


def test_a_sparse_matrix():
    graph = load(sparse.csr_array(([2.5, 0], ([0, 1], [1, 2])), (4, 4)))
    assert graph.records == [(0, 1, {"weight": 2.5})]
    assert set(graph.vertices) == {0, 1, 2, 3}


def test_a_multigraph():
    graph = nx.MultiDiGraph([(1, 2, {"w": np.float32(0.5)}), (1, 2, {"tags": ("a", "b")})])
    graph.add_node(3, city="Oslo")
    loaded = load(graph)
    assert exactly(loaded.attributes) == exactly([{"w": 0.5}, {"tags": ["a", "b"]}])
    assert loaded.vertices[3] == {"city": "Oslo"}


ROWS = {"payer": ["a", "b"], "payee": ["b", "c"], "amount": [5, 7]}


@pytest.mark.parametrize(
    "make",
    [
        lambda: pl.DataFrame(ROWS),
        lambda: pl.LazyFrame(ROWS),
        lambda: pl.DataFrame(ROWS).cast({"payer": pl.Categorical, "payee": pl.Enum(["b", "c"])}),
        lambda: duckdb.sql("from values ('a', 'b', 5), ('b', 'c', 7) t(payer, payee, amount)"),
        lambda: pd.DataFrame(ROWS).set_index("amount"),
        lambda: pd.DataFrame(ROWS).groupby(["payer", "payee"]).amount.sum(),
        lambda: igraph.Graph.DataFrame(pd.DataFrame(ROWS), use_vids=False),
    ],
    ids=["polars", "lazy", "categorical", "duckdb", "index", "series", "igraph"],
)
def test_other_libraries(make):
    assert load(make()).records == [("a", "b", {"amount": 5}), ("b", "c", {"amount": 7})]


def test_igraph_numbers_vertices_that_have_no_names():
    graph = igraph.Graph(3, [(0, 1)], vertex_attrs={"age": [30, None, 40]})
    assert load(graph).vertices == {0: {"age": 30}, 1: {}, 2: {"age": 40}}
    graph.vs["name"] = ["a", "b", "a"]
    with pytest.raises(InputError, match="the same name"):
        load(graph)


def test_the_sums_of_a_groupby_are_no_ends():
    frame = pd.DataFrame({"customer": ["a", "a", "b"], "merchant": ["m", "m", "n"], "x": [1, 2, 2]})
    grouped = frame.groupby(["customer", "merchant"]).x.agg(["sum", "size", "max"])
    assert load(grouped).records[0] == ("a", "m", {"sum": 3, "size": 2, "max": 2})


def test_a_time_index_is_kept():
    sent = datetime.datetime(2024, 3, 1)
    frame = pd.DataFrame({"who": ["a"], "whom": ["b"]}, pd.DatetimeIndex([sent], name="sent"))
    assert load(frame).records == [("a", "b", {"sent": sent})]


def test_named_ends_cost_no_look_at_the_rows(monkeypatch):
    monkeypatch.setattr("hgraph.readers.formats.arrow._sample", lambda _: 1 / 0)
    table = pa.table({"source": ["a"], "target": ["b"], "amount": [5]})
    assert load(table).records == load(table.to_pandas()).records == [("a", "b", {"amount": 5})]


def test_the_attribute_names_include_columns_that_are_all_null(saved):
    table = pa.table({"source": [1], "target": [2], "note": [None], "n": [5]})
    for data, names in (
        (table, ["note", "n"]),
        (saved("source,target,note,n\n1,2,,5\n"), ["note", "n"]),
        ([(1, 2, {"n": 5})], []),
    ):
        reading = read(data)
        assert [list(block.attributes) for block in reading] == [[{"n": 5}]]
        assert reading.attribute_names == names
