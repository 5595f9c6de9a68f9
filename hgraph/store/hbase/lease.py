"""The writer's claim on HBase: a register that its holder keeps changing.

    lease := "free"  |  token " " beat " " holder

A newcomer that sees it change knows that the holder lives. One that sees it stand still for
`WATCH_SECONDS` of its own time takes it by compare-and-set. No two clocks are ever compared.
"""

import contextlib
import itertools
import secrets
import threading
import time
import weakref

from hgraph.errors import HGraphError, WriterError
from hgraph.store.hbase.registers import Registers

ROW = NAME = b"lease"
FREE = b"free"
BEAT_SECONDS = 0.5
WATCH_SECONDS = 7.0
POLL_SECONDS = 0.1
REPLY_SECONDS = 2.0  # a beat whose reply is lost is sent again well within a watch


class Lease:
    def __init__(self, registers: Registers, location: str, holder: str) -> None:
        self.lost = False
        self._registers = registers
        self._location = location
        self._holder = holder.encode(errors="replace")
        self._token = secrets.token_hex(8).encode() + b" "
        self._beats = itertools.count()
        self._value: bytes | None = None
        self._changing = threading.Lock()
        self._stopped = threading.Event()

    def acquire(self) -> None:
        while True:
            self._value = self._await_vacancy()
            if self._swap(self._next_beat()):
                break
        arguments = (weakref.ref(self), self._stopped)
        threading.Thread(target=_beat, args=arguments, name="hgraph-lease", daemon=True).start()

    def renew(self, deadline: float = 0) -> None:
        """Beat once. Afterwards `lost` is up to date."""
        with self._changing:
            if not (self.lost or self._stopped.is_set()):
                self.lost = not self._swap(self._next_beat(), deadline)

    def stop(self) -> None:
        """Stop beating, and let the lease lapse."""
        self._stopped.set()

    def release(self) -> None:
        """Let the next writer in at once. If HBase is away, the lease lapses instead."""
        self.stop()
        with self._changing, contextlib.suppress(HGraphError):
            if not self.lost:
                self._swap(FREE, REPLY_SECONDS)

    def _await_vacancy(self) -> bytes | None:
        """The lease's value, once it is free or has lapsed."""
        first = self._read()
        watched = 0.0
        while first not in (None, FREE) and watched < WATCH_SECONDS:
            started = time.monotonic()
            time.sleep(POLL_SECONDS)
            value = self._read()
            if value is None or value == FREE:
                return value
            if value != first:
                holder = value.split(b" ", 2)[-1].decode(errors="replace")
                raise WriterError(f"{self._location} is being written by {holder}")
            # While HBase kept us waiting, the holder could not beat either.
            watched += min(time.monotonic() - started, BEAT_SECONDS)
        return first

    def _swap(self, value: bytes, deadline: float = 0) -> bool:
        """Replace the value last seen, or any beat of ours that landed without its reply."""
        limits = (REPLY_SECONDS, deadline)
        while not self._registers.put(NAME, value, NAME, self._value, *limits):
            found = self._registers.get([NAME], *limits)[0]
            if found is None or not found.startswith(self._token):
                return False
            if found == value:
                break
            self._value = found
        self._value = value
        return True

    def _read(self) -> bytes | None:
        return self._registers.get([NAME], REPLY_SECONDS)[0]

    def _next_beat(self) -> bytes:
        return b"%s%d %s" % (self._token, next(self._beats), self._holder)


def _beat(reference: "weakref.ref[Lease]", stopped: threading.Event) -> None:
    """Holds the lease weakly, so that a handle that was dropped unclosed lets it lapse."""
    while not stopped.wait(BEAT_SECONDS) and (lease := reference()) and not lease.lost:
        with contextlib.suppress(HGraphError):
            lease.renew(REPLY_SECONDS)
        del lease
