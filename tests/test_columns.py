"""Many records at once mean exactly what each means alone."""

import csv
import datetime
import hashlib
import random

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hgraph
from hgraph.model import arrays, records, selector
from hgraph.model.columns import kernels
from hgraph.model.columns.fields import Fields
from hgraph.model.columns.intact import are_intact
from hgraph.model.columns.packed import Packed
from hgraph.model.filters import Filter
from hgraph.model.keys import Codec
from hgraph.model.lookup import Lookup
from hgraph.model.weights import Weighing
from hgraph.readers import Options, read
from hgraph.readers.formats import exported
from hgraph.readers.values import parse_cell
from hgraph.writers import attributes
from tests.model import Model
from tests.oracles import levels_of
from tests.readers.support import exactly, seeded

many = settings(seeded, max_examples=300)
ZONES = st.sampled_from([None, datetime.UTC, datetime.timezone(datetime.timedelta(hours=-7))])
NUMBERS = [
    0,
    5,
    5.0,
    5.5,
    -0.0,
    2024,
    2**53,
    2**53 + 1,
    2.0**53,
    2**63 - 1,
    -(2**63),
    1e300,
    1709251200,
    1709251200.25,
    1709251200000,
    202403011200,
    45352,
    0.125,
    0.1 + 0.2,
    2.5e-10,
    1234567.1234567891,
]
TEXTS = [
    *(
        "",
        "card",
        "a card",
        "5",
        "5.0",
        "$1,200",
        "true",
        "2024",
        "20240301",
        "3/1/2024",
        'a"\\\n,:{',
    ),
    *("2024-03-01", "2024-03-01 00:00", "2024-03-01T02:00:00+02:00", "2024-03-01T00:00:00.5Z"),
    *("2024-02-30", "2024-03-01T24:00", "2024-03-01T00:00+24:00", "2024/3/1", "é\ufeff😀"),
]
MOMENTS = st.datetimes(
    datetime.datetime(2024, 2, 29, 23), datetime.datetime(2024, 3, 1, 1), timezones=ZONES
)
SCALARS = st.one_of(
    st.sampled_from([*NUMBERS, *TEXTS, True, False, float("inf"), b"x", datetime.date(2024, 3, 1)]),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(),
    st.text(max_size=5),
    MOMENTS,
    st.datetimes(timezones=ZONES),
    st.dates(),
)
VALUES = st.none() | SCALARS | st.lists(SCALARS, max_size=2)
ROWS = st.lists(
    st.dictionaries(st.sampled_from(["a", "b", 'q"é']), VALUES), min_size=1, max_size=20
)

CONSTANTS = st.sampled_from([*NUMBERS, *TEXTS, True, 10**30]).map(repr)
OPERANDS = (
    st.sampled_from("aab")
    | CONSTANTS
    | st.lists(CONSTANTS, max_size=2).map(lambda c: f"[{','.join(c)}]")
)
OPERATORS = st.sampled_from(["<", "<=", ">", ">=", "==", "!=", "in", "not in"])
TERMS = st.one_of(
    st.tuples(st.just("a"), OPERATORS, OPERANDS),
    st.tuples(OPERANDS, OPERATORS, st.sampled_from("ab")),
    st.tuples(OPERANDS, OPERATORS, st.just("a"), OPERATORS, OPERANDS),
    st.tuples(st.sampled_from(["a", "b", "absent", "(a or b) == 5", "(a > 1) == True"])),
).map(" ".join)
FILTERS = st.recursive(
    TERMS,
    lambda inner: (
        inner.map("not ({})".format)
        | st.tuples(inner, st.sampled_from(["and", "or"]), inner).map(
            lambda t: "({}) {} ({})".format(*t)
        )
    ),
    max_leaves=3,
)


def stored(rows):
    return arrays.joined([records.encode(row).value for row in rows])


def test_the_digest_is_blake2b():
    texts = [random.Random(size).randbytes(size) for size in range(400)]
    joined = arrays.joined(texts)
    found = kernels.blake2b(arrays.data(joined), arrays.offsets(joined))
    assert found.tobytes() == b"".join(hashlib.blake2b(t, digest_size=16).digest() for t in texts)


