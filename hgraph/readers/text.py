"""Text in any encoding and with any line ends, as UTF-8 chunks of whole lines."""

import codecs
import itertools
import re
from collections.abc import Iterator

import numpy as np

from hgraph.readers.files import File
from hgraph.readers.options import MAX_DOCUMENT_BYTES, MAX_LINE_BYTES
from hgraph.readers.report import Report

CHUNK_BYTES = 2 << 20
SAMPLE_LINES = 1000
LINE_LIMIT = f"the limit of {MAX_LINE_BYTES >> 20} MiB"

ALWAYS_COMMENTS = ("// ", "```")  # the second is left around text copied from a README
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(rb"([^\r\n]*+)(?:\r\n?|\n)")
_MARK_AT_LINE_START = re.compile(rb"(?<![^\r\n])\xef\xbb\xbf")  # also where files were joined
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its byte-order mark or by the zero bytes of its ASCII characters."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def transcoded(file: File, encoding: str | None) -> Iterator[bytes]:
    """The file in pieces, turned into UTF-8 if it is known to be in another encoding."""
    pieces = iter(lambda: file.read(CHUNK_BYTES), b"")
    if encoding is None or codecs.lookup(encoding).name == "utf-8":
        yield from pieces
        return
    try:
        yield from (piece.encode() for piece in codecs.iterdecode(pieces, encoding))
    except UnicodeError as error:
        reason = f"it is not {encoding.upper()} text ({getattr(error, 'reason', error)})"
        raise file.report.error(f"{reason}; name its encoding with --encoding") from None


def whole(pieces: Iterator[bytes], report: Report) -> bytearray:
    """For a format that is parsed in memory."""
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
    """A text file. `head` and `sample` show its start; `chunks` or `lines` then read it once."""

    def __init__(self, file: File) -> None:
        self.report = file.report
        self.suffix = file.suffix
        self._file = file
        self._declared = self.report.options.encoding or wide_encoding(file.head)
        self._guessed: str | None = None
        self.comment_marks = (*self.report.options.comments, *ALWAYS_COMMENTS)
        self.first_line = self.report.options.skip_lines + 1
        self._chunks = _skipping(self._decoded(), self.first_line)
        self.head, self.sample, self.is_all_sampled = self._look_ahead()

    @property
    def encoding(self) -> str:
        return (self._declared or self._guessed or "utf-8").upper()

    def is_content(self, line: str) -> bool:
        line = line.strip(" \t")
        return bool(line) and not line.startswith(self.comment_marks)

    def chunks(self, start: int = 1) -> Iterator[tuple[int, bytes]]:
        """Chunks from line `start` on, each with the number of its first line."""
        return _skipping(self._chunks, start)

    def lines(self, start: int = 1) -> Iterator[tuple[int, str]]:
        for first, chunk in self.chunks(start):
            yield from enumerate((line.decode().strip(" \t") for line in chunk.splitlines()), first)

    def content(self, start: int = 1) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor comments."""
        return (item for item in self.lines(start) if self.is_content(item[1]))

    def _look_ahead(self) -> tuple[str, list[str], bool]:
        seen, raw, sample, size, filled = [], [], [], 0, 0
        for item in self._chunks:
            seen.append(item)
            for match in _LINE.finditer(item[1]):
                raw.append(match[0])
                sample.append(match[1].decode())
                size += len(match[0]) + 16
                filled += self.is_content(sample[-1])
                if filled >= SAMPLE_LINES or size > (1 << 20 if filled > 2 else MAX_LINE_BYTES):
                    self._chunks = itertools.chain(seen, self._chunks)
                    return b"".join(raw).decode(), sample, False
        self._chunks = iter(seen)
        return b"".join(raw).decode(), sample, True

    def _decoded(self) -> Iterator[tuple[int, bytes]]:
        line, rest = 1, b""
        for piece in transcoded(self._file, self._declared):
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
            yield line, self._as_utf8(chunk, line)
            line += count_lines(chunk)
        if rest := rest.removesuffix(b"\x1a"):  # the end-of-file mark of DOS
            yield line, self._as_utf8(rest + b"\n", line)

    def _as_utf8(self, chunk: bytes, line: int) -> bytes:
        if chunk.isascii():
            return chunk
        if self._guessed is None:
            # One valid sequence is weak evidence, but a code page leaves hardly any.
            valid = chunk.decode(errors="ignore").encode()
            high = np.count_nonzero(np.frombuffer(valid, np.uint8) > 127)
            is_utf8 = self._declared or 10 * high >= len(chunk) - len(valid)
            self._guessed = "utf-8" if is_utf8 else "cp1252"
        if self._guessed == "cp1252":
            return self._from_code_page(chunk, line)
        if codecs.BOM_UTF8 in chunk:
            chunk = _MARK_AT_LINE_START.sub(b"", chunk)
        if _is_utf8(chunk):
            return chunk
        lines = chunk.splitlines(keepends=True)
        for index, content in enumerate(lines):
            if _is_utf8(content):
                continue
            readable = content.decode(errors="replace")
            if self.is_content(readable):
                self.report.bad(line + index, "it is not UTF-8; name the encoding with --encoding")
                readable = " \n"
            lines[index] = readable.encode()
        return b"".join(lines)

    def _from_code_page(self, chunk: bytes, first: int) -> bytes:
        lines = chunk.splitlines() if _NOT_WESTERN.search(chunk) else []
        for line, content in enumerate(lines, first):
            if _NOT_WESTERN.search(content) and self.is_content(content.decode("latin-1")):
                raise self.report.error(
                    "the text is neither UTF-8 nor Western European; name its encoding with "
                    "--encoding, such as cp1251 or shift_jis",
                    line,
                )
        guess = "not UTF-8, so read as Windows-1252; --encoding names another"
        self.report.remark("encoding", guess)
        return chunk.decode("cp1252", "replace").encode()


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _skipping(chunks: Iterator[tuple[int, bytes]], start: int) -> Iterator[tuple[int, bytes]]:
    for line, chunk in chunks:
        offset = 0
        while line < start and (match := _LINE.match(chunk, offset)):
            line, offset = line + 1, match.end()
        if offset < len(chunk):
            yield line, chunk[offset:]
