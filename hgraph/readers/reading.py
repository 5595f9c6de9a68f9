"""One pass over everything that makes up a graph."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from hgraph.errors import InputError, warn
from hgraph.model.blocks import Block, EdgeBlock, Traits
from hgraph.readers.options import Options
from hgraph.readers.report import BadLine, Report, Table, check_time_format, shown

if TYPE_CHECKING:
    from hgraph.readers.suspects import Known

Progress: TypeAlias = Callable[[int, int | None], None]

_DEFAULTS = Options()


class Destination(NamedTuple):
    """The graph that is being loaded into."""

    has_text_ids: bool = False  # one of integers refuses other ids itself, and names the remedy
    count_known: "Known | None" = None
    sides: tuple[tuple[str, str], ...] = ()  # each pair that an earlier load was given


_NOWHERE = Destination()


class _Input(NamedTuple):
    data: Any  # a path, or something in memory
    options: Options
    vertices: bool
    folder: str | None = None  # that it is a part of


class Reading:
    """The blocks of a graph, to be iterated once. Then it warns, and `notes` is complete."""

    def __init__(
        self, data: Any, options: Options, progress: Progress | None, destination: Destination
    ) -> None:
        from hgraph.readers import ids, renaming

        self.notes: list[str] = []
        self.traits = Traits()
        self.positions: dict[int, str] = {}  # the attribute in each column of the first edge file
        self._progress, self._options, self._destination = progress, options, destination
        if destination.has_text_ids and not options.id_type:
            options = replace(options, id_type="text")
        self._inputs = _inputs(data, options, False)
        table_options = _for_vertices(options) if self._inputs else options
        self._inputs += _inputs(options.vertices, table_options, True)
        if not self._inputs:
            raise InputError("there is nothing to read: give edges, or a table with --vertices")
        if [item.data for item in self._inputs if isinstance(item.data, str)].count("-") > 1:
            raise InputError("standard input can be read only once")
        self._done = 0
        self._total: int | None = None
        self._sides, self._ends = renaming.Sides(), ids.IdSet()
        self._model: tuple[_Input, Table] | None = None
        self._told: set[tuple[str, str]] = set()
        self._warnings: list[str] = []
        self._attributes: dict[str, str | None] = {}  # each with its key in `time_format`
        self._blocks = self._read_all()

    def __iter__(self) -> Iterator[Block]:
        return self._blocks

    def _read_all(self) -> Iterator[Block]:
        from hgraph.readers import files, memory

        sizes = [files.size_on_disk(each.data) for each in self._inputs if _is_path(each)]
        self._total = None if None in sizes else sum(filter(None, sizes))
        for item in self._inputs:
            if _is_path(item):
                end = self._done + (files.size_on_disk(item.data) or 0)
                yield from self._read_file(item)
                self._advance(max(0, end - self._done))
            else:
                report = Report(f"the {type(item.data).__name__}", item.options)
                yield from self._refined(
                    memory.read(item.data, report, item.vertices), report, item
                )
                self._tell(report, item)
        check_time_format(self._options, self._attributes)
        self.notes += [f"warning: {warning}" for warning in self._warnings]
        warn(*self._warnings)

    def _read_file(self, item: _Input) -> Iterator[Block]:
        from hgraph.readers import files
        from hgraph.readers.formats import detect

        report = Report("standard input" if item.data == "-" else item.data, item.options)
        with ExitStack() as stack:
            outer = files.open_file(item.data, report, self._advance, stack)
            for file in files.unpacked(outer, stack, item.vertices):
                own, is_empty = file.report, True
                self._continue(own, item)
                for block in self._refined(detect.read(file, stack, item.vertices), own, item):
                    is_empty = False
                    yield block
                self._remember(own, item)
                is_header = own.table and own.table.is_named and len(self._inputs) > 1
                if is_empty and not (item.folder or is_header):
                    own.remark("empty", "it holds no vertices and no edges")
                if own is not report:
                    self._tell(own, item)
        self._tell(report, item)

    def _continue(self, report: Report, item: _Input) -> None:
        """A part continues its folder's table, and any file that of a header with no rows."""
        if self._model and self._model[0].vertices == item.vertices:
            earlier, report.earlier = self._model
            report.is_part = not report.earlier.rows or item.folder == (earlier.folder or "")

    def _remember(self, report: Report, item: _Input) -> None:
        if not item.vertices:
            self.positions = self.positions or report.positions
        table, earlier = report.table, report.earlier
        if not table or not (table.rows or table.is_named):
            return
        is_next = report.is_part and earlier and earlier.names == table.names
        if not is_next or (item.folder and table.rows):
            self._model = item, table

    def _refined(self, blocks: Iterable[Block], report: Report, item: _Input) -> Iterator[Block]:
        from hgraph.readers import ids, operations, renaming, suspects

        report.means_text = self._options.id_type == "text"
        if item.folder:
            blocks = _with_partition(blocks, report, item)
        if item.options.missing:
            blocks = renaming.without_missing(blocks, report)
        listed = ids.IdSet()
        for block in self._sides.named(suspects.watched(blocks, report), report, item.vertices):
            if item.vertices:
                listed.add(block[0])
            elif isinstance(block, EdgeBlock) and self._options.vertices is not None:
                self._ends.add(block.sources)
                self._ends.add(block.targets)
            yield block
        if report.table and not item.vertices:
            operations.warn_of_removals(report.table, report)
        if item.vertices:
            suspects.check_vertex_table(listed, self._ends, self._destination.count_known, report)

    def _tell(self, report: Report, item: _Input) -> None:
        """The parts of a folder mostly say the same, which is told once."""
        self._attributes |= report.time_keys
        name = item.folder or report.name
        lines = [(self.notes, line, line) for line in report.notes()]
        lines += [(self._warnings, topic, line) for topic, line in report.warnings.items()]
        for listing, topic, line in lines:
            if not item.folder or (name, topic) not in self._told:
                self._told.add((name, topic))
                listing.append(f"{name}: {line}")

    def _advance(self, size: int) -> None:
        self._done += size
        if self._progress:
            self._progress(min(self._done, self._total or self._done), self._total)


