"""`verify` names a damaged, missing or stray cell, and `repair` or `rebuild` mends it."""

import contextlib
import random
import re

import networkx as nx
import pytest

import hgraph
from hgraph.errors import DamageError, FeedGapError
from hgraph.store import open_store
from hgraph.versions.journal import HEAD, read_head
from tests.faults import injection, scale
from tests.faults.injection import InjectedError, abandon, open_faulty
from tests.faults.oracle import FLUSH, Step, update
from tests.faults.scale import LONG, times
from tests.store.cells import cells, triples

# Where a kind of cell is: its table, and a test of its row and column.
KINDS = {
    "edge": lambda c: ("graph", lambda row, _: len(row) == 16),
    "serial": lambda c: ("graph", lambda _, column: column == b"serial"),
    "adjacency": lambda c: (c.whole.name, lambda *_: True),
    "filtered adjacency": lambda c: (c.projections[1].name, lambda *_: True),
    "ids": lambda c: _column("ids"),
    "degrees": lambda c: _column(c.whole.name),
    "view": lambda c: _column(c.views["ladder"].column),
    "backlog": lambda c: _column(c.views["later"].backlog.column),
    "feed": lambda c: ("log", lambda _, column: column == c.feed.column.encode()),
    "feed index": lambda c: ("log", lambda _, column: column == b"index"),
    "summary": lambda c: _column(c.views["ladder"].summary.column),
    "materialised": lambda c: (c.views["ladder"].table, lambda *_: True),
}
REBUILT = {"view": "ladder", "summary": "ladder", "backlog": "later", "materialised": "ladder"}


def _column(name):
    return "aux", lambda _, column: column == name.encode()


def flipped(rng, value):
    data = bytearray(value)
    data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
    return bytes(data)


# From a cell, what is written over it or beside it.
HARMS = {
    "flip": lambda rng, row, column, value: (row, column, flipped(rng, value)),
    "delete": lambda rng, row, column, value: (row, column, None),
    "garbage": lambda rng, row, column, value: (row, column, rng.randbytes(rng.randint(1, 24))),
    "stray column": lambda rng, row, column, value: (row, b"x\xff" + column, value),
    "stray row": lambda rng, row, column, value: (row + b"\1", column, value),
    "far row": lambda rng, row, column, value: (b"\x7f" + row[1:], column, value),
}


@contextlib.contextmanager
def tampering(location):
    with contextlib.closing(open_store(location)) as store:
        yield store


def write(store, table, *written):
    """With the last flush's stamp, as if that had written it."""
    store.put(table, cells(written), read_head(store).catalog.stamp)


def prepare(site, rng, unflushed):
    """Flushed changes in every table, a backlog among them, and perhaps more in the journal."""
    site.reset()
    with hgraph.open(site.location) as graph:
        site.oracle.run(graph, update(rng, 45), update(rng, 6), FLUSH)
        if unflushed:
            site.oracle.run(graph, update(rng, 12), Step("add_vertex", (rng.randrange(50, 99),)))
        abandon(graph)


def check_but_for_feed(site, graph):
    """After damage the feed may have a gap, or tell of the correction. From here it is exact."""
    site.oracle.restart_feeds(graph)
    site.oracle.check(graph)
    site.oracle.run(graph, update(random.Random(graph.version), 10), FLUSH)
    site.oracle.check(graph)


def holds_nothing(table, value):
    """An empty list, or a block of zeros with its checksum: what a missing cell is read as."""
    return not any(value[:-8]) if table == "aux" else table.startswith("adj") and not any(value)


def harm_and_mend(site, kind, harm, unflushed, rng):
    prepare(site, rng, unflushed)
    with tampering(site.location) as store:
        table, wanted = KINDS[kind](read_head(store).catalog)
        own = [cell for cell in triples(store.scan(table)) if wanted(*cell[:2])]
        cell = own[0] if kind == "backlog" else rng.choice(own)
        write(store, table, HARMS[harm](rng, *cell))
    with hgraph.open(site.location) as graph:
        try:
            graph.verify()
        except DamageError as error:
            assert re.search(rf"table {table}\b", str(error)), error
            advice = str(error).rpartition("; ")[2]
        else:
            # The journal replaces the cell, or it held nothing.
            # A writer that opens the graph deletes unknown columns in the first row of aux.
            swept = (table, harm) == ("aux", "stray column") and cell[0] == bytes(8)
            assert unflushed or swept or (harm == "delete" and holds_nothing(table, cell[2]))
            # Then nothing may be wrong, now or after the flush.
            site.oracle.check(graph)
            graph.flush()
            site.oracle.check(graph)
            advice = "run hgraph repair"
        if kind in REBUILT and advice == "run hgraph view rebuild":
            graph.view(REBUILT[kind]).rebuild()
        else:
            assert advice == "run hgraph repair"
            graph.repair()
        check_but_for_feed(site, graph)
    scale.count(site.location, "damaged cells")


