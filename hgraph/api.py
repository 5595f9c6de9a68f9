"""The functions at the top of the package."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa

from hgraph import readers
from hgraph.errors import InputError
from hgraph.graph import Graph
from hgraph.model import keys, ladder, sides, times
from hgraph.model.blocks import PathName
from hgraph.model.clock import MAX_SKEW
from hgraph.model.options import CACHE_BYTES, Options, whole_number
from hgraph.readers.reading import Progress
from hgraph.session import Session, copying
from hgraph.store import is_service, open_store
from hgraph.versions.journal import claim
from hgraph.write import admission, declarations
from hgraph.write.bulk.buffer import UNBOUNDED, LoadBuffer


def open(
    location: PathName,
    create: bool = False,
    *,
    readonly: bool = False,
    regions: int = 4,
    workers: int | str = 1,
    cache_bytes: int = CACHE_BYTES,
    cache_policy: str = "cbga",
    id_type: str | None = None,
    id_width: int | None = None,
    directed: bool = False,
    token: str | None = None,
) -> Graph:
    """Open the graph in a folder, at `hbase://host:9090/name`, or through `http://host:8000`.

    - `create`: make the graph if there is none.
    - `readonly`: a graph has one writer and any number of read-only handles.
    - `regions`: how many a new graph is to have. Updates split it as it grows.
    - `workers`: a number of threads, or the address of a Dask scheduler.
    - `cache_bytes`: each worker's budget for neighbour lists, 256 MiB by default.
    - `cache_policy`: "cbga", "lru", "lru-sp", "largest-first" or "smallest-first".
    - `id_type`: "int" or "text". Without it, the first write decides.
    - `id_width`: fixes the bytes of the longest text id, up to 255. Without it, keys start tight
      and are widened when a longer id comes.
    - `directed`: from now on, have a removal take only the records that go its way. A view with a
      `direction` or `reciprocal` does the same.
    - `token`: a service's; by default `HGRAPH_TOKEN`, or else the one that your own service made.

    >>> with hgraph.open("names.hg", create=True, id_type="text") as names:
    ...     _ = names.add_edge(5, "ann")
    >>> with hgraph.open("names.hg", readonly=True) as names:
    ...     names.neighbors("ann")
    ['5']
    """
    options = Options(regions, workers, cache_bytes, cache_policy, id_type, id_width, directed)
    if is_service(location):
        from hgraph.client import RemoteGraph

        return RemoteGraph(str(location), token, readonly, options)
    return Graph(Session(location, create, readonly, options))


def copy(
    source: PathName, target: PathName, id_type: str | None = None, regions: int | None = None
) -> None:
    """Copy one version of a graph to a new place, with its views, version, feed and settings.

    The source may have a writer meanwhile, and either place may be a folder or in HBase. It may
    also be a service's URL, whose token is found as in `open`.

    - `id_type`: "text" or "int" converts the ids, and lifts a fixed `id_width`.
    - `regions`: how many the copy is to have; by default, as many as the source.

    >>> hgraph.copy("example.hg", "backup.hg", id_type="text")
    >>> with hgraph.open("backup.hg") as backup:
    ...     backup.version, backup.view("cores").members(2)
    (2, ['1', '2', '3'])
    """
    if not is_service(source):
        copying.copy(source, target, id_type, regions)
        return
    from hgraph.client import RemoteGraph

    with RemoteGraph(str(source), None, True, Options()) as graph, TemporaryDirectory() as folder:
        graph._download(Path(folder))
        copying.copy(folder, target, id_type, regions)


def drop(location: PathName) -> None:
    """Delete a graph with all its views, or what a drop left of it. It must have no writer.

    >>> graph.close()
    >>> hgraph.drop("example.hg")
    """
    store = open_store(location)
    try:
        claim(store)
        store.destroy()
    finally:
        store.close()


def cores(
    data: Any,
    k: ladder.Ladder = "all",
    *,
    kind: str = "core",
    method: str = "multi",
    where: str | None = None,
    vertex_where: str | None = None,
    reciprocal: bool = False,
    min_records: int = 1,
    weight: str | None = None,
    unit: float | None = None,
    repeats: bool = False,
    direction: str | None = None,
    window: str | timedelta | None = None,
    time: str | None = None,
    invalid: str = "refuse",
    max_skew: str | timedelta = MAX_SKEW,
    rounds: int | None = None,
    workers: int | str = 1,
    notes: list[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pa.Table:
    """Columns `vertex` and `level` for anything that `Graph.ingest` reads, without a store.

    They are those that a view would have after the load, and the arguments from `k` to `max_skew`
    are as in `Graph.create_view`. So is a `time_format` that names no column. `workers` is that of
    `open`, and `progress` and the other `options` are those of `Graph.ingest`. `rounds` stops the
    method "hindex" early, which leaves upper bounds. Notes on what was read and dropped are
    appended to `notes`.

    >>> hgraph.cores([(1, 2), (2, 3), (3, 1), (3, 4)]).to_pydict()
    {'vertex': [1, 2, 3, 4], 'level': [2, 2, 2, 1]}
    """
    time_format, options["time_format"] = times.split_formats(options.get("time_format"))
    seen = declarations.projection(
        where, vertex_where, reciprocal, min_records, time_format, invalid
    )
    seen = declarations.weighted(seen, weight, unit, repeats, direction)
    seen.window = declarations.window(window, time, max_skew=max_skew)
    declared = declarations.view("cores", k, seen, kind, method)
    if rounds is not None:
        rounds = whole_number("rounds", rounds, 0)
        if method != "hindex":
            raise InputError("only the method hindex can stop after some rounds")
    if not seen.reads_attributes:
        options["attributes"] = False
    wanted = readers.Options.named(options)
    settings = Options(workers=workers, id_type=wanted.graph_id_type)
    reading = readers.read(data, wanted, progress)
    buffer = LoadBuffer(reading, lambda ids: keys.choose_codec(ids, settings.id_type), UNBOUNDED)
    traits = reading.traits
    if seen.goes_by_direction and traits.directed and traits.undirected:
        raise admission.mixture()
    seen.both_ways, buffer.sides = traits.undirected, sides.names_in([traits.sides])
    with ThreadPoolExecutor(1, "hgraph-sort") as pool:
        is_whole = not (seen.reads_records or seen.tests_vertices)
        sorting = pool.submit(buffer.adjacency) if is_whole else None
        from hgraph.session import computing  # loads numba meanwhile
    whole = sorting.result() if sorting else None
    level, said = computing.levels(buffer, whole, declared, settings.workers, rounds)
    if rounds is not None:
        said.append(f"stopped after at most {rounds} rounds, so these levels are upper bounds")
    if notes is not None:
        notes += reading.notes + said
    return keys.table_of(vertex=buffer.ids, level=level)
