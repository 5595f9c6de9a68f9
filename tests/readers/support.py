"""Read a graph into plain Python values that tests can compare."""

from typing import NamedTuple

from hypothesis import HealthCheck, settings

from hgraph.model.blocks import EdgeBlock
from hgraph.readers import Options, read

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

    @property
    def edges(self):
        return [(source, target) for source, target, _ in self.records]

    @property
    def attributes(self):
        return [attributes for _, _, attributes in self.records]


def load(data, **options):
    """Ids are integers only if all are, as in a graph. `vertices` includes the ends of edges."""
    reading = read(data, Options(**options))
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
    return Loaded(records, vertices, "\n".join(reading.notes))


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
