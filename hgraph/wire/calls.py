"""The methods of `Graph` and `View` that the service answers, and how their results travel.

Those that start with an underscore are for the Python client, and may change with it.
"""

from collections.abc import Callable
from datetime import datetime
from typing import IO, Any, NamedTuple

import pyarrow as pa

from hgraph.model import clock
from hgraph.model.blocks import Block
from hgraph.model.outcomes import Remarks
from hgraph.wire import forms, protocol, streams
from hgraph.wire.forms import BY_ID, COMMIT, IDS, PLAIN, Form


class Binary(NamedTuple):
    """A result that travels as bytes, by way of a temporary file at each end."""

    to_file: Callable[[Any], IO[bytes]]
    from_file: Callable[[IO[bytes]], Any]
    media_type: str = "application/octet-stream"


class Call(NamedTuple):
    form: Form | None = PLAIN
    binary: Binary | None = None  # where there is a form too, for a request that accepts Arrow
    writes: bool = False
    uploads: bool = False  # its body is blocks, and its arguments are in the query
    has_receipt: bool = True  # not if it goes on after its first commit, and so may be half done
    is_resent: bool = True


def _write_core(core: tuple[list[Block], pa.Table, bool], file: IO[bytes]) -> None:
    blocks, known, is_directed = core
    streams.write_table(known.replace_schema_metadata({"directed": str(is_directed)}), file)
    streams.write_blocks(blocks, file)


def _read_core(file: IO[bytes]) -> tuple[list[Block], pa.Table, bool]:
    known = streams.read_table(file)
    return list(streams.read_blocks(file)), known, known.schema.metadata[b"directed"] == b"True"


def _binary(write: Callable[[Any, IO[bytes]], None], read: Callable[[IO[bytes]], Any]) -> Binary:
    def to_file(result: Any) -> IO[bytes]:
        write(result, file := streams.spool())
        return file

    def from_file(file: IO[bytes]) -> Any:
        with file:
            return read(file)

    return Binary(to_file, from_file, protocol.ARROW)


_NOTHING = Form("null.", lambda *_: None)
_REMARKS = Form(
    "`notes` and `warnings`.",
    lambda remarks, _: vars(remarks if isinstance(remarks, Remarks) else Remarks()),
    lambda fields: Remarks(**fields),
)
_PAGE = Form(
    "A version, and changes.",
    lambda page, show: [page[0], forms.CHANGES.to_json(page[1], show)],
    lambda page: (page[0], forms.CHANGES.from_json(page[1])),
)
_STEPS = Form(
    "Notes, and each step's time and innermost cores.",
    lambda done, _: [done[0], [(clock.spelt(end), list(map(list, tops))) for end, tops in done[1]]],
    lambda done: (done[0], [(datetime.fromisoformat(end), tops) for end, tops in done[1]]),
)
_TABLE = Call(forms.TABLE, _binary(streams.write_table, streams.read_table))
_FILE = Call(None, Binary(forms.as_it_is, forms.as_it_is))
_WRITE = Call(COMMIT, writes=True)
_UPLOAD = Call(COMMIT, writes=True, uploads=True)

GRAPH = {
    "apply": _WRITE,
    "retain": _WRITE,
    "repair": _WRITE,
    "create_view": Call(_REMARKS, writes=True),
    "drop_view": Call(_NOTHING, writes=True),
    "flush": Call(_NOTHING, writes=True),
    "compact": Call(_NOTHING, writes=True, has_receipt=False),
    **dict.fromkeys(("version", "num_vertices", "num_edges", "views", "info", "stats"), Call()),
    **dict.fromkeys(("has_vertex", "has_edge", "degree", "triangles", "report"), Call()),
    "verify": Call(_NOTHING),
    "records": Call(forms.RECORDS),
    "attributes": Call(forms.ATTRIBUTES),
    "k_hop": Call(forms.NEIGHBOURHOOD),
    **dict.fromkeys(("neighbors", "truss_community"), Call(IDS)),
    **dict.fromkeys(("to_arrow", "vertex_triangles", "edge_triangles", "trussness"), _TABLE),
    **dict.fromkeys(("export", "_backup"), _FILE),
    **dict.fromkeys(("_load", "_add_blocks", "_remove_blocks"), _UPLOAD),
    "_replay": Call(_STEPS, writes=True, uploads=True, has_receipt=False, is_resent=False),
    "_declare_ids": Call(_NOTHING, writes=True),
    **dict.fromkeys(("_outline", "_ids", "_count_known", "_find_view", "_report"), Call()),
    "_blocks": Call(None, _binary(streams.write_blocks, lambda f: list(streams.read_blocks(f)))),
}
VIEW = {
    **dict.fromkeys(("refresh", "advance", "rebuild"), _WRITE),
    **dict.fromkeys(("info", "level", "qnc", "triangles"), Call()),
    **dict.fromkeys(("members", "shell", "crust", "corona", "community"), Call(IDS)),
    **dict.fromkeys(("layers", "communities"), Call(BY_ID)),
    **dict.fromkeys(("changes", "history"), Call(forms.CHANGES)),
    **dict.fromkeys(("to_arrow", "edges_to_arrow"), _TABLE),
    "sizes": Call(forms.BY_K),
    "edge_levels": Call(forms.BY_EDGE),
    "explain": Call(forms.EXPLANATION),
    "export": _FILE,
    **dict.fromkeys(("_outline", "_level_and_version"), Call()),
    "_next_page": Call(_PAGE),
    "_as_blocks": Call(None, _binary(_write_core, _read_core)),
}
