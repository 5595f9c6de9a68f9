"""One pass over everything that makes up a graph."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeAlias

from hgraph.errors import InputError
from hgraph.model.blocks import Block
from hgraph.readers.options import Options
from hgraph.readers.report import Report

Progress: TypeAlias = Callable[[int, int | None], None]

_DEFAULTS = Options()


class Reading:
    """The blocks of a graph, to be iterated once. `notes` is complete after that."""

    def __init__(self, data: Any, options: Options, progress: Progress | None) -> None:
        self.notes: list[str] = []
        self.positions: dict[int, str] = {}  # the attribute in each column of the first edge file
        self._progress = progress
        self._inputs = [(item, options, False) for item in _inputs(data)]
        table_options = _for_vertices(options) if self._inputs else options
        self._inputs += [(item, table_options, True) for item in _inputs(options.vertices)]
        if not self._inputs:
            raise InputError("there is nothing to read: give edges, or a table with --vertices")
        if [item for item, *_ in self._inputs if isinstance(item, str)].count("-") > 1:
            raise InputError("standard input can be read only once")
        self._done = 0
        self._total: int | None = None
        self._blocks = self._read_all()

    def __iter__(self) -> Iterator[Block]:
        return self._blocks

    def _read_all(self) -> Iterator[Block]:
        from hgraph.readers import files, memory

        sizes = [files.size_on_disk(item) for item, *_ in self._inputs if isinstance(item, str)]
        self._total = None if None in sizes else sum(filter(None, sizes))
        for item, options, vertices in self._inputs:
            if isinstance(item, str):
                end = self._done + (files.size_on_disk(item) or 0)
                yield from self._read_file(item, options, vertices)
                self._advance(max(0, end - self._done))
            else:
                report = Report(f"the {type(item).__name__}", options)
                yield from memory.read(item, report, vertices)
                self.notes += report.notes()

    def _read_file(self, path: str, options: Options, vertices: bool) -> Iterator[Block]:
        from hgraph.readers import files
        from hgraph.readers.formats import detect

        report = Report("standard input" if path == "-" else path, options)
        with ExitStack() as stack:
            outer = files.open_file(path, report, self._advance, stack)
            for file in files.unpacked(outer, stack, vertices):
                is_empty = True
                for block in detect.read(file, stack, vertices):
                    is_empty = False
                    yield block
                if not vertices:
                    self.positions = self.positions or file.report.positions
                if is_empty:
                    file.report.remark("empty", "it holds no vertices and no edges")
                if file.report is not report:
                    self.notes += file.report.notes()
        self.notes += report.notes()

    def _advance(self, size: int) -> None:
        self._done += size
        if self._progress:
            self._progress(min(self._done, self._total or self._done), self._total)


def read(data: Any, options: Options = _DEFAULTS, progress: Progress | None = None) -> Reading:
    """Read a graph in blocks.

    `data` is a path, "-" for standard input, a list of paths, an (m, 2) array, pairs, a DataFrame,
    an Arrow table, a sparse matrix, a networkx graph, or `None` to read only `options.vertices`.
    `progress` is called with the bytes read so far and their total, if that is known. Bad input
    raises `InputError` during the iteration.
    """
    return Reading(data, options, progress)


def _inputs(data: Any) -> list[Any]:
    if data is None:
        return []
    items = data if isinstance(data, list | tuple) and data else [data]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fsdecode(item) for item in items]
    return [data]


def _for_vertices(options: Options) -> Options:
    """The shape of the edge files says nothing of a vertex table beside them."""
    return replace(
        options,
        source=None,
        target=None,
        columns=None,
        header=None,
        format=None,
        delimiter=None,
        skip_lines=0,
        sheet=None,
        member=None,
    )
