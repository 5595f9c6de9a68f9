"""Random histories of updates, views and reopenings, against networkx at every step."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import hgraph
from hgraph.coordinator import flush, writer
from hgraph.coordinator.methods import CONSTRUCTIONS, MAINTENANCES
from hgraph.tables import packed, vectors
from tests.model import VERTEX_WHERE, WHERE, Model, levels_of

pytestmark = pytest.mark.filterwarnings("ignore:the filter names")

vertices = st.integers(0, 11)
signs = st.sampled_from("++-")
plain = st.tuples(signs, vertices, vertices)
rich = st.tuples(signs, vertices, vertices, st.fixed_dictionaries({"w": st.integers(1, 3)}))
batches = st.lists(plain, min_size=17, max_size=50) | st.lists(
    plain | rich, min_size=1, max_size=20
)
handles = st.fixed_dictionaries(
    {
        "workers": st.integers(1, 4),
        "regions": st.integers(1, 4),
        "cache_bytes": st.sampled_from([0, 24, 100, 1 << 20]),
        "cache_policy": st.sampled_from(["cbga", "lru"]),
    }
)
projections = st.just({}) | st.fixed_dictionaries(
    {
        "where": st.sampled_from(list(WHERE)),
        "vertex_where": st.sampled_from(list(VERTEX_WHERE)),
        "reciprocal": st.booleans(),
    }
)


@st.composite
def views(draw):
    k = draw(st.sampled_from(["all", "all", 2, 3, [1, 3], [2, 3, 5], [1, 2, 4]]))
    return {
        "k": k,
        "method": draw(st.sampled_from(CONSTRUCTIONS)),
        "maintenance": draw(st.sampled_from(("order", *MAINTENANCES[: 4 if k == "all" else 2]))),
        "materialize": draw(st.booleans()),
        "batch_size": draw(st.sampled_from([None, None, 5, 60])),
    }


class History(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.model, self.declared = Path(tempfile.mkdtemp()), Model(), {}
        self.graph = self.reader = None
        # Small enough that tiny graphs have hubs, several blocks and forced flushes.
        self.patch = pytest.MonkeyPatch()
        self.patch.setattr(packed, "CHUNK", 4)
        self.patch.setattr(vectors, "BLOCK", 4)
        self.patch.setattr(flush, "ASK_WORKERS", 6)
        self.patch.setattr(writer, "FLUSH_ENTRIES", 5)

    def teardown(self):
        try:
            for handle in filter(None, (self.reader, self.graph)):
                handle.verify()
                handle.close()
        finally:
            self.patch.undo()
            shutil.rmtree(self.folder)

    def named(self, updates):
        return [(sign, self.name(u), self.name(v), *rest) for sign, u, v, *rest in updates]

    def expected(self, name):
        view = self.declared[name]
        return levels_of(self.model.project(**view["projection"]), view["k"])

    @initialize(options=handles, text=st.booleans(), view=views(), first=st.none() | batches)
    def start(self, options, text, view, first):
        self.name = (lambda number: f"v{number}é") if text else int
        self.graph = hgraph.open(self.folder / "g", create=True, **options)
        self.reader = hgraph.open(self.folder / "g", readonly=True)
        if first:
            self.ingest(first)
        self.create_view(view, {})

    @rule(update=plain | rich)
    def update(self, update):
        self.batch([update])

    @rule(updates=batches)
    def batch(self, updates):
        self.model.apply(self.named(updates))
        self.follow(self.graph.apply(self.named(updates)))

    @rule(updates=batches)
    def ingest(self, updates):
        pairs = [update[1:3] for update in self.named(updates)]
        self.model.apply([("+", *pair) for pair in pairs])
        self.follow(self.graph.ingest(pairs))

    @rule(
        vertex=vertices,
        name=st.sampled_from(["ok", "bad"]),
        value=st.sampled_from([True, False, None]),
    )
    def add_vertex(self, vertex, name, value):
        self.model.add_vertex(self.name(vertex), **{name: value})
        self.follow(self.graph.add_vertex(self.name(vertex), **{name: value}))

    @rule(vertex=vertices)
    def remove_vertex(self, vertex):
        self.model.remove_vertex(self.name(vertex))
        self.follow(self.graph.remove_vertex(self.name(vertex)))

    @precondition(lambda self: len(self.declared) < 4)
    @rule(view=views(), projection=projections)
    def create_view(self, view, projection):
        name = f"view{self.graph.version}"
        levels = self.graph.create_view(name, **view, **projection).levels()
        self.declared[name] = {
            "k": view["k"],
            "projection": projection,
            "levels": levels,
            "feed": [],
        }

    @precondition(lambda self: self.declared)
    @rule(index=st.integers(0, 3), action=st.sampled_from(["drop", "refresh", "rebuild", "repair"]))
    def manage(self, index, action):
        name = list(self.declared)[index % len(self.declared)]
        if action == "drop":
            self.graph.drop_view(name)
            del self.declared[name]
        else:
            self.follow(
                getattr(self.graph if action == "repair" else self.graph.view(name), action)()
            )

    @rule(options=handles, crash=st.booleans())
    def reopen(self, options, crash):
        if crash:
            self.graph._session.writer.release()
        self.graph.close()
        self.graph = hgraph.open(self.folder / "g", **options)

    @rule(u=vertices, v=vertices)
    def read(self, u, v):
        u, v, whole = self.name(u), self.name(v), self.model.project()
        for handle in (self.graph, self.reader):
            found = [(r.source, r.target, dict(r)) for r in handle.records(u, v)]
            assert sorted(found, key=repr) == sorted(
                self.model.records[frozenset((u, v))], key=repr
            )
            assert handle.has_vertex(u) == (u in whole)
            if u in whole:
                assert handle.neighbors(u) == handle.k_hop(u, 1).vertices == sorted(whole[u])
                assert handle.degree(u) == whole.degree(u)
                assert handle.attributes(u) == self.model.vertices[u]
        self.reader.verify()

    def follow(self, commit):
        for name, vertex, old, new in commit.changes:
            view = self.declared[name]
            assert view["levels"].get(vertex, 0) == old != new
            view["levels"][vertex] = new
            view["feed"].append((commit.version, vertex, old, new))

    @invariant()
    def views_are_exact(self):
        assert self.reader.num_edges == self.model.project().number_of_edges()
        for name, declared in self.declared.items():
            view = self.reader.view(name)
            levels = view.levels()
            assert levels == {v: declared["levels"].get(v, 0) for v in self.model.vertices}
            assert levels == self.graph.view(name).levels()
            assert view.lag or levels == self.expected(name)
            assert view.changes() == declared["feed"]


TestHistory = History.TestCase
TestHistory.settings = settings(
    max_examples=int(os.environ.get("HGRAPH_EXAMPLES", 100)),
    stateful_step_count=30,
    deadline=None,
    derandomize=True,
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
)
