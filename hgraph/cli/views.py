"""`hgraph view`."""

from typing import Annotated, Any

from typer import Argument, Option

import hgraph
from hgraph.cli.json_output import print_commit, print_document
from hgraph.cli.messages import note, progress_bar
from hgraph.cli.options import (
    AsJson,
    Filters,
    Kind,
    Ladder,
    Method,
    Store,
    Times,
    ViewName,
    Workers,
)
from hgraph.cli.output import print_json, print_rows
from hgraph.model.wording import counted

_SETTINGS = (
    *Kind._fields,
    *Filters._fields,
    *Times._fields,
    *("now", "table", "batch_size", "batch_seconds", "lag", "skipped", "skipped_vertices"),
)
_USUAL = {"kind": "core", "min_records": 1, "invalid": "refuse", "max_skew": "5m"}


def create(
    store: Store,
    name: Annotated[str, Argument(metavar="NAME", help="Letters, digits, _, - and dots.")],
    *,
    k: Ladder = "all",
    method: Method = "multi",
    maintenance: Annotated[
        str, Option(metavar="NAME", help="How to follow updates: order, qnc, subcore or relax.")
    ] = "order",
    kind: Kind,
    filters: Filters,
    times: Times,
    materialize: Annotated[
        bool, Option("--materialize", help="Also keep the core's edges in a table.")
    ] = False,
    batch_size: Annotated[
        int | None, Option(metavar="N", help="Defer: catch up after so many updates.")
    ] = None,
    batch_seconds: Annotated[
        float | None, Option(metavar="S", help="Defer: catch up after so many seconds.")
    ] = None,
    as_json: AsJson = False,
    workers: Workers,
) -> None:
    """Build a view, which every later write keeps exact.

    Example: hgraph view create social.hg trusted -k 10,20,40 --where 'rating >= 5'
    """
    from hgraph.wire.forms import built_view_json

    with progress_bar(), hgraph.open(store, **workers._asdict()) as graph:
        view = graph.create_view(
            name,
            k,
            method=method,
            maintenance=maintenance,
            materialize=materialize,
            batch_size=batch_size,
            batch_seconds=batch_seconds,
            **kind._asdict(),
            **filters._asdict(),
            **times._asdict(),
        )
        note(*view.notes)
        facts = view.info()
        sizes, ladder = list(view.sizes().items()), facts["k"]
    cores = [f"{size:,} in the {rung}-{kind.kind}" for rung, size in sizes]
    if isinstance(ladder, dict):
        cores = [f"{sizes[0][1]:,} in its core"]
    shown = ", ".join(cores[-1 if ladder == "all" else 0 :])
    note(f"built view {name}" + (f", with {shown}" if shown else ""))
    if as_json:
        print_document(built_view_json(facts, view.notes))


def list_(store: Store, as_json: AsJson = False) -> None:
    """Print each view's name, ladder, methods and other settings.

    Example: hgraph view list social.hg
    """
    with hgraph.open(store, readonly=True) as graph:
        found = sorted(graph.info()["views"], key=lambda view: view["name"])
    if as_json:
        print_json(found)
    else:
        print_rows(map(row, found))


def drop(store: Store, view: ViewName) -> None:
    """Delete a view. The graph stays as it is.

    Example: hgraph view drop social.hg trusted
    """
    with hgraph.open(store) as graph:
        graph.drop_view(view)
    note(f"deleted view {view}")


def rebuild(store: Store, view: ViewName, workers: Workers, as_json: AsJson = False) -> None:
    """Compute a view again, and take its window's clock from the records.

    Example: hgraph view rebuild social.hg trusted
    """
    with progress_bar(), hgraph.open(store, **workers._asdict()) as graph:
        _tell("rebuilt", view, commit := graph.view(view).rebuild())
    if as_json:
        print_commit(commit)


def refresh(store: Store, view: ViewName, workers: Workers, as_json: AsJson = False) -> None:
    """Bring a deferred view up to date.

    Example: hgraph view refresh social.hg nightly
    """
    with progress_bar(), hgraph.open(store, **workers._asdict()) as graph:
        _tell("refreshed", view, commit := graph.view(view).refresh())
    if as_json:
        print_commit(commit)


def advance(
    store: Store,
    view: ViewName,
    time: Annotated[str, Argument(metavar="TIME", help="ISO 8601, or Unix seconds.")],
    workers: Workers,
    as_json: AsJson = False,
) -> None:
    """Move a window's clock forward, so that older records leave it.

    Example: hgraph view advance pay.hg week 2024-03-09
    """
    from hgraph.model.clock import from_text

    with progress_bar(), hgraph.open(store, **workers._asdict()) as graph:
        version, commit = graph.version, graph.view(view).advance(from_text(time))
        if has_moved := commit.version > version:
            _tell("advanced", view, commit)
        note(
            f"its clock is {'now' if has_moved else 'already'} at {graph.view(view).info()['now']}"
        )
    if as_json:
        print_commit(commit)


def row(view: dict[str, Any]) -> list[str]:
    k = [f"{side}={k}" for side, k in view["k"].items()] if type(view["k"]) is dict else view["k"]
    ladder = k if k == "all" else ",".join(map(str, k))
    methods = [view[key] for key in ("method", "maintenance") if key in view]
    settings = [
        key if view[key] is True else f"{key}: {view[key]}"
        for key in _SETTINGS
        if view[key] != _USUAL.get(key) and view[key] and (key != "unit" or view["rounds_weights"])
    ]
    if view["full_table"] != view["table"]:
        settings.append(f"full_table: {view['full_table']}")
    return [view["name"], ladder, *methods, *settings]


def _tell(verb: str, view: str, commit: "hgraph.Commit") -> None:
    changed = counted(len(commit.changes), "level")
    note(f"{verb} view {view} at version {commit.version}: {changed} changed")
