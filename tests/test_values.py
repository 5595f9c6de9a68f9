"""A value is the same record by every way in, and comes out unchanged by every way out."""

import collections
import enum
import functools
import itertools
import json
import math
import types
import uuid
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from scipy import sparse

import hgraph
from hgraph.model import records
from hgraph.readers.formats import exported
from tests.readers.support import exactly, load, seeded

FORMATS = ["csv", "parquet", "graphml"]
DAY, NOON = date(2024, 1, 31), datetime(2024, 1, 31, 12, 0, 0, 5)
OSLO, DELHI = timezone(timedelta(hours=1)), timezone(timedelta(hours=5, minutes=30))
ID = uuid.UUID(int=7)
NAMES = [
    *("x:ignore", ":IGNORE", "x:int", "x", ":START_ID", ":END_ID", "a:ID(b)", ":TYPE", "x:string"),
    *("__index_level_0__", "Unnamed: 0", "0", "", " a ", "column3", "a.b", "$date", "#a", "'"),
    *("source", "source_", "Source", "target", "from", "to", "id", "hgraph", "a\nb"),
]


class Colour(enum.Enum):
    RED = "red"


@pytest.fixture
def fresh(tmp_path):
    """Opens a new graph at each call."""
    numbers = itertools.count()
    return lambda: hgraph.open(tmp_path / f"{next(numbers)}.hg", create=True)


def frame_of(rows):
    cells = {name: pd.Series([row[name] for row in rows], dtype=object) for name in rows[0]}
    return pd.DataFrame(cells)


def shown(values):
    """Like `exactly`, but a zone counts only by its offset, and 5 is 5.0."""
    return records.encode({"values": values}).digest


# What is given, and what is stored.
CASES = [
    (Decimal("12.340"), 12.34),
    (Decimal(5), 5.0),
    (Decimal("1e18"), 1e18),
    (Decimal("1e30"), 1e30),
    (Decimal("-Infinity"), -math.inf),
    (Decimal(2**53 + 1), 2**53 + 1),
    (Decimal("1234567890123456800.00"), 1234567890123456800),
    (Decimal(10**37 + 1), str(10**37 + 1)),
    (Decimal("0.10000000000000000000000000000000000100"), "0.100000000000000000000000000000000001"),
    (Decimal("1e999999999"), "1E+999999999"),
    (Decimal("1e-400"), f"0.{'0' * 399}1"),
    (2**63, str(2**63)),
    (np.uint64(2**63), str(2**63)),
    (ID, str(ID)),
    (time(12, 30), "12:30:00"),
    (Colour.RED, "red"),
    (bytearray(b"a"), b"a"),
    ({3, 1, None}, [1, 3]),
    ({"é": 1, 2: [DAY, Decimal("1.10")]}, '{"é": 1, "2": ["2024-01-31", "1.10"]}'),
    ({"a": pd.NA, "b": [pd.NaT], "c": np.datetime64("NaT")}, '{"a": null, "b": [null], "c": null}'),
    ({"a": np.arange(2000), "b": {2}}, json.dumps({"a": list(range(2000)), "b": [2]})),
    (types.MappingProxyType({"a": np.int64(1)}), '{"a": 1}'),
    (timedelta(milliseconds=1118), 1.118),
    (pd.Timedelta(1118, "ms"), 1.118),
    (pd.Timedelta(-1500, "ns"), -1.5e-6),
    (np.timedelta64(1118 * 10**6, "ns"), 1.118),
    (np.timedelta64(3, "M"), "3 months"),
    (np.array([1500, "NaT"], "m8[ns]"), [1.5e-6, None]),
    (np.array([2], "m8[D]"), [172_800.0]),
    (np.datetime64("2024-01-31"), datetime(2024, 1, 31)),
    (np.datetime64("12024-01-31"), "12024-01-31"),
    (np.array([DAY], "M8[D]"), [DAY]),
    (np.array([NOON], "M8[h]"), [datetime(2024, 1, 31, 12)]),
    (np.array([[NOON, "NaT"]], "M8[ns]"), [[NOON, None]]),
    (np.array([10**12], "M8[ps]"), [datetime(1970, 1, 1, 0, 0, 1)]),
    (np.ma.array(np.array([NOON, NOON], "M8[ns]"), mask=[0, 1]), [NOON, None]),
    (np.array([(NOON, 1)], [("at", "M8[ns]"), ("n", "i8")]), [[NOON, 1]]),
    ([1.5, math.nan, 3.5], [1.5, None, 3.5]),
    ((None, pd.NA, [pd.NaT, Decimal("NaN")]), [None, None, [None, None]]),
    (pd.Series(range(100)), list(range(100))),
    (pd.array([1, None]), [1, None]),
    (pa.array([1, None]), [1, None]),
    (collections.deque([1]), [1]),
    *((gap, None) for gap in (pd.NA, pd.NaT, np.datetime64("NaT"), np.timedelta64("NaT", "ns"))),
    *((gap, None) for gap in (Decimal("NaN"), np.longdouble("nan"), np.ma.masked)),
]


