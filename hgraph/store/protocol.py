"""What hgraph asks of a store: sorted tables in regions, a few registers and a writer's lease.

One `Store` is one graph. Tables have short names; the graph table's is `GRAPH`. Rows sort by
their bytes, ranges are half-open, and `b""` as a bound means no bound. A column is a bare
qualifier, and a value is never empty.

Every method is safe to call from many threads and raises only `HGraphError`s. A write that
raised may have landed in part or may still land, so callers only send what is safe to repeat.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import pyarrow as pa

GRAPH = "graph"


class Region(NamedTuple):
    start: bytes
    stop: bytes
    host: str  # a label; never dialled


class Cells(NamedTuple):
    """Cells as three `large_binary` arrays of one length, sorted by row, each cell once."""

    rows: pa.Array
    columns: pa.Array
    values: pa.Array  # in a write, null deletes the cell


class Reader(Protocol):
    """The calls that read tables."""

    def get(self, table: str, rows: Sequence[bytes], column: bytes) -> list[bytes | None]:
        """One column of each row, in the order asked."""

    def get_cells(
        self, table: str, rows: Sequence[bytes], columns: Sequence[bytes]
    ) -> list[bytes | None]:
        """A column of its own for each row. Like `get`, it costs no more in a long row."""

    def get_rows(self, table: str, rows: Sequence[bytes]) -> list[dict[bytes, bytes]]:
        """Every column of each row, in the order asked; a missing row is empty."""

    def scan(
        self, table: str, start: bytes = b"", stop: bytes = b"", column: bytes | None = None
    ) -> Iterator[Cells]:
        """The cells of a range, in bounded batches of whole rows. A scan is no snapshot."""


class Store(Reader, Protocol):
    location: str  # `open_store(location)` reaches the same graph from another process
    is_embedded: bool  # so a call costs microseconds
    reads: int  # calls made so far
    writes: int

    def tables(self) -> list[str]:
        """The graph's tables, without whatever holds the registers, and never another program's."""

    def full_name(self, table: str) -> str:
        """The name by which another client of the store finds a table. Makes no call."""

    def create_table(
        self, table: str, splits: Sequence[bytes] = (), prefix: int = 0, generation: int = 0
    ) -> None:
        """Make a table whose regions start at `splits`, unless it exists.

        Later splits keep together the rows that share their first `prefix` bytes. A table that
        is dropped and made again with another `generation` refuses writes from a handle that
        made or wrote the earlier one, so a paused writer cannot wake up and add to it.
        If another program's table has the name, this raises an `InputError`.
        """

    def drop_table(self, table: str) -> None:
        """Remove a table, if it exists and is the graph's."""

    def regions(self, table: str) -> list[Region]:
        """The table's regions in key order; none if it is missing."""

    def can_split(self) -> bool:
        """Whether `create_table` follows its `splits`."""

    def pins(self, tables: Sequence[str]) -> dict[str, bytes]:
        """For `pin`, of the tables as this handle knows them; none if it had best write alone."""

    def pin(self, pins: Mapping[str, bytes]) -> None:
        """Write for the handle that gave these: to its tables, and never to later generations."""

    def put(self, table: str, cells: Cells, stamp: int, whole: bool = False) -> None:
        """Write cells durably; only each row is atomic.

        Where writes can arrive late, the larger `stamp` wins, and a delete wins a tie.
        `whole` promises that these rows have no other columns, so they need not be merged.
        """

    def delete_rows(self, table: str, rows: pa.Array, stamp: int) -> None:
        """Durably delete every cell of these rows that was written at `stamp` or before."""

    def get_registers(self, names: Sequence[bytes]) -> list[bytes | None]:
        """Read registers in one atomic step. In a graph never written, all are None."""

    def put_register(self, name: bytes, value: bytes, guard: bytes, expected: bytes | None) -> bool:
        """Atomically and durably set a register if register `guard` holds `expected`.

        `name` may be `guard`. Then a call that was sent twice can answer False although it
        landed, so the caller reads the register back. A value is at most 1 MiB.
        """

    def delete_registers(self, names: Sequence[bytes]) -> None:
        """Delete registers that will never be set again."""

    def claim(self, holder: str) -> None:
        """Become the one writer until `close`, or raise a `WriterError` that names the holder.

        Makes what the registers need, if it is missing. A dead writer's claim lapses by itself.
        Calling it again makes sure that the claim still holds.
        """

    def shrink(self, erase: bool = False) -> list[str]:
        """Give back the room of what was deleted, as far as the store can. Requires the claim.

        With `erase`, no table's files keep a deleted value or id once this returns. The result is
        notes on what only an operator can erase, with the commands. Delete markers go too, so the
        caller first makes anew any table with ids in its keys that a late write could still reach.
        """

    def make_private(self) -> None:
        """Keep other accounts from reading what is written from now on. Requires the claim.

        It does nothing in HBase, where the cluster decides who may read.
        """

    def destroy(self) -> None:
        """Remove the whole graph, or what an earlier attempt left of it. Requires the claim.

        A handle that was opened with `create` leaves a folder that it did not make.
        """

    def close(self) -> None:
        """Give up the claim and the connections. Safe to repeat."""
