"""One writer at a time, whatever the last one does and whatever the clocks say."""

import os
import random
import signal
import socket

import pytest

import hgraph
from hgraph.errors import WriterError
from hgraph.store.hbase import admin, lease
from hgraph.versions import journal
from hgraph.write import writer
from tests.faults import injection, scale
from tests.faults.oracle import FLUSH, Oracle, Step, any_update, ingest, update
from tests.faults.process import Process, close, open_graph, run, set_clock
from tests.faults.scale import LONG

DAY = 24 * 60 * 60


def freeze(state):
    state.send("stopping")
    os.kill(os.getpid(), signal.SIGSTOP)


def stop_at_call(state, method, table, skip=0):
    """The heart is stopped too: for a moment after waking, it would not know of a successor."""
    matches = iter(range(skip, -1, -1))

    def stop(*_):
        state.store.store._lease.stop()
        freeze(state)

    state.store.arm(lambda *call: call == (method, table or call[1]) and not next(matches), stop)


def open_and_stop(state, location, call):
    """Stop within the opening, after the lease was won."""
    state.graph, _ = injection.open_faulty(location, (call, lambda *_: freeze(state)))


def stop_within_drop(state):
    """After the lease was checked, and before HBase is asked."""
    drop = admin.Admin.drop

    def paused(*arguments):
        admin.Admin.drop = drop
        freeze(state)
        drop(*arguments)

    admin.Admin.drop = paused


def levels(state):
    return state.graph.view("cores").levels()


def distrust(state):
    """As if the pause had been as long as a real takeover needs."""
    writer.TRUST_SECONDS = 0


def test_the_holder_is_named_and_a_dead_one_is_replaced(site):
    assert lease.WATCH_SECONDS < 15 / 2 and writer.TRUST_SECONDS < lease.WATCH_SECONDS / 2
    rng = random.Random(1)
    with Process() as first:
        first(open_graph, site.location)
        site.oracle.acknowledge(*first(run, update(rng)))
        for rival in (hgraph.open, hgraph.drop):
            with pytest.raises(WriterError, match=f"process {first.pid} on {socket.gethostname()}"):
                rival(site.location)
        site.oracle.acknowledge(*first(run, update(rng)))
    with hgraph.open(site.location) as graph:
        with pytest.raises(WriterError, match=f"process {os.getpid()} "):
            hgraph.open(site.location)
        site.oracle.run(graph, update(rng))
        site.oracle.check(graph)
    scale.count(site.location, "kills")


def test_a_paused_writer_keeps_a_folder(lmdb_site):
    with Process() as paused:
        paused(open_graph, lmdb_site.location)
        paused.signal(signal.SIGSTOP)
        with pytest.raises(WriterError, match=f"process {paused.pid} "):
            hgraph.open(lmdb_site.location)
        lmdb_site.check()
        paused.signal(signal.SIGCONT)
        lmdb_site.oracle.acknowledge(*paused(run, update(random.Random(1))))
    lmdb_site.check()


PAUSES = [
    (update(random.Random(1)), "put_register", None, 0),
    (FLUSH, "put", "graph", 1),
    (FLUSH, "get_rows", "aux", 0),
    (FLUSH, "delete_rows", "graph", 0),
    (FLUSH, "put", "adj", 0),
    (FLUSH, "put_register", None, 1),
    (FLUSH, "delete_registers", None, 0),
    (FLUSH, "put", "log", 0),
    (FLUSH, "get", "adj", 0),
    (ingest(random.Random(2), 150, 30), "put", "log", 0),
    (Step("create_view", ("never",)), "put", "aux", 0),
    (Step("rebuild", ("cores",)), "get_registers", None, 0),
    (Step("create_view", ("never",), {"materialize": True}), "create_table", None, 0),
]