def test_a_row_beyond_a_summary_is_named_and_mended(lmdb_site):
    harm_and_mend(lmdb_site, "summary", "far row", False, random.Random(0))


@pytest.mark.parametrize("kind", KINDS)
def test_a_cell_is_named_and_mended(site, kind):
    rng, first = random.Random(kind), list(KINDS).index(kind)
    trials = [(harm, unflushed) for unflushed in (True, False) for harm in HARMS]
    for index in range(times(site.location, (3, 1), (len(trials), 1))):
        harm, unflushed = trials[(first + 5 * index) % len(trials)]
        print(harm, unflushed)
        harm_and_mend(site, kind, harm, unflushed, rng)


@pytest.mark.parametrize("kind", KINDS)
def test_the_loss_of_any_cell_is_noticed(lmdb_site, kind):
    prepare(lmdb_site, random.Random(kind), unflushed=False)
    location = lmdb_site.location
    with tampering(location) as store, hgraph.open(location, readonly=True) as reader:
        table, wanted = KINDS[kind](read_head(store).catalog)
        own = [cell for cell in triples(store.scan(table)) if wanted(*cell[:2])]
        own = [cell for cell in own if not holds_nothing(table, cell[2])]
        assert own
        for cell in own[:1] if kind == "backlog" else own:  # its later blocks may be spare
            write(store, table, (*cell[:2], None))
            with pytest.raises(DamageError, match=rf"table {table}\b"):
                reader.verify()
            write(store, table, cell)
        reader.verify()


def edge_cells(store):
    """The cells of one pair, in both its rows."""
    found = [cell for cell in triples(store.scan("graph")) if len(cell[0]) == 16]
    row = found[0][0]
    ends = [int.from_bytes(row[at : at + 8]) - 2**63 for at in (0, 8)]
    return ends, [cell for cell in found if cell[0] in (row, row[8:] + row[:8])]


def test_damage_under_a_new_record_of_the_same_pair_is_mended(lmdb_site):
    site = lmdb_site
    with tampering(site.location) as store, hgraph.open(site.location) as graph:
        (u, v), own = edge_cells(store)
        site.oracle.run(graph, Step("apply", ([("+", u, v, {"w": 9})],)))
        write(store, "graph", (*own[0][:2], None))
        with pytest.raises(
            DamageError, match=f"row {u} {v}, column {own[0][1].decode()} is missing"
        ):
            graph.verify()
        graph.repair()
        site.oracle.check(graph)


@pytest.mark.parametrize("value", [None, b"?"])
def test_an_edge_without_an_intact_copy_is_left_to_the_user(lmdb_site, value):
    site = lmdb_site
    with tampering(site.location) as store, hgraph.open(site.location) as graph:
        (u, v), own = edge_cells(store)
        write(store, "graph", *((row, column, value) for row, column, _ in own))
        with pytest.raises(DamageError, match=f"{u} {v}"):
            graph.verify()
        with pytest.raises(DamageError, match=f"{u} {v}.*cannot mend"):
            graph.repair()
        assert v in graph.neighbors(u)
        site.oracle.run(graph, Step("apply", ([("-", u, v)],)), Step("repair"))
        site.oracle.check(graph)


def test_a_lone_cell_of_no_edge_is_not_made_an_edge(lmdb_site):
    site = lmdb_site
    with tampering(site.location) as store, hgraph.open(site.location) as graph:
        u, v = next(iter(nx.non_edges(site.oracle.model.project())))
        write(store, "graph", ((2**63 + u).to_bytes(8) + (2**63 + v).to_bytes(8), b"out", b"{}"))
        with pytest.raises(DamageError, match=f"row {u} {v}, column out is stray"):
            graph.verify()
        graph.repair()
        site.oracle.check(graph)