@pytest.mark.parametrize(("value", "stored"), CASES, ids=lambda value: type(value).__name__)
def test_every_way_in_stores_the_same(graph, value, stored):
    given = {"x": value}
    expected = exactly({} if stored is None else {"x": stored})
    graph.ingest([(1, 2, given)])
    graph.add_edge(3, 4, **given)
    graph.ingest(nx.DiGraph([(5, 6, given)]))
    graph.add_vertex(1, **given)
    for u in (1, 3, 5):
        assert exactly(graph.records(u, u + 1)) == [expected]
    assert exactly(graph.attributes(1)) == expected
    if stored is not None:
        graph.remove_edge(1, 2, **given)
        assert not graph.has_edge(1, 2)


def test_stored_bytes_and_digests_never_change():
    """Otherwise a file that is loaded again would add a second copy of its records."""
    given = {"d": Decimal("12.34"), "w": Decimal(5), "n": 2**70, "u": ID, "s": {2, 10}}
    given |= {"j": {"a": [DAY]}, "t": timedelta(1), "z": NOON.replace(tzinfo=OSLO), "b": [b"a"]}
    (attributes,) = load([(1, 2, given)]).attributes
    assert records.encode(attributes) == (
        b"077569d1984b0d1dd6770ea3d8a73a6d",
        b'{"d":12.34,"w":5.0,"n":"1180591620717411303424",'
        b'"u":"00000000-0000-0000-0000-000000000007","s":[10,2],'
        b'"j":"{\\"a\\": [\\"2024-01-31\\"]}","t":86400.0,'
        b'"z":{"$datetime":"2024-01-31T12:00:00.000005+01:00"},"b":[{"$bytes":"YQ=="}]}',
    )


@pytest.mark.parametrize("value", [object(), len, lambda: 1, int, math, iter([1])])
def test_an_object_with_no_text_is_refused_by_an_update_but_does_not_stop_a_load(graph, value):
    for each in (value, [value], {"a": value}):
        with pytest.raises(hgraph.InputError, match=r"^attribute 'x' .{,120}$"):
            graph.add_edge(1, 2, x=each)
    assert graph.version == 0
    graph.ingest(nx.Graph([(1, 2, {"x": value, "y": [1, value], "z": {"a": value}})]))
    text = str(value)
    assert graph.records(1, 2) == [{"x": text, "y": [1, text], "z": json.dumps({"a": text})}]


def _circle():
    found = {}
    found["a"] = [found]
    return found


