"""Commands that read files."""

from typing import Annotated

from typer import Argument, Option

import hgraph
from hgraph.cli.json_output import print_commit, print_document, print_lines, print_table
from hgraph.cli.messages import note, progress_bar, tell
from hgraph.cli.options import (
    AsJson,
    Directed,
    FileFilters,
    Files,
    Kind,
    Ladder,
    Layout,
    Method,
    Reader,
    Store,
    TableFile,
    UpdateReader,
    Window,
    WorkerCount,
    Workers,
)
from hgraph.cli.output import check_table_file, print_rows, put_table
from hgraph.cli.stores import creating
from hgraph.model.wording import counted

_MANY_COMMITS = 10_000


def cores(
    files: Files = None,
    *,
    k: Ladder = "all",
    method: Method = "multi",
    kind: Kind,
    filters: FileFilters,
    window: Window,
    rounds: Annotated[
        int | None, Option(metavar="N", help="Stop hindex early, which leaves upper bounds.")
    ] = None,
    workers: WorkerCount = "1",
    output: TableFile = None,
    as_json: AsJson = False,
    reader: Reader,
) -> None:
    """Print each vertex and its level, as a view would have it, with no store.

    Example: hgraph cores edges.txt.gz -k 10,20,40
    """
    check_table_file(output, as_json)
    notes: list[str] = []
    with progress_bar() as progress:
        table = hgraph.cores(
            files or None,
            k,
            method=method,
            **kind._asdict(),
            window=window.window,
            time=window.time,
            max_skew=window.max_skew,
            rounds=rounds,
            workers=workers,
            notes=notes,
            progress=progress,
            **filters._asdict() | reader._asdict(),
        )
    tell(notes)
    if as_json:
        print_table("levels", table)
    else:
        put_table(table, output)


def ingest(
    store: Store,
    files: Files = None,
    *,
    as_json: AsJson = False,
    reader: Reader,
    layout: Layout,
    workers: Workers,
) -> None:
    """Load files into a store, all or nothing. Makes the store if there is none.

    Example: hgraph ingest social.hg edges.csv --vertices people.csv
    """
    options = {name: value for name, value in reader._asdict().items() if value is not None}
    with (
        creating(
            store, id_type=reader.graph_id_type, **layout._asdict(), **workers._asdict()
        ) as graph,
        progress_bar() as progress,
    ):
        commit = graph.ingest(files or None, progress=progress, **options)
    tell(commit.notes)
    if as_json:  # a load's changes can be as many as its vertices, so they are only counted
        print_document(
            {"version": commit.version, "changes": len(commit.changes), "notes": commit.notes}
        )


def apply(
    store: Store,
    file: Annotated[str, Argument(metavar="FILE", help="The updates; - is standard input.")],
    *,
    batch: Annotated[int, Option(metavar="N", min=1, help="The updates in each commit.")] = 1,
    directed: Directed = False,
    as_json: AsJson = False,
    reader: UpdateReader,
    workers: Workers,
) -> None:
    """Apply updates, and print each change: version, view, vertex, old level and new level.

    They are lines "+ u v" and "- u v", each perhaps ending in a JSON object of attributes, or CSV
    or JSON Lines, with an op column or none. A file is checked whole before anything is applied.
    Standard input is applied as it arrives.

    Example: hgraph apply social.hg updates.txt --batch 1000
    """
    from hgraph.cli.updates import Updates

    with hgraph.open(store, **workers._asdict()) as graph:
        updates = Updates(file, reader._asdict() | {"directed": directed or None}, graph)
        if updates.check(batch) > _MANY_COMMITS and batch == 1:
            note("each update is a commit of its own; --batch 1000 would be much faster")
        applied = line = idle = 0
        version = graph.version
        try:
            for numbered in updates.batches(batch):
                commit = updates.commit(numbered)
                applied, line = applied + len(numbered), numbered[-1][0]
                idle, version = idle + len(numbered) * (commit.version == version), commit.version
                tell(commit.notes)
                if as_json:
                    print_commit(commit)
                else:
                    print_rows((commit.version, *change) for change in commit.changes)
        except BaseException:
            if applied:
                note(f"stopped after applying {counted(applied, 'update')}, up to line {line}")
            raise
        tell(updates.notes())
        if idle:
            note(f"{counted(idle, 'update')} added what was there, or matched no record to remove")
        note(f"applied {counted(applied, 'update')}; the graph is at version {graph.version}")


def replay(
    store: Store,
    files: Files = None,
    *,
    time: Annotated[str, Option(metavar="COL", help="The column of the records' times.")],
    window: Annotated[
        str, Option(metavar="DURATION", help="How long a record stays: 30d, 12h, 90m, 3600s.")
    ],
    step: Annotated[str, Option(metavar="DURATION", help="How far each commit moves.")] = "1d",
    as_json: AsJson = False,
    reader: Reader,
    workers: Workers,
) -> None:
    """Feed a temporal file through a moving window into the views.

    For each step and view it prints the time, the view, and the k and size of the top core. Makes
    the store if there is none, and a view "cores" if it has no view.

    Example: hgraph replay messages.hg messages.csv --time sent --window 30d
    """
    from hgraph import support
    from hgraph.model.clock import duration, spelt

    lengths = duration(window, "--window"), duration(step, "--step")
    with progress_bar() as progress:
        timeline = support.read_timeline(files or None, time, reader._asdict(), progress)
    tell(timeline.notes)
    with creating(store, id_type=reader.graph_id_type, **workers._asdict()) as graph:
        notes, steps = support.replay(graph, timeline, *lengths)
        note(*notes)
        for moment, tops in steps:
            if as_json:
                print_lines({"time": spelt(moment), **top._asdict()} for top in tops)
            else:
                print_rows((spelt(moment), *top) for top in tops)
        note(f"the graph has {counted(graph.num_edges, 'edge')} at version {graph.version}")