COLUMNS = {
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.uint8(): st.integers(0, 255),
    pa.float64(): st.floats() | st.sampled_from(NUMBERS).map(float),
    pa.float32(): st.floats(width=32),
    pa.bool_(): st.booleans(),
    pa.string(): st.text(max_size=4) | st.sampled_from(TEXTS),
    pa.dictionary(pa.int8(), pa.string()): st.sampled_from(TEXTS),
    pa.string_view(): st.sampled_from(TEXTS),
    pa.binary_view(): st.binary(max_size=2),
    pa.duration("us"): st.integers(0, 10**9),
    pa.date32(): st.dates(),
    pa.timestamp("s"): st.datetimes().map(lambda moment: moment.replace(microsecond=0)),
    pa.timestamp("us"): st.datetimes(),
    pa.timestamp("us", "UTC"): st.datetimes(timezones=st.just(datetime.UTC)),
    pa.timestamp("ns", "UTC"): st.integers(-(2**62), 2**62).map(lambda n: n - n % 1000),
    pa.timestamp("ms", "Europe/Oslo"): st.integers(0, 2**41),
    pa.list_(pa.float64()): st.lists(st.floats(), max_size=2),
}


@many
@given(data=st.data(), kinds=st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=3))
def test_a_table_is_stored_as_its_rows_are(data, kinds):
    columns = {
        name: pa.array(data.draw(st.lists(st.none() | COLUMNS[kind], min_size=5, max_size=5)), kind)
        for name, kind in zip(["z", 'a"', "é"], kinds, strict=False)
    }
    table = pa.table({"source": [1] * 5, "target": [2] * 5, **columns})[1:]
    (block,) = read(table)
    rows = table.drop_columns(["source", "target"]).to_pylist()
    for name in (name for name, column in columns.items() if column.type == pa.float32()):
        rows = [row | {name: None if row[name] is None else np.float32(row[name])} for row in rows]
    expected = list(map(records.encode, rows))
    assert isinstance(block.attributes, Packed | None)
    assert Packed.of(block.attributes or [{}] * 4).records() == expected


