"""`POST /updates`: requests that arrive during one commit share the next."""

import asyncio
import json
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from typing import Any, NamedTuple, NoReturn

from hgraph.errors import InputError
from hgraph.graph import Graph
from hgraph.model import records
from hgraph.model.outcomes import Commit
from hgraph.service import limits
from hgraph.service.replies import Refusal

_GATHER_SECONDS = 0.005  # the longest that a commit waits for company


class Write(NamedTuple):
    """One request. Vertices are added first, then edges change, and then vertices are removed."""

    updates: list[Any]
    add_vertices: list[Any]
    remove_vertices: list[Any]

    @property
    def can_share(self) -> bool:
        """A batch does not keep the order between its vertices and the edges of other requests."""
        return not (self.add_vertices or self.remove_vertices)


def parse_json(body: bytes) -> Any:
    """By the standard library, which keeps integers of any size exact."""
    try:
        return _DECODER.decode(body.decode("utf-8-sig"))
    except RecursionError:
        raise InputError("the body is nested too deep") from None
    except ValueError as error:
        raise InputError(f"the body is not JSON: {error}") from None


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON number")


_DECODER = json.JSONDecoder(parse_constant=_refuse_constant)
_FIELDS = frozenset(Write._fields)


def parse_write(body: bytes) -> Write:
    """Checks the outline. The updates themselves are checked with their commit."""
    fields = parse_json(body)
    if type(fields) is dict and fields and fields.keys() <= _FIELDS:
        parts = [fields.get(name, []) for name in Write._fields]
        if all(type(part) is list for part in parts):
            if sum(map(len, parts)) > limits.BATCH:
                reason = f"a request holds at most {limits.BATCH:,} updates and vertices"
                raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, reason)
            updates, added, removed = parts
            return Write(list(map(_untagged, updates)), list(map(_untagged, added)), removed)
    raise InputError(
        'the body must be like {"updates": [["+", 1, 5]]}, '
        'with "add_vertices" and "remove_vertices" as the only other lists'
    )


def _untagged(item: Any) -> Any:
    """An update or a vertex, either of which may end in attributes."""
    if type(item) is list and item and type(item[-1]) is dict:
        item[-1] = records.from_json(item[-1])
    return item


class Committer:
    """Belongs to the event loop, and commits on one thread of its own.

    A commit of sixteen edges costs little more than a commit of one. Clients that have just been
    answered tend to write again, so the next commit waits a moment for as many as were busy during
    the last. A lone client never waits.
    """

    def __init__(self, graph: Graph, committed: Callable[[], None]) -> None:
        self._graph, self._committed = graph, committed
        self._waiting: deque[tuple[Write, asyncio.Future[Commit]]] = deque()
        self._thread = ThreadPoolExecutor(1, "hgraph-commit")
        self._task: asyncio.Task[None] | None = None
        self._expected = 0
        self._gathered = asyncio.Event()

    def submit(self, write: Write) -> asyncio.Future[Commit]:
        loop = asyncio.get_running_loop()
        self._waiting.append((write, answer := loop.create_future()))
        if len(self._waiting) >= self._expected:
            self._gathered.set()
        self._task = self._task or loop.create_task(self._drain())
        return answer

    def close(self) -> None:
        self._thread.shutdown()

    async def _drain(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            writes, answers = zip(*self._take(), strict=True)
            outcomes = await loop.run_in_executor(self._thread, self._commit, writes)
            for answer, outcome in zip(answers, outcomes, strict=True):
                if answer.cancelled():
                    continue
                if isinstance(outcome, Commit):
                    answer.set_result(outcome)
                else:
                    answer.set_exception(outcome)
            self._committed()
            await self._gather(len(self._waiting) + len(writes) if writes[0].can_share else 0)
        self._task = None

    async def _gather(self, expected: int) -> None:
        self._expected = expected
        if len(self._waiting) < expected:
            self._gathered.clear()
            timer = asyncio.get_running_loop().call_later(_GATHER_SECONDS, self._gathered.set)
            await self._gathered.wait()
            timer.cancel()

    def _take(self) -> list[tuple[Write, asyncio.Future[Commit]]]:
        group = [self._waiting.popleft()]
        size = len(group[0][0].updates)
        while self._waiting and size < limits.BATCH:
            if not (group[0][0].can_share and self._waiting[0][0].can_share):
                break
            group.append(self._waiting.popleft())
            size += len(group[-1][0].updates)
        return group

    def _commit(self, writes: tuple[Write, ...]) -> list[Commit | Exception]:
        """Bad input changes nothing, so a refused group is halved until its cause stands alone."""
        updates = [update for write in writes for update in write.updates]
        _, added, removed = writes[0]  # a request with vertices is alone
        try:
            commit = self._graph.apply(updates, add_vertices=added, remove_vertices=removed)
            return [commit] * len(writes)
        except InputError as error:
            if half := len(writes) // 2:
                return self._commit(writes[:half]) + self._commit(writes[half:])
            return [error]
        except Exception as error:
            return [error] * len(writes)
