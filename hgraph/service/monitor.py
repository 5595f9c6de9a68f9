"""Whether the graph is up, and its last known figures.

Calls take turns on the graph, so one that waits cannot tell a long build from an outage. Probes,
which take no turn, can. Each call here has a thread of its own, since requests may fill the pool.
"""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable
from typing import TypeAlias

from hgraph import support
from hgraph.errors import HGraphError
from hgraph.graph import Graph

EVERY_SECONDS = 1.0
SILENCE_SECONDS = 8.0  # a probe that takes longer has failed
BUSY_SECONDS = 1.0  # the longest wait for a turn
_STUCK_PROBES = 16  # the most at a time; each ends by the store's deadline
_TURN = "the writer"

_Outcome: TypeAlias = asyncio.Future[str]  # why a call failed; empty if it did not

_log = logging.getLogger("hgraph")


class Monitor:
    """Belongs to the event loop."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._probes = graph, support.probes(graph)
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
        """Read the figures if the graph is free within a moment, and say whether it was."""
        if self._culprit() in self._probes:  # it would only hold the graph until a deadline
            self._note(_TURN, "")
            return False
        if self._turn is None or self._turn.done():
            self._turn = _start(self._read_figures)
        done, _ = await asyncio.wait([turn := self._turn], timeout=BUSY_SECONDS)
        self._note(_TURN, turn.result() if done else "")
        return bool(done)

    def _read_figures(self) -> None:
        """Like any call, this also has the writer recover from a failure."""
        self.figures = (*support.gauges(self._graph), self._graph.stats())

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
