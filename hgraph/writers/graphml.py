"""Write GraphML. An attribute gets one key for each type that it takes."""

from collections.abc import Iterable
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


def write(survey: Survey, blocks: Iterable[Block], file: IO[bytes]) -> None:
    keys: dict[tuple[str, str, str | None], str] = {}
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
    ]
    for (domain, name), kinds in survey.kinds.items():
        for kind in dict.fromkeys(map(_TYPES.get, sorted(kinds))):
            key = keys[domain, name, kind] = f"d{len(keys)}"
            note = "" if kind else f"<desc>{exported.MARK}</desc>"
            lines.append(
                f'<key id="{key}" for="{domain}" attr.name="{_name(name)}" '
                f'attr.type="{kind or "string"}">{note}</key>'
            )
    lines.append('<graph edgedefault="undirected">')
    if survey.id_type == pa.string():
        lines.append(f"<desc>{exported.TEXT_IDS}</desc>")
    file.write("\n".join([*lines, ""]).encode())
    _write_block(VertexBlock(survey.unlisted), keys, file)
    for block in blocks:
        _write_block(block, keys, file)
    file.write(b"</graph>\n</graphml>\n")


def _write_block(block: Block, keys: dict[Any, str], file: IO[bytes]) -> None:
    is_edge = isinstance(block, EdgeBlock)
    tag, ends = ("edge", 'source="{}" target="{}"') if is_edge else ("node", 'id="{}"')
    columns = [
        column.to_pylist() if column.type == pa.int64() else map(_name, column.to_pylist())
        for column in id_columns(block)
    ]
    for record, *row in zip(records(block), *columns, strict=True):
        rest = f">{_data(tag, record, keys)}</{tag}>" if record else "/>"
        file.write(f"<{tag} {ends.format(*row)}{rest}\n".encode())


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