@pytest.mark.parametrize(
    "value",
    [
        _circle(),
        functools.reduce(lambda inner, _: [inner], range(17), 1),
        pytest.param(10**5000, id="digits"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_no_value_is_refused(graph, value):
    for call in (
        lambda: graph.add_edge(1, 2, x=value),
        lambda: graph.ingest([(1, 2, {"x": value})]),
    ):
        with pytest.raises(hgraph.InputError, match="attribute 'x'") as caught:
            call()
        assert len(str(caught.value)) < 220
    assert graph.version == 0


@pytest.mark.parametrize(
    ("data", "message"),
    [([(1, pd.NA)], "missing"), ([(1, pd.NaT)], "missing"), (np.ones((1, 2), "m8[ns]"), "neither")],
)
def test_gaps_and_spans_are_no_ids(graph, data, message):
    with pytest.raises(hgraph.InputError, match=message):
        graph.ingest(data)


@pytest.mark.parametrize(
    ("kind", "first"),
    [
        (pa.decimal128(18, 0), "123456789012345{:03}"),
        (pa.decimal128(19, 0), "-9223372036854{:03}000"),
        (pa.decimal128(38, 18), "1.000000000000000{:03}"),
        (pa.decimal256(70, 2), f"{10**60}{{:03}}.50"),
    ],
)
def test_distinct_decimals_never_merge(graph, tmp_path, kind, first):
    amounts = [Decimal(first.format(n)) for n in range(700, 900)]
    if kind.precision == 19:
        amounts.append(Decimal(-(2**63)))
    ones = [1] * len(amounts)
    table = pa.table({"source": ones, "target": [2] * len(ones), "x": pa.array(amounts, kind)})
    parquet.write_table(table, tmp_path / "amounts.parquet")
    version = graph.ingest(tmp_path / "amounts.parquet").version
    assert sorted(Decimal(str(record["x"])) for record in graph.records(1, 2)) == sorted(amounts)
    assert graph.apply([("+", 1, 2, {"x": amount}) for amount in amounts]).version == version


def test_a_cell_does_not_depend_on_its_column():
    far = pa.array([0, 3_000_000], pa.date32())
    table = pa.table({"u": [1, 2], "v": [2, 3], "x": far})
    assert [each["x"] for each in load(table).attributes] == [date(1970, 1, 1), "10183-09-21"]
    frame = pd.DataFrame({"u": [1, 2], "v": [2, 3], "x": pd.Categorical([DAY, NOON])})
    assert [each["x"] for each in load(frame).attributes] == [DAY, NOON]


def test_a_workbook_gives_the_records_of_add_edge(graph, tmp_path):
    given = {"a": 1.5, "b": True, "c": DAY, "d": datetime(2024, 1, 31, 12), "e": time(12, 30)}
    given |= {"f": timedelta(hours=30), "g": Decimal("12.34"), "h": "007"}
    book = openpyxl.Workbook()
    book.active.append(["source", "target", *given])
    book.active.append([1, 2, *given.values()])
    book.save(tmp_path / "book.xlsx")
    version = graph.ingest(tmp_path / "book.xlsx").version
    assert graph.add_edge(1, 2, **given).version == version


@pytest.mark.parametrize("format", [*FORMATS, "arrow"])
def test_names_and_gaps_survive_export(fresh, tmp_path, format):
    given = {name: [1.5, math.nan, at] if at % 2 else at for at, name in enumerate(NAMES)}
    given["long"] = [1] * 200_000
    with fresh() as graph, fresh() as copy:
        graph.add_edge(1, 2, **given)
        graph.add_vertex(3, **given)
        if format == "arrow":
            copy.ingest(graph.to_arrow())
        else:
            graph.export(tmp_path / "graph", format)
            copy.ingest(tmp_path / "graph")
            assert copy.attributes(3) == graph.attributes(3)
        assert copy.records(1, 2) == graph.records(1, 2)
        assert copy.records(1, 2)[0][":IGNORE"] == [1.5, None, 1]


def test_an_export_with_a_column_added_is_still_one(tmp_path):
    path = tmp_path / "graph.csv"
    path.write_text('source,target,x,hgraph,remark\n1,2,"[1, null]",edge,checked\n')
    assert load(path).attributes == [{"x": [1, None], "remark": "checked"}]
    path.write_text('source,target,x,remark,hgraph\n1,2,"[1, null]",checked,edge\n')
    assert load(path).attributes == [{"x": [1, None], "remark": "checked"}]


def test_a_renamed_column_keeps_its_new_name(graph):
    graph.add_edge(1, 2, x=[1, "a"])
    table = graph.to_arrow().rename_columns(["source", "target", "y"])
    assert load(table).attributes == [{"y": [1, "a"]}]


def column_of(table, name):
    """The values of a column, read from their spelling if they share no type."""
    values = table[name].to_pylist()
    if exported.read_note(table.schema.field(name)).encoded:
        return [value and exported.decode(value) for value in values]
    return values


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([1, 2.5, None], pa.float64()),
        ([2**60 + 1, 5.0], pa.int64()),
        ([[1, None], [], None, [2.5]], pa.list_(pa.float64())),
        ([[[NOON]], [None]], pa.list_(pa.list_(pa.timestamp("us")))),
        ([NOON.replace(tzinfo=DELHI)], pa.timestamp("us", "+05:30")),
        ([2**60 + 1, 0.5], pa.string()),
        ([2**60 + 1, math.inf], pa.string()),
        ([[DAY, NOON]], pa.string()),
        ([[DAY], [NOON]], pa.string()),
        ([[NOON, 5]], pa.string()),
        ([[1.5, True]], pa.string()),
        ([["a", b"b"]], pa.string()),
        ([[NOON, NOON.replace(tzinfo=OSLO)]], pa.string()),
        ([NOON.replace(tzinfo=timezone(timedelta(seconds=30)))], pa.string()),
        ([datetime.min.replace(tzinfo=OSLO)], pa.string()),
    ],
)
def test_to_arrow_changes_no_value(graph, values, kind):
    graph.apply([("+", 0, v, {"x": value}) for v, value in enumerate(values, 1)])
    table = graph.to_arrow().sort_by("target")
    assert table["x"].type == kind
    found = table["x"].to_pylist()
    assert shown(list(map(exported.decode, found)) if kind == "string" else found) == shown(values)


def test_to_arrow_keeps_the_instants_of_times_with_different_offsets(graph):
    moments = [NOON.replace(tzinfo=OSLO), NOON.replace(tzinfo=DELHI)]
    graph.apply([("+", 0, v, {"x": value}) for v, value in enumerate(moments, 1)])
    column = graph.to_arrow().sort_by("target")["x"]
    assert pa.types.is_timestamp(column.type) and column.to_pylist() == moments


def same(value):
    return value, value


zones = st.none() | st.shared(st.sampled_from([UTC, OSLO, DELHI]))  # a column has one offset
moments = st.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1)).map(lambda t: t.replace(fold=0))
spans = st.timedeltas(timedelta(-9999), timedelta(9999))
# Pairs of what is given and what must come out.
scalars = st.one_of(
    st.one_of(
        st.text() | st.sampled_from(NAMES),
        st.integers(-(2**63), 2**63 - 1),
        st.booleans(),
        st.floats(allow_nan=False),
        st.binary(),
        st.dates(),
        st.builds(lambda moment, zone: moment.replace(tzinfo=zone), moments, zones),
    ).map(same),
    st.sampled_from([None, math.nan, pd.NA, pd.NaT]).map(lambda gap: (gap, None)),
    st.decimals(-(10**9), 10**9, places=2).map(lambda number: (number, float(number))),
    st.integers(2**53, 10**18).map(lambda n: (Decimal(n | 1), n | 1)),
    st.integers(10**19, 10**30).map(lambda n: (Decimal(f"{n}.5"), f"{n}.5")),
    (st.integers(2**63, 2**99) | st.uuids()).map(lambda value: (value, str(value))),
    spans.map(lambda span: (span, span.total_seconds())),
    spans.map(lambda span: (np.array([span], "m8[ns]"), [span.total_seconds()])),
    moments.map(lambda moment: (np.array([moment], "M8[ns]"), [moment])),
    st.integers(0, 9).map(lambda n: ({"a": [n]}, f'{{"a": [{n}]}}')),
)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3).map(
        lambda pairs: ([given for given, _ in pairs], [stored for _, stored in pairs])
    ),
    max_leaves=4,
)


