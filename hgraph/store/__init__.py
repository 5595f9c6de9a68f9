"""Where a graph is kept: a folder (LMDB) or tables in HBase, behind one protocol."""

import contextlib
import os

from hgraph.errors import InputError
from hgraph.store.protocol import Store

__all__ = ["discard_files", "find_stores", "is_service", "new_place", "open_store"]


def is_service(location: object) -> bool:
    return isinstance(location, str) and location.lower().startswith(("http://", "https://"))


def open_store(
    location: str | os.PathLike[str], *, create: bool = False, readonly: bool = False
) -> Store:
    """Open the graph in a folder, or at `hbase://host:9090/name`."""
    if create and readonly:
        raise InputError("a graph cannot be opened with both create and readonly")
    text = _as_text(location)
    if is_service(text):
        raise InputError(
            "this needs a store, not a service's URL: stop the service, and give its folder or "
            "hbase:// location"
        )
    # Each adapter is imported on demand, so that neither pays for the other's libraries.
    if not _is_folder(text):
        from hgraph.store.hbase.store import HBaseStore

        return HBaseStore(text, create=create, readonly=readonly)
    from hgraph.store.lmdb.store import LmdbStore

    return LmdbStore(text, create=create, readonly=readonly)


def find_stores(place: str | os.PathLike[str]) -> list[str] | None:
    """Where a folder, or `hbase://host:9090`, may have graphs. None for one graph's location."""
    text = _as_text(place)
    if text.lower().startswith("hbase:"):
        from hgraph.store.hbase import finding as on_hbase

        return on_hbase.candidates(text)
    if "://" in text:
        return None
    from hgraph.store.lmdb import finding as in_folder

    return in_folder.candidates(text)


def new_place(location: str | os.PathLike[str]) -> contextlib.AbstractContextManager[None]:
    """Make a private folder for a new graph, and remove it if the `with` block fails."""
    if not _is_folder(text := _as_text(location)):
        return contextlib.nullcontext()
    from hgraph.store.lmdb import folder

    return folder.private_folder(folder.resolved(text))


def discard_files(location: str | os.PathLike[str]) -> None:
    """Remove a new graph's files without opening it, which a full disk would not allow."""
    if _is_folder(text := _as_text(location)):
        from hgraph.store.lmdb import folder

        folder.discard_files(folder.resolved(text))


def _is_folder(location: str) -> bool:
    return "://" not in location and not location.lower().startswith("hbase:")


def _as_text(location: str | os.PathLike[str]) -> str:
    text = os.fspath(location) if isinstance(location, os.PathLike) else location
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"{location!r} is neither a folder nor hbase://host:9090/name")
    return text
