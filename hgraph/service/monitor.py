"""Whether the graph is up, and its last known figures.

Nothing here waits for the writer. Each call has a thread of its own, since requests may fill the
pool, and in an outage it may hang.
"""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import TypeAlias

from hgraph import serving
from hgraph.errors import HGraphError
from hgraph.graph import Graph

EVERY_SECONDS = 1.0
SILENCE_SECONDS = 8.0  # a probe that takes longer has failed
BUSY_SECONDS = 1.0  # a write that takes longer is a long one; also the wait for a slow store
_MOMENT_SECONDS = 0.02  # for which the writer may be taken by the monitor itself
_STUCK_PROBES = 16  # the most at a time; each ends by the store's deadline
_TURN = "the writer"

_Outcome: TypeAlias = asyncio.Future[str]  # why a call failed; empty if it did not

_log = logging.getLogger("hgraph")


class Monitor:
    """Belongs to the event loop."""

    def __init__(self, graph: Graph, reader: Graph) -> None:
        self._graph, self._reader, self._probes = graph, reader, serving.probes(graph)
        self._totals = graph.stats()
        self._held: tuple[int, float] | None = None  # the writer: at which version, and since when
        self._problems = dict.fromkeys([*self._probes, _TURN], "")
        self._turn: _Outcome | None = None
        self._read_figures()

    @property
    def problem(self) -> str:
        """Why the graph is down; empty if it is up."""
        return self._problems.get(self._culprit(), "")

    async def watch(self) -> None:
        """Until it is cancelled."""
        await asyncio.gather(self._keep_fresh(), *map(self._keep_probing, self._probes))

    async def refresh(self) -> bool:
        """Read the figures, and say whether the store is quick and no long write is under way."""
        if self._culprit() in self._probes:  # it would only wait for a deadline
            self._note(_TURN, "")
            return False
        if self._turn is None or self._turn.done():
            self._turn = _start(self._read_figures)
        done, _ = await asyncio.wait([turn := self._turn], timeout=BUSY_SECONDS)
        self._note(_TURN, turn.result() if done else "")
        held = self._held
        return bool(done) and not (held and time.monotonic() - held[1] > BUSY_SECONDS)

    def stats(self) -> dict[str, int]:
        """From any thread. While the writer is at work, its share is the last known."""
        if own := serving.figures_if_free(self._graph, _MOMENT_SECONDS):
            self._totals = own[1]
        return self._with_the_readers()

    def _read_figures(self) -> None:
        """The writer's come first: they need no store, so an outage finds them current."""
        if own := serving.figures_if_free(self._graph, 0):
            (sizes, by_view), self._totals = own
            self.figures, self._held = (sizes, by_view, self._with_the_readers()), None
        sizes, by_view = serving.gauges(self._reader)  # which also keeps that from falling behind
        if not own and (not self._held or self._held[0] != sizes["version"]):
            self._held = sizes["version"], time.monotonic()
        self.figures = sizes, by_view, self._with_the_readers()

    def _with_the_readers(self) -> dict[str, int]:
        return {name: self._totals[name] + own for name, own in self._reader.stats().items()}

    async def _keep_fresh(self) -> None:
        while True:
            await asyncio.sleep(EVERY_SECONDS)
            await self.refresh()

    async def _keep_probing(self, name: str) -> None:
        """A probe may hang on a dead connection long after the outage, so the next goes ahead."""
        running: list[_Outcome] = []
        while True:
            running = [probe for probe in running if not probe.done()]
            if len(running) < _STUCK_PROBES:
                running.append(_start(self._probes[name]))
            done, _ = await asyncio.wait(running[-1:], timeout=SILENCE_SECONDS)
            silence = f"no answer from {name} within {SILENCE_SECONDS:g} s"
            self._note(name, running[-1].result() if done else silence)
            await asyncio.sleep(EVERY_SECONDS)

    def _culprit(self) -> str:
        return next((name for name, problem in self._problems.items() if problem), "")

    def _note(self, name: str, problem: str) -> None:
        before, self._problems[name] = self._culprit(), problem
        if self._culprit() != before:
            _log.warning("the graph is %s", f"down: {self.problem}" if self.problem else "up again")


def _start(call: Callable[[], None]) -> _Outcome:
    loop = asyncio.get_running_loop()
    outcome: _Outcome = loop.create_future()

    def run() -> None:
        problem = ""
        try:
            call()
        except Exception as error:
            problem = str(error) if isinstance(error, HGraphError) else repr(error)
        with contextlib.suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(outcome.set_result, problem)

    threading.Thread(target=run, name="hgraph-monitor", daemon=True).start()
    return outcome
