"""Results as JSON, and back. The service, its client and the commands' `--json` share these."""

from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import pyarrow as pa

from hgraph.model import clock, records
from hgraph.model.blocks import Attributes, Id
from hgraph.model.outcomes import (
    Change,
    Commit,
    EdgeRecord,
    Explanation,
    LevelChange,
    Neighbourhood,
)

Json: TypeAlias = dict[str, Any]
Show: TypeAlias = Callable[[Id], Id]  # how an id is written: as it is, or as `str`
C = TypeVar("C", Change, LevelChange)

_ID_COLUMNS = ("vertex", "u", "v", "source", "target")
_spelt = lru_cache(maxsize=64)(clock.spelt)  # a commit's changes share a few times


def as_it_is(value: Any) -> Any:
    return value


def attributes_json(attributes: Attributes) -> Json:
    """As they are stored, where dates, bytes and infinities are tagged."""
    return {name: records.tagged(value) for name, value in attributes.items()}


def change_json(change: Change | LevelChange, show: Show = as_it_is, times: bool = True) -> Json:
    fields = change._asdict()
    fields["vertex"] = show(change.vertex)
    if times:
        fields["time"] = _spelt(change.time)
    return fields


def history_json(changes: list[LevelChange]) -> Json:
    """One vertex's changes, which so need not name it."""
    rows = [
        {"version": each.version, "time": _spelt(each.time), "old": each.old, "new": each.new}
        for each in changes
    ]
    return {"changes": rows}


def commit_json(commit: Commit, show: Show = as_it_is, times: bool = True) -> Json:
    notes = {"notes": commit.notes} if commit.notes else {}
    changes = [change_json(each, show, times) for each in commit.changes]
    return {"version": commit.version, "changes": changes, **notes}


def has_times(view: Json) -> bool:
    """Whether a view's changes get their `time` unasked, going by its `info`."""
    return bool(view["window"] or view["history"])


def built_view_json(view: Json, notes: list[str]) -> Json:
    return view | ({"notes": notes} if notes else {})


def record_json(record: EdgeRecord, show: Show = as_it_is) -> Json:
    ends = {"source": show(record.source), "target": show(record.target)}
    return ends | {"attributes": attributes_json(record)}


def explanation_json(why: Explanation, show: Show = as_it_is) -> Json:
    return {
        "vertex": show(why.vertex),
        "level": why.level,
        "supporters": list(map(show, why.supporters)),
        "weights": list(why.weights.values()),
        "records": [record_json(each, show) for own in why.records.values() for each in own],
        "version": why.version,
    }


def neighbourhood_json(found: Neighbourhood, show: Show = as_it_is) -> Json:
    return {"vertices": list(map(show, found.vertices)), "truncated": found.truncated}


def table_json(table: pa.Table, show: Show = as_it_is) -> Json:
    """A list for each column."""
    columns = table.to_pydict()
    for at, (name, values) in enumerate(columns.items()):
        if show is not as_it_is and at < 2 and name in _ID_COLUMNS:
            columns[name] = list(map(show, values))
        elif not (pa.types.is_integer(kind := table[name].type) or pa.types.is_string(kind)):
            columns[name] = list(map(records.tagged, values))
    return columns


def _change(kind: type[C], fields: Json) -> C:
    time = fields.pop("time")
    change = kind(**fields)
    change.time = time and datetime.fromisoformat(time)
    return change


def _commit(fields: Json) -> Commit:
    changes = [_change(Change, each) for each in fields["changes"]]
    return Commit(fields["version"], changes, fields.get("notes", []))


def _record(fields: Json) -> EdgeRecord:
    record = EdgeRecord(records.from_json(fields["attributes"]))
    record.source, record.target = fields["source"], fields["target"]
    return record


def _explanation(fields: Json) -> Explanation:
    found: dict[Id, list[EdgeRecord]] = {each: [] for each in fields["supporters"]}
    for record in map(_record, fields["records"]):
        found[record.target if record.source == fields["vertex"] else record.source].append(record)
    weights = dict(zip(found, fields["weights"], strict=True))
    vertex, level, version = (fields[name] for name in ("vertex", "level", "version"))
    return Explanation(vertex, level, list(found), found, version, weights)


class Form(NamedTuple):
    """Of one type of result."""

    description: str
    to_json: Callable[[Any, Show], Any]
    from_json: Callable[[Any], Any] = as_it_is


PLAIN = Form("Its result, as JSON.", lambda value, _: value)
COMMIT = Form("`version`, `changes` and any `notes`.", commit_json, _commit)
IDS = Form("A list of ids.", lambda ids, show: ids if show is as_it_is else list(map(show, ids)))
BY_ID = Form(
    "A list of [id, value].",
    lambda values, show: list(zip(map(show, values), values.values(), strict=True)),
    dict,
)
BY_K = Form("A list of [k, size].", lambda sizes, _: list(sizes.items()), dict)
BY_EDGE = Form(
    "A list of [u, v, value].",
    lambda values, show: [(show(u), show(v), value) for (u, v), value in values.items()],
    lambda rows: {(u, v): value for u, v, value in rows},
)
ATTRIBUTES = Form("An object.", lambda found, _: attributes_json(found), records.from_json)
RECORDS = Form(
    "A list of `source`, `target` and `attributes`.",
    lambda found, show: [record_json(each, show) for each in found],
    lambda found: list(map(_record, found)),
)
CHANGES = Form(
    "A list of `version`, `vertex`, `old`, `new` and `time`.",
    lambda changes, show: [change_json(each, show) for each in changes],
    lambda changes: [_change(LevelChange, each) for each in changes],
)
EXPLANATION = Form("As `GET /views/{name}/explain`.", explanation_json, _explanation)
NEIGHBOURHOOD = Form(
    "`vertices` and `truncated`.", neighbourhood_json, lambda f: Neighbourhood(**f)
)
TABLE = Form("A list for each column; or Arrow IPC, if the request accepts that.", table_json)
