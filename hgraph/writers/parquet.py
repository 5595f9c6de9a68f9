"""Write a graph as Parquet, with a typed column for each attribute whose values one type holds."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import IO, NamedTuple

import pyarrow as pa

from hgraph.model.blocks import Block
from hgraph.model.columns.fields import Fields
from hgraph.readers.formats import exported
from hgraph.writers import attributes
from hgraph.writers.survey import Survey, check_width, column_names, id_columns, needed_rows

_TYPES = {
    "bool": pa.bool_(),
    "int": pa.int64(),
    "large int": pa.int64(),
    "float": pa.float64(),
    "whole float": pa.float64(),
    "str": pa.string(),
    "unprintable": pa.string(),
    "bytes": pa.binary(),
    "date": pa.date32(),
    "datetime": pa.timestamp("us"),
}


class _Column(NamedTuple):
    field: pa.Field
    values: Callable[[Fields], pa.Array]


class _Detail(NamedTuple):
    """A further column, with what an attribute's own column cannot show."""

    suffix: str
    type: pa.DataType
    values: Callable[..., pa.Array]


_WERE_INTEGERS = _Detail(":is_integer", pa.bool_(), attributes.were_integers)
_OFFSETS = _Detail(":utc_offset_minutes", pa.int16(), attributes.offset_minutes)


class _Layout(NamedTuple):
    type: pa.DataType | None  # None for text, spelt as in CSV
    is_widened: bool = False  # so the reader restores its values
    detail: _Detail | None = None


class Parquet:
    def __init__(self, survey: Survey) -> None:
        self._id_type, self._lone = survey.id_type, survey.lone
        self._columns: list[_Column] = []
        taken = set(column_names(survey.names))
        for name, column_name in zip(survey.names, column_names(survey.names), strict=True):
            self._columns += _columns(name, column_name, _layout(survey.kinds_of(name)), taken)
        fields = [pa.field("source", survey.id_type), pa.field("target", survey.id_type)]
        fields += [column.field for column in self._columns]
        check_width(len(fields))
        self._schema = pa.schema(fields, {exported.MARK: "a row without a target is a vertex"})

    def encode(self, given: Block) -> pa.RecordBatch | None:
        if (block := needed_rows(given, self._id_type, self._lone)) is None:
            return None
        columns = [*id_columns(block), pa.nulls(len(block[0]), self._id_type)][:2]
        fields = attributes.fields_of(block)
        columns += [column.values(fields) for column in self._columns]
        return pa.record_batch(columns, schema=self._schema)

    def write(self, pieces: Iterable[pa.RecordBatch], file: IO[bytes]) -> None:
        from pyarrow import parquet

        with parquet.ParquetWriter(file, self._schema) as writer:
            for piece in pieces:
                writer.write_batch(piece)


def _layout(kinds: set[str]) -> _Layout:
    """Choose how to write an attribute that has these kinds of value."""
    if all(kind.startswith("zoned") for kind in kinds):
        if len(kinds) > 1:
            return _Layout(pa.timestamp("us", "UTC"), True, _OFFSETS)
        offset = min(kinds).removeprefix("zoned")
        return _Layout(pa.timestamp("us", "UTC" if offset == "+00:00" else offset))
    types = {_TYPES.get(kind) for kind in kinds}
    if types == {pa.int64(), pa.float64()} and "large int" not in kinds:
        return _Layout(pa.float64(), True, _WERE_INTEGERS if "whole float" in kinds else None)
    return _Layout(types.pop() if len(types) == 1 else None)


def _columns(name: str, column_name: str, layout: _Layout, taken: set[str]) -> list[_Column]:
    """Describe an attribute's column, and its detail's under a name that is not `taken`."""
    field = exported.Note(name, layout.type is None).field(column_name, layout.type or pa.string())
    details, detail_name = [], ""
    if detail := layout.detail:
        detail_name = column_name + detail.suffix
        while detail_name in taken:
            detail_name += "_"
        details = [_Column(pa.field(detail_name, detail.type), partial(detail.values, name=name))]
    if layout.is_widened:
        field = field.with_metadata({**field.metadata, exported.WIDENED: detail_name})
    return [_Column(field, partial(attributes.column, name=name, kind=layout.type)), *details]
