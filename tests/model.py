"""A plain model of a graph, with networkx as the oracle for its views."""

import datetime
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import networkx as nx

NEW_YEAR = datetime.date(2024, 1, 1)

# Each filter as hgraph reads it, and as the model does.
WHERE = {
    None: lambda a: True,
    "w >= 2": lambda a: float(a.get("w", 0)) >= 2,
    'closed != "open"': lambda a: a.get("closed", "open") != "open",
    'closed in ["2024-01-01", "open"]': lambda a: a.get("closed") in (NEW_YEAR, "open"),
}
VERTEX_WHERE = {
    None: lambda a: True,
    "ok": lambda a: TRUTHS[a.get("ok")],
    "not bad": lambda a: not TRUTHS[a.get("bad")],
}
TRUTHS = {True: True, "yes": True, False: False, "f": False, None: False}
EXACT = 0.001  # a unit that holds every weight of the histories


class Refused(Exception):
    """The graph must refuse a call, and stay as it is."""


def verdict(test, attributes):
    """None if the filter cannot judge them."""
    try:
        return test(attributes)
    except (KeyError, ValueError):
        return None


def is_invalid(attributes, where=None, window=None, weight=None, **others):
    if not (passes := verdict(WHERE[where], attributes)):
        return passes is None
    has_weight = verdict(lambda a: float(a[weight]) >= 0, attributes)
    return bool((window and not time_of(attributes)) or (weight and not has_weight))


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
    max_gap: int | None = None  # in days, if it is the retention's
    skips: bool = False

    def meet(self, all_attributes):
        times = sorted(filter(None, map(time_of, all_attributes)))
        if times and times[-1].year > 2200:
            raise Refused("ahead of this machine")
        if self.max_gap and self._jumps(times):
            raise Refused("would have all earlier records deleted")
        self.now = max(filter(None, [self.now, *times]), default=None)

    def _jumps(self, times):
        gap = datetime.timedelta(self.max_gap)
        if self.now:
            later = [self.now, *(time for time in times if time > self.now)]
            return any(second - first > gap for first, second in pairwise(later))
        starts = [at for at in range(1, len(times)) if times[at] - times[at - 1] > gap]
        earlier = [stop - start for start, stop in pairwise([0, *starts])]
        return bool(starts) and 2 * (len(times) - starts[-1]) < max(earlier)

    def has_passed(self, attributes):
        time = time_of(attributes)
        return bool(time and self.now) and time <= self.now - datetime.timedelta(self.days)

    def sees(self, attributes):
        return bool(time_of(attributes)) and not self.has_passed(attributes)


def meaning(attributes):
    """Equal for equal attributes: 1 is 1.0, but it is not True."""
    return frozenset((name, type(value) is bool, value) for name, value in attributes.items())


def fits(attributes, wanted):
    """Whether a removal's attributes match a record's. None matches only what is missing."""

    def is_same(name, value):
        found = attributes.get(name)
        if (
            name == "t"
            and type(value) in (str, datetime.date)
            and type(found) in (str, datetime.date)
        ):
            return found == value or time_of(wanted) == time_of(attributes) is not None
        return (type(found) is bool, found) == (type(value) is bool, value)

    return all(is_same(name, value) for name, value in wanted.items())


