"""What the service needs of a graph beyond `hgraph` and `support`. Like those, it may change."""

import inspect
import io
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, TypeAlias, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from hgraph import api, readers
from hgraph.errors import HGraphError, InputError, NotFoundError
from hgraph.graph import Graph
from hgraph.model import batch
from hgraph.model.blocks import Block, PathName, Traits
from hgraph.model.columns import intact
from hgraph.model.columns.packed import Packed
from hgraph.model.options import Options, whole_number
from hgraph.model.outcomes import Commit
from hgraph.session import Session
from hgraph.store.lmdb.folder import DATA_FILE
from hgraph.tables.catalog import Catalog
from hgraph.versions.followers import Followers
from hgraph.versions.receipts import DIGEST_BYTES
from hgraph.view import View
from hgraph.write import ingest, once
from hgraph.writers.files import Stream

__all__ = ["DIGEST_BYTES"]  # of the names that only pass through

BATCH_BYTES = 256 << 20
_ROW_BYTES = 48  # that a batch takes for each edge, besides its ids and attributes
_ONE_BATCH = ("_add_blocks", "_remove_blocks", "_step")  # the uploads that are held in memory

T = TypeVar("T")
# The graph's own figures; and by the name of a figure, each view's.
Gauges: TypeAlias = tuple[dict[str, int], dict[str, dict[str, int]]]


def open_writer(location: PathName, url: str, **options: Any) -> Graph:
    """Others who would write are told the `url`."""
    return Graph(Session(location, True, False, Options(url=url, **options)))


def open_reader(graph: Graph) -> Graph:
    """A read-only handle beside a writer, whose calls wait neither for that nor for each other."""
    session = graph._session
    return Graph(Session(session.store.location, False, True, session.options, Followers))


def earlier(graph: Graph, digest: bytes) -> Commit | HGraphError | None:
    return once.earlier(graph._session.require_writer(), digest)


def make_once(
    graph: Graph, digests: Sequence[bytes], write: Callable[[], T], is_stepwise: bool
) -> T:
    return once.make(graph._session.require_writer(), digests, write, is_stepwise)


def refused(graph: Graph, digest: bytes, error: InputError | NotFoundError) -> None:
    once.refused(graph._session.require_writer(), digest, error)


# Health


def probes(graph: Graph) -> dict[str, Callable[[], None]]:
    """For each thing that a writer depends on, a check that waits for no other call."""
    writer = graph._session.require_writer()
    return {"the store": writer.check_store, "the workers": writer.check_workers}


def gauges(graph: Graph) -> Gauges:
    """Unlike `info`, it asks for no regions."""
    return graph._session.read(lambda snapshot: _gauges(snapshot.catalog), brief=True)


def _gauges(now: Catalog) -> Gauges:
    sizes = {"version": now.version, "vertices": now.vertices, "edges": now.whole.edges}
    if now.retention:
        sizes["retention_skipped"] = now.retention.checks.skipped
    checks = {name: now.projection(view).checks for name, view in now.views.items()}
    return sizes, {
        "lag": {name: view.lag.updates for name, view in now.views.items()},
        "skipped": {name: each.skipped for name, each in checks.items() if each.skips},
        "skipped_vertices": {
            name: each.skipped_vertices for name, each in checks.items() if each.skips
        },
    }


def figures_if_free(graph: Graph, seconds: float) -> tuple[Gauges, dict[str, int]] | None:
    """The writer's own, with its `stats`; None while it is at work. It recovers from a failure."""
    writer = graph._session.require_writer()
    if not writer.lock.acquire(timeout=seconds):
        return None
    try:
        writer.ready()
        return _gauges(writer.catalog), graph.stats()
    finally:
        writer.lock.release()


# Calls by name. None takes a path: files are the service's own temporary ones.


def parameters(owner: type, name: str) -> list[str]:
    _, *rest = _signature(_method(owner, name)).parameters.values()
    return [str(each).partition(":")[0] for each in rest if each.name != "path"]


def _method(owner: type, name: str) -> Callable[..., Any]:
    """The function that answers a call on a `Graph` or a `View`."""
    found: Any = _STAND_INS.get((owner, name)) or getattr(owner, name)
    return getattr(found, "fget", found)  # a property is called too


