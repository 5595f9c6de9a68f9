"""Commands on one vertex of a view: its level, its past, and the reason."""

from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import hgraph
from hgraph.cli.json_output import print_document
from hgraph.cli.options import AsJson, At, Store, Vertex, ViewName
from hgraph.cli.output import print_rows
from hgraph.cli.queries import noting_lag, vertex_id
from hgraph.model.wording import counted

if TYPE_CHECKING:
    from collections.abc import Iterator

    from hgraph import EdgeRecord, Explanation, View

_RECORDS_SHOWN = 5


def level(
    store: Store, view: ViewName, vertex: Vertex, at: At = None, as_json: AsJson = False
) -> None:
    """Print a vertex's level, now or in the past.

    Example: hgraph level pay.hg week ann --at 2024-03-05T12:00Z
    """
    from hgraph.model.clock import from_text
    from hgraph.support import level_and_version

    with hgraph.open(store, readonly=True) as graph:
        found, version = level_and_version(
            noting_lag(graph, view), vertex_id(vertex), from_text(at)
        )
    if as_json:
        print_document({"level": found, "version": version})
    else:
        print_rows([[found]])


def history(store: Store, view: ViewName, vertex: Vertex, as_json: AsJson = False) -> None:
    """Print a vertex's changes: version, time, old and new level.

    Example: hgraph history pay.hg week ann
    """
    from hgraph.model.clock import spelt
    from hgraph.wire.forms import history_json

    with hgraph.open(store, readonly=True) as graph:
        changes = noting_lag(graph, view).history(vertex_id(vertex))
    if as_json:
        print_document(history_json(changes))
    else:
        print_rows((each.version, spelt(each.time) or "", each.old, each.new) for each in changes)


def explain(
    store: Store,
    view: ViewName,
    vertex: Vertex,
    records: Annotated[
        int | None,
        Option(metavar="N", min=0, help="The most records for each neighbour: 5, or in JSON all."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say why a vertex has its level: the neighbours and records that hold it there.

    Example: hgraph explain pay.hg week ann
    """
    from hgraph.wire.forms import explanation_json

    with hgraph.open(store, readonly=True) as graph:
        own = noting_lag(graph, view)
        why = own.explain(vertex_id(vertex))
        if as_json:
            kept = {supporter: found[:records] for supporter, found in why.records.items()}
            print_document(explanation_json(replace(why, records=kept)))
        else:
            most = _RECORDS_SHOWN if records is None else records
            print_rows([line] for line in account(own, why, most))


def account(view: "View", why: "Explanation", most: int) -> "Iterator[str]":
    facts, level = view.info(), why.level
    window = f", in the {facts['window']} up to {facts['now']}" if facts["now"] else ""
    yield f"{why.vertex} is at level {level} of view {view.name}{window}."
    ladder = facts["k"]
    if not level:
        yield _lacking(facts)
        return
    core = "the core" if isinstance(ladder, dict) else f"the {level}-{facts['kind']}"
    has = sum(Decimal(str(each)) for each in why.weights.values())
    yield f"That takes {_needed(facts, level)} in {core}, and it has {has:,}:"
    for supporter, records in why.records.items():
        weight = f", with {why.weights[supporter]:,}" if facts["weight"] else ""
        yield f"  {supporter}, by {counted(len(records), 'record')}{weight}"
        yield from (f"    {_record(each)}" for each in records[:most])
        if most and len(records) > most:
            yield f"    and {len(records) - most:,} more"


def _lacking(facts: dict[str, Any]) -> str:
    if isinstance(ladder := facts["k"], dict):
        sides = " or ".join(f"{_needed(facts, k)} for side {side}" for side, k in ladder.items())
        return f"A level would take {sides} in the core."
    lowest = ladder[0] if ladder != "all" else facts["unit"] or 1 + (facts["kind"] == "truss")
    return f"Level {lowest} would take {_needed(facts, lowest)} in the {lowest}-{facts['kind']}."


def _needed(facts: dict[str, Any], k: Any) -> str:
    if facts["kind"] == "truss":
        return counted(max(1, k - 1), "edge")
    way = {None: "", "in": "incoming ", "out": "outgoing "}[facts["direction"]]
    if facts["weight"]:
        return f"{k:,} of {way}{facts['weight']}"
    nouns = {None: "neighbour", "in": "predecessor", "out": "successor"}
    return counted(k, f"{way}record" if facts["repeats"] else nouns[facts["direction"]])


def _record(record: "EdgeRecord") -> str:
    attributes = "".join(f"  {name}={value}" for name, value in record.items())
    return f"{record.source} -> {record.target}{attributes}"
