"""Ids and serials, both ways, in memory."""

import numpy as np

from coprocessor_workers.arrays import NOTHING, Array, grown
from hgraph.model.keys import Codec
from hgraph.model.lookup import Lookup
from hgraph.tables.catalog import ALIVE, ID

RECENT = 1 << 12  # ids are looked up one by one only while there are this few


class Directory:
    """A removed vertex keeps its serial and its id, until a rewrite."""

    def __init__(self, codec: Codec, rows: Array) -> None:
        """`rows` is the stored directory vector."""
        self.size = len(rows)
        self.ids = ids_of(codec, rows)  # by serial; like `alive`, may be longer than `size`
        self.alive = rows[:, ALIVE] > 0
        self._serials, self._indexed = NOTHING, 0
        self._index()

    def in_order(self) -> Array:
        """The serials of the vertices that exist, by id."""
        if self._recent:
            self._index()
        return self._serials

    def following(self, last: Array | None, count: int) -> Array:
        """Some of the serials of `in_order`: the next after one id, and none only at the end."""
        if len(self._recent) > RECENT:
            self._index()
        start, recent = 0, np.arange(self._indexed, self.size)
        if last is not None:
            start = int(self._lookup.ordered.searchsorted(last[0], "right"))
            recent = recent[self.ids[recent] > last]
        both = np.append(self._serials[start : start + count + len(self._recent)], recent)
        both = both[self.alive[both]]
        return both[self.ids[both].argsort(kind="stable")[:count]]

    def find(self, ids: Array) -> Array:
        """The serial of each id, or -1."""
        if self._recent and len(ids) > RECENT:
            self._index()
        at, found = self._lookup.find(ids)
        serials = self._serials[at] if len(self._serials) else at
        serials[~found] = -1
        if self._recent:
            serials[:] = list(map(self._recent.get, ids.tolist(), serials.tolist()))
        return serials

    def add(self, ids: Array, alive: Array | None = None) -> Array:
        """`alive` leaves out those that have gone again."""
        serials = np.arange(self.size, self.size + len(ids))
        self.size += len(ids)
        self.ids, self.alive = grown(self.ids, self.size), grown(self.alive, self.size)
        self.ids[serials], self.alive[serials] = ids, True if alive is None else alive
        if len(self._recent) + len(ids) > max(RECENT, self.size // 16):
            self._index()
        else:
            ids, own = (ids, serials) if alive is None else (ids[alive], serials[alive])
            self._recent.update(zip(ids.tolist(), own.tolist(), strict=True))
        return serials

    def remove(self, serial: int) -> None:
        self.alive[serial] = False
        self._recent[self.ids[serial].item()] = -1

    def rows(self, serials: Array) -> Array:
        return directory_rows(self.ids[serials], self.alive[serials])

    def _index(self) -> None:
        serials = np.append(self._serials, np.arange(self._indexed, self.size))  # mostly in order
        serials, self._indexed = serials[self.alive[serials]], self.size
        self._serials = serials[np.argsort(self.ids[serials], kind="stable")]
        self._lookup = Lookup(self.ids[self._serials])
        self._recent: dict[int | bytes, int] = {}


def ids_of(codec: Codec, rows: Array) -> Array:
    return rows[:, ID].copy().view(codec.dtype).ravel()


def directory_rows(ids: Array, alive: Array | bool) -> Array:
    rows = np.empty((len(ids), 1 + ids.itemsize // 8), np.int64)
    rows[:, ALIVE], rows[:, ID] = alive, ids.view(np.int64).reshape(rows[:, ID].shape)
    return rows