def bound(owner: type, name: str, arguments: dict[str, Any], *blocks: Any) -> Callable[[Any], Any]:
    """A call that only lacks its graph or view."""
    function, sound = _method(owner, name), list(map(_checked, blocks))
    if name in _ONE_BATCH:
        sound = list(map(_bounded, sound))
    if "path" in arguments:
        raise InputError("the service reads and writes no path that a client names")
    try:
        if blocks:
            arguments = arguments | {"traits": _traits(**arguments.get("traits", {}))}
        _signature(function).bind(None, *sound, **arguments)
    except TypeError as error:
        raise InputError(f"{name}: {error!s:.100}") from None
    return lambda target: function(target, *sound, **arguments)


_signature = cache(inspect.signature)


def _traits(
    directed: Any = True, undirected: Any = False, sides: Any = (), makes_directed: Any = False
) -> Traits:
    """Check what a client says of its upload."""
    pair = list(readers.Options(sides=sides or None).sides or ())
    return Traits(bool(directed), bool(undirected), pair, bool(makes_directed))


def _checked(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block.attributes, Packed):
            block = block._replace(attributes=intact.checked(block.attributes.values))
        yield block


def _bounded(blocks: Iterable[Block]) -> Iterator[Block]:
    """Refuse an upload that would take too much memory as one batch, whose ids are padded."""
    rows = record_bytes = 0
    id_bytes = 8
    for block in blocks:
        rows += len(block[0])
        if isinstance(block.attributes, Packed):
            record_bytes += block.attributes.values.nbytes
        for ids in (ends for ends in block[:-1] if ends.type == pa.string()):
            id_bytes = max(id_bytes, pc.max(pc.binary_length(ids)).as_py() or 0)
        if rows * (2 * id_bytes + _ROW_BYTES) + record_bytes > BATCH_BYTES:
            raise InputError(
                f"one batch may take {BATCH_BYTES >> 20} MiB in the service, with each id as long "
                "as the longest; send it in parts, or load it with ingest"
            )
        yield block


def _into_file(write: Callable[[PathName], object]) -> IO[bytes]:
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the reply closes it)
    write(Stream(file, "the export"))
    return file


def _export_graph(graph: Graph, format: str = "csv") -> IO[bytes]:
    return _into_file(partial(graph.export, format=format))


def _export_view(view: View, k: float | None = None, format: str = "csv") -> IO[bytes]:
    return _into_file(partial(view.export, k=k, format=format))


def _report(graph: Graph, **options: Any) -> tuple[dict[str, Any], str]:
    page = io.BytesIO()
    return graph.report(Stream(page, "the report"), **options), page.getvalue().decode()


def _backup(graph: Graph) -> IO[bytes]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        api.copy(graph._location, folder)
        return Path(folder, DATA_FILE).open("rb")


def _create_view(graph: Graph, name: str, **options: Any) -> list[str]:
    return graph.create_view(name, **options).notes


_create_view.__signature__ = inspect.signature(Graph.create_view)  # type: ignore[attr-defined]


def _find_view(graph: Graph, name: str) -> None:
    graph.view(name)


def _declare_ids(graph: Graph, id_type: str | None, id_width: int | None) -> None:
    options = replace(graph._session.options, id_type=id_type, id_width=id_width)
    graph._session.write(ingest.declare_ids, options)


def _declare_directed(graph: Graph) -> None:
    graph._session.write(ingest.declare_directed)


def _step(graph: Graph, blocks: Iterable[Block], traits: Traits, deletions: int) -> Commit:
    own = batch.from_blocks(blocks, traits)
    own.operations[: whole_number("deletions", deletions, 0)] = batch.DELETE
    return graph._step(own)


_STAND_INS: dict[tuple[type, str], Callable[..., Any]] = {
    (Graph, "export"): _export_graph,
    (View, "export"): _export_view,
    (Graph, "create_view"): _create_view,
    **{(Graph, each.__name__): each for each in (_report, _backup, _find_view)},
    **{(Graph, each.__name__): each for each in (_declare_ids, _declare_directed, _step)},
}
