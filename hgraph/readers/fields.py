"""Split delimited text into records and fields, forgiving stray spaces and counting lines."""

import re
from collections.abc import Iterator
from typing import TypeAlias

from hgraph.readers.options import MAX_COLUMNS
from hgraph.readers.report import BadLine

BLANKS = " "  # as a delimiter: any run of spaces and tabs
PADDING = " \t\xa0"

Record: TypeAlias = tuple[int, list[str]]

_LINE = re.compile(r"([^\r\n]*+)(?:\r\n?|\n|\Z)")
_BREAK = re.compile(r"\r\n?|\n")
_ESCAPE = re.compile(r'\\[\\"]|""')
_BLANKS = re.compile(r"[ \t\xa0]+")


def split_blanks(line: str, most: int = 0) -> list[str]:
    """Unlike `str.split`, leave other white space in the ids that hold it."""
    return _BLANKS.split(line.strip(PADDING), most)


class Splitter:
    """The grammar of one delimiter. A quote counts only at the start of a field.

    With `escapes`, a backslash inside quotes protects a quote or another backslash, as in Spark.
    """

    def __init__(
        self, delimiter: str, comment_marks: tuple[str, ...], escapes: bool = False
    ) -> None:
        self.escapes = escapes
        self.delimiter = delimiter
        self.comment_marks = comment_marks
        mark = r" \t" if delimiter == BLANKS else re.escape(delimiter)
        pad = r" *+" if delimiter == "\t" else r"[ \t]*+"
        gap = r"[ \t]++(?![\r\n])" if delimiter == BLANKS else pad + mark
        inside = r'(?:[^"\\]++|\\[\s\S]|"")*+' if escapes else r'(?:[^"]++|"")*+'
        bare = rf'(?!")[^{mark}\r\n]*+'
        self._field = re.compile(rf'{pad}(?:"({inside})"|({bare}))(?:({gap})|{pad}(?:\r\n?|\n))')
        comment = "|".join(map(re.escape, comment_marks))
        loose = rf'{pad}(?:"{inside}"[^{mark}\r\n]*+|{bare})'
        record = rf"(?:{pad}(?:{comment})[^\r\n]*+|{loose}(?:[{mark}]{loose})*+)(?:\r\n?|\n)"
        self._records = re.compile(f"(?:{record})*+".encode())
        tidy = rf'{pad}(?:"{inside}"{pad}|[^"{mark}\r\n]*+)'
        self._tidy = rf"(?:{pad}(?:{comment})[^\r\n]*+[\r\n]|{tidy}[{mark}\r\n])*+".encode()
        if delimiter == BLANKS:
            self._tidy = rf'(?:(?:"{inside}"|[^"\s]*+)\s)*+'.encode()

    def fitted(self, chunk: bytes) -> "Splitter":
        """This grammar, or the one with escapes if that reads further in a chunk."""
        # One byte is found many times faster than two.
        if self.escapes or b"\\" not in chunk or b'\\"' not in chunk:
            return self
        other = Splitter(self.delimiter, self.comment_marks, escapes=True)
        ends = [match.end() for each in (self, other) if (match := re.match(each._tidy, chunk))]
        return other if ends[1] > ends[0] else self

    def end_of_records(self, chunk: bytes) -> int:
        """Where the record starts whose quote is still open at the end of `chunk`."""
        match = self._records.match(chunk)
        return match.end() if match else 0

    def records(self, text: str, line: int) -> Iterator[tuple[int, list[str] | str | BadLine]]:
        """For each record its line, and its fields, its text if it is a comment, or its fault."""
        position = 0
        while position < len(text) and (match := _LINE.match(text, position)):
            content, end, span = match[1], match.end(), 1
            item: list[str] | str | BadLine
            if content.lstrip(" " if self.delimiter == "\t" else " \t").startswith(
                self.comment_marks
            ):
                item = content.strip()
            elif '"' in content:
                try:
                    item, end = self.quoted(text, position)
                    span = len(_BREAK.findall(text, position, end))
                except BadLine as fault:
                    item = fault
            elif self.delimiter == BLANKS:
                item = split_blanks(content, MAX_COLUMNS)
            else:
                item = [
                    field.strip(PADDING) for field in content.split(self.delimiter, MAX_COLUMNS)
                ]
            if not isinstance(item, list) or any(item):
                yield line, item
            position, line = end, line + span

    def sample(self, text: str, line: int) -> list[Record]:
        records = self.records(text, line)
        return [(number, item) for number, item in records if isinstance(item, list)]

    def quoted(self, text: str, position: int) -> tuple[list[str], int]:
        """The fields of the record at `position`, and where it ends."""
        fields: list[str] = []
        while len(fields) <= MAX_COLUMNS:
            if not (match := self._field.match(text, position)):
                raise BadLine("a quote is not closed, or text follows the closing quote")
            quoted, bare, gap = match.groups()
            fields.append(bare.strip(PADDING) if quoted is None else self._unquoted(quoted))
            position = match.end()
            if gap is None:
                return fields, position
        raise BadLine(f"it has more fields than the limit of {MAX_COLUMNS}")

    def _unquoted(self, text: str) -> str:
        return (
            _ESCAPE.sub(lambda match: match[0][1], text)
            if self.escapes
            else text.replace('""', '"')
        )
