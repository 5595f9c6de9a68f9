"""Steps that change a graph, and an oracle that knows what each must leave behind."""

import copy
import itertools
import random
from typing import NamedTuple

import pyarrow as pa

import hgraph
from tests.model import Model
from tests.oracles import levels_of

VERTICES = 24
VIEWS = {
    "cores": {},
    "ladder": {"k": [2, 4], "materialize": True},
    "heavy": {"where": "w >= 2", "vertex_where": "not bad"},
    "later": {"batch_size": 40},
}


class Step(NamedTuple):
    """A call on a graph, in a form that can be sent to another process."""

    method: str
    arguments: tuple = ()
    options: dict = {}  # noqa: RUF012

    def run(self, graph):
        if self.method in ("rebuild", "refresh"):
            return getattr(graph.view(*self.arguments), self.method)()
        return getattr(graph, self.method)(*self.arguments, **self.options)


FLUSH = Step("flush")
_fresh = itertools.count(1)


def records(rng, count, vertices=VERTICES):
    """Low ids are hubs."""
    ends = [min(rng.sample(range(vertices), 2)) for _ in range(count)]
    return [(u, rng.randrange(u + 1, vertices), {"w": rng.randint(1, 3)}) for u in ends]


def ingest(rng, count=70, vertices=VERTICES):
    rows = [{"source": u, "target": v, **w} for u, v, w in records(rng, count, vertices)]
    return Step("ingest", (pa.Table.from_pylist(rows),))


def update(rng, count=3):
    """Adds records either way round, and removes pairs or just some of their records."""
    updates = []
    for u, v, attributes in records(rng, count, VERTICES + 4):
        add = ("+", u, v, attributes)  # before a removal too, which is refused if nothing matches
        choices = [[add], [("+", v, u)], [("-", u, v)], [add, ("-", u, v, attributes)]]
        updates += rng.choices(choices, [3, 1, 4, 2])[0]
    # The last record is new, so that there is a commit.
    u, v, attributes = records(rng, 1)[0]
    return Step("apply", ([*updates, ("+", u, v, {"w": attributes["w"] + next(_fresh) / 10**6})],))


def any_update(rng):
    vertex = rng.randrange(VERTICES)
    others = [
        Step("remove_vertex", (vertex,)),
        Step("add_vertex", (vertex,), {"bad": rng.choice([True, None])}),
        update(rng, 30),
    ]
    return rng.choice(others) if rng.random() < 0.3 else update(rng)


def populate(location, views=VIEWS, **options):
    """Make a graph with views, and return its oracle."""
    oracle = Oracle()
    with hgraph.open(location, create=True, regions=2, **options) as graph:
        oracle.run(graph, ingest(random.Random(0)), Step("add_vertex", (5,), {"bad": True}))
        oracle.run(graph, *(Step("create_view", (name,), own) for name, own in views.items()))
    return oracle


class Oracle:
    def __init__(self):
        self.model = Model()
        self.views = {}  # their options
        self._first = {}  # the version and the levels from which each view's feed is followed
        self._told = {}  # each view's changes that a commit has reported
        self._past = {}  # the model at the versions that a deferred view may still be at

    def copy(self):
        other = Oracle()
        other.model, other._told = copy.deepcopy((self.model, self._told))
        other.views, other._first, other._past = map(dict, (self.views, self._first, self._past))
        return other

    def run(self, graph, *steps):
        for step in steps:
            self.acknowledge(step, step.run(graph), graph.version)

    def acknowledge(self, step, result, version):
        self._apply(step)
        for name, *change in result.changes if isinstance(result, hgraph.Commit) else ():
            self._told[name].add((result.version, *change))
        self._past[version] = copy.deepcopy(self.model)

    def settle(self, graph, step):
        """Check that a step in flight is whole or absent, and say whether anything of it is."""
        whole = self.copy()
        whole._apply(step)
        landed = _contents(graph) != self._contents()
        if landed:
            self._apply(step)
            assert _contents(graph) == whole._contents(), f"{step} is neither whole nor absent"
        self._past[graph.version] = copy.deepcopy(self.model)
        self.check(graph)
        return landed

    def check(self, graph):
        graph.verify()
        assert _contents(graph) == self._contents()
        for name in self.views:
            view = graph.view(name)
            levels, changes = view.levels(), view.changes(self._first[name][0])
            exact = self.levels(name, self._past[view.version] if view.lag else self.model)
            assert levels == dict.fromkeys(self.model.vertices, 0) | exact
            assert self._told[name] <= set(changes)
            followed = dict(self._first[name][1])
            for _, vertex, old, new in changes:
                assert followed.get(vertex, 0) == old
                followed[vertex] = new
            assert _positive(followed) == _positive(levels)

    def restart_feeds(self, graph):
        self._past[graph.version] = copy.deepcopy(self.model)
        for name in self.views:
            self._first[name], self._told[name] = (graph.version, graph.view(name).levels()), set()

    def levels(self, name, model=None):
        options = self.views[name]
        graph = (model or self.model).project(options.get("where"), options.get("vertex_where"))
        return levels_of(graph, options.get("k", "all"))

    def _contents(self):
        held = [(u, v, own.get("w")) for pair in self.model.records.values() for u, v, own in pair]
        return self.model.vertices, sorted(held, key=_order), list(self.views)

    def _apply(self, step):
        method, arguments, options = step
        if method == "ingest":
            rows = arguments[0].to_pylist()
            self.model.apply([("+", row.pop("source"), row.pop("target"), row) for row in rows])
        elif method in ("apply", "add_vertex", "remove_vertex"):
            getattr(self.model, method)(*arguments, **options)
        elif method == "create_view":
            (name,) = arguments
            self.views[name] = options
            self._first[name], self._told[name] = (0, self.levels(name)), set()
        elif method == "drop_view":
            del self.views[arguments[0]]


def _contents(graph):
    held = [(row["source"], row["target"], row.get("w")) for row in graph.to_arrow().to_pylist()]
    return dict(graph.to_networkx().nodes(data=True)), sorted(held, key=_order), graph.views()


def _order(record):
    return *record[:2], record[2] or 0


def _positive(levels):
    return {vertex: level for vertex, level in levels.items() if level}
