"""Commands on a store as a whole."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import hgraph
from hgraph.cli import views
from hgraph.cli.json_output import print_commit, print_document
from hgraph.cli.messages import harmless, note, progress_bar, tell
from hgraph.cli.options import AsJson, MaxSkew, OwnStore, Store, TimeFormat, WorkerCount, Workers
from hgraph.cli.output import print_json, print_rows

if TYPE_CHECKING:
    from hgraph import Graph


def info(store: Store, as_json: AsJson = False) -> None:
    """Show a graph's size, version, regions and views.

    Example: hgraph info social.hg --json
    """
    with hgraph.open(store, readonly=True) as graph:
        facts = graph.info()
    if as_json:
        print_json(facts)
        return
    kept = facts["retain"]
    width = f", in keys of {facts['id_width']} bytes" if facts["id_width"] else ""
    print_rows(
        [
            *((key, facts[key]) for key in ("vertices", "edges", "version")),
            ("ids", f"{facts['id_type'] or 'undecided'}{width}"),
            ("regions", len(facts["regions"])),
            *([("directed", "yes")] if facts["directed"] else []),
            *(("sides", *pair) for pair in facts["sides"]),
            *([("retain", kept["length"], f"time: {kept['time']}")] if kept else []),
            *(("view", *views.row(view)) for view in facts["views"]),
        ]
    )


def verify(store: Store, workers: WorkerCount = "1", as_json: AsJson = False) -> None:
    """Check every table and view against the graph's rows.

    Example: hgraph verify social.hg
    """
    try:
        with progress_bar(), hgraph.open(store, readonly=True, workers=workers) as graph:
            graph.verify()
    except hgraph.DamageError as error:
        if as_json:  # damage is a result too
            print_document({"ok": False, "error": str(error)})
        raise
    if as_json:
        print_document({"ok": True})
    else:
        print_rows([["ok"]])


def repair(store: Store, workers: Workers, as_json: AsJson = False) -> None:
    """Make the adjacency and views anew from the graph's rows.

    Example: hgraph repair social.hg
    """
    with progress_bar(), hgraph.open(store, **workers._asdict()) as graph:
        commit = graph.repair()
    note(*commit.notes, f"repaired at version {commit.version}")
    if as_json:
        print_commit(commit)


def copy(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A store; it may have a writer.")],
    target: Annotated[str, typer.Argument(metavar="TARGET", help="A store that is not there yet.")],
    id_type: Annotated[
        str | None, typer.Option(metavar="TYPE", help="Convert the ids to text or int.")
    ] = None,
    regions: Annotated[
        int | None, typer.Option(metavar="N", help="The copy's regions; by default the source's.")
    ] = None,
) -> None:
    """Copy one version of a graph, with its views, feed and settings.

    Example: hgraph copy social.hg backup.hg
    """
    with progress_bar():
        hgraph.copy(source, target, id_type, regions)
    note(f"copied {source} to {target}")


def compact(
    store: Store,
    forget: Annotated[
        bool, typer.Option("--forget", help="Also erase removed vertices from the feed.")
    ] = False,
) -> None:
    """Give back the space of what was removed.

    Example: hgraph compact social.hg --forget
    """
    with progress_bar(), hgraph.open(store) as graph:
        notes = graph.compact(forget)
    note(f"compacted {store}", *notes)


def retain(
    store: Store,
    length: Annotated[str, typer.Argument(metavar="DURATION", help="Such as 90d; or off.")],
    workers: Workers,
    time: Annotated[
        str | None, typer.Option(metavar="NAME", help="The attribute with a record's time.")
    ] = None,
    time_format: TimeFormat = None,
    invalid: Annotated[
        str,
        typer.Option(metavar="refuse|skip", help="skip keeps a record with an unreadable time."),
    ] = "refuse",
    max_skew: MaxSkew = "5m",
    max_gap: Annotated[
        str | None, typer.Option(metavar="DURATION", help="How far its clock may jump.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Delete old records, and the vertices that they leave bare, now and from now on.

    Example: hgraph retain pay.hg 90d --time sent
    """
    with progress_bar(), hgraph.open(store, **workers._asdict()) as graph:
        vertices, edges = graph.num_vertices, graph.num_edges
        commit = graph.retain(
            None if length == "off" else length,
            time,
            time_format=time_format,
            invalid=invalid,
            max_skew=max_skew,
            max_gap=max_gap,
        )
        tell(commit.notes)
        gone = f"{edges - graph.num_edges:,} edges and {vertices - graph.num_vertices:,} vertices"
    kept = "for good" if length == "off" else f"for {length}; {gone} went"
    note(f"records are now kept {kept}")
    if as_json:
        print_commit(commit)


def drop(
    store: OwnStore,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
) -> None:
    """Delete a graph with all its views. On a terminal it asks first.

    Example: hgraph drop social.hg --yes
    """
    question = harmless(f"Delete the graph {store} and its views?")
    asks = not yes and sys.stdin.isatty() and _may_exist(store)
    if asks and not typer.confirm(question, err=True):
        note("nothing was deleted")
        raise typer.Exit(1)
    hgraph.drop(store)
    note(f"deleted {store}")


@contextlib.contextmanager
def creating(store: str, **options: Any) -> Iterator["Graph"]:
    """Open a graph, or make it. One that was made here is removed if nothing gets into it."""
    from hgraph.support import has_tables

    is_new, had_folder = not _exists(store), Path(store).is_dir()
    try:
        with hgraph.open(store, create=True, **options) as graph:
            is_new = is_new and not has_tables(store)  # made beforehand, by someone else
            yield graph
    except BaseException:
        with contextlib.suppress(hgraph.HGraphError, OSError):  # the first error is the one to tell
            if is_new:
                _drop_if_empty(store, had_folder)
        raise


def _drop_if_empty(store: str, keep_folder: bool) -> None:
    import tempfile

    with hgraph.open(store, readonly=True) as graph:
        if graph.num_vertices:
            return
    # A folder goes with its graph, unless there is another file in it.
    with tempfile.NamedTemporaryFile(dir=store) if keep_folder else contextlib.nullcontext():
        hgraph.drop(store)


def _may_exist(store: str) -> bool:
    try:
        return _exists(store)
    except hgraph.StoreError:  # a drop that was cut short can leave it unreadable
        return True


def _exists(store: str) -> bool:
    try:
        hgraph.open(store, readonly=True).close()
    except hgraph.NotFoundError:
        return False
    except hgraph.DamageError:
        pass
    return True
