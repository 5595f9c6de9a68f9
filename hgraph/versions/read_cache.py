"""The tables during one call of a reader, which may have to run several times."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import pyarrow as pa

from hgraph.model.spill import Spill
from hgraph.store import cells
from hgraph.store.protocol import Cells, Store
from hgraph.versions.brief import Memory

T = TypeVar("T")

MEMORY_BYTES = 64 << 20  # of scans; the rest is remembered in a temporary file


class ReadCache:
    """Passes reads on, or remembers them.

    While the graph grows, each run can want a row more than the last. So the last resort is to
    read *whole* columns, after which no run needs the store.
    """

    def __init__(self, store: Store, earlier: Memory | None = None) -> None:
        """A brief call shares the cells of `earlier` ones."""
        self.asked = False  # whether this run has read from the store
        self._store, self._earlier = store, earlier
        self._remember = self._whole = False
        self._memory: dict[Any, Any] = {}
        self._spill = Spill(MEMORY_BYTES)

    def begin(self, remember: bool, whole: bool) -> None:
        self.asked, self._remember, self._whole = False, remember, whole

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]:
        if self._whole:
            return [row.get(column) for row in self._pick(table, rows, column)]

        def fetch(rows: Sequence[bytes]) -> list[bytes | None]:
            return self._rows(
                (table, column), rows, lambda new: self._store.get(table, new, column)
            )

        if self._earlier and not self._remember:
            return self._earlier.get(table, rows, column, fetch)
        return fetch(rows)

    def get_cells(
        self, table: str, rows: Sequence[bytes], columns: Sequence[bytes]
    ) -> list[bytes | None]:
        if self._remember:
            return list(map(dict.get, self.get_rows(table, rows), columns))
        self.asked = True
        return self._store.get_cells(table, rows, columns)

    def get_rows(self, table: str, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]:
        if self._whole:
            return self._pick(table, rows, None)
        return self._rows(table, rows, lambda new: self._store.get_rows(table, new))

    def scan(
        self, table: str, start: bytes = b"", stop: bytes = b"", column: bytes | None = None
    ) -> Iterator[Cells]:
        if self._whole and (start or stop):
            parts = (cells.between(batch, start, stop) for batch in self.scan(table, column=column))
            return (part for part in parts if len(part.rows))
        scan = (table, start, stop, column)
        if scan not in self._memory:
            self.asked = True
            if not self._remember:
                return self._store.scan(*scan)
            self._memory[scan] = list(map(self._keep, self._store.scan(*scan)))
        return (Cells._make(part() for part in batch) for batch in self._memory[scan])

    def _keep(self, batch: Cells) -> list[Callable[[], pa.Array]]:
        return list(map(self._spill.keep_binary, batch))

    def _rows(
        self, kind: Any, rows: Sequence[bytes], fetch: Callable[[Sequence[bytes]], list[T]]
    ) -> list[T]:
        if not self._remember:
            self.asked = True
            return fetch(rows)
        known = self._memory.setdefault(kind, {})
        if new := [row for row in rows if row not in known]:
            self.asked = True
            known.update(zip(new, fetch(new), strict=True))
        return [known[row] for row in rows]

    def _pick(
        self, table: str, rows: Sequence[bytes], column: bytes | None
    ) -> list[dict[bytes, bytes]]:
        found: dict[bytes, dict[bytes, bytes]] = {row: {} for row in rows}
        for batch in self.scan(table, column=column):
            for row, name, value in cells.of_rows(batch, list(found)):
                found[row][name] = value
        return [found[row] for row in rows]
