"""Files and streams of updates, for `hgraph apply`.

line := ("+" | "-") id id [JSON object]
id   := text without spaces, or any text in double quotes, where "" is a quote
"""

import codecs
import contextlib
import io
import json
import re
import select
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from hgraph import support
from hgraph.errors import InputError
from hgraph.graph import Graph
from hgraph.model import keys, records
from hgraph.model.batch import from_updates
from hgraph.model.blocks import Id
from hgraph.model.outcomes import Commit
from hgraph.readers.options import MAX_LINE_BYTES, Options
from hgraph.readers.report import shown
from hgraph.readers.text import LINE_LIMIT, wide_encoding

Numbered: TypeAlias = list[tuple[int, tuple[Any, ...]]]  # updates, each with its line

_CHUNK_BYTES = 1 << 20
_CHECKED_AT_ONCE = 1 << 16
_IDLE_SECONDS = 0.02  # after so long without input, a batch goes as it is
_ID = r'"(?:[^"]|"")*+"|[^\s"{]\S*+'
_UPDATE = re.compile(rf"([-+])\s++({_ID})\s++({_ID})(?:\s++(\{{.*))?", re.DOTALL)
_UNDECODED = re.compile("[\udc80-\udcff]")


class Updates:
    def __init__(self, stream: Any, name: str, encoding: str | None, is_file: bool) -> None:
        self._stream, self._name, self._encoding, self._is_file = stream, name, encoding, is_file

    def check(self, graph: Graph, size: int) -> int:
        """Refuse a file that would fail part of the way. Gives its updates; 0 for a stream."""
        if not self._is_file:
            return 0
        codec, count = support.id_codec(graph), 0
        if codec is None:  # the first commit that adds anything will decide
            adding = filter(None, map(_added_ids, self.batches(size)))
            codec = _codec_for(graph, next(adding, []))
        for numbered in self.batches(_CHECKED_AT_ONCE):
            self._refuse_unfit(numbered, codec)
            count += len(numbered)
        return count

    def batches(self, size: int) -> Iterator[Numbered]:
        """Up to `size` updates at a time; fewer where a stream pauses."""
        if self._is_file:
            self._stream.seek(0)
        pending: Numbered = []
        for first, lines in self._lines():
            for number, line in enumerate(lines, first):
                if update := self._parse(number, line):
                    pending.append((number, update))
                if len(pending) == size:
                    yield pending
                    pending = []
            if pending and self._is_idle():
                yield pending
                pending = []
        if pending:
            yield pending

    def commit(self, graph: Graph, numbered: Numbered) -> Commit:
        try:
            return graph.apply([update for _, update in numbered])
        except InputError:
            self._refuse_unfit(
                numbered, support.id_codec(graph) or keys.Codec(True, keys.MAX_WIDTH)
            )
            raise

    def _refuse_unfit(self, numbered: Numbered, codec: keys.Codec) -> None:
        """Halve the updates until the first bad one stands alone, so as to name its line."""
        try:
            from_updates([update for _, update in numbered]).fitted(codec)
        except InputError as error:
            if len(numbered) == 1:
                raise self._error(numbered[0][0], error) from None
            self._refuse_unfit(numbered[: len(numbered) // 2], codec)
            self._refuse_unfit(numbered[len(numbered) // 2 :], codec)

    def _lines(self) -> Iterator[tuple[int, list[str]]]:
        """The whole lines that have arrived, after the number of the first."""
        data, number, rest = self._stream.read1(_CHUNK_BYTES), 1, ""
        if len(data) < 4:  # too few to show the encoding
            data += self._stream.read(4 - len(data))
        encoding = self._encoding or wide_encoding(data[:4096]) or "utf-8"
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(encoding)("surrogateescape"), translate=True
        )
        while True:
            try:
                *lines, rest = (rest + decoder.decode(data, final=not data)).split("\n")
            except UnicodeError:
                raise InputError(f"{self._name} is not {encoding.upper()} text") from None
            if len(rest) > MAX_LINE_BYTES:
                raise self._error(number + len(lines), f"the line is longer than {LINE_LIMIT}")
            if not data:
                yield number, [*lines, rest.removesuffix("\x1a")]  # the end-of-file mark of DOS
                return
            yield number, lines
            data, number = self._stream.read1(_CHUNK_BYTES), number + len(lines)

    def _parse(self, number: int, line: str) -> tuple[Any, ...] | None:
        line = line.lstrip("\ufeff").strip()
        if not line or line.startswith(("#", "%")):
            return None
        if not line.isascii() and _UNDECODED.search(line):
            raise self._error(number, "it is not UTF-8; name the encoding with --encoding")
        if not (match := _UPDATE.fullmatch(line)):
            expected = '"+ u v" or "- u v", and perhaps a JSON object'
            raise self._error(number, f"expected {expected}, not {shown(line)}")
        sign, u, v, attributes = match.groups()
        try:
            return sign, _id(u), _id(v), attributes and records.from_json(json.loads(attributes))
        except InputError as error:
            raise self._error(number, error) from None
        except (ValueError, RecursionError) as error:
            reason = getattr(error, "msg", "too long or too deep")
            raise self._error(number, f"the attributes are not a JSON object: {reason}") from None

    def _is_idle(self) -> bool:
        try:
            return not (self._is_file or select.select([self._stream], [], [], _IDLE_SECONDS)[0])
        except OSError:  # it cannot be watched, so the next read might wait
            return True

    def _error(self, line: int, reason: object) -> InputError:
        return InputError(f"{self._name}, line {line}: {reason}")


@contextlib.contextmanager
def open_updates(path: str, encoding: str | None) -> Iterator[Updates]:
    encoding = Options(encoding=encoding).encoding
    if path == "-":
        yield Updates(sys.stdin.buffer, "standard input", encoding, is_file=False)
    else:
        with Path(path).open("rb") as stream:
            yield Updates(stream, path, encoding, Path(path).is_file())


def _id(text: str) -> Id:
    return keys.parse_id(text[1:-1].replace('""', '"') if text[0] == '"' else text)


def _added_ids(numbered: Numbered) -> list[Id]:
    return [end for _, (sign, u, v, _) in numbered if sign == "+" for end in (u, v)]


def _codec_for(graph: Graph, first_ids: list[Id]) -> keys.Codec:
    facts = graph.info()
    try:
        ids = keys.from_python(first_ids)
    except InputError:  # the check that follows finds the line
        return keys.Codec(True, keys.MAX_WIDTH)
    return keys.choose_codec(ids, facts["id_type"], facts["id_width"])
