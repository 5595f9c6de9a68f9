"""Updates as signed lines.

line := ("+" | "-") id id [JSON object]
id   := text without spaces, or any text in double quotes, where "" is a quote
"""

import re
from collections.abc import Iterator
from functools import partial

from hgraph.readers.cells import Head
from hgraph.readers.formats import objects
from hgraph.readers.report import BadLine, shown
from hgraph.readers.rows import Row
from hgraph.readers.table import Piece, Table
from hgraph.readers.text import Text

_ID = r'"(?:[^"]|"")*+"|[^\s"{]\S*+'
_LINE = re.compile(rf"([-+])\s++({_ID})\s++({_ID})(?:\s++(\{{.*))?")


def is_signed(text: Text) -> bool:
    """Tell signed lines from a table of updates, which has a delimiter."""
    first = text.filled[0] if text.filled else ""
    is_table = text.report.options.delimiter or re.search(r"[,;|\t]", first)
    return bool(_LINE.fullmatch(first) or first[:2] in ("+ ", "- ") or not is_table)


def read(text: Text) -> Table:
    table = _Lines(Head(["source", "target"], list), text.report)
    table.pieces = (Piece(partial(text.content_of, *chunk)) for chunk in text.chunks())
    text.report.facts.clear()  # nothing was decided
    text.report.has_loose_ids, text.report.head = False, None
    return table


class _Lines(Table):
    is_typed = has_fixed_columns = False

    def changes(self, piece: Piece) -> Iterator[tuple[str, Row]]:
        for line, content in piece.records():
            try:
                if not (match := _LINE.fullmatch(content.strip())):
                    expected = '"+ u v" or "- u v", and perhaps a JSON object'
                    raise BadLine(f"expected {expected}, not {shown(content)}")
                sign, source, target, spelt = match.groups()
                attributes = (
                    objects.attributes_of(objects.parse(spelt), self.report) if spelt else {}
                )
                yield sign, (line, _unquoted(source), _unquoted(target), attributes)
            except BadLine as reason:
                self.report.bad(line, reason)


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if text[0] == '"' else text
