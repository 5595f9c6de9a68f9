"""Text with any line ends, as UTF-8 chunks of whole lines."""

import codecs
import itertools
import re
from collections.abc import Iterator

import numpy as np

from hgraph.errors import InputError
from hgraph.model.wording import option
from hgraph.readers.files import File
from hgraph.readers.options import MAX_DOCUMENT_BYTES, MAX_LINE_BYTES, SAMPLE_ROWS
from hgraph.readers.report import Report

LINE_LIMIT = f"the limit of {MAX_LINE_BYTES >> 20} MiB"
IDLE_SECONDS = 0.02  # after so long without input, a stream has paused
_HEADER_SECONDS = 1.0  # how long a first line that may be a header waits for a second

_ALWAYS_COMMENTS = ("// ", "```")  # the second is left around text copied from a README
_LINE = re.compile(rb"([^\r\n]*+)(?:\r\n?|\n)")
_MARK_AT_LINE_START = re.compile(rb"(?<![^\r\n])\xef\xbb\xbf")  # also where files were joined


def transcoded(file: File) -> Iterator[bytes]:
    """Read a file in pieces, turned into UTF-8 if the option `encoding` names another."""
    if file.report.options.encoding is None:
        yield from file.pieces()
        return
    try:
        texts = codecs.iterdecode(file.pieces(), file.report.options.encoding)
        yield from (text.encode() for text in texts)
    except UnicodeError:
        raise undecodable(file) from None


def undecodable(file: File, line: int | None = None) -> InputError:
    """Make the error for bytes that are not text in the expected encoding."""
    expected = (file.report.options.encoding or "utf-8").upper()
    remedy = f"{option(encoding='cp1252')} for Western Europe, or cp1250 for Central Europe"
    if file.head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        remedy = option(encoding="utf-32" if file.head[2:4] == b"\0\0" else "utf-16")
    elif b"\0" in file.head:
        wide = option(encoding="utf-16-le" if file.head[0] else "utf-16-be")
        remedy = f"{wide}, unless it is binary and in no format that hgraph reads"
    return file.report.error(f"it is not {expected} text; name its encoding, as in {remedy}", line)


def whole(pieces: Iterator[bytes], report: Report) -> bytearray:
    """Read all of a document, for a format that is parsed in memory."""
    content = bytearray()
    for piece in pieces:
        content += piece
        if len(content) > MAX_DOCUMENT_BYTES:
            limit = f"the limit of {MAX_DOCUMENT_BYTES >> 20} MiB for its format"
            raise report.error(f"it is larger than {limit}; save it as CSV or JSON Lines")
    return content


def count_lines(chunk: bytes) -> int:
    data = np.frombuffer(chunk, np.uint8)
    feeds = data == ord("\n")
    count = np.count_nonzero(feeds)
    if b"\r" in chunk:
        returns = data == ord("\r")
        count += np.count_nonzero(returns) - np.count_nonzero(returns[:-1] & feeds[1:])
    return int(count)


