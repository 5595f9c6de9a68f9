"""Nested objects and structs become attributes with dotted names."""

import json

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from hgraph.errors import InputError
from hgraph.readers import files
from hgraph.readers.formats import objects
from tests.readers.support import exactly, load, seeded

EVENTS = [
    {"payer": {"id": "a"}, "payee": {"id": "b"}, "amount": {"value": 5, "fee": {"rate": 0.5}}},
    {"payer": {"id": "b"}, "payee": {"id": "c"}, "amount": None},
]
RECORDS = [("a", "b", {"amount.value": 5, "amount.fee.rate": 0.5}), ("b", "c", {})]


def json_lines(items):
    return "".join(json.dumps(item) + "\n" for item in items)


@pytest.mark.parametrize("options", [{}, {"source": "payer.id", "target": "PAYEE.ID"}])
def test_every_nested_source_gives_the_same_records(saved, tmp_path, options):
    table = pa.Table.from_pylist(EVENTS)
    parquet.write_table(table, tmp_path / "events.parquet")
    for data in (
        saved(json_lines(EVENTS), "events.jsonl"),
        saved(json.dumps(EVENTS), "events.json"),
        tmp_path / "events.parquet",
        table,
        pd.DataFrame(EVENTS),
    ):
        assert exactly(load(data, **options).records) == exactly(RECORDS)


def test_a_time_format_reaches_a_nested_value(saved):
    path = saved(json_lines([{"from": 1, "to": 2, "meta": {"sent": "31/01/2024"}}]))
    (record,) = load(path, time_format={"meta.sent": "%d/%m/%Y"}).attributes
    assert record["meta.sent"].isoformat() == "2024-01-31T00:00:00+00:00"


def test_two_values_never_share_a_name(saved):
    lines = json_lines([{"from": 1, "to": 2}, {"from": 1, "to": 2, "a.b": 1, "a": {"b": 2}}])
    with pytest.raises(InputError, match=r"line 2: .*'a\.b'"):
        load(saved(lines))


def test_even_json_lines_never_pass_through_python(saved, monkeypatch):
    monkeypatch.setattr(objects._Objects, "row", None)
    assert load(saved(json_lines(EVENTS[:1] * 2000))).records == RECORDS[:1] * 2000


scalars = st.sampled_from([None, 1, 2**63, 2.0, 0.5, True, "2024-01-31", "", "é", [1, 2.5], {}])
members = st.dictionaries(st.sampled_from("xy"), scalars, max_size=2)


@seeded
@given(extras=st.lists(st.dictionaries(st.sampled_from("ab"), scalars | members), min_size=1))
def test_pyarrow_and_the_line_reader_agree(saved, monkeypatch, extras):
    monkeypatch.setattr(files, "CHUNK_BYTES", 16)
    monkeypatch.setattr("hgraph.readers.text.SAMPLE_ROWS", 1)
    path = saved(json_lines({"from": 1, "to": 2, **extra} for extra in [*extras, {}]))
    fast = load(path).records
    with monkeypatch.context() as patch:
        patch.setattr(objects, "_columns", lambda *_: None)
        assert exactly(load(path).records) == exactly(fast)
