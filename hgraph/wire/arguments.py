"""A call's arguments as a JSON object, with the tags that attributes have."""

import json
import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import orjson

from hgraph.errors import InputError
from hgraph.model import clock, keys, records
from hgraph.model.batch import PUT, Batch
from hgraph.model.blocks import Attributes


def encode(arguments: Mapping[str, Any]) -> bytes:
    """By the standard library, which lets through what the service is to refuse."""
    return json.dumps({name: _spelt(name, each) for name, each in arguments.items()}).encode()


def decode(fields: Any) -> dict[str, Any]:
    if not isinstance(fields, dict):
        raise InputError("the body must be a JSON object of the call's arguments")
    return records.from_json(fields)


def encode_batch(batch: Batch) -> bytes:
    """As the arguments of `Graph.apply`."""
    ends, signs = keys.to_python(batch.ends), np.where(batch.operations == PUT, "+", "-").tolist()
    spelt = [None, *(orjson.Fragment(record.value) for record in batch.records[1:])]
    attributes = map(spelt.__getitem__, batch.indexes.tolist())
    added = zip(keys.to_python(batch.vertices), map(_with_gaps, batch.attributes), strict=True)
    return orjson.dumps(
        {
            "updates": list(zip(signs, ends[0::2], ends[1::2], attributes, strict=True)),
            "add_vertices": list(added),
            "remove_vertices": keys.to_python(batch.removed),
        }
    )


def _with_gaps(attributes: Attributes | None) -> dict[str, Any]:
    """A vertex's attribute is removed by a value that a record would leave out."""
    named = ((str(name), value) for name, value in (attributes or {}).items())
    return {name: records.tagged(records.plain(name, value)) for name, value in named}


def _spelt(name: str, value: Any) -> Any:
    match value:
        case None | str():
            return value
        case bool() | np.bool_():
            return bool(value)
        case timedelta():
            return clock.spelt_length(value)
        case Integral() if not isinstance(value, np.timedelta64):
            return int(value)
        case Real() | Decimal() if not isinstance(value, np.timedelta64):
            return float(value) if math.isfinite(value) else {"$float": str(float(value))}
        case date() | bytes() | np.datetime64():
            if (own := records.plain(name, value)) is not None:  # NaT must not mean no argument
                return records.tagged(own)
        case Mapping():
            if all(isinstance(key, str) for key in value):
                return {key: _spelt(name, each) for key, each in value.items()}
        case Iterable():
            return [_spelt(name, each) for each in value]
    raise InputError(f"{name} cannot be {value!r:.60}")
