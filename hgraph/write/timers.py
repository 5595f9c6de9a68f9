"""The clocks of deferred views that catch up after `batch_seconds`."""

import logging
import threading
import weakref

from hgraph.errors import HGraphError, WriterError
from hgraph.write import update
from hgraph.write.writer import Writer


class Timers:
    """Use it under the writer's lock."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._running: dict[int, threading.Timer] = {}  # by the view's number

    def schedule(self) -> None:
        """Keep one timer running for each view that lags and goes by the clock."""
        for name, view in self._writer.catalog.views.items():
            if (seconds := view.spec.batch_seconds) is None or self._writer.closed:
                continue
            if not view.lag.updates and view.number in self._running:
                self._running.pop(view.number).cancel()
            elif view.lag.updates and view.number not in self._running:
                # Held weakly, so that a handle that was dropped unclosed lets go of its graph.
                timer = threading.Timer(seconds, _ring, (weakref.ref(self), name, view.number))
                self._running[view.number], timer.daemon = timer, True
                timer.start()

    def cancel(self) -> None:
        for timer in self._running.values():
            timer.cancel()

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


def _ring(reference: "weakref.ref[Timers]", name: str, number: int) -> None:
    if timers := reference():
        timers._catch_up(name, number)
