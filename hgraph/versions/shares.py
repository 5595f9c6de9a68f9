"""One worker's share of a version: the rows of a range of ids."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from coprocessor_workers.arrays import NOTHING, Adjacency, Array
from hgraph.store.protocol import Cells
from hgraph.store.travelling import Travelling
from hgraph.tables import packed
from hgraph.versions.snapshot import Snapshot


class Share(Snapshot):
    """A snapshot whose scans give only its own vertices, and the records that leave them.

    In another process it reads the store for itself, so only the overlay travels.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        store: Travelling,
        firsts: Array = NOTHING,
        number: int = 0,
        rows: int | None = None,
    ) -> None:
        """Each share but the first starts at one of the ascending ids `firsts`."""
        vars(self).update(vars(snapshot), loaded_directory=snapshot.directory)
        self.store, self.number, self.count = store, number, len(firsts) + 1
        self._firsts, self._rows = firsts, rows
        keys = [b"", *(self.codec.pad(firsts).tolist() if len(firsts) else ()), b""]
        self.bounds = keys[number], keys[number + 1]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "tables": None, "loaded_directory": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        super().__init__(self.store.opened(), self.overlay)

    @cached_property
    def owner(self) -> Array:
        """The number of each serial's share. A removed vertex has one too."""
        if self.count == 1:
            return np.zeros(self.catalog.serials, np.int16)
        ids = self.directory.ids[: self.catalog.serials]
        return self._firsts.searchsorted(ids, "right").astype(np.int16)

    @cached_property
    def serials(self) -> Array:
        return np.flatnonzero(self.owner == self.number)

    def owns(self, serials: Array) -> Array:
        return self.owner[serials] == self.number

    def scan_graph(self, step: str, rows: int | None = None) -> Iterator[Cells]:
        return super().scan_graph(step, self._rows)

    def own_lists(self, source: packed.Table) -> Adjacency:
        return self.lists(source, self.serials if self.count > 1 else None)