@settings(seeded, max_examples=25)
@given(
    st.lists(st.dictionaries(st.sampled_from(NAMES), values, max_size=4), min_size=1, max_size=3)
)
@example([{"x": ([1.5, math.nan], [1.5, None]), "x:ignore": same([DAY, NOON])}])
def test_any_attributes_go_in_and_come_out(fresh, tmp_path, rows):
    given = [{name: value for name, (value, _) in row.items()} for row in rows]
    stored = [
        {name: value for name, (_, value) in row.items() if value is not None} for row in rows
    ]
    edges = [(0, v, row) for v, row in enumerate(given, 1)]
    expected = exactly([(0, v, row) for v, row in enumerate(stored, 1)])
    with fresh() as graph:
        graph.apply([("+", *edge) for edge in edges], [edge[1:] for edge in edges])
        assert exactly([(0, v, *graph.records(0, v)) for _, v, _ in edges]) == expected
        assert exactly([(0, v, graph.attributes(v)) for _, v, _ in edges]) == expected
        table = graph.to_arrow().sort_by("target")
        for column in table.column_names[2:]:
            name = exported.read_note(table.schema.field(column)).name
            assert shown(column_of(table, column)) == shown([row.get(name) for row in stored])
        version = graph.version
        for data in (edges, nx.DiGraph(edges), table):
            assert graph.ingest(data).version == version
        for format in FORMATS:
            graph.export(tmp_path / "graph", format)
            copy = load(tmp_path / "graph")
            assert exactly(sorted(copy.records, key=lambda edge: edge[1])) == expected
            assert exactly([(0, v, copy.vertices[v]) for _, v, _ in edges]) == expected