@settings(seeded, max_examples=100)
@given(
    cells=st.lists(
        st.text('0159-+.,eE \xa0aN\\"', max_size=7) | st.sampled_from(TEXTS), max_size=40
    ),
    decimal=st.sampled_from(".,"),
    seed=st.integers(),
)
def test_cells_are_stored_as_each_is_parsed(tmp_path, cells, decimal, seed):
    chance = random.Random(seed)
    numbers = [f"{chance.uniform(-99, 99):.{chance.randrange(20)}f}" for _ in range(200)]
    cells = [cell.strip(" \xa0") for cell in cells] + ["NaN", "inf", "-0", "-0.0", "9" * 19]
    cells = [number.replace(".", decimal) for number in numbers] + cells
    with (tmp_path / "t.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("source", "target", "x"), *((1, 2, cell) for cell in cells)])
    (block,) = read(tmp_path / "t.csv", Options(decimal=decimal))
    assert isinstance(block.attributes, Packed)
    assert block.attributes.records() == [
        records.encode({"x": parse_cell(c, decimal)}) for c in cells
    ]


@many
@given(rows=ROWS)
def test_fields_hold_what_was_stored(rows):
    values = stored(rows)
    fields, found = Fields(values), [{} for _ in rows]
    for name in fields.names:
        for part in fields.parts(name):
            for row, value in zip(part.rows, part.objects(), strict=True):
                found[row][name] = value
    assert exactly(found) == exactly(list(Packed(values)))
    for name in fields.names:
        cells = attributes.column(fields, name, None).to_pylist()
        again = [None if cell is None else exported.decode(cell) for cell in cells]
        assert exactly(again) == exactly([row.get(name) for row in found])


@many
@given(
    texts=st.lists(st.text("aetruNn019-+.eE é=", max_size=5) | st.sampled_from(TEXTS), min_size=1)
)
def test_text_is_exported_as_each_would_be(texts):
    texts += ["true", "NaN", "inf", "1e-5", "1e5"]
    assert attributes.encoded_texts(pa.array(texts)).to_pylist() == list(
        map(exported.encode, texts)
    )


WEIGHINGS = [
    None,
    *(Weighing(weight="a", unit=unit) for unit in (1, 0.01, 1000, 1 / 60)),
    *(Weighing(weight="A", decimals=0).refined(decimals) for decimals in (0, 2, 9)),
]


@settings(seeded, max_examples=1000)
@given(
    rows=ROWS,
    text=st.none() | FILTERS,
    time=st.sampled_from([None, "a", "b"]),
    format=st.sampled_from([None, None, "s", "ms", "ns", "iso", "excel", "%m/%d/%Y", "%Y%m%d"]),
    weighing=st.sampled_from(WEIGHINGS),
    is_mixed=st.booleans(),
)
def test_columns_are_selected_as_each_record_is(rows, text, time, format, weighing, is_mixed):
    rows += [{"a": value} for value in (*NUMBERS, *TEXTS)] if is_mixed else rows[:1] * selector.FEW
    try:
        chooser = selector.Selector(text, time, format, weighing)
    except hgraph.InputError:  # it compares two constants that cannot be compared
        assume(False)
    values = stored(rows)
    together = chooser.select(selector.Values(values))
    alone = [chooser.select(selector.Values([value])) for value in values.to_pylist()]
    for field in "seen", "invalid", "moments", "weights":
        assert getattr(together, field).tolist() == [getattr(each, field)[0] for each in alone]
    decimals = (weighing and weighing.decimals) or 0
    assert max(together.decimals, decimals) == max(decimals, *(each.decimals for each in alone))


@settings(seeded, max_examples=600)
@given(rows=ROWS, data=st.data())
def test_damage_is_found_as_in_one_record(rows, data):
    digests, values = map(list, zip(*map(records.encode, rows), strict=True))
    at = data.draw(st.integers(0, len(values[0])))
    noise = data.draw(st.lists(st.sampled_from(b'{}[]",:\\0e-t \xff'), max_size=2))
    values[0] = values[0][:at] + bytes(noise) + values[0][at + data.draw(st.integers(0, 2)) :]
    expected = list(map(records.is_intact, map(records.Record, digests, values)))
    assert are_intact(arrays.joined(digests), arrays.joined(values)).tolist() == expected


def test_usual_records_never_pass_through_python(tmp_path, monkeypatch):
    chance = np.random.default_rng(0)
    table = pa.table(
        {
            "source": [f"u{n}" for n in chance.integers(300, size=3000)],
            "target": [f"v{n}" for n in chance.integers(300, size=3000)],
            "amount": chance.lognormal(3, 1, 3000).round(2),
            "note": [f"note {n}" for n in range(3000)],
            "sent": pa.array(1_709_000_000 + 500 * np.arange(3000), pa.timestamp("s")),
        }
    )
    where = 'amount > 20 and "7" not in note and sent >= "2024-03-01"'
    test, calls = Filter(where), []
    expected = {row[end] for row in table.to_pylist() if test(row) for end in ("source", "target")}
    for name in ("encode", "decode", "spell"):
        original = getattr(records, name)
        monkeypatch.setattr(records, name, lambda *a, f=original: calls.append(a) or f(*a))
    with hgraph.open(tmp_path / "g.hg", create=True) as graph:
        graph.ingest(table)
        assert set(graph.create_view("v", where=where).members(1)) == expected
        graph.verify()
        for name in ("g.csv", "g.parquet"):
            graph.export(tmp_path / name)
    assert len(calls) < 20


@pytest.mark.parametrize("seed", range(3))
def test_a_stream_of_tables_keeps_every_view_exact(graph, seed):
    chance, model = random.Random(seed), Model()
    filters = [
        {},
        {"where": "w >= 2"},
        {"reciprocal": True},
        {"where": "w >= 2", "vertex_where": "ok"},
    ]
    views = [graph.create_view(f"v{at}", **each) for at, each in enumerate(filters)]
    model.is_directed = True
    for _ in range(8):
        rows = [
            {
                "source": chance.randrange(30),
                "target": chance.randrange(30),
                "w": chance.choice([None, 1, 2, 2.5]),
            }
            for _ in range(50)
        ]
        graph.add_edges(pa.Table.from_pylist(rows))
        model.apply([("+", u, v, {"w": w} if w else {}) for u, v, w in map(dict.values, rows)])
        batch = (
            [
                (sign, chance.randrange(30), chance.randrange(30), {"w": 2} if sign == "+" else {})
                for sign in chance.choices("++-", k=40)
            ],
            [(chance.randrange(30), {"ok": chance.random() < 0.9}) for _ in range(10)],
            [chance.randrange(30)],
        )
        graph.apply(*batch)
        model.apply(*batch)
        for view, each in zip(views, filters, strict=True):
            assert view.levels() == levels_of(model.project(**each))
    assert graph.to_arrow().num_rows == len(model.contents()[1])
    graph.verify()


def test_many_text_ids_are_found():
    chance, dtype = random.Random(0), Codec(True, 40).dtype
    known = sorted({f"user:{chance.randrange(10**5):030}".encode() for _ in range(20_000)})
    asked = [f"user:{chance.randrange(10**5):030}".encode() for _ in range(10_000)]
    at, found = Lookup(np.array(known, dtype)).find(np.array(asked, dtype))
    places = {name: place for place, name in enumerate(known)}
    assert np.where(found, at, -1).tolist() == [places.get(name, -1) for name in asked]


@pytest.mark.parametrize("views", [2, 20])
def test_a_flush_makes_no_more_calls_for_more_views(graph, views):
    graph.ingest([(n, n + 1) for n in range(200)])
    for number in range(views):
        graph.create_view(f"v{number}")
    graph.add_edge(0, 200)
    before = graph.stats()
    graph.flush()
    assert sum(graph.stats()[name] - before[name] for name in ("store_reads", "store_writes")) < 16
    graph.verify()
