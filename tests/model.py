"""A plain model of a graph, with networkx as the oracle for its views."""

import datetime
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction

import networkx as nx

NEW_YEAR = datetime.date(2024, 1, 1)

# Each filter as hgraph reads it, and as the model does.
WHERE = {
    None: lambda a: True,
    "w >= 2": lambda a: a.get("w", 0) >= 2,
    'closed != "open"': lambda a: a.get("closed", "open") != "open",
    'closed in ["2024-01-01", "open"]': lambda a: a.get("closed") in (NEW_YEAR, "open"),
}
VERTEX_WHERE = {
    None: lambda a: True,
    "ok": lambda a: bool(a.get("ok")),
    "not bad": lambda a: not a.get("bad"),
}


START = datetime.datetime(2024, 3, 1, tzinfo=datetime.UTC)


def time_of(attributes):
    """That of the attribute `t`, in each spelling that the histories use."""
    match value := attributes.get("t"):
        case int() | float():
            return datetime.datetime.fromtimestamp(
                value / (1000 if value > 1e12 else 1), datetime.UTC
            )
        case str() if value[0].isdigit():
            return datetime.datetime.fromisoformat(value)
        case datetime.date():
            return datetime.datetime.combine(value, datetime.time(), datetime.UTC)
    return None


@dataclass
class Clock:
    days: int
    now: datetime.datetime | None = None

    def meet(self, all_attributes):
        times = (time for time in map(time_of, all_attributes) if time and time.year < 2200)
        self.now = max(filter(None, [self.now, *times]), default=None)

    def has_passed(self, attributes):
        time = time_of(attributes)
        return bool(time and self.now) and time <= self.now - datetime.timedelta(self.days)

    def sees(self, attributes):
        return bool(time_of(attributes)) and not self.has_passed(attributes)


def meaning(attributes):
    """Equal for equal attributes: 1 is 1.0, but it is not True."""
    return frozenset((name, type(value) is bool, value) for name, value in attributes.items())


class Model:
    def __init__(self):
        self.vertices = {}
        self.records = defaultdict(list)  # by pair: (source, target, attributes)
        self.windows = {}  # a clock for each view that has one
        self.retention = None

    def apply(self, updates=(), add_vertices=(), remove_vertices=()):
        for item in add_vertices:
            vertex, attributes = item if isinstance(item, tuple) else (item, {})
            self.add_vertex(vertex, **attributes)
        for sign, u, v, *rest in updates:
            attributes, own = rest[0] if rest else {}, self.records[frozenset((u, v))]
            if sign == "+":
                self.add_vertex(u)
                self.add_vertex(v)
                for clock in filter(None, [self.retention, *self.windows.values()]):
                    clock.meet([attributes] * (u != v))
                if u != v and (u, meaning(attributes)) not in [(r[0], meaning(r[2])) for r in own]:
                    own.append((u, v, attributes))
            else:
                own[:] = [record for record in own if not meaning(attributes) <= meaning(record[2])]
        for vertex in remove_vertices:
            self.remove_vertex(vertex)

    def new_clock(self, days):
        clock = Clock(days)
        clock.meet(record[2] for own in self.records.values() for record in own)
        return clock

    def expire(self, *earlier):
        """Apply the retention. `earlier` records were there at some point of the batch."""
        present = [record for own in self.records.values() for record in own]
        old = [
            r for r in (*present, *earlier) if self.retention and self.retention.has_passed(r[2])
        ]
        for u, v, _ in old:
            own = self.records[frozenset((u, v))]
            own[:] = [record for record in own if not self.retention.has_passed(record[2])]
        joined = {vertex for pair, own in self.records.items() if own for vertex in pair}
        lone = {v for record in old for v in record[:2] if self.vertices.get(v) == {}} - joined
        for vertex in lone:
            self.remove_vertex(vertex)
        return lone

    def add_vertex(self, vertex, **attributes):
        merged = self.vertices.get(vertex, {}) | attributes
        self.vertices[vertex] = {name: value for name, value in merged.items() if value is not None}

    def remove_vertex(self, vertex):
        self.vertices.pop(vertex, None)
        for pair in [pair for pair in self.records if vertex in pair]:
            del self.records[pair]

    def copy(self):
        other = Model()
        other.vertices = dict(self.vertices)
        other.records.update((pair, list(own)) for pair, own in self.records.items())
        other.windows = {name: replace(clock) for name, clock in self.windows.items()}
        return other

    def contents(self):
        """All that the graph holds, in a form that can be compared."""
        return (
            {vertex: meaning(attributes) for vertex, attributes in self.vertices.items()},
            {(u, v, meaning(a)) for own in self.records.values() for u, v, a in own},
        )

    def matching(self, pair, where=None, window=None, **others):
        return [
            (u, v, attributes)
            for u, v, attributes in self.records.get(pair, ())
            if WHERE[where](attributes) and (not window or self.windows[window].sees(attributes))
        ]

    def project(self, where=None, vertex_where=None, window=None, sides=None, **counting):
        """A graph that also says, for the oracles, what its view counts."""
        graph = nx.Graph(kind=counting.get("kind"))
        graph.add_nodes_from(self.vertices)
        side_of = {v: attributes.get("side") for v, attributes in self.vertices.items()}
        admitted = {
            v
            for v, attributes in self.vertices.items()
            if VERTEX_WHERE[vertex_where](attributes) and (not sides or side_of[v] in sides)
        }
        takes = {}
        for pair in self.records:
            own = self.matching(pair, where, window)
            has_ways = len({source for source, _, _ in own}) > counting.get("reciprocal", False)
            if has_ways and len(own) >= counting.get("min_records", 1) and pair <= admitted:
                graph.add_edge(*pair)
                takes |= {(v, *pair - {v}): weight_for(v, own, **counting) for v in pair}
        if sides or any(counting.get(name) for name in ("weight", "repeats", "direction")):
            unit = (counting.get("unit") or 1) if counting.get("weight") else None
            graph.graph |= {"takes": takes, "sides": side_of, "unit": unit}
        return graph


def counting_for(vertex, records, direction=None, **others):
    return [r for r in records if direction is None or r[direction == "in"] == vertex]


def weight_for(vertex, records, weight=None, unit=None, repeats=False, **others):
    own = counting_for(vertex, records, **others)
    if not weight:
        return len(own) if repeats else min(1, len(own))
    values = (attributes.get(weight) for _, _, attributes in own)
    numbers = (value for value in values if type(value) in (int, float) and value > 0)
    return sum(round(Fraction(str(value)) / Fraction(str(unit or 1))) for value in numbers)