def arrow_holds(value):
    """Arrow bends the members of a list to one type, so give it only lists of one."""
    return not isinstance(value, list) or (len(value) == 1 and arrow_holds(value[0]))


@settings(seeded, max_examples=100)
@given(values)
@example(([math.nan], [None]))
def test_any_value_goes_in_by_a_table(tmp_path, pair):
    value, stored = pair
    row = {"source": 1, "target": 2, "x": value}
    ways = [frame_of([row]), pd.DataFrame([row])]
    try:
        (tmp_path / "edges.jsonl").write_text(json.dumps(row))
        ways.append(tmp_path / "edges.jsonl")
    except TypeError:
        pass
    if arrow_holds(value):
        try:
            table = pa.Table.from_pylist([row])
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass
        else:
            parquet.write_table(table, tmp_path / "edges.parquet")
            ways += [table, tmp_path / "edges.parquet"]
    expected = {"x.a": value["a"]} if isinstance(value, dict) else {"x": stored}
    for data in ways:
        assert records.encode(*load(data).attributes) == records.encode(expected)


@pytest.mark.parametrize(
    ("kept", "removed"), [(True, 1), (0, False), (True, 1.0), ([[True]], [[1]]), ([1], [1, 2])]
)
def test_a_truth_value_is_no_number(graph, kept, removed):
    graph.apply([("+", 1, 2, {"x": kept}), ("+", 1, 2, {"x": removed, "y": [5]})])
    graph.remove_edge(1, 2, x=removed)
    assert exactly(graph.records(1, 2)) == exactly([{"x": kept}])


def test_tagged_values_are_read_back():
    given = {"a": [DAY, [NOON, None]], "b": b"\xff", "c": -math.inf, "$date": "x"}
    assert records.from_json(json.loads(records.encode(given).value)) == given
    others = {"a": {"$oid": "1"}, "b": {"$date": "x", "and": 1}, "c": None}
    assert records.from_json(others) == others
    for bad in ({"$date": "soon"}, {"$datetime": 5}, {"$bytes": "!"}, [{"$float": "x"}]):
        with pytest.raises(hgraph.InputError, match=r"attribute 'a' has a bad \$"):
            records.from_json({"a": bad})


def test_to_scipy_holds_only_ones(graph, monkeypatch):
    real = sparse.csr_array

    def as_in_scipy_1_13_0(entries, shape):
        """It kept repeated entries."""
        data, (rows, columns) = entries
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
        return real((data[order], columns[order], starts), shape)

    monkeypatch.setattr(sparse, "csr_array", as_in_scipy_1_13_0)
    graph.apply([("+", 1, 2), ("+", 2, 1), ("+", 1, 2, {"x": 1}), ("+", 3, 1)])
    assert graph.to_scipy()[0].toarray().tolist() == [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
