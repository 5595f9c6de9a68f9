"""Checking many records at once: stored ones against their digests, and those sent by others."""

from contextlib import suppress

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from coprocessor_workers.arrays import Array
from hgraph.errors import InputError
from hgraph.model import arrays, records
from hgraph.model.columns import spelling
from hgraph.model.columns.fields import Fields, Part
from hgraph.model.columns.packed import Packed

_MAX_NAMES = 256  # past this, columns are mostly gaps


def are_intact(digests: pa.Array, values: pa.Array) -> Array:
    """A record that is spelt again to the same bytes is intact. Any other is checked alone."""
    intact = np.zeros(len(values), bool)
    if (again := _respelt(values)) is not None:
        same = pc.equal(again.values, values), pc.equal(arrays.of_padded(again.digests), digests)
        intact = arrays.mask(pc.and_(*same)).copy()
    doubtful = np.flatnonzero(~intact)
    asked = (arrays.to_list(arrays.take(each, doubtful)) for each in (digests, values))
    intact[doubtful] = [records.is_intact(record) for record in map(records.Record, *asked)]
    return intact


def checked(values: pa.Array) -> Packed:
    """Records that someone else has spelt, ready to be stored. Raises `InputError`."""
    again = _respelt(values)
    if again is not None and again.is_small and again.values.equals(values):
        return again
    try:
        return Packed.of([records.from_json(orjson.loads(each)) for each in values.to_pylist()])
    except orjson.JSONDecodeError as error:
        raise InputError(f"a record is not JSON: {error}") from None


def _respelt(values: pa.Array) -> Packed | None:
    with suppress(ValueError, TypeError, KeyError):
        fields = Fields(values)
        if len(fields.names) <= _MAX_NAMES:
            columns = {
                name: spelling.merged(
                    fields.size, [_spelt(name, each) for each in fields.parts(name)]
                )
                for name in fields.names
            }
            return Packed.of_columns(fields.size, columns)
    return None


def _spelt(name: str, part: Part) -> tuple[Array, spelling.Spelling]:
    spelt = None if part.kind == "other" else spelling.of_array(name, part.typed())
    if part.kind == "zoned" and not pc.all(pc.ends_with(part.spelt, '+00:00"}')).as_py():
        spelt = None
    return part.rows, spelt or spelling.of_objects(name, part.objects())
