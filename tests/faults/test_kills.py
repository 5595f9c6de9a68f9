"""Real writer processes, ended by SIGKILL and SIGINT at moments and at store calls."""

import os
import random
import signal
import time

import pytest

import hgraph
from tests.faults import scale
from tests.faults.oracle import FLUSH, Oracle, Step, any_update, ingest, update
from tests.faults.process import Process, open_graph, run
from tests.faults.scale import on_hbase, times

pytestmark = [pytest.mark.usefixtures("short_watch"), pytest.mark.disk]

KINDS = {signal.SIGKILL: "kills", signal.SIGINT: "interrupts"}
signals = pytest.mark.parametrize("number", KINDS, ids=lambda number: number.name)


def work(state, steps):
    """Acknowledge each step as it is done. Like a user's program, close the graph on Ctrl-C."""
    try:
        with state.graph:
            state.send("started")
            for step in steps:
                state.send(run(state, step))
            while True:
                time.sleep(0.01)
    finally:
        os._exit(0)


def signal_at_call(state, when, number):
    state.store.arm(when, lambda *_: os.kill(os.getpid(), number))


def outlive(writer, oracle, steps):
    """Note all that it acknowledged before it died. Returns the step in flight."""
    for step in steps:
        try:
            oracle.acknowledge(*writer.result())
        except EOFError:
            return step
    return FLUSH


def script(rng, oracle, tables):
    """Updates, with a load and a view's life among them. `tables` lets the view make some."""
    steps = [any_update(rng) for _ in range(40)]
    options = rng.choice(
        [{}, {"batch_size": 5}, *[{"where": "w >= 2", "materialize": True}] * tables]
    )
    life = [Step("create_view", ("new",), options), Step("rebuild", ("new",))]
    at = rng.randrange(8)
    steps[at:at] = [Step("drop_view", ("new",))] if "new" in oracle.views else life
    steps.insert(rng.randrange(10), ingest(rng, 60, 30))
    return steps


@signals
def test_a_writer_dies_at_any_moment(site, number):
    rng, hbase = random.Random(number), on_hbase(site.location)
    long = (90, 45) if number == signal.SIGKILL else (40, 15)
    for _ in range(times(site.location, (4, 2), long)):
        steps, done = (
            script(rng, site.oracle, tables=not hbase or rng.random() < 0.2),
            rng.randrange(9),
        )
        with Process() as writer:
            writer(open_graph, site.location)
            writer(work, steps)
            for _ in range(done):
                site.oracle.acknowledge(*writer.result())
            time.sleep(rng.random() * (0.1 if hbase else 0.03))
            writer.signal(number)
            in_flight = outlive(writer, site.oracle, steps[done:])
        with hgraph.open(site.location) as graph:
            site.oracle.settle(graph, in_flight)
            site.oracle.run(graph, update(rng))
        scale.count(site.location, KINDS[number])
    site.check()


@signals
def test_a_first_load_dies_and_is_made_again(location, number):
    step = ingest(random.Random(number))
    for index, call in enumerate([9, 6, 2, 12, 10, 14, 0][: times(location, (2, 1), (7, 2))]):
        place, oracle = f"{location}{index}", Oracle()
        with Process() as writer:
            writer(open_graph, place, {"create": True, "regions": 2})
            writer(signal_at_call, call, number)
            writer(work, [step])
            assert outlive(writer, oracle, [step]) is step
        with hgraph.open(place, readonly=True) as reader:
            landed = oracle.settle(reader, step)
            with hgraph.open(place, regions=2) as graph:
                oracle.run(graph, *[step] * (not landed), Step("create_view", ("cores",)))
            oracle.check(reader)
        scale.count(location, KINDS[number])
