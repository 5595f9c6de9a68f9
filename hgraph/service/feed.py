"""A view's change feed as server-sent events.

Each change is one event. Its id, `version-count.identity`, says how many of that commit's changes
have been sent, so a stream that is cut inside a commit resumes inside it. The graph's identity
keeps it from resuming in a restored copy, whose later versions are others.

A *heartbeat* is an id with no data, which `EventSource` keeps but does not dispatch. It has no
count, and all up to its version has been sent. So a client moves on past the commits that leave its
view alone, and is still inside the feed when it reconnects.
"""

import asyncio
import contextlib
import re
import time
from collections.abc import AsyncIterator, Callable
from functools import partial

import orjson
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response

from hgraph import support
from hgraph.errors import InputError
from hgraph.graph import Graph
from hgraph.model.blocks import Id
from hgraph.wire.forms import change_json, has_times

PAGE = 10_000  # changes
_POLL_SECONDS = 0.25  # for commits that no request made: those of views that go by the clock
_REST_SECONDS = 0.01  # between reads, which would otherwise take turns with every commit
_BEAT_SECONDS = 0.1  # the least between heartbeats
_QUIET_SECONDS = 15.0  # then a heartbeat is repeated, so that proxies keep the stream open
_ID = re.compile(r"(?:([1-9][0-9]{0,17})-([0-9]{1,18})|([0-9]{1,18}))(?:\.([0-9a-f]{0,32}))?")


class Bell:
    """Wakes the streams after a commit, and ends them when the service stops."""

    def __init__(self) -> None:
        self.closed = False
        self.next = asyncio.Event()

    def ring(self) -> None:
        self.next.set()
        self.next = asyncio.Event()

    def close(self) -> None:
        self.closed = True
        self.ring()


class Cursor:
    """A client's place in the feed."""

    def __init__(
        self,
        graph: Graph,
        view: str,
        since: int,
        identity: str | None,
        last_id: str | None,
        show: Callable[[Id], Id],
        vertex: Id | None = None,
        k: float | None = None,
        times: bool | None = None,
    ) -> None:
        facts = (own := graph.view(view)).info()
        self._show, self._identity, self._erased = show, identity, 0
        self._next = partial(support.next_changes, own, limit=PAGE, vertex=vertex, k=k)
        self._times = has_times(facts) if times is None else times
        self._since, self._sent = since, 0  # `_sent` counts changes of the commit after `_since`
        if last_id:
            if not (match := _ID.fullmatch(last_id)):
                raise InputError(f"Last-Event-ID is {last_id!r:.40}, not an id such as 12-3 or 12")
            version, count = int(match[1] or match[3]), match[2]
            self._identity = identity if match[4] is None else match[4]
            if version > graph.version and self._identity in (None, graph.identity):
                raise InputError(f"Last-Event-ID {last_id} is in the future of this graph")
            self._since, self._sent = (version - 1, int(count)) if count else (version, 0)

    def heartbeat(self) -> bytes:
        """The place after the last read."""
        return b"id: %d.%s\n\n" % (self._since, str(self._identity).encode())

    def read(self) -> bytes:
        """The events of the next whole commits."""
        page = self._next(self._since, identity=self._identity, erased=self._erased)
        changes, newest, self._identity, self._erased = page
        events, version, count, identity = [], 0, 0, page.identity.encode()
        for change in changes:
            version, count = change.version, count + 1 if change.version == version else 1
            if version > self._since + 1 or count > self._sent:
                data = orjson.dumps(change_json(change, self._show, self._times))
                events.append(b"id: %d-%d.%s\ndata: %s\n\n" % (version, count, identity, data))
        self._since = version if len(changes) >= PAGE else newest
        self._sent = 0
        return b"".join(events)


async def stream(
    cursor: Cursor, first: bytes, bell: Bell, failed: Callable[[Exception], Response]
) -> AsyncIterator[bytes]:
    # The first block has an id, since a strict client would otherwise forget its last one.
    yield b"retry: 1000\n" + (sent := first or cursor.heartbeat())
    last_sent = time.monotonic()
    while not bell.closed:
        rung = bell.next
        try:
            events = await run_in_threadpool(cursor.read)
        except Exception as error:
            yield b"event: error\ndata: %s\n\n" % failed(error).body
            return
        beat = cursor.heartbeat()
        pause = _QUIET_SECONDS if beat == sent else _BEAT_SECONDS
        if events or time.monotonic() - last_sent > pause:
            yield (sent := events or beat)
            last_sent = time.monotonic()
        else:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(rung.wait(), _POLL_SECONDS)
        await asyncio.sleep(_REST_SECONDS)
    yield cursor.heartbeat()
