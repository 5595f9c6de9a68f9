"""What a reader's brief calls learn, so that later ones need little more than the journal's poll.

Entries hold absolute values. So a cell that was read under an overlay stays good for as long as
that overlay is extended, whatever is flushed meanwhile, and no longer.
"""

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Sequence

import numpy as np

from coprocessor_workers.arrays import Array, latest
from hgraph.errors import DamageError
from hgraph.model.blocks import Id
from hgraph.store.protocol import Reader
from hgraph.tables.catalog import Catalog
from hgraph.tables.entries import vector_log
from hgraph.tables.vectors import POSITION, VALUES, Vector
from hgraph.versions.overlay import Overlay
from hgraph.versions.snapshot import Snapshot

CELLS_BYTES = 32 << 20  # at most, and a quarter of the budget; the rest is for the directory
CELL_OVERHEAD = 300  # of Python's objects
SERIAL_OVERHEAD = 24  # in a directory, besides two copies of the id
SMALL = 1 << 18  # serials, whose directory is loaded for the second vertex that is asked about
LOOKUP_SERIALS = 1024  # that are loaded in the time of looking up one


class Memory:
    """The cells that were used last, and the vertices that were looked up one by one."""

    def __init__(self, cache_bytes: int) -> None:
        self._cells_bytes = min(CELLS_BYTES, cache_bytes // 4)
        self._directory_bytes = cache_bytes - self._cells_bytes
        self._cells: OrderedDict[tuple[str, bytes, bytes], bytes | None] = OrderedDict()
        self._looked_up: set[int] = set()
        self.bytes = 0

    def get(
        self,
        table: str,
        rows: Sequence[bytes],
        column: bytes,
        fetch: Callable[[Sequence[bytes]], list[bytes | None]],
    ) -> list[bytes | None]:
        cells, names = self._cells, [(table, row, column) for row in rows]
        if new := list(dict.fromkeys(name for name in names if name not in cells)):
            values = fetch([row for _, row, _ in new])
            self.bytes += sum(map(_size, new, values))
            cells.update(zip(new, values, strict=True))
        found = [cells[name] for name in names]
        for name in names:
            cells.move_to_end(name)
        while cells and self.bytes > self._cells_bytes:
            self.bytes -= _size(*cells.popitem(last=False))
        return found

    def forget_cells(self) -> None:
        self._cells.clear()
        self.bytes = 0

    def directory_pays(self, vertex: Id, catalog: Catalog) -> bool:
        """Count a look-up. Have they now cost as much as loading all ids would?"""
        if catalog.serials * (16 * catalog.codec.words + SERIAL_OVERHEAD) > self._directory_bytes:
            return False
        self._looked_up.add(hash(repr(vertex)))  # it has not been checked yet
        count = len(self._looked_up)
        if count < 2 or catalog.serials > max(SMALL, count * LOOKUP_SERIALS):
            return False
        self._looked_up.clear()
        return True


class BriefSnapshot(Snapshot):
    """The same answers in fewer reads."""

    def __init__(self, tables: Reader, overlay: Overlay, memory: Memory) -> None:
        super().__init__(tables, overlay)
        self._memory = memory

    def find(self, vertex: Id) -> int | None:
        catalog = self.catalog
        is_lookup = catalog.serials and not self.loaded_directory
        if is_lookup and self._memory.directory_pays(vertex, catalog):
            with contextlib.suppress(DamageError):  # the vertex's own row may still answer
                self.loaded_directory = self.directory
        return super().find(vertex)

    def at(self, vector: Vector, positions: Array) -> Array:
        logged = self._logged(vector, positions) if len(positions) == 1 else None
        return super().at(vector, positions) if logged is None else logged

    def between(self, vector: Vector, start: int, stop: int) -> Array:
        may_be_logged = 0 < stop - start <= len(self.log(vector))
        logged = self._logged(vector, np.arange(start, stop)) if may_be_logged else None
        return super().between(vector, start, stop) if logged is None else logged

    def _logged(self, vector: Vector, positions: Array) -> Array | None:
        """The values at ascending, distinct positions, if the overlay has them all."""
        log = self.overlay.rows_of(vector_log(vector), 1 + vector.width, positions)
        if len(log) < len(positions):
            return None
        log = log[latest(log[:, POSITION])]
        return log[:, VALUES] if len(log) == len(positions) else None


def _size(name: tuple[str, bytes, bytes], value: bytes | None) -> int:
    return CELL_OVERHEAD + len(name[1]) + len(value or b"")
