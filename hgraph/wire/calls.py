"""The methods of `Graph` and `View` that the service answers, and how their results travel.

Those that start with an underscore are for the Python client, and may change with it.
"""

from collections.abc import Callable
from typing import IO, Any, NamedTuple

import pyarrow as pa

from hgraph.model.blocks import Block
from hgraph.model.outcomes import Commit, Page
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
    is_stepwise: bool = False  # it goes on after its first commit, which so does not show it done
    is_quick: bool = False  # so a reply that does not come has been lost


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


_NOTES_LOST = "this was done already, but its reply was lost; compact again to get its notes"
_NOTHING = Form("null.", lambda *_: None)
_NOTES = Form(
    "Notes for an operator.",
    lambda notes, _: notes if isinstance(notes, list) else [_NOTES_LOST],  # if it was sent again
)
_BUILD_NOTES = Form(
    "`notes`.",
    lambda notes, _: {"notes": notes.notes if isinstance(notes, Commit) else notes},
    lambda fields: fields["notes"],
)
_PAGE = Form(
    "Changes, a version, the graph's identity, and the last version that lacks a forgotten vertex.",
    lambda page, show: [forms.CHANGES.to_json(page.changes, show), *page[1:]],
    lambda page: Page(forms.CHANGES.from_json(page[0]), *page[1:]),
)
_TABLE = Call(forms.TABLE, _binary(streams.write_table, streams.read_table))
_FILE = Call(None, Binary(forms.as_it_is, forms.as_it_is))
_QUICK = Call(is_quick=True)
_WRITE = Call(COMMIT, writes=True)
_UPLOAD = Call(COMMIT, writes=True, uploads=True)

GRAPH = {
    "apply": Call(COMMIT, writes=True, is_quick=True),
    "retain": _WRITE,
    "repair": _WRITE,
    "create_view": Call(_BUILD_NOTES, writes=True),
    "drop_view": Call(_NOTHING, writes=True),
    "flush": Call(_NOTHING, writes=True),
    "compact": Call(_NOTES, writes=True, is_stepwise=True),
    **dict.fromkeys(("version", "num_vertices", "num_edges", "views", "info", "stats"), _QUICK),
    **dict.fromkeys(("has_vertex", "has_edge", "degree", "_outline", "_ids", "_find_view"), _QUICK),
    **dict.fromkeys(("triangles", "report", "_report", "_count_known"), Call()),
    "verify": Call(_NOTHING),
    "records": Call(forms.RECORDS),
    "attributes": Call(forms.ATTRIBUTES),
    "k_hop": Call(forms.NEIGHBOURHOOD),
    **dict.fromkeys(("neighbors", "truss_community"), Call(IDS)),
    **dict.fromkeys(("to_arrow", "vertex_triangles", "edge_triangles", "trussness"), _TABLE),
    **dict.fromkeys(("export", "_backup"), _FILE),
    **dict.fromkeys(("_load", "_add_blocks", "_remove_blocks", "_step"), _UPLOAD),
    "_check": Call(_BUILD_NOTES, writes=True, uploads=True),
    **dict.fromkeys(("_declare_ids", "_declare_directed"), Call(_NOTHING, writes=True)),
    **dict.fromkeys(("identity", "_time_names"), _QUICK),
    "_blocks": Call(None, _binary(streams.write_blocks, lambda f: list(streams.read_blocks(f)))),
}
VIEW = {
    **dict.fromkeys(("refresh", "advance", "rebuild"), _WRITE),
    **dict.fromkeys(("info", "level", "qnc", "triangles", "_level_and_version"), _QUICK),
    **dict.fromkeys(("members", "shell", "crust", "corona", "community"), Call(IDS)),
    **dict.fromkeys(("layers", "communities"), Call(BY_ID)),
    **dict.fromkeys(("changes", "history"), Call(forms.CHANGES)),
    **dict.fromkeys(("to_arrow", "edges_to_arrow"), _TABLE),
    "sizes": Call(forms.BY_K),
    "edge_levels": Call(forms.BY_EDGE),
    "explain": Call(forms.EXPLANATION),
    "export": _FILE,
    "_outline": Call(),
    "_next_page": Call(_PAGE, is_quick=True),
    "_as_blocks": Call(None, _binary(_write_core, _read_core)),
}
