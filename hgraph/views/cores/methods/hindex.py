"""`hindex`: each vertex starts at its degree and falls to the h-index of its neighbours' values.

After Mandal, *Distributed Graph Decomposition Algorithms on Apache Spark*, 2018, algorithms 1 to
3. Rounds are synchronous, so the values after any round are upper bounds that do not depend on
the number of workers.
"""

from collections.abc import Iterator
from itertools import islice

from coprocessor_workers.arrays import Array
from coprocessor_workers.cores import rules
from hgraph.model.ladder import round_down
from hgraph.views.cores.state import CoreState

ORDERS = False


def construct(state: CoreState, rounds: int | None = None) -> None:
    start_at_degrees(state)
    for _ in islice(fall(state, state.vertices), rounds):
        state.moved.clear()
    state.reset(round_down(state.ladder, state.level))


def start_at_degrees(state: CoreState) -> None:
    state.reset(0)
    state.reset(state.count(rules.EVERY, state.vertices))


def fall(state: CoreState, active: Array) -> Iterator[None]:
    """Lower the estimates until none changes, pausing after each round."""
    while len(active):
        state.visit(active)
        estimate = state.count(rules.H_INDEX, active)
        fell = estimate < state.level[active]
        state.assign(active[fell], estimate[fell])
        yield
        active, _ = state.reach(rules.HIGHER, active[fell])