def read(
    data: Any,
    options: Options = _DEFAULTS,
    progress: Progress | None = None,
    destination: Destination = _NOWHERE,
) -> Reading:
    """Read a graph in blocks.

    `data` is a path, "-" for standard input, a list of paths, an (m, 2) array, pairs, a DataFrame,
    an Arrow table, a sparse matrix, a networkx graph, or `None` to read only `options.vertices`.
    `progress` is called with the bytes read so far and their total, if that is known. Bad input
    raises `InputError` during the iteration.
    """
    return Reading(data, options, progress, destination)


def _is_path(item: _Input) -> bool:
    return isinstance(item.data, str)


def _inputs(data: Any, options: Options, vertices: bool) -> list[_Input]:
    if data is None:
        return []
    items = data if isinstance(data, list | tuple) and data else [data]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return [_Input(data, options, vertices)]
    from hgraph.readers import folders

    found = []
    for path in folders.header_first(list(map(os.fsdecode, items))):
        if path != "-" and os.path.isdir(path):  # noqa: PTH112 (it never raises)
            parts = folders.header_first(folders.parts(path))
            found += [_Input(part, options, vertices, str(Path(path))) for part in parts]
        else:
            found.append(_Input(path, options, vertices))
    return found


def _with_partition(blocks: Iterable[Block], report: Report, item: _Input) -> Iterator[Block]:
    from hgraph.readers import folders, names, values

    try:
        given = values.converted(folders.partition(item.data, item.folder or ""), report)
    except BadLine as reason:
        raise report.error(reason) from None
    for block in blocks:
        named = names.usual_ends([*given, *(report.table.names if report.table else ())], True)
        if named and min(named) < len(given) and not (item.vertices or item.options.names_ends):
            end = shown(list(given)[min(named)])
            raise report.error(
                f"its folders hold the end {end}; save it partitioned by another column"
            )
        if given and item.options.attributes and isinstance(block, EdgeBlock) != item.vertices:
            own = block.attributes or [{}] * len(block[0])
            block = block._replace(attributes=[{**given, **each} for each in own])
        yield block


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
