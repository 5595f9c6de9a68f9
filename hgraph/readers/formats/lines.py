"""Lines of words that are no table: adjacency lists, METIS, networkx's edges, signed updates."""

import ast
import itertools
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hgraph.model.blocks import Block
from hgraph.model.records import MAX_ATTRIBUTE_BYTES
from hgraph.model.wording import option
from hgraph.readers import rows
from hgraph.readers.cells import Head, Record
from hgraph.readers.fields import choose_splitter, split_blanks
from hgraph.readers.formats import delimited, objects
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone, Row
from hgraph.readers.table import Piece, Table
from hgraph.readers.text import Text
from hgraph.readers.values import parse_cell

_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_METIS_HEADER = re.compile(
    r"([0-9]{1,40})\s+([0-9]{1,40})(?:\s+0*([01]{1,3})(?:\s+([0-9]{1,3}))?)?"
)
_has_colon = re.compile(r"[^\s:,;]+ ?:(\s|$)").match

_ID = r'"(?:[^"]|"")*+"|[^\s"{]\S*+'
_SIGNED_LINE = re.compile(rf"([-+])\s++({_ID})\s++({_ID})(?:\s++(\{{.*))?")


def is_adjacency_list(text: Text) -> bool:
    """Recognise lists by their colons, by their file's name, or by networkx's comment."""
    if text.filled and all(map(_has_colon, text.filled)):
        return True
    is_from_networkx = any(line.startswith("# GMT ") for line in text.sample[:3])
    lists = [split_blanks(line, 1000) for line in text.filled]
    could_be = len({line[0] for line in lists}) == len(lists) or len(set(map(len, lists))) > 2
    return could_be and (is_from_networkx or text.file.suffix in (".adjlist", ".adj"))


def read_adjacency_list(text: Text) -> Iterator[Block]:
    """Read lines of a vertex and its neighbours, as `a: b, c` or split like the rows of a table."""
    text.report.has_loose_ids = True
    lists: Iterable[Record]
    if all(map(_has_colon, text.filled)):
        lists = ((line, _split_at_colon(content)) for line, content in text.content())
    else:
        lists = delimited.all_records(text, choose_splitter(text)[0])
    return rows.blocks_of(rows.parsed(lists, _neighbours, text.report), text.report)


def _split_at_colon(content: str) -> list[str]:
    vertex, _, neighbours = content.partition(":")
    return [vertex.strip(), *re.split(r"[\s,]+", neighbours)]


def _neighbours(line: int, members: list[str]) -> Iterator[Row]:
    neighbours = list(filter(None, members[1:]))
    if neighbours and neighbours[0].startswith("{"):
        raise BadLine("networkx's multiline adjacency lists are not read; save an edge list")
    if not neighbours:
        yield line, members[0], Lone.VERTEX, None
    for other in neighbours:
        yield line, members[0], other, None


def read_dict_lines(text: Text) -> Iterator[Block]:
    """Read networkx's edge lists, whose lines end in a Python dict."""
    text.report.has_loose_ids = True
    return rows.blocks_of(rows.parsed(text.content(), _dict_line, text.report), text.report)


def _dict_line(line: int, content: str) -> Iterator[Row]:
    source, target, literal = (*split_blanks(content, 2), "", "")[:3]
    if len(literal) > MAX_ATTRIBUTE_BYTES:
        raise BadLine(f"the dict is longer than the limit of {MAX_ATTRIBUTE_BYTES >> 20} MiB")
    attributes = {}
    if literal not in ("", "{}"):
        attributes = _literal(literal) or _literal(_NUMPY_SCALAR.sub(r"\1", literal))
        if not attributes:
            raise BadLine("expected two ids and a dict of plain values")
    yield line, source, target or Lone.VERTEX, attributes


def _literal(literal: str) -> dict[str, Any]:
    try:
        value = ast.literal_eval(literal)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


