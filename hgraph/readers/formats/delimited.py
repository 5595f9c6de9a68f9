"""Read edge lists, CSV and TSV.

pyarrow parses each chunk that is clean. Any other chunk is read again line by line, which gives
the same rows and knows the number of a bad line.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hgraph.model import arrays
from hgraph.model.blocks import Block
from hgraph.model.columns.packed import Packed
from hgraph.model.columns.spelling import Spelling, of_distinct
from hgraph.model.records import MAX_ATTRIBUTE_BYTES
from hgraph.model.together import THREADS
from hgraph.readers import ids, packing
from hgraph.readers.fields import BLANKS, PADDING, Record, Splitter
from hgraph.readers.layout import Layout, is_total
from hgraph.readers.options import MAX_LINE_BYTES
from hgraph.readers.report import BadLine
from hgraph.readers.rows import make_block
from hgraph.readers.sniffing import sniff
from hgraph.readers.text import LINE_LIMIT, Text, count_lines
from hgraph.readers.values import converted_value


def read(text: Text, vertices: bool = False) -> Iterator[Block]:
    last = None
    for block in read_body(text, sniff(text, vertices)):
        last = str(block[0][-1].as_py())
        yield block
    if last and is_total(last):
        text.report.remark("total", f"the last row, {last!r}, is data; remove it if it is a sum")


def read_body(text: Text, layout: Layout) -> Iterator[Block]:
    """Read the rows of a table whose layout is known."""
    body = _Body(text, layout)
    ahead: deque[tuple[int, bytes, Splitter, Future[_Columns | None]]] = deque()
    with ThreadPoolExecutor(THREADS) as pool:
        for line, chunk in body.whole_records():
            parse = pool.submit(body.parse_clean, chunk, body.splitter)
            ahead.append((line, chunk, body.splitter, parse))
            if len(ahead) > THREADS:
                yield from body.blocks(*ahead.popleft())
        while ahead:
            yield from body.blocks(*ahead.popleft())
    yield from layout.last_blocks(text.report)


class _Columns(NamedTuple):
    ends: list[pa.Array]
    attributes: Packed | None


class _Body:
    def __init__(self, text: Text, layout: Layout) -> None:
        self.text, self.layout, self.report = text, layout, text.report
        self.splitter = Splitter(layout.delimiter, text.comment_marks)
        self.kept = list(layout.attributes) if self.report.options.attributes else []
        self.marks = [mark.encode() for mark in text.comment_marks]

    def whole_records(self) -> Iterator[tuple[int, bytes]]:
        """Move the cuts between chunks out of quoted fields."""
        rest, first = b"", 0
        for line, chunk in self.text.chunks(self.layout.start):
            line, chunk, rest = first if rest else line, rest + chunk, b""
            self.splitter = self.splitter.fitted(chunk)
            if b'"' in chunk and not self._is_regular(chunk, self.splitter):
                end = self.splitter.end_of_records(chunk)
                chunk, rest = chunk[:end], chunk[end:]
                first = line + count_lines(chunk)
            if chunk:
                yield line, chunk
            if len(rest) > MAX_LINE_BYTES:
                raise self.report.error(f"a quote is not closed within {LINE_LIMIT}", first)
        if rest:
            yield first, rest

    def blocks(
        self, line: int, chunk: bytes, splitter: Splitter, parse: Future[_Columns | None]
    ) -> Iterator[Block]:
        if (columns := parse.result()) is None:
            yield from self.layout.blocks(self.records(line, chunk, splitter), self.report)
            return
        ids.explain_text(columns.ends, self.report)
        yield make_block(columns.ends, columns.attributes)

    def records(self, first: int, chunk: bytes, splitter: Splitter) -> Iterator[Record]:
        return self.layout.records(splitter, chunk, first, self.report)

    def parse_clean(self, chunk: bytes, splitter: Splitter) -> _Columns | None:
        """Parse a chunk with pyarrow, or give `None` if it needs reading line by line."""
        is_quoted = b'"' in chunk
        if not (self._is_regular(chunk, splitter) and self.layout.is_plain(chunk)):
            return None
        if self.layout.delimiter != BLANKS:
            return self._parse(chunk, self.layout.delimiter, is_quoted)
        has_tabs = b"\t" in chunk
        if not chunk.isascii() and "\xa0".encode() in chunk:
            return None
        if not (has_tabs and b" " in chunk):
            columns = self._parse(chunk, "\t" if has_tabs else " ", is_quoted)
            if columns is not None:
                return columns
        return None if is_quoted else self._parse(_single_spaced(chunk), " ", is_quoted)

    def _is_regular(self, chunk: bytes, splitter: Splitter) -> bool:
        """Whether there are no comments or escapes, and every quote opens or closes a field."""
        for mark in self.marks:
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
        allowed = list(f'"\r\n{self.layout.delimiter}'.encode())
        return len(quotes) % 2 == 0 and bool(np.isin(outside, allowed).all())

    def _parse(self, chunk: bytes, delimiter: str, is_quoted: bool) -> _Columns | None:
        layout = self.layout
        is_blank = layout.delimiter == BLANKS
        wanted = range(layout.width) if is_blank else [*layout.ends, *self.kept]
        cells = _parse_strings(chunk, delimiter, is_quoted, layout.width, wanted)
        if cells is None:
            return None
        others = [column for at, column in cells.items() if at not in layout.ends]
        for column in others:
            sizes = np.diff(ids.text_view(column)[0])
            if sizes.max() > MAX_ATTRIBUTE_BYTES or (is_blank and sizes.min() == 0):
                return None
        if not is_blank and any(pad.encode()[-1:] in chunk for pad in PADDING if pad != delimiter):
            trimmed = {at: pc.utf8_trim(column, PADDING) for at, column in cells.items()}
            if is_quoted and not all(trimmed[at].equals(cells[at]) for at in cells):
                return None  # spaces inside quotes stay, and pyarrow does not say which those are
            cells = trimmed
        id_type = "int" if layout.bounds else self.report.options.id_type
        ends = ids.settled([cells[at] for at in layout.ends], id_type)
        if ends is None or not self._are_plain_ends(ends, chunk):
            return None
        if self.report.options.id_type == "text":
            ends = [cells[at] for at in layout.ends]
        try:
            spelt = {layout.attributes[at]: self._spelt(at, cells[at]) for at in self.kept}
        except BadLine:
            return None
        packed = Packed.of_columns(len(ends[0]), spelt) if spelt else None
        return _Columns(ends, packed) if packed is None or packed.is_small else None

    def _spelt(self, position: int, cells: pa.Array) -> Spelling:
        layout, report, name = self.layout, self.report, self.layout.attributes[position]

        def value(cell: str) -> Any:
            return converted_value(name, layout.value(position, cell), report)

        if position in layout.text_columns or report.options.missing or report.time_format(name):
            return of_distinct(name, cells, value)
        return packing.of_cells(name, cells, layout.decimal, value)

    def _are_plain_ends(self, ends: list[pa.Array], chunk: bytes) -> bool:
        """Whether the ids are within bounds, and no row can be a repeated header."""
        layout = self.layout
        if layout.bounds:
            views = zip((arrays.view(end, np.int64) for end in ends), layout.bounds, strict=True)
            return all(view.min() >= 1 and view.max() <= bound for view, bound in views)
        if len(layout.header) != layout.width:
            return True
        name = layout.header[layout.ends[0]]
        if ends[0].type == pa.int64():
            return not ids.is_integer(name)
        return not pc.any(pc.equal(ends[0], ids.text_array([name])[0])).as_py()


def _starts_a_line(mark: bytes, chunk: bytes) -> bool:
    pattern = rb"[ \t]*+" + re.escape(mark)
    starts = [start + pattern for start in (b"\n", b"\r") if start in chunk]
    return bool(re.match(pattern, chunk)) or any(re.search(start, chunk) for start in starts)


def _parse_strings(
    chunk: bytes, delimiter: str, is_quoted: bool, width: int, wanted: Iterable[int]
) -> dict[int, pa.Array] | None:
    names = [str(position) for position in wanted]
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
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=names,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if not table.num_rows:
        return None
    return {int(name): _whole(table[name]) for name in names}


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _single_spaced(chunk: bytes) -> bytes:
    """Leave one space between fields and none around them."""
    data = np.frombuffer(chunk.replace(b"\t", b" "), np.uint8)
    for step in (-1, 1):
        neighbour = np.roll(data, step)
        is_gap = (neighbour == ord(" ")) | (neighbour == ord("\n")) | (neighbour == ord("\r"))
        data = data[~((data == ord(" ")) & is_gap)]
    return data.tobytes()
