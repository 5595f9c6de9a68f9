"""What both adapters check before they touch their store."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from hgraph.errors import InputError, StoreError, WriterError
from hgraph.model import arrays
from hgraph.store.protocol import Cells

MAX_ROW_KEY = 510
MAX_REGISTER = 1 << 20


class MissingTableError(StoreError):
    """The table was never made, or has been dropped."""


class Handle:
    """The state of an open store that does not depend on where it is kept."""

    is_embedded = False

    def __init__(self, location: str, readonly: bool) -> None:
        self.location = location
        self.reads = 0
        self.writes = 0
        self._readonly = readonly
        self._closed = False

    def pins(self, tables: Sequence[str]) -> dict[str, bytes]:
        return {}

    def pin(self, pins: Mapping[str, bytes]) -> None:
        pass

    def make_private(self) -> None:
        pass

    def _begin_read(self) -> None:
        if self._closed:
            raise StoreError(f"{self.location} is closed")
        self.reads += 1

    def _begin_write(self) -> None:
        if self._closed or self._readonly:
            raise WriterError(f"{self.location} is {'closed' if self._closed else 'read-only'}")
        self.writes += 1

    def _missing(self, table: str) -> MissingTableError:
        return MissingTableError(f"{self.location} has no table {table!r}")

    def _remade(self, table: str) -> WriterError:
        return WriterError(
            f"another writer has replaced table {table!r} of {self.location}: reopen the graph"
        )


def check_rows(rows: pa.Array) -> None:
    sizes = arrays.lengths(rows)
    if rows.null_count or sizes.min() < 1 or sizes.max() > MAX_ROW_KEY:
        raise InputError(f"a row key must have 1 to {MAX_ROW_KEY} bytes")


def check_cells(cells: Cells) -> None:
    """Refuse cells that a store would drop or misplace in silence. There is at least one."""
    rows, columns, values = cells
    if any(part.type != arrays.BINARY or len(part) != len(rows) for part in cells):
        raise InputError("cells must be three large_binary arrays of one length")
    check_rows(rows)
    if columns.null_count:
        raise InputError("a cell has no column")
    sizes = arrays.lengths(values.drop_null() if values.null_count else values)
    if not sizes.all():
        raise InputError("a cell's value must not be empty")
    if len(rows) > 1 and pc.less(rows[1:], rows[:-1]).true_count:
        raise InputError("cells must be sorted by row")


def check_register(value: bytes) -> None:
    if not 0 < len(value) <= MAX_REGISTER:
        raise InputError(f"a register holds 1 to {MAX_REGISTER} bytes, not {len(value)}")


def region_starts(splits: Sequence[bytes]) -> list[bytes]:
    """The distinct split keys in order, without the empty key where the first region starts."""
    return sorted(set(splits) - {b""})
