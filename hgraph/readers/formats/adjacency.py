"""Formats with one line for each vertex and its neighbours: adjacency lists and METIS."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hgraph.model.blocks import Block
from hgraph.readers import rows
from hgraph.readers.cells import is_number, is_whole
from hgraph.readers.fields import BLANKS, Splitter, split_blanks
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone, Row
from hgraph.readers.text import Text
from hgraph.readers.values import parse_cell

_METIS_HEADER = re.compile(
    r"([0-9]{1,40})\s+([0-9]{1,40})(?:\s+0*([01]{1,3})(?:\s+([0-9]{1,3}))?)?"
)
_is_numbers = re.compile(r"[0-9 \t]*").fullmatch
_has_colon = re.compile(r"[^\s:]+ ?:(\s|$)").match


def is_adjacency_list(text: Text, content: list[str]) -> bool:
    """Lines of three ids are also weighted edges, so there must be more to go on."""
    if not content:
        return False
    lists = [split_blanks(line, 1000) for line in content]
    if all(map(_has_colon, content)):
        return True
    heads = {line[0] for line in lists}
    widths = Counter(map(len, lists))
    is_named = text.suffix in (".adjlist", ".adj") or any(
        line.startswith("# GMT ")
        for line in text.sample[:3]  # as networkx writes
    )
    if is_named:
        return len(heads) == len(lists) or len(widths) > 2
    words = [word for line in lists for word in line]
    if len(heads) < len(lists) or len(widths) < 2 or re.search(r'[,;|"]', "".join(content)):
        return False
    if any(map(is_number, words)) and not all(map(is_whole, words)):
        return False
    if any("\t" in line and " " in line for line in content) or max(widths) < 3:
        return False
    is_closed = heads >= set(words) and (len(widths) > 2 or 1 in widths or _is_symmetric(lists))
    return is_closed or (len(widths) > 3 and max(widths.values()) <= 0.7 * len(lists))


def _is_symmetric(lists: list[list[str]]) -> bool:
    """Whether vertices whose lines are both given list each other, and some do."""
    heads = {line[0] for line in lists}
    arcs = {(line[0], other) for line in lists for other in line[1:] if other in heads}
    return all((b, a) in arcs for a, b in arcs)


def read_adjacency_list(text: Text) -> Iterator[Block]:
    content = [line for line in text.sample if text.is_content(line)]
    has_colons = all(_has_colon(line.strip()) for line in content)
    marks = (
        mark
        for mark in ";,"
        if content
        and all(mark in line or len(line.split()) == 1 for line in content)
        and mark in "".join(content)
    )
    delimiter = text.report.options.delimiter or next(marks, BLANKS)
    splitter = Splitter(delimiter, text.comment_marks)

    def parse(line: int, words: str) -> Iterator[Row]:
        if has_colons:
            head, _, words = words.partition(":")
            members = [head.strip(), *re.split(r"[\s,]+", words)]
        elif '"' in words:
            members = splitter.quoted(words + "\n", 0)[0]
        elif delimiter == BLANKS:
            members = split_blanks(words)
        else:
            members = [word.strip() for word in words.split(delimiter)]
        neighbours = list(filter(None, members[1:]))
        if neighbours and neighbours[0].startswith("{"):
            raise BadLine("networkx's multiline adjacency lists are not read; save an edge list")
        for other in neighbours or [Lone.VERTEX]:
            yield line, members[0], other, None

    return rows.blocks_of(rows.parsed(text.content(), parse, text.report), text.report)


class _Header(NamedTuple):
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
    lines = [line for line in text.sample if text.is_content(line) or not line.strip()]
    while lines and not lines[0].strip():
        del lines[0]
    if not lines or not (header := _metis_header(lines[0])):
        return False
    is_named = text.suffix in (".graph", ".metis", ".chaco")
    widths = {len(line.split(None, 64)) for line in lines} - {0}
    is_even = len(widths) == 1
    if is_named and not (is_even and len(lines) > 1):
        return True
    if (is_even and not is_named) or not all(map(_is_numbers, lines)):
        return False
    lists = [[str(v), *header.neighbours(line.split())] for v, line in enumerate(lines[1:], 1)]
    listed = sum(len(line) - 1 for line in lists)
    fits = all(
        len(word) < 20 and 0 < int(word) <= header.vertices for line in lists for word in line[1:]
    )
    is_complete = listed == 2 * header.edges or not text.is_all_sampled
    return listed > 0 and fits and is_complete and _is_symmetric(lists)


def read_metis(text: Text) -> Iterator[Block]:
    report = text.report
    lines = (item for item in text.lines() if not item[1] or text.is_content(item[1]))
    first, words = next((item for item in lines if item[1]), (text.first_line, ""))
    if not (header := _metis_header(words)):
        raise report.error(
            "expected the numbers of vertices and edges that start a METIS file", first
        )
    rows.check_declared(header.vertices, 2 * header.edges, report, first)
    body = _MetisBody(header, report)
    if report.options.attributes and (header.is_weighted or header.vertex_attributes):
        yield from rows.blocks_of(body.rows(lines), report)
    else:
        yield from body.plain_blocks(lines)
    # Editors trim the blank lines of the last vertices, so the count of edges is the check.
    if body.listed not in (2 * header.edges, 2 * header.edges - body.loops):
        report.mismatch(f"{header.edges:,} edges", f"{body.listed:,} of their ends", first)
    rows.check_declared(header.vertices, body.listed + body.vertex, report, first)
    yield from rows.numbered_vertices(1, header.vertices, report)


class _MetisBody:
    def __init__(self, header: _Header, report: Report) -> None:
        self.header, self.report = header, report
        self.vertex = self.listed = self.loops = 0

    def _lists(
        self, lines: Iterator[tuple[int, str]]
    ) -> Iterator[tuple[int, list[str], list[int]]]:
        for line, content in lines:
            self.vertex += 1
            if not content:
                continue
            words = content.split()
            try:
                neighbours = self._checked(words)
            except BadLine as reason:
                self.report.bad(line, reason)
                continue
            self.listed += len(neighbours)
            self.loops += neighbours.count(self.vertex)
            yield line, words, neighbours

    def _checked(self, words: list[str]) -> list[int]:
        header = self.header
        if self.vertex > header.vertices:
            raise BadLine(f"the METIS header declares only {header.vertices:,} vertices")
        rest = len(words) - len(header.vertex_attributes)
        if rest < 0 or (header.is_weighted and rest % 2):
            raise BadLine("a weight that the METIS header promises is missing")
        listed = header.neighbours(words)
        try:
            neighbours = list(map(int, listed))
            if not neighbours or (min(neighbours) >= 1 and max(neighbours) <= header.vertices):
                return neighbours
        except ValueError:
            pass
        raise BadLine(
            f"expected vertex numbers from 1 to {header.vertices}, found {shown(' '.join(listed))}"
        )

    def rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        names = self.header.vertex_attributes
        for line, words, neighbours in self._lists(lines):
            if names:
                yield (
                    line,
                    self.vertex,
                    Lone.VERTEX,
                    dict(zip(names, map(parse_cell, words), strict=False)),
                )
            weights = words[len(names) + 1 :: 2] if self.header.is_weighted else None
            for at, other in enumerate(neighbours):
                yield (
                    line,
                    self.vertex,
                    other,
                    {"weight": parse_cell(weights[at])} if weights else None,
                )

    def plain_blocks(self, lines: Iterator[tuple[int, str]]) -> Iterator[Block]:
        sources: list[int] = []
        targets: list[int] = []
        for _, _, neighbours in self._lists(lines):
            sources += [self.vertex] * len(neighbours)
            targets += neighbours
            if len(targets) >= rows.BLOCK_ROWS // 4:
                yield rows.integer_block(map(np.array, (sources, targets)), self.report)
                sources, targets = [], []
        if targets:
            yield rows.integer_block(map(np.array, (sources, targets)), self.report)
