"""Write GraphML. An attribute gets one key, since igraph refuses a name that has two."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import IO, Any, NamedTuple

import pyarrow as pa

from hgraph.errors import InputError
from hgraph.model.blocks import Attributes, Block, EdgeBlock, VertexBlock
from hgraph.readers.formats import exported
from hgraph.writers.survey import Survey, id_columns, records

_TYPES = {
    "bool": "boolean",
    "int": "long",
    "large int": "long",
    "float": "double",
    "whole float": "double",
    "str": "string",
}
_FORBIDDEN = frozenset(map(chr, (*range(32), 0xFFFE, 0xFFFF))) - frozenset("\t\n\r")
_ESCAPES = str.maketrans(
    {
        "&": "&amp;",
        "<": "&lt;",
        ">": "&gt;",
        '"': "&quot;",
        "\t": "&#9;",
        "\n": "&#10;",
        "\r": "&#13;",
    }
)


class _Key(NamedTuple):
    id: str
    type: str
    is_encoded: bool  # so hgraph reads its values with `exported.decode`, whatever its type
    spell: Callable[[Any], str]


class GraphMl:
    """The graph's id tells hgraph's reader that each edge is a record from source to target.

    `undirected` leaves that id out, for records that have no direction.
    """

    def __init__(self, survey: Survey, *, undirected: bool = False) -> None:
        self._keys: dict[tuple[str, str], _Key] = {}
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        ]
        for (domain, name), kinds in survey.kinds.items():
            key = self._keys[domain, name] = _key(f"d{len(self._keys)}", kinds)
            note = f"<desc>{exported.MARK}</desc>" if key.is_encoded else ""
            lines.append(
                f'<key id="{key.id}" for="{domain}" attr.name="{_name(name)}" '
                f'attr.type="{key.type}">{note}</key>'
            )
        graph_id = "" if undirected else f' id="{exported.MARK}"'
        lines.append(f'<graph{graph_id} edgedefault="undirected">')
        if survey.id_type == pa.string():
            lines.append(f"<desc>{exported.TEXT_IDS}</desc>")
        self._top = "\n".join([*lines, ""]).encode() + self.encode(VertexBlock(survey.unlisted))

    def encode(self, block: Block) -> bytes:
        is_edge, lines = isinstance(block, EdgeBlock), []
        tag, ends = ("edge", 'source="{}" target="{}"') if is_edge else ("node", 'id="{}"')
        columns = [
            column.to_pylist() if column.type == pa.int64() else map(_name, column.to_pylist())
            for column in id_columns(block)
        ]
        for record, *row in zip(records(block), *columns, strict=True):
            rest = f">{_data(tag, record, self._keys)}</{tag}>" if record else "/>"
            lines.append(f"<{tag} {ends.format(*row)}{rest}\n")
        return "".join(lines).encode()

    def write(self, pieces: Iterable[bytes], file: IO[bytes]) -> None:
        for piece in chain([self._top], pieces, [b"</graph>\n</graphml>\n"]):
            file.write(piece)


def _key(key_id: str, kinds: set[str]) -> _Key:
    """Choose an attribute's key. Where no type fits every value, the text itself tells each."""
    types = {_TYPES.get(kind) for kind in kinds}
    if types == {"long", "double"}:
        return _Key(key_id, "double", True, repr)
    only = types.pop() if len(types) == 1 else None
    if only is None:
        return _Key(key_id, "string", True, exported.encode)
    return _Key(key_id, only, False, _SPELLINGS[only])


def _spell_double(value: float) -> str:
    return repr(value).replace("inf", "Infinity")


_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "boolean": exported.encode,
    "long": str,
    "double": _spell_double,
    "string": str,
}


def _data(domain: str, record: Attributes, keys: dict[tuple[str, str], _Key]) -> str:
    parts = []
    for name, value in record.items():
        key = keys[domain, name]
        parts.append(f'<data key="{key.id}">{key.spell(value).translate(_ESCAPES)}</data>')
    return "".join(parts)


def _name(text: str) -> str:
    if not _FORBIDDEN.isdisjoint(text):
        raise InputError(
            f"XML cannot hold the control character in {text!r}; export CSV or Parquet"
        )
    return text.translate(_ESCAPES)
