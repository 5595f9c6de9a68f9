"""Tables whose columns have types: Arrow, Parquet and pandas."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pyarrow as pa

from hgraph.model import records
from hgraph.model.blocks import Block
from hgraph.model.columns import spelling
from hgraph.model.columns.packed import Packed
from hgraph.readers import columns, ids, names, rows
from hgraph.readers.cells import Rows
from hgraph.readers.formats import exported
from hgraph.readers.report import BadLine, Report
from hgraph.readers.rows import BLOCK_ROWS, RICH_BLOCK_ROWS, Lone, Row
from hgraph.readers.text import SAMPLE_LINES
from hgraph.readers.values import converted_value


def read_parquet(content: IO[bytes], report: Report, vertices: bool) -> Iterator[Block]:
    from pyarrow import parquet

    report.unit = "row"
    try:
        file = parquet.ParquetFile(content, buffer_size=1 << 20, pre_buffer=False)
        schema = file.schema_arrow
        size = BLOCK_ROWS // 4 if len(schema) <= 2 else RICH_BLOCK_ROWS // 4
        yield from _read_batches(schema, file.iter_batches(size), report, vertices)
    except (pa.ArrowException, OSError) as error:
        raise report.error(f"it cannot be read as Parquet ({str(error)[:120].strip()})") from None


def read_arrow(data: Any, report: Report, vertices: bool) -> Iterator[Block]:
    try:
        batches = pa.RecordBatchReader.from_stream(data)
        yield from _read_batches(batches.schema, batches, report, vertices)
    except pa.ArrowException as error:
        raise report.error(f"it cannot be read as a table ({error})") from None


def read_frame(frame: Any, report: Report, vertices: bool) -> Iterator[Block]:
    """A named index counts as columns. So does any index of vertices that is not row numbers."""
    is_named = any(name is not None and name not in frame.columns for name in frame.index.names)
    labels = list(map(str, frame.columns))
    has_ids = report.options.id is not None or names.usual_id(labels) is not None
    if is_named or (vertices and not has_ids and not _is_row_numbers(frame.index)):
        frame = frame.reset_index(names=None if is_named else "id", allow_duplicates=True)
        if (
            not vertices
            and names.usual_ends(list(map(str, frame.columns))) is None
            and len(labels) > 1
        ):
            frame = frame.iloc[:, -len(labels) :]
    labels = ["" if isinstance(name, int) else str(name) for name in frame.columns]
    sample = _as_text(_from_series(frame.iloc[:SAMPLE_LINES, at]) for at in range(len(labels)))
    table = _Table(labels, sample, report, vertices)
    for start in range(0, len(frame), table.step):
        part = frame.iloc[start : start + table.step]
        yield from table.blocks({at: _from_series(part.iloc[:, at]) for at in table.used})


def _is_row_numbers(index: Any) -> bool:
    """As pandas numbers rows: 0, 1, 2 and so on."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _from_series(series: Any) -> pa.Array | list[Any]:
    """Arrow would make one type of a column of Python objects, so those stay as they are."""
    if series.dtype.name == "category":
        kinds = series.cat.categories
        is_typed = kinds.dtype != object or kinds.inferred_type == "string"
    else:
        is_typed = series.dtype != object
    if is_typed:
        try:
            array = pa.array(series)
            if not isinstance(array.type, pa.ExtensionType):
                return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        except pa.ArrowException:
            pass
    return [None if gap else value for value, gap in zip(series, series.isna(), strict=True)]


def _read_batches(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], report: Report, vertices: bool
) -> Iterator[Block]:
    schema, batches = exported.restored(schema, batches)
    batches = (batch for batch in batches if batch.num_rows)
    first = list(itertools.islice(batches, 1))
    sample = _as_text(column[:SAMPLE_LINES] for batch in first for column in batch.columns)
    labels = ["" if name.isdecimal() else name for name in schema.names]
    table = _Table(labels, sample, report, vertices, schema)
    for batch in itertools.chain(first, batches):
        for start in range(0, batch.num_rows, table.step):
            yield from table.blocks(
                {at: batch[at][start : start + table.step] for at in table.used}
            )


def _as_text(head: Iterable[pa.Array | list[Any]]) -> Rows:
    cells = zip(*map(_values, head), strict=True)
    return [["" if cell is None else str(cell) for cell in row] for row in cells]


