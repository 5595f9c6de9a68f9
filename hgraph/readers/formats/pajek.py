"""Pajek networks: `*Vertices`, then sections of edges, arcs, lists or matrix rows.

A project file also holds partitions and vectors, each with a `*Vertices` line of its own, and
perhaps several networks.
"""

import html
import re
from collections.abc import Iterator
from typing import Any

from hgraph.model.blocks import Block
from hgraph.model.wording import option
from hgraph.readers import rows
from hgraph.readers.cells import is_number
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Roster, Row
from hgraph.readers.text import Text
from hgraph.readers.values import parse_cell

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_CHARACTER = re.compile(r"&#[0-9]{1,7};")
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_VECTORS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read(text: Text) -> Iterator[Block]:
    network = _Network(text)
    yield from rows.blocks_of(network.rows(), text.report)
    if len(network.roster.vertices) < network.size:
        rows.check_declared(network.size, network.mentions, text.report)
        yield from rows.numbered_vertices(1, network.size, text.report)


def _chosen(text: Text) -> Iterator[tuple[int, str]]:
    """Yield the lines of the one network that is to be read."""
    report, wanted = text.report, text.report.options.member
    titles: list[str] = []
    section = title = ""
    is_chosen = is_open = is_found = False  # this section; this network; any so far
    for line, content in text.content():
        if content.startswith("*"):
            name, rest = (*content.split(None, 1), "")[:2]
            before, section = section, name.lower()
            if section == "*vertices" and before not in _VECTORS:
                titles.append(title)
                is_chosen = is_open = _is_wanted(wanted, len(titles), title, report)
                if is_chosen and is_found:
                    raise report.error(
                        "a second network starts here; choose one by its name or position, "
                        f"as in {option(member='1')} for {shown(titles[0] or 'the first')}",
                        line,
                    )
                is_found, title = is_found or is_chosen, ""
            elif section in ("*vertices", "*network", *_VECTORS):
                is_chosen, title = False, rest.strip('" ') if section == "*network" else ""
                report.count("partitions and vectors skipped", section in _VECTORS)
            elif titles:
                is_chosen = is_open
            elif section in _LINKS:
                raise report.error(f"the Pajek section {shown(name)} is out of place", line)
        elif not section:
            report.remark("title", f"skipped a title: {shown(content)}")
        if is_chosen:
            yield line, content
    if not is_found:
        known = ", ".join(shown(title or at) for at, title in enumerate(titles[:12], 1))
        reason = f"{option(member=wanted)} is not among the networks {known}"
        raise report.error(reason if titles else "expected *Vertices, which starts a Pajek network")


def _is_wanted(wanted: str | None, position: int, title: str, report: Report) -> bool:
    """Tell whether a network is asked for. In an archive, the option has chosen the file."""
    return wanted is None or report.is_member or str(wanted) in (str(position), title)


class _Network:
    def __init__(self, text: Text) -> None:
        self.text, self.report = text, text.report
        self.roster = Roster(text.report)
        self.section = ""
        self.relation: dict[str, Any] = {}
        self.size = self.mentions = self.first_mode = self.cell = 0

    def rows(self) -> Iterator[Row]:
        yield from rows.parsed(_chosen(self.text), self._parse, self.report)
        yield from self._end_section()

    def _parse(self, line: int, content: str) -> Iterator[Row]:
        words = _words(content)
        if content.startswith("*"):
            yield from self._end_section()
            self._start_section(line, words)
        elif self.section == "*vertices":
            self._vertex(line, words)
        else:
            self.report.directions.add(not self.section.startswith("*edges"))
            yield from self._edges(line, words)

    def _edges(self, line: int, words: list[str]) -> Iterator[Row]:
        if self.section == "*matrix":
            yield from self._matrix_cells(line, words)
        elif self.section in ("*edgeslist", "*arcslist"):
            source, *targets = (self._id(word.removeprefix("-")) for word in words)
            yield from ((line, source, target, self.relation) for target in targets)
        else:
            yield self._edge(line, words)

    def _start_section(self, line: int, words: list[str]) -> None:
        name = words[0].lower()
        if name == "*vertices":
            sizes = [int(word) for word in words[1:3] if word.isdecimal() and len(word) < 100]
            if not sizes:
                raise self.report.error("expected the number of vertices after *Vertices", line)
            self.size, self.first_mode, *_ = *sizes, 0
            rows.check_declared(self.size, self.size, self.report, line)
        elif name in _LINKS:
            self.relation = {"relation": words[2]} if len(words) > 2 and words[1][:1] == ":" else {}
        else:
            raise self.report.error(f"the Pajek section {shown(words[0])} is out of place", line)
        self.section, self.cell = name, 0

    def _end_section(self) -> Iterator[Row]:
        if self.section == "*vertices":
            yield from self.roster.settle(len(self.roster.vertices) == self.size)
        elif self.section == "*matrix":
            height, width = self._matrix_shape()
            if self.cell != height * width:
                self.report.mismatch(f"{height * width:,} matrix cells", f"{self.cell:,}")

    def _number(self, word: str) -> int:
        if not (word.isdecimal() and len(word) < 20 and 1 <= int(word) <= self.size):
            raise BadLine(f"expected a vertex number from 1 to {self.size}, found {shown(word)}")
        self.mentions += 1
        return int(word)

    def _id(self, word: str) -> int | str:
        return self.roster.id_of(self._number(word))

    def _vertex(self, line: int, words: list[str]) -> None:
        attributes, rest = {}, words[2:]
        for axis in "xyz":
            if rest and is_number(rest[0]):
                attributes[axis] = parse_cell(rest.pop(0))
        if len(rest) % 2:
            attributes["shape"] = rest.pop(0)
        label = (
            _CHARACTER.sub(lambda match: html.unescape(match[0]), words[1]) if words[1:] else None
        )
        self.roster.add(line, self._number(words[0]), label, attributes | _parameters(rest))

    def _edge(self, line: int, words: list[str]) -> Row:
        attributes = dict(self.relation)
        if words[0].endswith(":"):
            attributes["relation"] = parse_cell(words.pop(0)[:-1])
        if len(words) < 2:
            raise BadLine("expected two vertex numbers")
        rest = words[2:]
        if rest and is_number(rest[0]):
            attributes["weight"] = parse_cell(rest.pop(0))
        return line, self._id(words[0]), self._id(words[1]), attributes | _parameters(rest)

    def _matrix_shape(self) -> tuple[int, int]:
        """Count the rows and columns of a matrix. A two-mode one has a mode for each."""
        return self.first_mode or self.size, self.size - self.first_mode

    def _matrix_cells(self, line: int, words: list[str]) -> Iterator[Row]:
        width = max(1, self._matrix_shape()[1])
        first, self.cell = self.cell, self.cell + len(words)
        if not all(map(is_number, words)):
            raise BadLine("expected a row of numbers")
        for cell, word in enumerate(words, first):
            if weight := parse_cell(word):
                row, column = divmod(cell, width)
                ends = self._id(str(row + 1)), self._id(str(self.first_mode + column + 1))
                yield line, *ends, {**self.relation, "weight": weight}


def _words(content: str) -> list[str]:
    if '"' not in content:
        return content.split() or [content]
    words = _WORD.findall(content)
    if any(bare.startswith('"') for _, bare in words):
        raise BadLine("a quote is not closed")
    return [quoted or bare for quoted, bare in words]


def _parameters(words: list[str]) -> dict[str, Any]:
    return {name: parse_cell(value) for name, value in zip(words[::2], words[1::2], strict=False)}