@pytest.mark.usefixtures("short_watch")
@pytest.mark.parametrize("index", range(len(PAUSES) if LONG else 3))
def test_a_writer_paused_past_its_lease_does_no_harm(hbase_site, index):
    """Even with a clock that runs a day ahead, and after the journal was trimmed."""
    site, rng, (step, method, table, skip) = hbase_site, random.Random(index), PAUSES[index]
    with Process() as paused:
        paused(set_clock, DAY * (index % 2))
        paused(open_graph, site.location)
        paused(distrust)
        site.oracle.acknowledge(*paused(run, update(rng, 60)))
        name = paused(whole_adjacency) if table == "adj" else table
        paused(stop_at_call, method, name, skip)
        assert paused(run, step) == "stopping"
        with hgraph.open(site.location) as graph:
            site.oracle.run(graph, update(rng, 60), Step("remove_vertex", (0,)), FLUSH)
            assert journal.read_head(graph._session.store).trimmed == graph.version
            paused.signal(signal.SIGCONT)
            with pytest.raises(WriterError, match="reopen"):
                paused.result()
            for call in ((run, update(rng)), (levels,)):
                with pytest.raises(WriterError, match="reopen"):
                    paused(*call)
            paused(close)
            site.oracle.check(graph)
            site.oracle.run(graph, update(rng))
    site.check()
    scale.count(site.location, "pauses")


def whole_adjacency(state):
    return state.graph._session.writer.catalog.whole.name


@pytest.mark.usefixtures("short_watch")
def test_a_writer_paused_while_idle_gives_no_old_answer(hbase_site):
    with Process() as paused:
        paused(open_graph, hbase_site.location)
        paused(distrust)
        paused(freeze)
        with hgraph.open(hbase_site.location) as graph:
            hbase_site.oracle.run(graph, update(random.Random(1), 20))
        paused.signal(signal.SIGCONT)
        paused.result()
        with pytest.raises(WriterError, match="reopened"):
            paused(levels)


@pytest.mark.usefixtures("short_watch")
def test_a_writer_paused_while_opening_does_not_evict_its_successor(hbase_site):
    with Process() as paused:
        assert paused(open_and_stop, hbase_site.location, 1) == "stopping"
        with hgraph.open(hbase_site.location) as graph:
            paused.signal(signal.SIGCONT)
            with pytest.raises(WriterError, match="taken over"):
                paused.result()
            hbase_site.oracle.run(graph, update(random.Random(1)))
    hbase_site.check()


@pytest.mark.usefixtures("short_watch")
@pytest.mark.parametrize("doing", ["loading", "rolling back"])
def test_a_paused_first_load_does_not_reach_its_successors_tables(hbase_location, doing):
    oracle, rng = Oracle(), random.Random(1)
    with Process() as paused:
        paused(open_graph, hbase_location, {"create": True, "regions": 1})
        paused(set_clock, DAY)
        if doing == "loading":
            paused(stop_at_call, "put", "graph")
            assert paused(run, ingest(rng)) == "stopping"
        else:
            paused(fail_at_first_put)
            with pytest.raises(injection.InjectedError):
                paused(run, ingest(rng))
            paused(stop_within_drop)
            assert paused(run, ingest(rng)) == "stopping"
        with hgraph.open(hbase_location, regions=1) as graph:
            oracle.run(graph, ingest(rng, 30))
            paused.signal(signal.SIGCONT)
            with pytest.raises(WriterError, match="reopen"):
                paused.result()
            oracle.run(graph, update(rng), FLUSH)
            oracle.check(graph)
    scale.count(hbase_location, "pauses")


def fail_at_first_put(state):
    state.store.arm(lambda method, _: method == "put", injection.after)


def test_clocks_need_not_agree(site):
    """HBase keeps the cell with the latest stamp, so a slow clock must not lose to a fast one."""
    rng = random.Random(4)
    for offset in (400 * DAY, -400 * DAY, 0):
        with Process() as process:
            process(set_clock, offset)
            process(open_graph, site.location)
            with pytest.raises(WriterError, match=f"process {process.pid} "):
                hgraph.open(site.location)
            for step in (update(rng, 60), FLUSH, any_update(rng), Step("rebuild", ("cores",))):
                site.oracle.acknowledge(*process(run, step))
            process(close)
        site.check()
