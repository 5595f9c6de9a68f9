"""Commits that go by the machine's clock: of views with `batch_seconds`, and of wall windows."""

import logging
import threading
import weakref
from collections.abc import Callable

from hgraph.errors import HGraphError, WriterError
from hgraph.model import clock
from hgraph.write import expiry, update
from hgraph.write.writer import Writer

# Between commits that only expire records. The longest allows for a clock that is set, or sleeps.
LEAST_SECONDS, FAILED_SECONDS, MOST_SECONDS = 0.25, 5.0, 60.0


class Timers:
    """Use it under the writer's lock."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._running: dict[int, threading.Timer] = {}  # by the view's number
        self._expiry: threading.Timer | None = None
        self._expiry_at = clock.FOREVER

    def schedule(self) -> None:
        """Keep one timer running for each view that lags and goes by the clock."""
        catalog = self._writer.catalog
        if (due := expiry.next_due(catalog)) < self._expiry_at and not self._writer.closed:
            self._schedule_expiry(due)
        for name, view in catalog.views.items():
            if (seconds := view.spec.batch_seconds) is None or self._writer.closed:
                continue
            if not view.lag.updates and view.number in self._running:
                self._running.pop(view.number).cancel()
            elif view.lag.updates and view.number not in self._running:
                self._running[view.number] = self._start(
                    seconds, Timers._catch_up, name, view.number
                )

    def cancel(self) -> None:
        for timer in filter(None, (*self._running.values(), self._expiry)):
            timer.cancel()

    def expire(self) -> None:
        """Now, and again whenever something is due. A damaged graph must still open."""
        with self._writer.lock:
            self._expiry_at = clock.FOREVER
            try:
                if not self._writer.closed:
                    update.expire(self._writer)
            except WriterError:
                return
            except HGraphError as error:
                logging.getLogger("hgraph").warning("records are yet to expire: %s", error)
                self._expire_in(FAILED_SECONDS, clock.NEVER)
            self.schedule()

    def _schedule_expiry(self, due: int) -> None:
        seconds = min(max((due - clock.wall()) / clock.SECOND, LEAST_SECONDS), MOST_SECONDS)
        # What comes due before the timer rings must not put it off.
        self._expire_in(seconds, clock.NEVER if seconds == LEAST_SECONDS else due)

    def _expire_in(self, seconds: float, due: int) -> None:
        if self._expiry:
            self._expiry.cancel()
        self._expiry, self._expiry_at = self._start(seconds, Timers.expire), due

    def _start(
        self, seconds: float, method: Callable[..., None], *arguments: object
    ) -> threading.Timer:
        # Held weakly, so that a handle that was dropped unclosed lets go of its graph.
        timer = threading.Timer(seconds, _ring, (weakref.ref(self), method, *arguments))
        timer.daemon = True
        timer.start()
        return timer

    def _catch_up(self, name: str, number: int) -> None:
        with self._writer.lock:
            if self._running.get(number) is not threading.current_thread():
                return
            del self._running[number]
            try:
                if name in self._writer.catalog.views:
                    update.refresh(self._writer, name)
            except WriterError:
                return
            except HGraphError as error:
                logging.getLogger("hgraph").warning("view %s did not catch up: %s", name, error)
            self.schedule()


def _ring(
    reference: "weakref.ref[Timers]", method: Callable[..., None], *arguments: object
) -> None:
    if timers := reference():
        method(timers, *arguments)
