"""Receipts, by which a write that is sent again is known, even after a crash.

    receipt := a digest of the write in two words, then the version that it made
    r<n>    := a register with a page of receipts, as little-endian int64

A write's receipt is in the entry of its commit, and a flush moves it to the ring of pages. One that
changed nothing has the complement of the version that it met, and goes with the next commit.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.store.protocol import Store
from hgraph.tables.entries import RECEIPTS, Entry
from hgraph.versions.journal import Journal
from hgraph.versions.overlay import Overlay

DIGEST_BYTES = 16
PAGE, PAGES = 4096, 64
_ROW = np.dtype([("digest", f"V{DIGEST_BYTES}"), ("version", "<i8")])
_WIDTH = _ROW.itemsize // 8


class Receipts:
    """The writer's."""

    def __init__(self, store: Store, journal: Journal) -> None:
        self._store, self._journal = store, journal
        self.coming: Sequence[bytes] = ()  # the digests of the writes that are being made
        self.idle: deque[tuple[bytes, int]] = deque(maxlen=PAGE * PAGES)
        self._known: dict[bytes, int] | None = None

    def find(self, digest: bytes, overlay: Overlay) -> int | None:
        if self._known is None or len(self._known) > 2 * PAGE * PAGES:
            last = self._journal.head.receipts // PAGE
            pages = self._store.get_registers(
                [_name(page) for page in range(max(0, last + 1 - PAGES), last + 1)]
            )
            known: dict[bytes, int] = {}
            for data in filter(None, [*pages, _unflushed(overlay)]):
                known.update(np.frombuffer(data, _ROW, len(data) // _ROW.itemsize).tolist())
            self._known = known | dict(self.idle)
        return self._known.get(digest)

    def unload(self) -> None:
        """After a commit that may or may not have landed."""
        self._known = None

    def enclose(self, entry: Entry) -> None:
        rows = [*self.idle, *((digest, entry.catalog.version + 1) for digest in self.coming)]
        entry.logs[RECEIPTS] = np.array(rows, _ROW).view("<i8").reshape(-1, _WIDTH)

    def committed(self, version: int) -> None:
        self._settle(version)
        self.idle.clear()

    def unchanged(self, version: int) -> None:
        """For the writes that have ended without a commit, if any."""
        self.idle.extend((digest, ~version) for digest in self.coming)
        self._settle(~version)

    def flush(self, overlay: Overlay) -> int:
        """Gives the count for the head. Until that has it, doing this again does no harm."""
        count, data = self._journal.head.receipts, _unflushed(overlay)
        if not data:
            return count
        page, used, size = count // PAGE, count % PAGE * _ROW.itemsize, PAGE * _ROW.itemsize
        begun = self._store.get_registers([_name(page)])[0] or b""
        whole = begun[:used].ljust(used, b"\0") + data
        for number, start in enumerate(range(0, len(whole), size), page):
            self._journal.put(_name(number), whole[start : start + size])
        return count + len(data) // _ROW.itemsize

    def _settle(self, version: int) -> None:
        if self._known is not None:
            self._known.update(dict.fromkeys(self.coming, version))
        self.coming = ()


def _unflushed(overlay: Overlay) -> bytes:
    rows: Array = overlay.rows(RECEIPTS, _WIDTH)
    return rows.astype("<i8", copy=False).tobytes()


def _name(page: int) -> bytes:
    return b"r%d" % (page % PAGES)
