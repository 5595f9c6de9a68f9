"""Edge lists, CSV and TSV. pyarrow parses each chunk that is clean, and `fields` any other."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hgraph.model.blocks import Block
from hgraph.model.wording import option
from hgraph.readers import header, ids, names
from hgraph.readers.cells import Head, Record, Rows, filled_width, is_whole
from hgraph.readers.fields import BLANKS, DELIMITERS, PADDING, Splitter, choose_splitter
from hgraph.readers.formats import dense, exported
from hgraph.readers.options import MAX_LINE_BYTES
from hgraph.readers.report import AmbiguousLine, BadLine, Report, shown
from hgraph.readers.rows import Lone
from hgraph.readers.table import Columns, Piece, Table, WrittenTable
from hgraph.readers.text import LINE_LIMIT, Text, count_lines

_KINDS = {"edge", "vertex"}  # in the column that marks an export
_is_name = re.compile(r"[^\W\d][\w .()/-]{0,39}").fullmatch


def read(text: Text, known: Sequence[str] = ()) -> Table | Iterator[Block]:
    """Open delimited text. `known` holds the column names that its format implies."""
    report = text.report
    splitter, sample = choose_splitter(text)
    report.facts.append(f"separated by {_spelt(splitter.delimiter)}")
    if not known and (matrix := dense.recognise(sample, text.is_all_sampled, report)):
        return dense.read(matrix, all_records(text, splitter, matrix.start), report)
    commented = () if known else _names_in_comment(text, splitter.delimiter, sample)
    head, top, start = header.read_head(sample, report, known or commented)
    if not report.holds_vertices and len(head.rows) > 1 and all(map(_looks_joined, head.rows)):
        raise report.doubt(
            f"every line is one field; name the character between the ids with "
            f"{option('delimiter')}, or give a list of vertices as {option('vertices')}",
            head,
        )
    is_export = exported.MARK in top and {*head.column(top.index(exported.MARK))[:1]} <= _KINDS
    table = (_Export if is_export else TextTable)(head, report, top)
    if text.sample and text.sample[0].lstrip('"').startswith("sep="):
        start = max(start, text.first_line + 1)
    table.open(text, splitter, sample[0][0] if commented else start)
    return table


class TextTable(WrittenTable):
    """A table in delimited text."""

    def open(self, text: Text, splitter: Splitter, start: int) -> None:
        """Set the table to read a text's rows from line `start` on."""
        self._text, self._delimiter = text, splitter.delimiter
        self.separators = f"fields separated by {_spelt(splitter.delimiter)}"
        self.allows_short_rows = any(self.head.names) or self.report.allows_uneven_rows
        self.read_numbers(
            {at: self.head.column(at) for at in self.attributes},
            has_semicolons=splitter.delimiter == ";",
        )
        start = max(start, text.first_line)
        for line in text.sample[start - text.first_line :]:
            if text.is_content(line) or line.startswith(splitter.delimiter):
                break
            self._check_comment(start, line.strip())
            start += 1  # so that the comments on top do not make the first chunk slow
        self.pieces = (
            Piece(
                partial(_records, *chunk, self.report, self._check_comment),
                partial(self._columns, *chunk[1:]),
            )
            for chunk in _whole_records(text, splitter, start)
        )

    def blocks(self) -> Iterator[Block]:
        count = 0
        for block in super().blocks():
            count += len(block[0])
            yield block
        self._check_counts(count - 1)

    def row(self, line: int, cells: Any) -> tuple[int, Any, Any, dict[str, Any]] | None:
        if line == self._text.unended_line and self.header and 1 < len(cells) < self.width:
            raise BadLine("the last row lacks some columns, so the file may be cut short")
        return super().row(line, cells)

    def _check_counts(self, edges: int) -> None:
        """Stop if the first row gives the numbers of vertices and of edges below it."""
        report, rows = self.report, self.head.rows
        if any(self.head.names) or report.options.header is not None or report.holds_vertices:
            return
        if (
            edges > 2
            and self.has_integer_ids
            and rows[0][1:] == [str(edges)]
            and is_whole(rows[0][0])
        ):
            largest = max(int(cell) for row in rows[1:] for cell in row[:2] if is_whole(cell))
            if largest <= int(rows[0][0]):
                first = self._text.first_filled_line
                raise report.doubt(
                    f"its first row may count the vertices and edges; {option(skip_lines=first)} "
                    f"skips it, and {option(header=False)} reads it as an edge"
                )

    def _check_comment(self, line: int, comment: str) -> None:
        """Stop at a comment that could be a row whose first id is a hashtag."""
        if self.report.options.comments is not None or self.has_integer_ids:
            return
        cells = comment.split(None if self._delimiter == BLANKS else self._delimiter)
        if comment[:1] not in "#%" or not comment[1:2].strip(" \t#%") or len(cells) != self.width:
            return
        tagged = (cell for row in (cells[1:], *self.head.rows) for cell in row[:2])
        if self.header or self._delimiter != BLANKS or any(c[:1] == comment[0] for c in tagged):
            reason = AmbiguousLine(
                f"{shown(comment)} may be a row; {option(comments='')} reads it, and "
                f"{option(comments=comment[0])} skips it as a comment"
            )
            self.report.bad(line, reason)

    def _columns(self, chunk: bytes, splitter: Splitter) -> Columns | None:
        """Parse a chunk with pyarrow, or give `None` if it needs reading line by line."""
        if not _is_regular(chunk, splitter):
            return None
        if self._delimiter != BLANKS:
            return self._trimmed(_parse(chunk, self._delimiter, self.width, self.used), chunk)
        if not chunk.isascii() and "\xa0".encode() in chunk:
            return None
        has_tabs = b"\t" in chunk
        if not (has_tabs and b" " in chunk):
            columns = _parse(chunk, "\t" if has_tabs else " ", self.width, range(self.width))
            if columns and not any(map(_has_empty_cell, columns.values())):
                return columns
        if b'"' in chunk:
            return None
        return _parse(_single_spaced(chunk), " ", self.width, self.used)

    def _trimmed(self, columns: Columns | None, chunk: bytes) -> Columns | None:
        pads = (pad.encode()[-1:] for pad in PADDING if pad != self._delimiter)
        if not columns or not any(pad in chunk for pad in pads):
            return columns
        trimmed = {at: pc.utf8_trim(column, PADDING) for at, column in columns.items()}
        # Spaces inside quotes stay, and pyarrow does not say which those are.
        is_safe = b'"' not in chunk or all(trimmed[at].equals(columns[at]) for at in columns)
        return trimmed if is_safe else None


