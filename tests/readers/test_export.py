"""A graph that is exported loads again unchanged, and other tools can read it."""

import csv
import datetime
import io

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyarrow import parquet

from hgraph.errors import InputError
from hgraph.model.blocks import EdgeBlock, VertexBlock
from hgraph.writers import files, print_table, to_arrow, to_networkx, to_scipy, write_table
from hgraph.writers import graphs as graph_files
from tests.readers.support import exactly, load, seeded

FORMATS = ["csv", "parquet", "graphml"]
TRAPS = ["source", "target", "hgraph", "edge", "1", "007", "true", "NaN", "=1+1", "#a", "'", "a b"]

words = st.sampled_from(TRAPS) | st.text("ab1 ,;\"'=#@-[{<&\t\n\ré\xa0\u2028", min_size=1)
integers = st.integers(-(2**63), 2**63 - 1)
scalars = st.one_of(
    words,
    st.text(),
    integers,
    st.booleans(),
    st.floats(allow_nan=False),
    st.binary(),
    st.dates(),
    st.datetimes(timezones=st.sampled_from([None, datetime.UTC])).map(lambda t: t.replace(fold=0)),
)
attributes = st.dictionaries(words, scalars | st.lists(scalars, max_size=2), max_size=3)


@st.composite
def graphs(draw):
    values = draw(st.sampled_from([attributes, attributes, st.just({})]))
    ids = draw(st.sampled_from([words, integers]))
    vertices = draw(st.dictionaries(ids, values, min_size=1, max_size=5))
    end = st.sampled_from(list(vertices))
    return vertices, draw(st.lists(st.tuples(end, end, values), max_size=5))


def write_graph(blocks, path, format=None):
    format = files.choose_format(path, format, graph_files.FORMATS)
    with files.replacing(path) as file:
        graph_files.write_graph(blocks, file, format)


def blocks_of(vertices, records):
    kind = pa.array(list(vertices)).type
    yield VertexBlock(pa.array(list(vertices)), list(vertices.values()))
    for source, target, record in records:
        yield EdgeBlock(pa.array([source], kind), pa.array([target], kind), [record])


@pytest.mark.parametrize("format", FORMATS)
@seeded
@given(graph=graphs())
@example(graph=({"a": {}, "b": {}, "c": {}}, [("a", "b", {})]))
@example(graph=({"NA": {}, "2.0": {}}, [("NA", "2.0", {})]))
@example(graph=({"1": {}, "2": {}}, [("1", "2", {})]))
@example(graph=({"source": {}, "target": {}}, [("source", "target", {})]))
@example(graph=({"a b": {}, "Total": {}}, [("a b", "Total", {}), ("Total", "a b", {})]))
def test_round_trip(tmp_path, format, graph):
    write_graph(blocks_of(*graph), tmp_path / "graph", format)
    loaded = load(tmp_path / "graph")
    assert exactly((loaded.vertices, loaded.records)) == exactly(graph)


@pytest.mark.parametrize("format", FORMATS)
def test_an_empty_graph(tmp_path, format):
    write_graph([], tmp_path / f"graph.{format}")
    assert load(tmp_path / f"graph.{format}").vertices == {}


def test_a_plain_graph_is_a_plain_edge_list(tmp_path):
    write_graph(blocks_of({1: {}, -2: {}}, [(1, -2, {})]), tmp_path / "graph.csv")
    assert (tmp_path / "graph.csv").read_text() == "source,target\n1,-2\n"


def test_no_text_runs_as_a_formula(tmp_path):
    formulas = ["=1+1", "+1+1", "-1+1", "@SUM(1)", "\t=1", "\r=1", " =1"]
    vertices = {word: {word: word} for word in formulas}
    write_graph(blocks_of(vertices, []), tmp_path / "graph.csv")
    write_table(pa.table({"=vertex": formulas}), tmp_path / "table.csv")
    for name in ("graph.csv", "table.csv"):
        with (tmp_path / name).open(newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert cells >= {f"'{word}" for word in formulas}
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


RICH = (
    {"a": {"age": 31}, "b": {}, "c": {}},
    [("a", "b", {"w": 1, "source": "mail"}), ("b", "a", {"w": 2.5})],
)


def test_other_tools_read_an_export(tmp_path):
    for format in FORMATS:
        write_graph(blocks_of(*RICH), tmp_path / f"graph.{format}")
    graph = nx.read_graphml(tmp_path / "graph.graphml")
    assert dict(graph.nodes(data=True)) == RICH[0]
    assert [w for *_, w in graph.edges(data="w")] == [1, 2.5]
    table = parquet.read_table(tmp_path / "graph.parquet")
    assert table["age"].to_pylist() == [31, None, None, None]


@pytest.mark.parametrize("format", FORMATS)
def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch, format):
    path = tmp_path / f"graph.{format}"
    path.write_text("old")
    monkeypatch.setattr("hgraph.writers.graphs.unspooled", lambda _: (1 / 0 for _ in "x"))
    with pytest.raises(ZeroDivisionError):
        write_graph(blocks_of(*RICH), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        write_graph([], tmp_path / "absent" / "graph.csv")
    with pytest.raises(InputError, match="csv, parquet, graphml"):
        write_graph([], tmp_path / "graph.png")
    with pytest.raises(InputError, match="control character"):
        write_graph(blocks_of({"a\x01": {}}, []), tmp_path / "graph.graphml")
    assert not list(tmp_path.iterdir())


def test_result_tables(tmp_path):
    table = pa.table({"vertex": ["007", 'a,"b"', "c\td\n"], "level": [1, -2, 3]})
    write_table(table, tmp_path / "levels.parquet")
    assert parquet.read_table(tmp_path / "levels.parquet") == table
    write_table(table, tmp_path / "levels.csv")
    written = (tmp_path / "levels.csv").read_text()
    assert written == 'vertex,level\n007,1\n"a,""b""",-2\n"c\td\n",3\n'
    print_table(table, stream := io.BytesIO())
    assert stream.getvalue() == b'007\t1\na,"b"\t-2\nc\\td\\n\t3\n'


def test_other_libraries():
    graph = to_networkx(blocks_of(*RICH))
    assert dict(graph.nodes(data=True)) == RICH[0]
    assert list(graph.edges(data=True)) == [("a", "b", {"w": 2.5, "source": "mail"})]
    matrix, ids = to_scipy(blocks_of(*RICH))
    assert ids == ["a", "b", "c"]
    assert matrix.toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    assert to_arrow(blocks_of(*RICH)).to_pydict() == {
        "source": ["a", "b"],
        "target": ["b", "a"],
        "w": [1.0, 2.5],
        "source_": ["mail", None],
    }
    assert (len(to_networkx([])), to_scipy([])[0].shape, len(to_arrow([]))) == (0, (0, 0), 0)