class Text:
    """A text file. `head` and `sample` show its start; `chunks` or `content` then read it once."""

    def __init__(self, file: File) -> None:
        self.file, self.report = file, file.report
        self.comment_marks = (*self.report.options.comment_marks, *_ALWAYS_COMMENTS)
        self.first_line = self.report.options.skip_lines + 1
        self.unended_line = 0  # the last one, once it is known to lack a line break
        self.sample: list[str] = []  # the first lines
        self.filled: list[str] = []  # those of them that are neither blank nor comments
        self._chunks = _skipping(self._whole_lines(), self.first_line)
        self.head, self.is_all_sampled = self._look_ahead()

    @property
    def first_filled_line(self) -> int:
        numbered = enumerate(self.sample, self.first_line)
        return next((at for at, line in numbered if self.is_content(line)), self.first_line)

    def is_content(self, line: str) -> bool:
        line = line.strip(" \t")
        return bool(line) and not line.startswith(self.comment_marks)

    def chunks(self, start: int = 1) -> Iterator[tuple[int, bytes]]:
        """Yield chunks from line `start` on, each with the number of its first line."""
        return _skipping(self._chunks, start)

    def lines(self) -> Iterator[tuple[int, str]]:
        return itertools.chain.from_iterable(itertools.starmap(_numbered, self.chunks()))

    def content(self) -> Iterator[tuple[int, str]]:
        """Yield the lines that are neither blank nor comments."""
        return itertools.chain.from_iterable(itertools.starmap(self.content_of, self.chunks()))

    def content_of(self, first: int, chunk: bytes) -> Iterator[tuple[int, str]]:
        lines = () if chunk.isspace() else _numbered(first, chunk)
        return (item for item in lines if item[1] and not item[1].startswith(self.comment_marks))

    def _look_ahead(self) -> tuple[str, bool]:
        """Sample the first lines. Give them as one text, and whether there are no more."""
        start, size, is_all = b"", 0, False
        for _, chunk in self._chunks:
            start += chunk
            for match in _LINE.finditer(start, size):
                self.sample.append(match[1].decode())
                size = match.end()
                if self.is_content(self.sample[-1]):
                    self.filled.append(self.sample[-1].strip())
                if self._has_enough(size):
                    break
            if self._has_enough(size) or self._has_paused():
                break
        else:
            is_all = True
        self._chunks = itertools.chain([(self.first_line, start)], self._chunks)
        return start[:size].decode(), is_all

    def _has_enough(self, size: int) -> bool:
        limit = 1 << 20 if len(self.filled) > 2 else MAX_LINE_BYTES
        return len(self.filled) >= SAMPLE_ROWS or size + 16 * len(self.sample) > limit

    def _has_paused(self) -> bool:
        may_be_header = len(self.filled) == 1 and self.filled[0].lstrip('"')[:1].isalpha()
        seconds = _HEADER_SECONDS if may_be_header else IDLE_SECONDS
        return bool(self.filled) and self.file.is_idle(seconds)

    def _whole_lines(self) -> Iterator[tuple[int, bytes]]:
        line, rest = 1, b""
        for piece in transcoded(self.file):
            if len(rest) + len(piece) > MAX_LINE_BYTES:
                ends = [at for at in (piece.find(b"\n"), piece.find(b"\r")) if at >= 0]
                if len(rest) + min(ends, default=len(piece)) > MAX_LINE_BYTES:
                    raise self.report.error(f"the line is longer than {LINE_LIMIT}", line)
            # A final \r waits, since the next piece may start with its \n.
            end = piece.rfind(b"\n") + 1
            end = piece.rfind(b"\r", end, -1) + 1 or end
            if not end and not rest.endswith(b"\r"):
                rest += piece
                continue
            chunk, rest = b"".join((rest, memoryview(piece)[:end])), piece[end:]
            yield line, self._checked(chunk, line)
            line += count_lines(chunk)
        if rest := rest.removesuffix(b"\x1a"):  # the end-of-file mark of DOS
            self.unended_line = 0 if rest.endswith(b"\r") else line
            yield line, self._checked(rest + b"\n", line)

    def _checked(self, chunk: bytes, line: int) -> bytes:
        """Refuse a chunk that is not UTF-8, and drop its byte-order marks."""
        if chunk.isascii():
            return chunk
        try:
            chunk.decode()
        except UnicodeDecodeError as error:
            raise undecodable(self.file, line + count_lines(chunk[: error.start])) from None
        return _MARK_AT_LINE_START.sub(b"", chunk) if codecs.BOM_UTF8 in chunk else chunk


def _numbered(first: int, chunk: bytes) -> Iterator[tuple[int, str]]:
    return enumerate((line.decode().strip(" \t") for line in chunk.splitlines()), first)


def _skipping(chunks: Iterator[tuple[int, bytes]], start: int) -> Iterator[tuple[int, bytes]]:
    for line, chunk in chunks:
        offset = 0
        while line < start and (match := _LINE.match(chunk, offset)):
            line, offset = line + 1, match.end()
        if offset < len(chunk):
            yield line, chunk[offset:]
