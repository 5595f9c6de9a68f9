"""Find the delimiter of a text, and split it into fields, forgiving stray spaces."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from hgraph.model.wording import option
from hgraph.readers import names
from hgraph.readers.cells import Head, Record, Rows, is_number, is_whole
from hgraph.readers.header import MAX_TITLE_ROWS
from hgraph.readers.options import MAX_COLUMNS
from hgraph.readers.report import BadLine, Report
from hgraph.readers.text import Text

BLANKS = " "  # as a delimiter: any run of spaces and tabs
PADDING = " \t\xa0"
DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    "\x01": "Ctrl-A",
    BLANKS: "spaces",
}

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[ \t]*[\r\n]')
_LINE = re.compile(r"([^\r\n]*+)(?:\r\n?|\n|\Z)")
_BREAK = re.compile(r"\r\n?|\n")
_ESCAPE = re.compile(r'\\[\\"]|""')
_BLANKS = re.compile(r"[ \t\xa0]+")


def split_blanks(line: str, most: int = 0) -> list[str]:
    """Split a line at blanks, and leave other white space in the ids that hold it."""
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
        """Give this grammar, or the one with escapes if that reads further in a chunk."""
        # One byte is found many times faster than two.
        if self.escapes or b"\\" not in chunk or b'\\"' not in chunk:
            return self
        other = Splitter(self.delimiter, self.comment_marks, escapes=True)
        ends = [match.end() for each in (self, other) if (match := re.match(each._tidy, chunk))]
        return other if ends[1] > ends[0] else self

    def end_of_records(self, chunk: bytes) -> int:
        """Find where the record starts whose quote is still open at the end of `chunk`."""
        match = self._records.match(chunk)
        return match.end() if match else 0

    def records(self, text: str, line: int) -> Iterator[tuple[int, list[str] | str | BadLine]]:
        """Yield each record's line, with its fields, its text if it is a comment, or its fault."""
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
        """Split the record at `position`, and say where it ends."""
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


def choose_splitter(text: Text) -> tuple[Splitter, list[Record]]:
    """Find how a text's fields are separated. Give that grammar, and the first records by it."""
    options, head, line = text.report.options, text.head, text.first_line
    given = options.delimiter or {"tsv": "\t"}.get(options.format or "")
    if hint := _EXCEL_HINT.match(head):
        given, head = given or hint[1], head[len(text.sample[0]) :]
    splitters = {
        mark: Splitter(mark, text.comment_marks).fitted(head.encode())
        for mark in given or DELIMITERS
        if given or mark in head or mark in (",", BLANKS)
    }
    samples = {mark: splitter.sample(head, line) for mark, splitter in splitters.items()}
    tables = {mark: [row for _, row in records] for mark, records in samples.items()}
    delimiter = given or _choose_delimiter(tables, text.report)
    return splitters[delimiter], samples[delimiter]


def _choose_delimiter(tables: Mapping[str, Rows], report: Report) -> str:
    """Take the mark that gives a header of opposite names, or else the one that splits the rows.

    `tables` has the first rows as each mark splits them.
    """
    if tables[","] and tables[","][0][:2] == ["source", "target"]:
        return ","
    split = {mark: [row for row in rows if len(row) > 1] for mark, rows in tables.items()}
    words = split.pop(BLANKS)
    for mark, rows in split.items():
        if any(names.opposite_pairs(row, weak=False) for row in rows[:MAX_TITLE_ROWS]):
            is_only_header = mark == "\t" and len(rows) == 1 < len(tables[mark])
            return BLANKS if is_only_header else mark
    lone = sum(len(row) == 1 and not _holds([row], split) for row in tables[BLANKS])
    marks = [m for m, rows in split.items() if rows and 2 * len(rows) >= len(tables[m]) - lone]
    if not marks:
        is_list = report.holds_vertices and bool(tables[BLANKS]) and len(tables[BLANKS][0]) == 1
        return "," if is_list or report.options.format == "csv" else BLANKS
    # Of several marks, the one that parts the ids comes before any other in a line.
    first = [mark for mark in marks if mark == "\t" or not _holds(split[mark], {*marks} - {mark})]
    if not first:
        raise _doubt(marks[:2], tables, report)
    could_be_blanks = _holds(tables[first[0]], BLANKS) and not _holds(words, marks)
    if could_be_blanks and 2 * len(words) > len(tables[BLANKS]) and report.options.format != "csv":
        are_numbers = all(is_whole(cell) for row in words[len(words) > 1 :] for cell in row[:2])
        marked = [cell for row in words for cell in row if first[0] in cell]
        if are_numbers or (marked and all(map(is_number, marked))):
            return BLANKS  # as in `1 2 x,y` and `a b 0,5`
        if len(set(map(len, words))) == 1 and first[0] != "\t":
            raise _doubt([first[0], BLANKS], tables, report)
    return first[0]


def _holds(rows: Rows, marks: Iterable[str]) -> bool:
    """Tell whether any of some marks is inside the first two fields of a row."""
    return any(mark in cell for mark in marks for row in rows for cell in row[:2])


def _doubt(marks: Sequence[str], tables: Mapping[str, Rows], report: Report) -> Exception:
    one, other = marks
    return report.doubt(
        f"its fields could be separated by {DELIMITERS[one]} or {DELIMITERS[other]}; "
        f"use {option(delimiter=one)} or {option(delimiter=other)}",
        Head.unnamed(tables[one]),
    )
