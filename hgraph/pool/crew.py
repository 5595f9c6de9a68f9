"""Long jobs on rows, of which each worker does a share: all at once, on threads or on Dask.

Unlike a superstep's, these functions may be hgraph's own, and may use a `Travelling` store.

    with at_work(runner.hands(values, hosts)) as crew:      # or: crew = alone(value)
        results = crew.then(prepare).ask(finish)
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from itertools import islice
from typing import Any, Concatenate, Generic, ParamSpec, Protocol, TypeAlias, TypeVar

from hgraph import progress
from hgraph.model.spill import Spill

S = TypeVar("S")
T = TypeVar("T")
P = ParamSpec("P")
Report: TypeAlias = tuple[str, int, int | None]  # as a listener of progress gets it

REPORT_SECONDS = 0.2
PIECES = 8  # that one call fetches, since on Dask a call costs milliseconds
WAITING_BYTES = 16 << 20  # of pieces that are made ahead; the rest waits in a temporary file
_FIRST = "first"


class _StoppedError(Exception):
    """The job has failed elsewhere, or was interrupted."""


class Hand(Protocol):
    """A `Desk`, here or in another process."""

    def run(self, slot: str, keep: str, function: Callable[..., Any], *arguments: Any) -> Any: ...

    def report(self, stop: bool = False) -> Report | None: ...


class Desk:
    """What one worker holds for one job."""

    def __init__(self, first: Any, is_apart: bool = True) -> None:
        """If it is not apart from the caller's thread, the caller hears its progress directly."""
        self._values, self._is_apart = {_FIRST: first}, is_apart
        self._latest: Report | None = None
        self._is_stopped = False

    def run(self, slot: str, keep: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function on the value in a slot. Its result goes to the slot `keep`, if any."""
        self._values.pop(keep, None)
        self._latest = None
        with progress.listening(self._hear) if self._is_apart else nullcontext():
            result = function(self._values[slot], *arguments)
        if not keep:
            return result
        self._values[keep] = result
        return None

    def report(self, stop: bool = False) -> Report | None:
        """How far it has got. With `stop`, its work ends when it next says that."""
        self._is_stopped |= stop
        return self._latest

    def _hear(self, step: str, done: int, total: int | None) -> None:
        if self._is_stopped:
            raise _StoppedError
        self._latest = step, done, total


class Crew(Generic[S]):
    """A value on each worker. Without `threads` there is just one, in the caller's own thread."""

    def __init__(
        self, hands: Sequence[Hand], threads: ThreadPoolExecutor | None, slot: str = _FIRST
    ) -> None:
        self._hands, self._threads, self._slot = hands, threads, slot

    def __len__(self) -> int:
        return len(self._hands)

    def ask(self, function: Callable[Concatenate[S, P], T], *own: P.args, **_: P.kwargs) -> list[T]:
        """Each worker's result."""
        return self._all("", function, *own)

    def then(
        self, function: Callable[Concatenate[S, P], T], *own: P.args, **_: P.kwargs
    ) -> "Crew[T]":
        """The results stay with the workers, in place of that function's earlier ones."""
        self._all(slot := function.__qualname__, function, *own)
        return Crew(self._hands, self._threads, slot)

    def tell(
        self, number: int, function: Callable[Concatenate[S, P], T], *own: P.args, **_: P.kwargs
    ) -> "Future[T]":
        """Start a call to one worker, which `finish` waits for."""
        return self._start(number, "", function, *own)

    def chain(
        self, function: Callable[Concatenate[S, P], Iterator[T]], *own: P.args, **_: P.kwargs
    ) -> Iterator[T]:
        """All that each yields, one worker after another. Those that must wait work ahead."""
        begun = [
            self._start(number, "chain", _begin, number > 0, function, *own)
            for number in range(len(self))
        ]
        pieces: Crew[Iterator[T]] = Crew(self._hands, self._threads, "chain")
        for number, future in enumerate(begun):
            future.result()
            coming = pieces.tell(number, _take)
            while taken := coming.result():
                coming = pieces.tell(number, _take)
                yield from taken

    def finish(self, futures: "Sequence[Future[T]]") -> list[T]:
        """Their results, or the first error. Meanwhile it passes on the workers' progress."""
        while True:
            ended, running = wait(futures, REPORT_SECONDS, FIRST_EXCEPTION)
            for future in filter(ended.__contains__, futures):
                future.result()
            if self._threads and progress.is_heard():
                _pass_on([hand.report() for hand in self._hands])
            if not running:
                return [future.result() for future in futures]

    def _all(self, keep: str, function: Callable[..., Any], *own: Any) -> list[Any]:
        return self.finish([self._start(at, keep, function, *own) for at in range(len(self))])

    def _start(
        self, number: int, keep: str, function: Callable[..., Any], *own: Any
    ) -> "Future[Any]":
        run = self._hands[number].run
        if self._threads:
            return self._threads.submit(run, self._slot, keep, function, *own)
        done: Future[Any] = Future()
        done.set_result(run(self._slot, keep, function, *own))
        return done


def alone(value: S) -> Crew[S]:
    return Crew([Desk(value, is_apart=False)], None)


@contextmanager
def at_work(hands: Sequence[Hand]) -> Iterator[Crew[Any]]:
    """When it ends, even by an error or Ctrl-C, no worker that can be reached is still at work."""
    threads = ThreadPoolExecutor(len(hands), "hgraph-crew")
    try:
        yield Crew(hands, threads)
    except BaseException:
        for hand in hands:
            hand.report(stop=True)
        raise
    finally:
        threads.shutdown(cancel_futures=True)


def _pass_on(reports: list[Report | None]) -> None:
    if heard := list(filter(None, reports)):
        step = heard[0][0]
        counts = [(done, total) for name, done, total in heard if name == step and total]
        progress.report(step, *map(sum, zip(*counts, strict=True)))


def _begin(value: Any, waits: bool, function: Callable[..., Iterator[T]], *own: Any) -> Iterator[T]:
    if not waits:
        return function(value, *own)
    spill, kept = Spill(WAITING_BYTES), []
    for piece in function(value, *own):
        progress.report("waiting")  # where it can be stopped
        kept.append(spill.keep_object(piece))
    return (piece() for piece in kept)


def _take(pieces: Iterator[T]) -> list[T]:
    return list(islice(pieces, PIECES))
