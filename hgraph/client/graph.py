"""A graph through a service."""

import logging
import shutil
from collections.abc import Iterable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

from hgraph.client.connection import Connection
from hgraph.client.forwarding import Forwarding, by_name
from hgraph.client.view import RemoteView
from hgraph.errors import InputError
from hgraph.graph import Graph
from hgraph.model import batch
from hgraph.model.blocks import Attributes, Block, Id, PathName, Traits
from hgraph.model.options import Options
from hgraph.model.outcomes import Commit
from hgraph.store.lmdb.folder import DATA_FILE
from hgraph.view import View
from hgraph.wire import arguments, calls, streams

_SERVICES_OWN = ("regions", "workers", "cache_bytes", "cache_policy")
_view_options, _report_options = by_name(Graph.create_view), by_name(Graph.report)


class RemoteGraph(Forwarding, Graph, calls=calls.GRAPH):
    def __init__(self, url: str, token: str | None, readonly: bool, options: Options) -> None:
        self._connection = Connection(url, token, readonly)
        try:
            for name in _SERVICES_OWN:
                if getattr(options, name) != getattr(Options(), name):
                    logging.getLogger("hgraph").warning(
                        "%s is ignored: the service has its own", name
                    )
            if not readonly and (options.id_type or options.id_width):
                self._call("_declare_ids", id_type=options.id_type, id_width=options.id_width)
            if not readonly and options.directed:
                self._call("_declare_directed")
            self._identity = self.identity
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def apply(
        self,
        updates: Iterable[Sequence[Any]] = (),
        add_vertices: Iterable[Id | tuple[Id, Attributes]] = (),
        remove_vertices: Iterable[Id] = (),
    ) -> Commit:
        body = arguments.encode_batch(batch.from_updates(updates, add_vertices, remove_vertices))
        return self._connection.call(None, "apply", calls.GRAPH["apply"], body)

    @wraps(Graph.create_view)
    def create_view(self, *given: Any, **named: Any) -> View:
        options = _view_options(*given, **named)
        notes = self._call("create_view", **options)
        return RemoteView(self._connection, self._identity, options["name"], notes)

    def view(self, name: str) -> View:
        self._call("_find_view", name=name)
        return RemoteView(self._connection, self._identity, name, [])

    def export(self, path: PathName, format: str | None = None) -> None:
        self._export(path, format)

    @wraps(Graph.report)
    def report(self, *given: Any, **named: Any) -> dict[str, Any]:
        from hgraph.writers.files import replacing

        options = _report_options(*given, **named)
        if (path := options.pop("path", None)) is None:
            return self._call("report", **options)
        summary, page = self._call("_report", **options)
        with replacing(path) as file:
            file.write(page.encode())
        return summary

    def _download(self, folder: Path) -> None:
        """A copy, as an embedded graph."""
        with self._call("_backup") as source, (folder / DATA_FILE).open("wb") as target:
            shutil.copyfileobj(source, target)

    @property
    def _location(self) -> str:
        return self._connection.url

    def _require_writer(self) -> None:
        self._connection.require_writer()

    def _load(self, blocks: Iterable[Block], traits: Traits) -> Commit:
        return self._upload("_load", blocks, traits)

    def _check(self, blocks: Iterable[Block], traits: Traits, is_replay: bool = False) -> list[str]:
        return self._upload("_check", blocks, traits, is_replay=is_replay)

    def _add_blocks(self, blocks: Iterable[Block], traits: Traits) -> Commit:
        return self._upload("_add_blocks", blocks, traits)

    def _remove_blocks(
        self, blocks: Iterable[Block], traits: Traits, columns: Sequence[str]
    ) -> Commit:
        return self._upload("_remove_blocks", blocks, traits, columns=columns)

    def _step(self, own: batch.Batch) -> Commit:
        deletions = (own.operations == batch.DELETE).sum()
        return self._upload("_step", batch.to_blocks(own), own.traits, deletions=deletions)

    def _upload(self, name: str, blocks: Iterable[Block], traits: Traits, **given: Any) -> Any:
        """By way of a temporary file, so that bad input sends nothing and all can be sent again."""
        self._require_writer()
        with streams.spool() as file:
            for block in blocks:
                streams.write_blocks([block], file)
                if file.tell() > (limit := self._connection.upload_bytes):
                    raise InputError(
                        f"the input takes more than the service's limit of {limit:,} bytes; "
                        "load it in parts, or serve with a larger --upload-bytes"
                    )
            spelt = arguments.encode(given | {"traits": vars(traits)})
            return self._connection.call(None, name, calls.GRAPH[name], spelt, file)
