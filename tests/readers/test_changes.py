"""Change streams are understood as updates, and a load never adds what they remove."""

import json

import pyarrow as pa
import pytest

from hgraph.errors import InputError
from hgraph.readers import Options, files
from hgraph.readers.updates import UpdateReading
from tests.readers.support import advice, load

OLD, NEW = ({"payer": "a", "payee": "b", "amount": amount} for amount in (40, 45))
CHANGED = [("-", "a", "b", {"amount": 40}), ("+", "a", "b", {"amount": 45})]


def json_lines(*items):
    return "".join(json.dumps(item) + "\n" for item in items)


def envelope(op, before, after):
    return {"before": before, "after": after, "source": {"db": "pay"}, "op": op, "ts_ms": 1}


def batches(path, size=100, known_sides=(), **options):
    reading = UpdateReading(str(path), Options(**options), known_sides)
    return [[update for _, update in batch] for batch in reading.batches(size)]


STREAMS = {
    "words": "op,payer,payee,amount\ndelete,a,b,40\nADD,a,b,45\n",
    "letters": "Op,payer,payee,amount\nD,a,b,40\nI,a,b,45\n",
    "action": "payer,payee,amount,action\na,b,40,remove\na,b,45,insert\n",
    "flink": "op,payer,payee,amount\n-U,a,b,40\n+U,a,b,45\n",
    "delta": "payer,payee,amount,_change_type,_commit_version\n"
    "a,b,40,update_preimage,7\na,b,45,update_postimage,7\n",
    "sql server": "__$start_lsn,__$operation,payer,payee,amount\n0x1,3,a,b,40\n0x1,4,a,b,45\n",
    "snowflake": "payer,payee,amount,METADATA$ACTION,METADATA$ISUPDATE\n"
    "a,b,40,DELETE,true\na,b,45,INSERT,true\n",
    "flag": json_lines(OLD | {"__deleted": "true", "__lsn": 1}, NEW | {"__deleted": False}),
    "debezium": json_lines(envelope("d", OLD, None), None, envelope("c", None, NEW)),
    "debezium update": json_lines(envelope("u", OLD, NEW)),
    "debezium schema": json_lines({"schema": {"fields": []}, "payload": envelope("u", OLD, NEW)}),
}


@pytest.mark.parametrize("name", STREAMS)
def test_a_change_stream_gives_updates_without_its_metadata(saved, name):
    assert batches(saved(STREAMS[name])) == [CHANGED]


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("options", [{}, {"attributes": False, "skip_bad_lines": True}])
def test_a_load_stops_at_a_row_that_removes(saved, name, options):
    with pytest.raises(InputError, match=r"line [12]: .*hgraph apply"):
        load(saved(STREAMS[name]), **options)


@pytest.mark.parametrize("column", ["op", "action"])
def test_it_does_so_far_down_a_file_and_in_memory(saved, monkeypatch, column):
    monkeypatch.setattr(files, "CHUNK_BYTES", 4096)
    words = ["add"] * 3000 + ["delete"]
    table = pa.table({"source": ["a"] * 3001, "target": ["b"] * 3001, column: words})
    for data in (table, saved(table.to_pandas().to_csv(index=False))):
        (options,) = advice(data, "300[12]: .*only adds")
        assert load(data, **options).attributes[-1] == {column: "delete"}


def test_a_load_takes_a_stream_that_only_adds(saved):
    for content in ("op,payer,payee,amount\nI,a,b,45\n", json_lines(envelope("r", None, NEW))):
        assert load(saved(content)).records == [("a", "b", {"amount": 45})]


@pytest.mark.parametrize(
    ("column", "cells"),
    [("op", ["mul", "add"]), ("type", ["create", "create"]), ("type", ["-", "card"])],
)
def test_other_words_in_such_a_column_are_attributes(saved, column, cells):
    path = saved(f"from,to,{column}\n" + "".join(f"a,b,{cell}\n" for cell in cells))
    assert load(path).attributes == [{column: cell} for cell in cells]


def test_the_signs_of_a_signed_network_are_attributes(saved):
    assert load(saved("1 2 +\n2 3 -\n")).attributes == [{"column3": "+"}, {"column3": "-"}]


def test_a_column_that_may_hold_operations_needs_a_word(saved):
    path = saved("from,to,action\na,b,like\nb,c,delete\n")
    with pytest.raises(InputError, match=r"line 3: .*`op='action'`.*`op=''`"):
        batches(path)
    assert batches(path, op="")[0][1] == ("+", "b", "c", {"action": "delete"})
    assert batches(saved("from,to,what\nb,c,D\n"), op="what") == [[("-", "b", "c", None)]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("op,id,from,to\nupsert,1,a,b\n", "which record it replaces"),
        (json_lines(NEW | {"__op": "u", "__deleted": "false"}), "which record it replaces"),
        (json_lines(envelope("c", None, OLD), envelope("u", None, NEW)), "REPLICA IDENTITY"),
        (json_lines(envelope("c", None, OLD), envelope("t", None, None)), "not c, r, u or d"),
    ],
)
def test_a_change_that_cannot_be_applied_is_refused_and_never_skipped(saved, content, cause):
    for read in (batches, load):
        with pytest.raises(InputError, match=cause):
            read(saved(content), skip_bad_lines=True)


def test_an_envelope_in_a_typed_table_is_refused():
    with pytest.raises(InputError, match="before and after"):
        load(pa.Table.from_pylist([envelope("u", OLD, NEW)]))


def test_the_two_images_of_an_update_share_a_commit(saved):
    assert batches(saved(STREAMS["debezium update"] * 2), size=1) == [CHANGED, CHANGED]


@pytest.mark.parametrize(
    ("content", "attributes"),
    [
        ("op,from,to,n,note\n-,a,b,5,\n", {"n": 5, "note": None}),
        ("op,from,to,n,note\n-,a,b,5\n", {"n": 5, "note": None}),
        ("op,from,to,n,note\n-,a,b,,\n", {"n": None, "note": None}),
        ("op,from,to,n,note\n+,a,b,5,\n", {"n": 5}),
        ('{"op": "-", "from": "a", "to": "b", "n": null}', {"n": None}),
        ('{"op": "-", "from": "a", "to": "b"}', None),
        ('- a b {"n": null, "m": {"k": 1}}', {"n": None, "m.k": 1}),
        ('["-", "a", "b", {"type": "delete"}]', {"type": "delete"}),
    ],
)
def test_what_a_removal_matches_on(saved, content, attributes):
    assert batches(saved(content))[0][0][1:] == ("a", "b", attributes)


def test_updates_keep_the_sides_of_the_graph(saved):
    path = saved("item,user\n1,1\nitem:2,1\n")
    (updates,) = batches(path, known_sides=[["user", "item"]])
    assert updates == [("+", "item:1", "user:1", None), ("+", "item:2", "user:1", None)]
    assert batches(saved("+ 1 1\n"), known_sides=[["user", "item"]]) == [[("+", 1, 1, None)]]
    with pytest.raises(InputError, match="keeps them apart"):
        batches(saved("item,user\n1,1\n"))