def test_damaged_attributes_of_a_vertex_are_never_taken_for_good(lmdb_site):
    site = lmdb_site
    with tampering(site.location) as store, hgraph.open(site.location) as graph:
        write(store, "graph", ((2**63 + 5).to_bytes(8), b"attrs", b'{"bad":false}'))
        for call in (graph.verify, graph.repair):
            with pytest.raises(DamageError, match=r"row 5, column attrs.*cannot mend"):
                call()
        with pytest.raises(DamageError):
            graph.add_vertex(5, city="Oslo")
        site.oracle.run(graph, Step("remove_vertex", (5,)))
        site.oracle.check(graph)


def test_a_missing_block_of_ids_that_a_flush_has_filled_with_zeros(lmdb_site):
    site = lmdb_site
    with tampering(site.location) as store, hgraph.open(site.location) as graph:
        site.oracle.run(graph, Step("remove_vertex", (1,)))
        write(store, "aux", (bytes(8), b"ids", None))
        graph.flush()
        with pytest.raises(DamageError, match="column ids"):
            graph.verify()
        graph.repair()
        site.oracle.check(graph)


def test_a_lost_feed_becomes_a_gap(lmdb_site):
    prepare(lmdb_site, random.Random(1), unflushed=False)
    with tampering(lmdb_site.location) as store, hgraph.open(lmdb_site.location) as graph:
        write(store, "log", (*triples(store.scan("log"))[0][:2], None))
        graph.repair()
        with pytest.raises(FeedGapError):
            graph.view("cores").changes()


@pytest.mark.parametrize("table", ["adj", "aux", "log"])
def test_a_row_that_lmdb_cannot_divide_into_cells(lmdb_site, table):
    prepare(lmdb_site, random.Random(1), unflushed=False)
    with tampering(lmdb_site.location) as store:
        row = triples(store.scan(table))[0][0]
        store._write(table, lambda own: own.cursor.put(row, b"\5\5"))
    with hgraph.open(lmdb_site.location) as graph:
        with pytest.raises(DamageError, match=f"row {row.hex()} of table '{table}'"):
            graph.verify()
        graph.repair()
        check_but_for_feed(lmdb_site, graph)


def test_a_repair_that_fails_can_be_run_again(lmdb_site):
    site, rng = lmdb_site, random.Random(1)
    for number in range(0, 45, 2 if LONG else 15):
        prepare(site, rng, unflushed=True)
        with tampering(site.location) as store:
            write(store, "graph", (*edge_cells(store)[1][0][:2], b"?"))
            write(store, "aux", (bytes(8), b"ids", b"?"))
        graph, store = open_faulty(site.location)
        with graph:
            store.arm(number, injection.after)
            with pytest.raises(InjectedError):
                graph.repair()
            graph.repair()
            check_but_for_feed(site, graph)
        scale.count(site.location, "injected faults")


@pytest.mark.parametrize("value", [None, b"=garbage", b">" + bytes(12)])
def test_a_damaged_entry_is_named_and_its_writer_mends_it(site, value):
    rng = random.Random(1)
    with tampering(site.location) as store, hgraph.open(site.location) as graph:
        site.oracle.run(graph, update(rng), update(rng))
        name, (head,) = b"e%012d" % (graph.version - 1), store.get_registers([HEAD])
        store.put_register(name, value, HEAD, head) if value else store.delete_registers([name])
        for call in (graph.verify, site.check):
            with pytest.raises(DamageError, match=name.decode()):
                call()
        graph.flush()
        site.check()


@pytest.mark.parametrize("value", [None, b"{} 00000000"])
def test_a_damaged_head_is_named_and_never_replaced_by_an_empty_graph(lmdb_site, value):
    location = lmdb_site.location
    with tampering(location) as store, hgraph.open(location, readonly=True) as reader:
        (head,) = store.get_registers([HEAD])
        store.put_register(HEAD, value, HEAD, head) if value else store.delete_registers([HEAD])
        for call in (reader.verify, lambda: hgraph.open(location, create=True)):
            with pytest.raises(DamageError, match="register head"):
                call()
    hgraph.drop(location)
