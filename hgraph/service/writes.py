"""The queue of writes. Batches that arrive during one commit share the next."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from hashlib import blake2b
from typing import Any, NamedTuple, TypeAlias

from starlette.types import Scope

from hgraph import serving
from hgraph.errors import HGraphError, InputError, NotFoundError
from hgraph.graph import Graph
from hgraph.model.outcomes import Commit
from hgraph.service import limits
from hgraph.service.bodies import Write
from hgraph.wire.protocol import KEY, QUEUE, BusyError

Work: TypeAlias = Write | Callable[[Graph], Any]

_GATHER_SECONDS = 0.005  # the longest that a commit waits for company
_REFUSALS = 1024
_KEY = KEY.lower().encode()


class Fingerprint:
    """Of a request with an Idempotency-Key. With another body, the same key is another write."""

    def __init__(self, scope: Scope, body: bytes = b"") -> None:
        self._hash = None
        if key := dict(scope["headers"]).get(_KEY):
            named = repr((key, scope["method"], scope["path"], scope["query_string"])).encode()
            self._hash = blake2b(named, digest_size=serving.DIGEST_BYTES)
            self.add(body)

    def add(self, chunk: bytes) -> None:
        if self._hash:
            self._hash.update(chunk)

    def digest(self) -> bytes | None:
        return self._hash.digest() if self._hash else None


class _Waiting(NamedTuple):
    work: Work
    digest: bytes | None
    size: int  # of its body in memory
    is_stepwise: bool
    since: float
    answer: asyncio.Future[Any]

    @property
    def can_share(self) -> bool:
        """A batch does not keep the order between its vertices and the edges of other requests."""
        work = self.work
        return isinstance(work, Write) and not (work.add_vertices or work.remove_vertices)


class Committer:
    """Belongs to the event loop, and writes on one thread of its own.

    A commit of sixteen edges costs little more than a commit of one. Clients that have just been
    answered tend to write again, so the next commit waits a moment for as many as were busy during
    the last. A lone client never waits.
    """

    def __init__(self, graph: Graph, committed: Callable[[], None], queue: int = QUEUE) -> None:
        self._graph, self._committed, self._queue = graph, committed, queue
        self._waiting: deque[_Waiting] = deque()
        self._bytes = 0
        self._refusals: dict[bytes, Exception] = {}  # the latest, since a receipt has no cause
        self._thread = ThreadPoolExecutor(1, "hgraph-commit")
        self._task: asyncio.Task[None] | None = None
        self._expected = 0
        self._gathered = asyncio.Event()

    def __len__(self) -> int:
        return len(self._waiting)

    def submit(
        self, work: Work, digest: bytes | None = None, size: int = 0, is_stepwise: bool = False
    ) -> asyncio.Future[Any]:
        """What the work returns; or if that of this `digest` has been done, its `Commit`."""
        if len(self._waiting) >= self._queue or self._bytes + size > limits.QUEUE_BYTES:
            raise BusyError(f"the queue is full, with {len(self):,} writes; try again")
        loop = asyncio.get_running_loop()
        answer = loop.create_future()
        self._waiting.append(_Waiting(work, digest, size, is_stepwise, time.monotonic(), answer))
        self._bytes += size
        if len(self._waiting) >= self._expected:
            self._gathered.set()
        self._task = self._task or loop.create_task(self._drain())
        return answer

    async def watch(self) -> None:
        """Turn away those that have waited too long, whose clients may be gone. Until cancelled."""
        while True:
            await asyncio.sleep(limits.QUEUE_SECONDS / 60)
            overdue = time.monotonic() - limits.QUEUE_SECONDS
            while self._waiting and self._waiting[0].since < overdue:
                reason = f"the writer has been busy for {limits.QUEUE_SECONDS:g} s; try again"
                _settle(self._pop().answer, BusyError(reason))

    def close(self) -> None:
        self._thread.shutdown()

    async def _drain(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            group = self._take()
            outcomes = await loop.run_in_executor(self._thread, self._run, group)
            for each, outcome in zip(group, outcomes, strict=True):
                _settle(each.answer, outcome)
            self._committed()
            await self._gather(len(self._waiting) + len(group) if group[0].can_share else 0)
        self._task = None

    async def _gather(self, expected: int) -> None:
        self._expected = min(expected, self._queue)
        if len(self._waiting) < self._expected:
            self._gathered.clear()
            timer = asyncio.get_running_loop().call_later(_GATHER_SECONDS, self._gathered.set)
            await self._gathered.wait()
            timer.cancel()

    def _pop(self) -> _Waiting:
        self._bytes -= self._waiting[0].size
        return self._waiting.popleft()

    def _take(self) -> list[_Waiting]:
        """A write and its repeat go in different groups, so that the second meets a receipt."""
        group = [first := self._pop()]
        size, digests = len(_updates(group)), {first.digest}
        while self._waiting and size < limits.BATCH and first.can_share:
            if not (other := self._waiting[0]).can_share or (other.digest or b"") in digests:
                break
            group.append(self._pop())
            size += len(_updates([other]))
            digests.add(other.digest)
        return group

    def _run(self, group: Sequence[_Waiting]) -> list[Any]:
        try:
            made = [each.digest and self._earlier(each.digest) for each in group]
        except Exception as error:
            return [error] * len(group)
        new = [each for each, outcome in zip(group, made, strict=True) if not outcome]
        outcomes = iter(self._make(new) if new else ())
        return [outcome or next(outcomes) for outcome in made]

    def _earlier(self, digest: bytes) -> Commit | Exception | None:
        return self._refusals.get(digest) or serving.earlier(self._graph, digest)

    def _make(self, group: Sequence[_Waiting]) -> list[Any]:
        """Bad input changes nothing, so a refused group is halved until its cause stands alone."""
        first, digests = group[0], [each.digest for each in group if each.digest]
        if isinstance(first.work, Write):  # one with vertices is alone
            write = partial(self._graph.apply, _updates(group), *first.work[1:])
        else:
            write = partial(first.work, self._graph)
        try:
            return [serving.make_once(self._graph, digests, write, first.is_stepwise)] * len(group)
        except (InputError, NotFoundError) as error:
            if half := len(group) // 2:
                return self._make(group[:half]) + self._make(group[half:])
            return [self._refuse(first.digest, error) if first.digest else error]
        except Exception as error:
            return [error] * len(group)

    def _refuse(self, digest: bytes, error: InputError | NotFoundError) -> Exception:
        bare = InputError if isinstance(error, InputError) else NotFoundError
        self._refusals[digest] = bare(str(error))  # without the frames, which hold the request
        if len(self._refusals) > _REFUSALS:
            del self._refusals[next(iter(self._refusals))]
        with contextlib.suppress(HGraphError):  # the refusal is the error to tell
            serving.refused(self._graph, digest, error)
        return error


def _updates(group: Sequence[_Waiting]) -> list[Any]:
    return [one for each in group if isinstance(each.work, Write) for one in each.work.updates]


def _settle(answer: asyncio.Future[Any], outcome: Any) -> None:
    if answer.cancelled():
        return
    if isinstance(outcome, Exception):
        answer.set_exception(outcome)
    else:
        answer.set_result(outcome)