class _Header(NamedTuple):
    """The first line of a METIS file."""

    vertices: int
    edges: int
    vertex_attributes: list[str]
    is_weighted: bool

    def neighbours(self, words: list[str]) -> list[str]:
        return words[len(self.vertex_attributes) :: 1 + self.is_weighted]


def _metis_header(line: str) -> _Header | None:
    if not (match := _METIS_HEADER.fullmatch(line.strip())):
        return None
    has_size, has_weights, is_weighted = (flag == "1" for flag in (match[3] or "").zfill(3))
    count = (int(match[4] or 1) or 1) * has_weights
    weights = ["weight"] if count == 1 else [f"weight{n + 1}" for n in range(count)]
    return _Header(int(match[1]), int(match[2]), ["size"] * has_size + weights, is_weighted)


def is_metis(text: Text) -> bool:
    """Recognise METIS by its file's name, or by lists that agree with its header and each other."""
    header = _metis_header(text.filled[0]) if text.filled else None
    is_named = text.file.suffix in (".graph", ".metis", ".chaco")
    is_even = len({len(line.split(None, 64)) for line in text.filled}) == 1
    if not header or is_named != is_even:  # edge lists are even, and some are named .graph
        return bool(header) and is_named
    lines = [line.split() for line in text.sample if text.is_content(line) or not line.strip()]
    body = lines[lines.index(text.filled[0].split()) + 1 :]
    arcs = {(str(v), u) for v, words in enumerate(body, 1) for u in header.neighbours(words)}
    sampled = set(map(str, range(1, len(body) + 1)))
    is_symmetric = all((v, u) in arcs for u, v in arcs if v in sampled or text.is_all_sampled)
    if text.is_all_sampled:
        return is_symmetric and len(arcs) == 2 * header.edges > 0
    return is_symmetric and any(v in sampled for _, v in arcs)


def read_metis(text: Text) -> Iterator[Block]:
    report = text.report
    lines = (item for item in text.lines() if not item[1] or text.is_content(item[1]))
    first, words = next((item for item in lines if item[1]), (text.first_line, ""))
    if not (header := _metis_header(words)):
        raise report.error(
            "expected the numbers of vertices and edges that start a METIS file", first
        )
    rows.check_declared(header.vertices, 2 * header.edges, report, first)
    report.directions.add(False)
    body = _MetisBody(header, report)
    yield from body.blocks(lines)
    # Editors trim the blank lines of the last vertices, so the count of edges is the check.
    if body.listed not in (2 * header.edges, 2 * header.edges - body.loops):
        report.mismatch(f"{header.edges:,} edges", f"{body.listed:,} of their ends", first)
    elif body.imbalance and not (report.options.directed or report.bad_count):
        remedy = f"{option(directed=True)} reads each line's edges as they are listed"
        raise report.error(f"not every edge is listed alike at both of its ends; {remedy}")
    rows.check_declared(header.vertices, body.listed + body.vertex, report, first)
    yield from rows.numbered_vertices(1, header.vertices, report)


