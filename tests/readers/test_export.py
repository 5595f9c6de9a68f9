"""A graph that is exported loads again unchanged, and other tools can read it."""

import csv
import datetime
import io
import math
import re
from pathlib import Path

import igraph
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


FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(1)", " =1", "\xa0=1", "＝1"]
INNER_FORMULAS = [
    f"{start}{separator}{formula}"
    for start in ("", "paid")
    for separator in (";", "\t", "\r", "\n", ';"', "; ", ";\t", ";;")
    for formula in FORMULAS
]


@pytest.mark.parametrize("separator", ",;\t")
def test_no_text_runs_as_a_formula_wherever_a_spreadsheet_splits(tmp_path, separator):
    words = FORMULAS + INNER_FORMULAS
    vertices = {word: {word: word, "list": [word]} for word in words}
    write_graph(blocks_of(vertices, []), tmp_path / "graph.csv")
    write_table(pa.table({"n": ["n"] * len(words), "a;=b": words}), tmp_path / "table.csv")
    for name in ("graph.csv", "table.csv"):
        text = (tmp_path / name).read_bytes().decode()
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        cells = {cell for row in rows for cell in row}
        if separator == ",":
            assert cells >= {f"'{word}" for word in FORMULAS}
        else:  # and for one that heeds no quotes
            cells |= {cell.replace('"', "") for cell in re.split(f"[{separator}\r\n]", text)}
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))]
    assert load(tmp_path / "graph.csv").vertices == vertices


def test_a_semicolon_before_plain_text_stays_plain(tmp_path):
    write_graph(blocks_of({"a": {"memo": "paid; thanks;"}}, []), tmp_path / "graph.csv")
    assert (tmp_path / "graph.csv").read_text().endswith('a,,"paid; thanks;",vertex\n')


def at(hour, minutes_east, year=2024):
    zone = datetime.timezone(datetime.timedelta(minutes=minutes_east))
    return datetime.datetime(year, 12, 31, hour, tzinfo=zone)


def with_values(values):
    return {"a": {}, "b": {}}, [("a", "b", {"x": value}) for value in values] + [("b", "a", {})]


@pytest.mark.parametrize(
    ("values", "columns"),
    [
        ([1, 2.5], {"x": "double"}),
        ([1, 2.5, 3.0, -0.0], {"x": "double", "x:is_integer": "bool"}),
        ([2**53, 1e300, math.inf], {"x": "double"}),
        ([at(9, 0), at(10, 0)], {"x": "timestamp[us, tz=UTC]"}),
        ([at(9, 330), at(10, 330)], {"x": "timestamp[us, tz=+05:30]"}),
        ([at(9, 60), at(9, -30)], {"x": "timestamp[us, tz=UTC]", "x:utc_offset_minutes": "int16"}),
    ],
)
def test_numbers_and_zoned_times_are_typed_in_parquet(tmp_path, values, columns):
    write_graph(blocks_of(*with_values(values)), path := tmp_path / "graph.parquet")
    table = parquet.read_table(path).drop(["source", "target"])
    assert {field.name: str(field.type) for field in table.schema} == columns
    assert table["x"].to_pylist() == [*values, None]


zones = st.integers(-1439, 1439).map(lambda m: datetime.timezone(datetime.timedelta(minutes=m)))
numbers = st.integers(-(2**53), 2**53) | st.floats(allow_nan=False)
zoned_times = st.datetimes(timezones=zones).map(lambda time: time.replace(fold=0))


@pytest.mark.parametrize("format", FORMATS)
@seeded
@given(values=st.lists(numbers, max_size=4) | st.lists(zoned_times, max_size=3))
@example(values=[1, 2.5, 1e15, 2.0**53, 1.2e20, 1e-7])
@example(values=[2**53 + 1, 2.5])
@example(values=[at(23, -300, 9999)])
@example(values=[at(23, 0, 9999), at(1, 60, 9999)])
def test_numbers_and_zoned_times_come_back_exactly(tmp_path, format, values):
    def spelt(records):
        return [[str(value) for value in record.values()] for *_, record in records]

    write_graph(blocks_of(*with_values(values)), tmp_path / "graph", format)
    records = load(tmp_path / "graph").records
    assert records == with_values(values)[1] and spelt(records) == spelt(with_values(values)[1])


def test_a_detail_column_takes_no_attributes_name(tmp_path):
    records = [("a", "b", {"source": 1, "source_:is_integer": "x"}), ("a", "b", {"source": 2.0})]
    write_graph(blocks_of({"a": {}, "b": {}}, records), tmp_path / "graph.parquet")
    assert exactly(load(tmp_path / "graph.parquet").records) == exactly(records)


def test_igraph_reads_attributes_of_several_types(tmp_path):
    records = [("a", "b", {"weight": 1, "ref": 7}), ("b", "a", {"weight": 2.5, "ref": "x"})]
    write_graph(blocks_of({"a": {}, "b": {}}, records), path := tmp_path / "graph.graphml")
    edges = igraph.Graph.Read_GraphML(str(path)).es
    assert (edges["weight"], edges["ref"]) == ([1, 2.5], ["7", "x"])


@pytest.mark.parametrize(("undirected", "graph_id"), [(False, ' id="hgraph"'), (True, "")])
def test_graphml_says_whether_records_have_a_direction(undirected, graph_id):
    graph_files.write_graph([], file := io.BytesIO(), "graphml", undirected=undirected)
    assert f'<graph{graph_id} edgedefault="undirected">' in file.getvalue().decode()


def with_names(count):
    return {"a": {f"n{number}": 1 for number in range(count)}}


@pytest.mark.parametrize(("format", "most"), [("csv", 4093), ("parquet", 4094)])
def test_the_widest_table_loads_and_a_wider_one_is_refused(tmp_path, format, most):
    write_graph(blocks_of(with_names(most), []), path := tmp_path / "graph", format)
    with pytest.raises(InputError, match=r"4,097 columns.*graphml"):
        write_graph(blocks_of(with_names(most + 1), []), path, format)
    assert load(path).vertices == with_names(most)


def test_graphml_takes_any_number_of_names(tmp_path):
    write_graph(blocks_of(with_names(4200), []), tmp_path / "graph.graphml")
    assert load(tmp_path / "graph.graphml").vertices == with_names(4200)


@pytest.mark.parametrize("format", FORMATS)
def test_what_release_2_exported_still_loads(format):
    loaded = load(Path(__file__).with_name("release_2") / f"export.{format}")
    assert loaded.vertices == {"a": {}, "b": {}, "c": {}, "lone": {"age": 31}}
    assert exactly(sorted(loaded.records, key=lambda record: record[0])) == exactly(
        [
            ("a", "b", {"weight": 1, "sent": at(9, 60), "memo": "paid;=1+1"}),
            ("b", "c", {"weight": 2.5, "sent": at(9, 120), "memo": 7}),
        ]
    )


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
    assert [record for *_, record in graph.edges(data=True)] == [r for *_, r in RICH[1]]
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
