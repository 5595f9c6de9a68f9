"""Tables whose columns have types: Arrow and what speaks it, Parquet, and pandas."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.readers import names
from hgraph.readers.cells import Head, Record, Rows, as_text
from hgraph.readers.files import File
from hgraph.readers.formats import exported
from hgraph.readers.options import SAMPLE_ROWS
from hgraph.readers.report import BadLine, Report
from hgraph.readers.rows import BLOCK_BYTES, BLOCK_ROWS, RICH_BLOCK_ROWS
from hgraph.readers.table import Columns, Piece, Table
from hgraph.readers.values import flattened, python_values

_LAZILY = {"buffer_size": 1 << 20, "pre_buffer": False}  # or pyarrow reads whole row groups
# A text that is stored as a difference from the last may be of any length, whatever the metadata
# says. So few of them are decoded at once, and fewer still if they are suspiciously well packed.
_DELTA_ROWS = 256
_ORDINARY_ROW_BYTES = 4096
_LONG_ROW_BYTES = 64 << 10


def read_arrow(data: Any, report: Report) -> Table:
    """Open anything that gives a stream of Arrow batches, as Polars and DuckDB do."""
    try:
        batches = pa.RecordBatchReader.from_stream(data)
    except pa.ArrowException as error:
        raise _unreadable(error, "a table", report) from None
    return _table_of(batches.schema, _guarded(batches, "a table", report), report)


def read_parquet(file: File, content: IO[bytes]) -> Table:
    from pyarrow import parquet

    try:
        reader = parquet.ParquetFile(content, **_LAZILY)
        schema = reader.schema_arrow
    except (pa.ArrowException, OSError) as error:
        raise _unreadable(error, "Parquet", file.report) from None
    batches = _gathered(_parquet_batches(reader, file, content))
    return _table_of(schema, _guarded(batches, "Parquet", file.report), file.report)


def _unreadable(error: Exception, what: str, report: Report) -> Exception:
    return report.error(f"it cannot be read as {what} ({str(error)[:120].strip()})")


def _guarded(batches: Iterable[Any], what: str, report: Report) -> Iterator[pa.RecordBatch]:
    try:
        yield from (batch for batch in batches if batch.num_rows)
    except (pa.ArrowException, OSError) as error:
        raise _unreadable(error, what, report) from None


def _parquet_batches(reader: Any, file: File, content: IO[bytes]) -> Iterator[pa.RecordBatch]:
    """Decode each row group in batches of bounded size, however well its values were packed."""
    excess = 0  # the bytes by which the rows so far are longer than ordinary ones
    for index in range(reader.num_row_groups):
        group = reader.metadata.row_group(index)
        if not group.num_rows:
            continue
        chunks = [group.column(at) for at in range(group.num_columns)]
        list_items = max(chunk.num_values for chunk in chunks) - group.num_rows
        # A page is unpacked whole, and so is a row with all its lists.
        file.check_unpacked(max(chunk.total_uncompressed_size for chunk in chunks) + 8 * list_items)
        if not list_items and group.total_byte_size > _LONG_ROW_BYTES * group.num_rows:
            longest = BLOCK_BYTES  # measuring would copy a dictionary as large as the whole group
        else:
            longest = _longest_repeatable(reader, content, index, chunks)
        file.check_unpacked(longest * list_items)
        size = _batch_rows(chunks, group.num_rows, longest)
        for batch in reader.iter_batches(size, row_groups=[index]):
            if longest > _ORDINARY_ROW_BYTES or size <= _DELTA_ROWS:
                spelt = sum(map(_spelt_bytes, batch.columns))
                excess += max(0, spelt - _ORDINARY_ROW_BYTES * batch.num_rows)
                file.check_unpacked(excess)
            yield batch


def _spelt_bytes(column: pa.Array) -> int:
    """Measure a column as it would be with every text spelt out."""
    if isinstance(column, pa.StructArray):
        return sum(map(_spelt_bytes, column.flatten()))
    if isinstance(column, pa.ListArray | pa.LargeListArray):
        return _spelt_bytes(column.flatten())
    column = _plain(column)
    return (column.dictionary_decode() if isinstance(column, pa.DictionaryArray) else column).nbytes


def _batch_rows(chunks: list[Any], count: int, longest: int) -> int:
    """Say how many of a row group's `count` rows to decode at once."""
    size = sum(chunk.total_uncompressed_size + 8 * chunk.num_values for chunk in chunks)
    # Few rows hold the longest value, as a rule, so a batch may outgrow a block if all do.
    size += longest * max(chunk.num_values for chunk in chunks) // 4
    most = BLOCK_ROWS // 4
    for chunk in chunks:
        if "DELTA_BYTE_ARRAY" in chunk.encodings:
            ratio = chunk.total_uncompressed_size // max(1, chunk.total_compressed_size)
            most = min(most, _DELTA_ROWS // max(1, ratio // 10))
    return max(1, min(most, BLOCK_BYTES * count // size))


def _longest_repeatable(reader: Any, content: IO[bytes], index: int, chunks: list[Any]) -> int:
    """Measure the longest value that a row group spells once, and may repeat in any row."""
    from pyarrow import parquet

    columns = [reader.schema.column(at) for at in range(len(chunks))]
    fixed = max(0, *(column.length for column in columns))
    coded = [
        at
        for at, chunk in enumerate(chunks)
        if chunk.physical_type == "BYTE_ARRAY"
        and re.fullmatch("(?!.*DELTA).*DICTIONARY.*", " ".join(chunk.encodings))
    ]
    if not coded:
        return fixed
    probe = parquet.ParquetFile(content, metadata=reader.metadata, read_dictionary=coded, **_LAZILY)
    # One row brings each dictionary with it, except that of a list which is empty there.
    has_lists = any(columns[at].max_repetition_level for at in coded)
    size = _batch_rows(chunks, reader.metadata.row_group(index).num_rows, 0) if has_lists else 1
    batches = itertools.islice(probe.iter_batches(size, [index]), None if has_lists else 1)
    return max(fixed, *(_longest_shared(column) for batch in batches for column in batch.columns))


def _longest_shared(column: pa.Array) -> int:
    """Measure the longest text that many rows of a column may share, so that it takes no room."""
    kind = column.type
    if pa.types.is_struct(kind):
        return max(map(_longest_shared, map(column.field, range(kind.num_fields))), default=0)
    if isinstance(column, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        return _longest_shared(column.values)
    if isinstance(column, pa.ExtensionArray):
        return _longest_shared(column.storage)
    values = column.dictionary if pa.types.is_dictionary(kind) else column
    if values.type in (pa.string_view(), pa.binary_view()):  # each view starts with its length
        views = np.frombuffer(
            values.buffers()[1] or b"", np.int32, 4 * len(values), 16 * values.offset
        )
        return int(views[::4].max(initial=0))
    is_text = values.type in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    return pc.max(pc.binary_length(values)).as_py() or 0 if is_text and values is not column else 0


def _gathered(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Join small batches, since each block has a fixed cost."""
    waiting, count, size = [], 0, 0
    for batch in batches:
        waiting.append(batch)
        count, size = count + batch.num_rows, size + batch.get_total_buffer_size()
        if count >= RICH_BLOCK_ROWS // 2 or size >= BLOCK_BYTES // 2:
            yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()
            waiting, count, size = [], 0, 0
    if waiting:
        yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()


def leaves(labels: Iterable[str], columns: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """Yield columns with their names, and in place of a struct its fields, as `amount.value`."""
    for label, column in zip(labels, columns, strict=True):
        if isinstance(column, pa.StructArray):
            yield from leaves((f"{label}.{field.name}" for field in column.type), column.flatten())
        elif isinstance(column, list) and {*map(type, column)} - {type(None)} == {dict}:
            try:
                objects = [flattened(value or {}, f"{label}.") for value in column]
            except BadLine:
                yield label, column
                continue
            for name in dict.fromkeys(name for each in objects for name in each):
                yield name, [each.get(name) for each in objects]
        else:
            yield label, column


def _table_of(schema: pa.Schema, batches: Iterable[pa.RecordBatch], report: Report) -> Table:
    schema, batches = exported.restored(schema, batches)
    batches = iter(batches)
    first = next(batches, None)
    start = first.columns if first else [pa.nulls(0, field.type) for field in schema]
    labels = [label for label, _ in leaves(schema.names, start)]
    # A column that hgraph wrote says what it holds, whatever its name would mean elsewhere.
    notes = {
        labels.index(field.name): note
        for field in schema
        if field.metadata and field.name in labels and (note := exported.read_note(field))
    }
    parts = (
        [column for _, column in leaves(schema.names, columns)]
        for columns in itertools.chain([start], (batch.columns for batch in batches))
    )
    table = _table_of_parts(labels, parts, report, {at: note.name for at, note in notes.items()})
    table.decoders = {at: exported.decode for at, note in notes.items() if note.encoded}
    table.is_export = exported.MARK.encode() in (schema.metadata or {})
    report.has_loose_ids = not table.is_export
    return table


def _table_of_parts(
    labels: list[str], parts: Iterator[list[Any]], report: Report, exact: dict[int, str]
) -> Table:
    """Make a table of lists of columns, each of which holds some of its rows."""
    report.unit, first = "row", next(parts)
    head = Head(["" if label.isdecimal() else label for label in labels], partial(_sample, first))
    table = Table(head, report, exact)
    table.pieces = _pieces(table, itertools.chain([first], parts))
    return table


def _rows_that_fit(columns: Iterable[Any], most: int) -> int:
    """Say how many rows, up to `most`, can be spelt out at once."""
    arrays = [column for column in columns if isinstance(column, pa.Array) and len(column) > 1]
    row_bytes = sum(_longest_shared(array) or array.nbytes // len(array) for array in arrays)
    return max(1, min(most, BLOCK_BYTES // max(1, row_bytes)))


def _sample(columns: Sequence[Any]) -> Rows:
    count = _rows_that_fit(columns, SAMPLE_ROWS)
    texts = (map(as_text, python_values(column[:count])) for column in columns)
    return list(map(list, zip(*texts, strict=True)))


def _pieces(table: Table, parts: Iterable[list[Any]]) -> Iterator[Piece]:
    row = 1
    for columns in parts:
        used, count = {at: columns[at] for at in table.used}, len(columns[0])
        step = _rows_that_fit(used.values(), RICH_BLOCK_ROWS if table.attributes else BLOCK_ROWS)
        for start in range(0, count, step):
            part = {at: _plain(column[start : start + step]) for at, column in used.items()}
            yield Piece(partial(_records, part, table.ends, row + start), part.copy)
        row += count


def _plain(column: Any) -> Any:
    """Decode a dictionary of string views, which Polars makes and Arrow cannot take from."""
    if isinstance(column, pa.DictionaryArray) and column.type.value_type == pa.string_view():
        return column.dictionary.cast(pa.large_string()).take(column.indices)
    return column


def _records(columns: Columns, ends: Sequence[int], first: int) -> Iterator[Record]:
    values = [_id_values(c) if at in ends else python_values(c) for at, c in columns.items()]
    rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*values, strict=True))
    return enumerate(rows, first)


def _id_values(column: Any) -> Iterable[Any]:
    """Give a column's ids. A narrow float keeps its type, which says up to where it is exact."""
    if isinstance(column, pa.Array) and column.type in (pa.float16(), pa.float32()):
        return column.to_numpy(zero_copy_only=False)
    return python_values(column)


def read_frame(frame: Any, report: Report) -> Table:
    """Open a DataFrame. A named index counts as columns, as does one that holds vertices' ids."""
    index = frame.index
    labels = ["" if isinstance(name, int) else str(name) for name in frame.columns]
    levels = {
        str(name): index.get_level_values(at).to_series()
        for at, name in enumerate(index.names)
        if name is not None and str(name) not in labels
    }
    if report.holds_vertices and not levels and not _is_row_numbers(index):
        has_ids = report.options.id is not None or names.usual_id(labels) is not None
        levels = {} if has_ids else {"id": index.to_series()}
    columns = [*levels.values(), *(series for _, series in frame.items())]
    found = list(leaves([*levels, *labels], map(_from_series, columns)))
    part = [column for _, column in found]
    return _table_of_parts([label for label, _ in found], iter([part]), report, {})


def _is_row_numbers(index: Any) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _from_series(series: Any) -> pa.Array | list[Any]:
    """Convert a column. One of Python objects stays so, since Arrow would give them one type."""
    if series.dtype.name == "category":
        kinds = series.dtype.categories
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
    values = series.to_numpy(object, copy=True)
    values[series.isna().to_numpy()] = None
    return values.tolist()
