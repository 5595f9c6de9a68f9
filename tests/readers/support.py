"""Read a graph into plain Python values that tests can compare."""

import ast
import re
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from hgraph.errors import InputError
from hgraph.model.blocks import EdgeBlock, Traits
from hgraph.readers import Destination, Options, read

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)


class Loaded(NamedTuple):
    records: list
    vertices: dict
    notes: str
    traits: Traits

    @property
    def edges(self):
        return [(source, target) for source, target, _ in self.records]

    @property
    def attributes(self):
        return [attributes for _, _, attributes in self.records]


def load(data, known_sides=(), **options):
    """Ids are integers only if all are, as in a graph. `vertices` includes the ends of edges."""
    reading = read(
        data, Options(**options), destination=Destination(known_sides=lambda: known_sides)
    )
    blocks = list(reading)
    is_text = any(block[0].type == "string" for block in blocks)
    records, vertices = [], {}
    for block in blocks:
        columns = [(c.cast("string") if is_text else c).to_pylist() for c in block[:-1]]
        attributes = block.attributes or [{}] * len(block[0])
        for *ends, record in zip(*columns, attributes, strict=True):
            for end in ends:
                vertices.setdefault(end, {})
            if isinstance(block, EdgeBlock):
                records.append((*ends, dict(record)))
            else:
                vertices[ends[0]].update(record)
    return Loaded(records, vertices, "\n".join(reading.notes), reading.traits)


def advice(data, cause, **options):
    """Check that a reading stops for a cause, and give each set of options that it then offers."""
    with pytest.raises(InputError, match=cause) as caught:
        load(data, **options)
    calls = (
        ast.parse(f"f({text})").body[0].value for text in re.findall("`(.*?)`", str(caught.value))
    )
    offered = [{each.arg: ast.literal_eval(each.value) for each in call.keywords} for call in calls]
    return list(filter(None, offered))


def pairs(text):
    """`pairs("1 2;2 3")` is `[(1, 2), (2, 3)]`."""
    return [
        tuple(int(end) if end.isdigit() else end for end in pair.split())
        for pair in text.split(";")
    ]


def exactly(value):
    """A form of a value in which 1, 1.0 and True differ, and the order of keys does not."""
    if isinstance(value, dict):
        return sorted((repr(key), exactly(item)) for key, item in value.items())
    return [exactly(item) for item in value] if isinstance(value, list | tuple) else repr(value)