def _values(column: pa.Array | list[Any]) -> list[Any]:
    if isinstance(column, list):
        return column
    if pa.types.is_dictionary(column.type) and pa.types.is_timestamp(column.type.value_type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
    try:
        return column.to_pylist()
    except (OverflowError, ValueError):
        return list(map(_value, column))


def _value(cell: pa.Scalar) -> Any:
    """For a column with a time that Python cannot hold, which must not change the others."""
    with suppress(OverflowError, ValueError):
        return cell.as_py()
    if isinstance(cell, pa.ListScalar):
        return _values(cell.values)
    if isinstance(cell, pa.DurationScalar):
        return np.timedelta64(cell.value, cell.type.unit)
    return cell.cast(pa.string()).as_py()


def _id_values(column: pa.Array | list[Any]) -> Iterable[Any]:
    """A narrow float keeps its type, which says up to what size it is exact."""
    if isinstance(column, pa.Array) and column.type in (pa.float16(), pa.float32()):
        return column.to_numpy(zero_copy_only=False)
    return _values(column)


class _Table:
    def __init__(
        self,
        labels: list[str],
        sample: Rows,
        report: Report,
        vertices: bool,
        schema: pa.Schema | None = None,
    ) -> None:
        self.report = report
        columns.refuse_typed_matrix(labels, sample, report, vertices)
        labels = columns.column_names(labels, sample, len(labels), report)
        if not labels:
            raise report.error("it has no columns")
        self.ends = columns.choose_ids(labels, sample, report, vertices)
        found = {
            at: name
            for at, name in names.attribute_names(labels, self.ends).items()
            if not name.startswith("__index_level_")
        }
        # A column that hgraph wrote says what it holds, whatever its name would mean elsewhere.
        notes = {
            at: note
            for at, field in enumerate(schema or ())
            if at not in self.ends and (note := exported.read_note(field))
        }
        found |= {at: note.name for at, note in notes.items()}
        self.attributes = dict(sorted(found.items())) if report.options.attributes else {}
        report.list_attributes(self.attributes)
        self.used = [*self.ends, *self.attributes]
        self.step = RICH_BLOCK_ROWS if self.attributes else BLOCK_ROWS
        self._encoded = {at for at in self.attributes if at in notes and notes[at].encoded}
        # In an export, no target means a vertex.
        self._is_export = schema is not None and exported.MARK.encode() in (schema.metadata or {})
        report.has_loose_ids = not self._is_export
        self._row = 1

    def blocks(self, part: dict[int, Any]) -> Iterator[Block]:
        first, self._row = self._row, self._row + len(part[self.ends[0]])
        ends = self._clean_ids([part[at] for at in self.ends])
        if ends and (packed := self._packed(len(ends[0]), part)) is not None:
            yield rows.make_block(ends, packed)
            return
        values = [_id_values(part[at]) for at in self.ends]
        cells = zip(*values, *(_values(part[at]) for at in self.attributes), strict=True)
        found = rows.parsed(enumerate(cells, first), self._parse, self.report)
        yield from rows.blocks_of(found, self.report, typed=True)

    def _packed(self, size: int, part: dict[int, Any]) -> Packed | None:
        """The attributes, or `None` if they need checking row by row."""
        try:
            spelt = {name: self._spelt(at, part[at]) for at, name in self.attributes.items()}
            packed = Packed.of_columns(size, spelt)
        except (BadLine, ValueError, TypeError, pa.ArrowException):
            return None
        return packed if packed.is_small else None

    def _spelt(self, at: int, column: Any) -> spelling.Spelling:
        name, report = self.attributes[at], self.report
        is_changed = at in self._encoded or report.options.missing or report.time_format(name)
        if not (is_changed or isinstance(column, list)) and (
            spelt := spelling.of_array(name, column)
        ):
            return spelt
        values = _values(column)
        if at in self._encoded:
            values = [exported.decode(each) if isinstance(each, str) else each for each in values]
        if is_changed:
            values = [converted_value(name, records.plain(name, each), report) for each in values]
        return spelling.of_objects(name, values)

    def _parse(self, row: int, cells: tuple[Any, ...]) -> Iterator[Row]:
        count = len(self.ends)
        attributes = dict(zip(self.attributes.values(), cells[count:], strict=True))
        for name in map(self.attributes.__getitem__, self._encoded):
            if isinstance(attributes[name], str):
                attributes[name] = exported.decode(attributes[name])
        is_vertex = count == 1 or (self._is_export and cells[1] is None)
        yield row, cells[0], Lone.VERTEX if is_vertex else cells[1], attributes

    def _clean_ids(self, ends: list[Any]) -> list[pa.Array] | None:
        """The id columns as they go into a block, or `None` if they need checking row by row."""
        if any(isinstance(column, list) or column.null_count for column in ends):
            return None
        id_type = self.report.options.id_type
        ends = [c.dictionary_decode() if pa.types.is_dictionary(c.type) else c for c in ends]
        kinds = [column.type for column in ends]
        try:
            if all(map(pa.types.is_integer, kinds)) and id_type != "text":
                return [column.cast(pa.int64()) for column in ends]
            if not all(pa.types.is_integer(kind) or "string" in str(kind)[:12] for kind in kinds):
                return None
            texts = [column.cast(pa.string()) for column in ends]
        except pa.ArrowException:
            return None
        return ids.settled(texts, id_type or "text")