class _MetisBody:
    """The lines of a METIS file, which list each edge at both ends. The lower end gives it."""

    def __init__(self, header: _Header, report: Report) -> None:
        self.header, self.report = header, report
        self.vertex = self.listed = self.loops = 0
        self.imbalance = 0  # a hash of the edges at their lower ends, less that at their upper ends
        self._sources: list[int] = []
        self._targets: list[int] = []
        self._weights: list[str] = []
        self._vertices: list[Row] = []

    def blocks(self, lines: Iterator[tuple[int, str]]) -> Iterator[Block]:
        is_rich = self.header.is_weighted or self.header.vertex_attributes
        most = rows.RICH_BLOCK_ROWS if is_rich else rows.BLOCK_ROWS // 4
        for line, content in lines:
            self.vertex += 1
            try:
                if content:
                    self._add(line, content.split())
            except BadLine as reason:
                self.report.bad(line, reason)
            if len(self._targets) + len(self._vertices) >= most:
                yield from self._take()
        yield from self._take()

    def _add(self, line: int, words: list[str]) -> None:
        header, names = self.header, self.header.vertex_attributes
        if self.vertex > header.vertices:
            raise BadLine(f"the METIS header declares only {header.vertices:,} vertices")
        rest = len(words) - len(names)
        if rest < 0 or (header.is_weighted and rest % 2):
            raise BadLine("a weight that the METIS header promises is missing")
        listed = header.neighbours(words)
        try:
            neighbours = list(map(int, listed))
        except ValueError:
            neighbours = [0]
        if neighbours and not 1 <= min(neighbours) <= max(neighbours) <= header.vertices:
            found = shown(" ".join(listed))
            raise BadLine(f"expected vertex numbers from 1 to {header.vertices}, found {found}")
        self._sources += [self.vertex] * len(neighbours)
        self._targets += neighbours
        self._weights += words[len(names) + 1 :: 2] if header.is_weighted else []
        if names:
            attributes = dict(zip(names, map(parse_cell, words), strict=False))
            self._vertices.append((line, self.vertex, Lone.VERTEX, attributes))

    def _take(self) -> Iterator[Block]:
        sources, targets = np.array(self._sources, np.int64), np.array(self._targets, np.int64)
        weights, vertices = self._weights, self._vertices
        self._sources, self._targets, self._weights, self._vertices = [], [], [], []
        yield from rows.blocks_of(vertices, self.report)
        loops = np.flatnonzero(sources == targets)
        self.listed, self.loops = self.listed + len(sources), self.loops + len(loops)
        hashes = (sources * targets + 1) * (sources + targets + (1 << 32))
        if weights:
            hashes *= np.fromiter(map(hash, weights), np.int64, len(weights)) | 1
        self.imbalance = (self.imbalance + int(hashes @ np.sign(targets - sources))) % 2**64
        is_kept = (sources < targets) | bool(self.report.options.directed)
        is_kept[loops[np.unique(sources[loops], return_index=True)[1]]] = True
        if is_kept.any():
            kept = map(parse_cell, itertools.compress(weights, is_kept.tolist()))
            yield rows.integer_block([sources[is_kept], targets[is_kept]], self.report, kept)


def is_signed(text: Text) -> bool:
    """Tell signed lines from a table of updates, which has a delimiter."""
    first = text.filled[0] if text.filled else ""
    is_table = text.report.options.delimiter or re.search(r"[,;|\t]", first)
    return bool(_SIGNED_LINE.fullmatch(first) or first[:2] in ("+ ", "- ") or not is_table)


def read_signed(text: Text) -> Table:
    """Open updates as signed lines.

    line := ("+" | "-") id id [JSON object]
    id   := text without spaces, or any text in double quotes, where "" is a quote
    """
    table = _SignedLines(Head(["source", "target"], list), text.report)
    table.pieces = (Piece(partial(text.content_of, *chunk)) for chunk in text.chunks())
    text.report.facts.clear()  # nothing was decided
    text.report.has_loose_ids, text.report.head = False, None
    return table


class _SignedLines(Table):
    is_typed = has_fixed_columns = False

    def changes(self, piece: Piece) -> Iterator[tuple[str, Row]]:
        return rows.parsed(piece.records(), self._change, self.report)

    def _change(self, line: int, content: str) -> Iterator[tuple[str, Row]]:
        if not (match := _SIGNED_LINE.fullmatch(content.strip())):
            expected = '"+ u v" or "- u v", and perhaps a JSON object'
            raise BadLine(f"expected {expected}, not {shown(content)}")
        sign, source, target, spelt = match.groups()
        attributes = objects.attributes_of(objects.parse(spelt), self.report) if spelt else {}
        yield sign, (line, _unquoted(source), _unquoted(target), attributes)


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if text[0] == '"' else text