class _Export(TextTable):
    """hgraph's own CSV, whose column `hgraph` says whether a row is an edge or a vertex."""

    is_typed = True

    def __init__(self, head: Head, report: Report, top: Sequence[str]) -> None:
        self._kind = top.index(exported.MARK)
        try:
            exact = {at: str(exported.decode(name)) for at, name in enumerate(top) if name}
        except BadLine as reason:
            raise report.error(reason) from None
        super().__init__(head, report, top, exact | {self._kind: None})
        report.facts[0], report.has_loose_ids = "CSV exported by hgraph", False

    @property
    def used(self) -> list[int]:
        return list({*super().used, self._kind})

    def read_numbers(self, samples: Mapping[int, list[str]], has_semicolons: bool = False) -> None:
        self.decoders = dict.fromkeys(samples, exported.decode)

    def row(self, line: int, cells: Any) -> tuple[int, Any, Any, dict[str, Any]] | None:
        if len(cells) != self.width or cells[self._kind] not in _KINDS:
            raise BadLine(f"expected {self.width} fields, with edge or vertex under hgraph")
        source, target = (_exported_id(cells[at]) for at in (self.ends[0], self.ends[-1]))
        is_vertex = cells[self._kind] == "vertex" or len(self.ends) == 1
        return line, source, Lone.VERTEX if is_vertex else target, self.attributes_of(cells)

    def block(self, columns: Columns) -> Block | None:
        kinds, id_columns = columns[self._kind], [columns[at] for at in self.ends]
        are_bare = not any(pc.match_substring_regex(c, "^['{]").true_count for c in id_columns)
        if not are_bare or ids.count_among(kinds, ["edge"]) < len(kinds):
            return None
        found = ids.settled(id_columns, self.report.options.id_type)
        typed = dict(zip(self.ends, found or (), strict=False))
        return Table.block(self, {**columns, **typed}) if found else None


def _exported_id(cell: str) -> Any:
    return exported.decode(cell) if cell.startswith(("'", "{")) or ids.is_integer(cell) else cell


def _spelt(delimiter: str) -> str:
    return DELIMITERS.get(delimiter, repr(delimiter))


def _looks_joined(row: Sequence[str]) -> bool:
    return filled_width(row) == 1 and bool(re.search(r"\w\W+\w", row[0][:1000]))


