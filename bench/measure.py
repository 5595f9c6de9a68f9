"""Clocks, a memory gauge, and Markdown."""

import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from typing import Any, Self
from unittest.mock import patch

import psutil

import hgraph
from bench.workload import Update


def clock(job: Callable[[], Any]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def race(runs: int, *jobs: Callable[[], float]) -> list[float]:
    """The median of what each job reports. They take turns, so a busy spell hits them all."""
    return [
        median(own) for own in zip(*([job() for job in jobs] for _ in range(runs)), strict=True)
    ]


def process(*command: str | Path, output: Path | None = None, **options: Any) -> float:
    """The time that a whole process takes."""
    with (output or Path("/dev/null")).open("wb") as file:
        return clock(
            lambda: subprocess.run(
                command, stdout=file, stderr=subprocess.PIPE, check=True, **options
            )
        )


def one_by_one(graph: hgraph.Graph, updates: Sequence[Update]) -> list[float]:
    return [clock(lambda update=update: graph.apply([update])) for update in updates]


def mean_update(graph: hgraph.Graph, updates: Sequence[Update], batch: int = 1) -> float:
    """Seconds for each update, with the final flush."""
    start = time.perf_counter()
    for first in range(0, len(updates), batch):
        graph.apply(updates[first : first + batch])
    graph.flush()
    return (time.perf_counter() - start) / len(updates)


@contextmanager
def stopwatches(*parts: tuple[str, object, str]) -> Iterator[Counter[str]]:
    """The seconds spent in functions, each given as a label, its owner and its name."""
    spent: Counter[str] = Counter()

    def timed(label: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any, **options: Any) -> Any:
            start = time.perf_counter()
            answer = function(*arguments, **options)
            spent[label] += time.perf_counter() - start
            return answer

        return wrapper

    with ExitStack() as stack:
        for label, owner, name in parts:
            stack.enter_context(patch.object(owner, name, timed(label, getattr(owner, name))))
        yield spent


class Counted:
    """What `graph.stats()` gains within a block."""

    def __init__(self, graph: hgraph.Graph) -> None:
        self._graph = graph

    def __enter__(self) -> dict[str, int]:
        self._before, self._gain = self._graph.stats(), {}
        return self._gain

    def __exit__(self, *exception: object) -> None:
        self._gain |= {key: value - self._before[key] for key, value in self._graph.stats().items()}


class Heap:
    """The peak of this process's anonymous memory, sampled. Mapped files do not count."""

    def __enter__(self) -> Self:
        self.peak, self._done = 0, threading.Event()
        self._thread = threading.Thread(target=self._sample, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()

    def _sample(self) -> None:
        me = psutil.Process()
        while not self._done.wait(0.01):
            memory = me.memory_info()
            self.peak = max(self.peak, memory.rss - memory.shared)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"


def seconds(value: float) -> str:
    unit, scale = ("s", 1) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{number(value * scale)} {unit}"


def size(value: float) -> str:
    return f"{number(value / 1e9)} GB" if value >= 1e9 else f"{number(value / 1e6)} MB"


def times(value: float) -> str:
    return f"{number(value)}×"


def at_most(ratio: float, target: float) -> list[str]:
    """The cells Ratio, Target and Met."""
    return [
        f"{times(ratio)} the time",
        f"at most {target:g}×",
        "yes" if ratio <= target else "**no**",
    ]


def at_least(ratio: float, target: float, word: str = "faster") -> list[str]:
    return [f"{times(ratio)} {word}", f"{target:g}× {word}", "yes" if ratio >= target else "**no**"]


def table(header: str, rows: Iterable[Sequence[object]]) -> str:
    """`header` has its cells apart by bars. Short rows are padded."""
    width = header.count("|") + 1
    lines = [header, " | ".join(["---"] * width)]
    lines += [" | ".join([*map(str, row), *[""] * (width - len(row))]) for row in rows]
    return "".join(f"| {line} |\n" for line in lines)
