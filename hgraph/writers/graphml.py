"""Write GraphML. An attribute gets one key for each type that it takes."""

from collections.abc import Iterable
from itertools import chain
from typing import IO, Any

import pyarrow as pa

from hgraph.errors import InputError
from hgraph.model.blocks import Attributes, Block, EdgeBlock, VertexBlock
from hgraph.readers.formats import exported
from hgraph.writers.attributes import kind_of
from hgraph.writers.survey import Survey, id_columns, records

_TYPES = {"bool": "boolean", "int": "long", "float": "double", "str": "string"}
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


class GraphMl:
    def __init__(self, survey: Survey) -> None:
        self._keys: dict[tuple[str, str, str | None], str] = {}
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        ]
        for (domain, name), kinds in survey.kinds.items():
            for kind in dict.fromkeys(map(_TYPES.get, sorted(kinds))):
                key = self._keys[domain, name, kind] = f"d{len(self._keys)}"
                note = "" if kind else f"<desc>{exported.MARK}</desc>"
                lines.append(
                    f'<key id="{key}" for="{domain}" attr.name="{_name(name)}" '
                    f'attr.type="{kind or "string"}">{note}</key>'
                )
        lines.append('<graph edgedefault="undirected">')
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


def _data(domain: str, record: Attributes, keys: dict[Any, str]) -> str:
    parts = []
    for name, value in record.items():
        kind = _TYPES.get(kind_of(value))
        if kind == "double":
            text = repr(value).replace("inf", "Infinity")
        else:
            text = value if kind == "string" else exported.encode(value)
        parts.append(f'<data key="{keys[domain, name, kind]}">{text.translate(_ESCAPES)}</data>')
    return "".join(parts)


def _name(text: str) -> str:
    if not _FORBIDDEN.isdisjoint(text):
        raise InputError(
            f"XML cannot hold the control character in {text!r}; export CSV or Parquet"
        )
    return text.translate(_ESCAPES)
