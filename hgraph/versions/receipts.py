"""Receipts, by which a write that is sent again is known, even after a crash.

    receipt := a digest of the write in two words, then its outcome, as little-endian int64
    outcome := the version that it made  |  the complement of the one that it left as it was
               |  -2**62 if its input was refused  |  1 - 2**62 if it named something missing
    r<n>    := a register with a page of receipts
    r       := a register with the latest of those that are in no entry

A write's receipt is in the entry of its commit, and a flush moves it to the ring of pages.
"""

from collections.abc import Sequence

import numpy as np

from hgraph.store.protocol import Store
from hgraph.tables.entries import RECEIPTS, Entry
from hgraph.versions.journal import Journal
from hgraph.versions.overlay import Overlay

DIGEST_BYTES = 16
PAGE, PAGES, LOOSE = 4096, 64, 256  # receipts in a page, pages, and receipts in the register r
REFUSED, MISSING = -(2**62), 1 - 2**62
_ROW = np.dtype([("digest", f"V{DIGEST_BYTES}"), ("outcome", "<i8")])
_WIDTH = _ROW.itemsize // 8


class Receipts:
    """The writer's."""

    def __init__(self, store: Store, journal: Journal) -> None:
        self._store, self._journal = store, journal
        self.coming: Sequence[bytes] = ()  # the digests of the writes that are being made
        self._known: dict[bytes, int] | None = None

    def find(self, digest: bytes, overlay: Overlay) -> int | None:
        if self._known is None or len(self._known) > 2 * PAGE * PAGES:
            last = self._journal.head.receipts // PAGE
            pages = map(_name, range(max(0, last + 1 - PAGES), last + 1))
            known: dict[bytes, int] = {}
            for data in filter(None, [*self._store.get_registers([*pages, b"r"]), _of(overlay)]):
                known.update(np.frombuffer(data, _ROW, len(data) // _ROW.itemsize).tolist())
            self._known = known
        return self._known.get(digest)

    def unload(self) -> None:
        """After a write to the store that may or may not have landed."""
        self._known = None

    def enclose(self, entry: Entry) -> None:
        rows = _spelt(self.coming, entry.catalog.version + 1)
        entry.logs[RECEIPTS] = np.frombuffer(rows, "<i8").reshape(-1, _WIDTH)

    def committed(self, version: int) -> None:
        self._note(self.coming, version)
        self.coming = ()

    def add(self, digests: Sequence[bytes], outcome: int) -> None:
        """For writes that have ended without a commit to carry them."""
        data = (self._store.get_registers([b"r"])[0] or b"") + _spelt(digests, outcome)
        if len(data) > LOOSE * _ROW.itemsize:
            self._journal.set_head(receipts=self._append(data))
            data = data[-_ROW.itemsize :]  # a register cannot be empty
        self._journal.put(b"r", data)
        self._note(digests, outcome)

    def flush(self, overlay: Overlay) -> int:
        return self._append(_of(overlay))

    def _append(self, data: bytes) -> int:
        """Gives the count for the head. Until that has it, doing this again does no harm."""
        count = self._journal.head.receipts
        if not data:
            return count
        page, used, size = count // PAGE, count % PAGE * _ROW.itemsize, PAGE * _ROW.itemsize
        begun = self._store.get_registers([_name(page)])[0] or b""
        whole = begun[:used].ljust(used, b"\0") + data
        for number, start in enumerate(range(0, len(whole), size), page):
            self._journal.put(_name(number), whole[start : start + size])
        return count + len(data) // _ROW.itemsize

    def _note(self, digests: Sequence[bytes], outcome: int) -> None:
        if self._known is not None:
            self._known.update(dict.fromkeys(digests, outcome))


def _spelt(digests: Sequence[bytes], outcome: int) -> bytes:
    return b"".join(each + outcome.to_bytes(8, "little", signed=True) for each in digests)


def _of(overlay: Overlay) -> bytes:
    return overlay.rows(RECEIPTS, _WIDTH).astype("<i8", copy=False).tobytes()


def _name(page: int) -> bytes:
    return b"r%d" % (page % PAGES)
