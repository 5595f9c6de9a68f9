"""One vertex joined to a million: bounded cells and replies, cheap updates, and cut answers."""

import contextlib
import uuid
from collections import Counter

import numpy as np
import pytest

import hgraph
from hgraph.store import open_store
from hgraph.store.protocol import GRAPH
from hgraph.tables.packed import CHUNK

HUB, FIRST_LEAF = 0, 100
PATH = range(1, 60)  # a path apart from the star, whose edges are as ordinary as can be
CELL_BYTES, REPLY_BYTES = 4 * CHUNK + 4, 32 << 20


@pytest.fixture(scope="module", params=["lmdb", pytest.param("hbase", marks=pytest.mark.hbase)])
def star(request, tmp_path_factory):
    """The location and the number of leaves. On HBase, there are just enough for three chunks."""
    if request.param == "hbase":
        leaves = 2 * CHUNK + 2000
        location = request.getfixturevalue("hbase").location(f"test_{uuid.uuid4().hex[:12]}")
    else:
        location, leaves = str(tmp_path_factory.mktemp("hub") / "star.hg"), 1_000_000
    spokes = np.stack([np.full(leaves, HUB), FIRST_LEAF + np.arange(leaves)], axis=1)
    with hgraph.open(location, create=True) as g:
        g.ingest(np.concatenate([spokes, [(v, v + 1) for v in PATH]]))
        g.create_view("all")
        g.create_view("ladder", k=[2, 3])
    return location, leaves


@contextlib.contextmanager
def traffic(g):
    """Counts the calls and the bytes of values that pass between a graph and its tables."""
    store, seen = g._session.store, Counter()
    get, get_rows, scan, put, register = (
        getattr(store, name) for name in ("get", "get_rows", "scan", "put", "put_register")
    )

    def note(kind, size, answer=None):
        seen.update({"calls": 1, kind: size})
        return answer

    def counted_get(*arguments):
        cells = get(*arguments)
        return note("read", sum(map(len, filter(None, cells))), cells)

    def counted_get_rows(*arguments):
        rows = get_rows(*arguments)
        return note("read", sum(len(cell) for row in rows for cell in row.values()), rows)

    def counted_scan(*arguments, **options):
        return (note("read", cells.values.nbytes, cells) for cells in scan(*arguments, **options))

    def counted_put(table, cells, *arguments, **options):
        return note("written", cells.values.nbytes, put(table, cells, *arguments, **options))

    def counted_register(name, value, *arguments):
        return note("written", len(value), register(name, value, *arguments))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "get", counted_get)
        patch.setattr(store, "get_rows", counted_get_rows)
        patch.setattr(store, "scan", counted_scan)
        patch.setattr(store, "put", counted_put)
        patch.setattr(store, "put_register", counted_register)
        yield seen


def test_no_row_cell_or_reply_grows_with_the_hub(star):
    with contextlib.closing(open_store(star[0], readonly=True)) as store:
        for table in store.tables():
            # The hub's own rows come first in the graph table, so that need not be read to its end.
            for number, cells in enumerate(store.scan(table)):
                assert sum(part.nbytes for part in cells) <= REPLY_BYTES
                rows = cells.rows.dictionary_encode().indices.to_numpy()
                sizes = np.diff(np.frombuffer(cells.values.buffers()[1], np.int64))
                sizes = sizes[cells.values.offset :][: len(rows)]
                assert np.bincount(rows, sizes).max() <= CELL_BYTES
                if table == GRAPH and number > 8:
                    break


def cost(g, u, v):
    with traffic(g) as seen:
        g.add_edge(u, v)
        g.flush()
    return seen


def assert_alike(on_hub, usual):
    """Besides the one chunk of the hub that holds the edge."""
    assert on_hub["calls"] <= usual["calls"] + 3
    assert on_hub["read"] <= 1.25 * usual["read"] + CELL_BYTES
    assert on_hub["written"] <= 1.25 * usual["written"] + CELL_BYTES


def test_a_new_leaf_on_the_hub_costs_what_any_edge_costs(star):
    with hgraph.open(star[0], cache_bytes=1000) as g:
        cost(g, 70, 71)  # loads the views, which does not depend on the edge
        usual, on_hub = cost(g, 5, -1), cost(g, HUB, -2)
        g.remove_vertex(-2)
    assert_alike(on_hub, usual)


def test_edges_between_old_vertices_cost_alike_from_the_first_after_opening(star):
    """These make the hub a candidate. Its list is read once, which is little beside the views."""
    with hgraph.open(star[0]) as g:
        g.add_edges([(v, v + 1) for v in range(80, 92, 2)])
    costs = {}
    for u, others in [(10, (80, 82)), (HUB, (84, 86))]:
        with hgraph.open(star[0]) as g:
            costs[u] = [cost(g, u, v) for v in others]
            g.remove_edges([(u, v) for v in others])
    for on_hub, usual in zip(costs[HUB], costs[10], strict=True):
        assert_alike(on_hub, usual)


@pytest.mark.parametrize("options", [{}, {"readonly": True}, {"workers": 2, "cache_bytes": 1000}])
def test_two_hops_through_the_hub_are_cut_and_read_only_its_start(star, options):
    location, leaves = star
    leaf = FIRST_LEAF + leaves - 1
    with hgraph.open(location, **options) as g:
        assert g.k_hop(leaf, 1) == ([HUB], False)
        with traffic(g) as seen:
            found = g.k_hop(leaf, 2)
        assert found == ([HUB, *range(FIRST_LEAF, FIRST_LEAF + 9999)], True)
        # A reader also looks up the ids, which take 16 bytes each.
        assert seen["read"] <= 2 * CELL_BYTES + 200 + 17 * 35_000 * ("readonly" in options)
        assert g.k_hop(HUB, 1, limit=3) == ([FIRST_LEAF, FIRST_LEAF + 1, FIRST_LEAF + 2], True)


def test_a_hub_larger_than_the_cache_is_cut_exactly_at_its_size(star):
    location, leaves = star
    with hgraph.open(location, cache_bytes=1000) as g:
        for limit, cut in [(leaves, False), (leaves - 1, True)]:
            found = g.k_hop(FIRST_LEAF, 2, limit)
            assert (len(found.vertices), found.truncated) == (limit, cut)


def test_the_start_of_a_hub_follows_removals_before_and_after_a_flush(tmp_path):
    """The removals empty the first chunks, so the start lies further on than it seems."""
    leaves, path = np.arange(1, 5 * CHUNK), tmp_path / "g"
    spokes, kept = np.stack([0 * leaves, leaves], axis=1), 2 * CHUNK + 5
    expected = (leaves[kept : kept + 100].tolist(), True)
    with hgraph.open(path, create=True, cache_bytes=1000) as g:
        g.ingest(spokes)
        g.remove_edges(spokes[:kept])
        with hgraph.open(path, readonly=True) as reader:
            assert g.k_hop(0, 1, 100) == reader.k_hop(0, 1, 100) == expected
            g.flush()
            assert g.k_hop(0, 1, 100) == reader.k_hop(0, 1, 100) == expected
            g.add_edge(0, 7)
            assert g.k_hop(0, 1, 101) == reader.k_hop(0, 1, 101) == ([7, *expected[0]], True)