def _names_in_comment(text: Text, delimiter: str, sample: Sequence[Record]) -> Sequence[str]:
    """Read column names from the last comment above the data, as SNAP and numpy write them."""
    above = text.sample[: sample[0][0] - text.first_line] if sample else []
    comment = next((line for line in reversed(above) if line.strip()), "").lstrip("#% \t")
    rows: Rows = [row for _, row in sample]
    if not comment or header.is_header(rows[0], rows[1:], text.report):
        return ()
    for mark in (delimiter, None):
        labels = [label.strip() for label in comment.split(mark)]
        if len(labels) != len(rows[0]) or not all(map(_is_name, labels)):
            continue
        # Any sentence splits at blanks, so there the names have to be usual ones.
        is_table = mark not in (BLANKS, None) and len(labels) > 2
        could_be_names = is_table or names.opposite_pairs(labels[:2])
        if names.opposite_pairs(labels, weak=False) or (
            could_be_names and header.is_header(labels, rows, text.report)
        ):
            return labels
    return ()


def all_records(text: Text, splitter: Splitter, start: int = 1) -> Iterator[Record]:
    """Split every record from line `start` on, whatever its width."""
    for chunk in _whole_records(text, splitter, start):
        yield from _records(*chunk, text.report)


def _whole_records(
    text: Text, splitter: Splitter, start: int
) -> Iterator[tuple[int, bytes, Splitter]]:
    """Yield chunks that do not end inside quotes, each with its first line and its grammar."""
    rest, first = b"", 0
    for line, chunk in text.chunks(start):
        line, chunk, rest = first if rest else line, rest + chunk, b""
        splitter = splitter.fitted(chunk)
        if b'"' in chunk and not _is_regular(chunk, splitter):
            end = splitter.end_of_records(chunk)
            chunk, rest = chunk[:end], chunk[end:]
            first = line + count_lines(chunk)
        if not chunk.isspace() and chunk:
            yield line, chunk, splitter
        if len(rest) > MAX_LINE_BYTES:
            raise text.report.error(f"a quote is not closed within {LINE_LIMIT}", first)
    if rest:
        yield first, rest, splitter


def _records(
    first: int,
    chunk: bytes,
    splitter: Splitter,
    report: Report,
    on_comment: Callable[[int, str], None] | None = None,
) -> Iterator[Record]:
    for line, item in splitter.records(chunk.decode(), first):
        if isinstance(item, list):
            yield line, item
        elif isinstance(item, BadLine):
            report.bad(line, item)
        elif on_comment:
            on_comment(line, item)


def _is_regular(chunk: bytes, splitter: Splitter) -> bool:
    """Tell whether there are no comments or escapes, and every quote opens or closes a field."""
    for mark in map(str.encode, splitter.comment_marks):
        if mark[:1] in chunk and _starts_a_line(mark, chunk):
            return False
    if b'"' not in chunk:
        return True
    if splitter.escapes and b"\\" in chunk:
        return False
    data = np.frombuffer(chunk, np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    # The chunk ends with a line break, which also stands for what precedes its first byte.
    outside = np.concatenate([data[quotes[0::2] - 1], data[quotes[1::2] + 1]])
    allowed = list(f'"\r\n{splitter.delimiter}'.encode())
    return len(quotes) % 2 == 0 and bool(np.isin(outside, allowed).all())


def _starts_a_line(mark: bytes, chunk: bytes) -> bool:
    pattern = rb"[ \t]*+" + re.escape(mark)
    starts = [start + pattern for start in (b"\n", b"\r") if start in chunk]
    return bool(re.match(pattern, chunk)) or any(re.search(start, chunk) for start in starts)


def _parse(chunk: bytes, delimiter: str, width: int, wanted: Iterable[int]) -> Columns | None:
    """Split a chunk into columns of text, if all its rows have the same width."""
    labels, is_quoted = [str(position) for position in wanted], b'"' in chunk
    if chunk.startswith(b"\xef\xbb\xbf") or b"\0" in chunk:
        return None
    try:
        table = csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(
                column_names=[str(position) for position in range(width)],
                use_threads=False,
                block_size=len(chunk) + 1,
            ),
            csv.ParseOptions(
                delimiter=delimiter,
                quote_char='"' if is_quoted else False,
                newlines_in_values=is_quoted,
            ),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(labels, pa.string()),
                include_columns=labels,
            ),
        )
    except pa.ArrowInvalid:
        return None
    (batch,) = table.combine_chunks().to_batches() or [None]
    return batch and {int(label): batch[label] for label in labels}


def _has_empty_cell(column: pa.Array) -> bool:
    return not np.diff(ids.text_view(column)[0]).all()


def _single_spaced(chunk: bytes) -> bytes:
    """Leave one space between fields and none around them."""
    data = np.frombuffer(chunk.replace(b"\t", b" "), np.uint8)
    for step in (-1, 1):
        neighbour = np.roll(data, step)
        is_gap = (neighbour == ord(" ")) | (neighbour == ord("\n")) | (neighbour == ord("\r"))
        data = data[~((data == ord(" ")) & is_gap)]
    return data.tobytes()