class Model:
    def __init__(self):
        self.vertices = {}
        self.records = defaultdict(list)  # by pair: (source, target, attributes)
        self.windows = {}  # a clock for each view that has one
        self.retention = None
        self.strict = {}  # the projection of each view that refuses what it cannot use
        self.is_directed = False

    def apply(self, updates=(), add_vertices=(), remove_vertices=()):
        """Raises `Refused`, perhaps halfway, so try it on a copy first."""
        added = [rest[0] if rest else {} for sign, u, v, *rest in updates if sign == "+" and u != v]
        self.check(added)
        for clock in filter(None, [self.retention, *self.windows.values()]):
            clock.meet(added)
        for item in add_vertices:
            vertex, attributes = item if isinstance(item, tuple) else (item, {})
            self.add_vertex(vertex, **attributes)
        for sign, u, v, *rest in updates:
            attributes, own = rest[0] if rest else {}, self.records[frozenset((u, v))]
            if sign == "+":
                self.add_vertex(u)
                self.add_vertex(v)
                if u != v and (u, meaning(attributes)) not in [(r[0], meaning(r[2])) for r in own]:
                    own.append((u, v, attributes))
            elif {u, v}.isdisjoint(remove_vertices):
                gone = self._removed_by(u, v, attributes)
                own[:] = [record for record in own if not any(record is each for each in gone)]
        self.check([])
        for vertex in remove_vertices:
            self.remove_vertex(vertex)

    def check(self, added):
        """Refuse these records, or any vertex, that a strict view or retention cannot use."""
        for projection in self.strict.values():
            if any(is_invalid(attributes, **projection) for attributes in added):
                raise Refused("the record from")
            if self.invalid_vertices(**projection):
                raise Refused("the vertex")
        is_strict = self.retention and not self.retention.skips
        if is_strict and any("t" in each and not time_of(each) for each in added):
            raise Refused("is no time")

    def _removed_by(self, u, v, attributes):
        records = self.records[frozenset((u, v))]
        if not attributes and not self.is_directed:
            return list(records)
        for source in [u] if self.is_directed else [u, v]:
            same_way = (record for record in records if record[0] == source)
            if matching := [record for record in same_way if fits(record[2], attributes)]:
                return matching
        if attributes and records:
            raise Refused("matches no record")
        return []

    def all_attributes(self):
        return [record[2] for records in self.records.values() for record in records]

    def invalid_vertices(self, vertex_where=None, **others):
        test = VERTEX_WHERE[vertex_where]
        return sum(verdict(test, attributes) is None for attributes in self.vertices.values())

    def new_clock(self, days, **settings):
        clock = Clock(days, **settings)
        clock.meet(self.all_attributes())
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
        ends = {v for record in old for v in record[:2] if v in self.vertices} - joined
        lone = {v for v in ends if self.vertices[v].keys() <= {"side"}}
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
        other.retention = self.retention and replace(self.retention)
        other.strict, other.is_directed = dict(self.strict), self.is_directed
        return other

    def contents(self):
        """All that the graph holds, in a form that can be compared."""
        return (
            {vertex: meaning(attributes) for vertex, attributes in self.vertices.items()},
            {(u, v, meaning(a)) for own in self.records.values() for u, v, a in own},
        )

    def matching(self, pair, where=None, window=None, weight=None, **others):
        return [
            (u, v, attributes)
            for u, v, attributes in self.records.get(pair, ())
            if verdict(WHERE[where], attributes)
            and not is_invalid(attributes, where, window, weight)
            and (not window or self.windows[window].sees(attributes))
        ]

    def project(self, where=None, vertex_where=None, window=None, sides=None, **counting):
        """A graph that also says, for the oracles, what its view counts."""
        graph = nx.Graph(kind=counting.get("kind"))
        graph.add_nodes_from(self.vertices)
        side_of = {v: attributes.get("side") for v, attributes in self.vertices.items()}
        admitted = {
            v
            for v, attributes in self.vertices.items()
            if verdict(VERTEX_WHERE[vertex_where], attributes)
            and (not sides or side_of[v] in sides)
        }
        takes = {}
        for pair in self.records:
            own = self.matching(pair, where, window, counting.get("weight"))
            has_ways = len({source for source, _, _ in own}) > counting.get("reciprocal", False)
            if has_ways and len(own) >= counting.get("min_records", 1) and pair <= admitted:
                graph.add_edge(*pair)
                takes |= {(v, *pair - {v}): weight_for(v, own, **counting) for v in pair}
        if sides or any(counting.get(name) for name in ("weight", "repeats", "direction")):
            unit = (counting.get("unit") or EXACT) if counting.get("weight") else None
            graph.graph |= {"takes": takes, "sides": side_of, "unit": unit}
        return graph


def counting_for(vertex, records, direction=None, **others):
    return [r for r in records if direction is None or r[direction == "in"] == vertex]


def weight_for(vertex, records, weight=None, unit=None, repeats=False, **others):
    own = counting_for(vertex, records, **others)
    if not weight:
        return len(own) if repeats else min(1, len(own))
    values = (attributes[weight] for _, _, attributes in own)
    return sum(round(Fraction(str(value)) / Fraction(str(unit or EXACT))) for value in values)
