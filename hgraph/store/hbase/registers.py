"""Registers as the columns of one row, which HBase reads and changes atomically."""

from collections.abc import Mapping, Sequence
from typing import Any

from hgraph.store.hbase.gateway import TYPES, Gateway

TABLE = "registers"
ROW = b"registers"
FAMILY = b"d"
PREFIX = FAMILY + b":"
DELETES_PER_CALL = 2048


class Registers:
    """`limits` are a timeout and a deadline, as for `Gateway.run`."""

    def __init__(self, gateway: Gateway, row: bytes) -> None:
        self._gateway = gateway
        self._table = gateway.address.full_name(TABLE)
        self._row = row

    def get(self, names: Sequence[bytes], *limits: float) -> list[bytes | None]:
        if not names:
            return []
        # By name: reading the whole row would wade through the markers of deleted registers.
        columns = [PREFIX + name for name in names]
        rows = self._gateway.run(
            lambda link: link.client.getRowWithColumns(self._table, self._row, columns, None),
            *limits,
        )
        cells: dict[bytes, Any] = rows[0].columns if rows else {}
        return [cells[column].value if column in cells else None for column in columns]

    def read(self) -> dict[bytes, bytes]:
        """The whole row. Only for one whose registers are seldom deleted."""
        rows = self._gateway.call("getRowWithColumns", self._table, self._row, [FAMILY], None)
        cells: dict[bytes, Any] = rows[0].columns if rows else {}
        return {column.removeprefix(PREFIX): cell.value for column, cell in cells.items()}

    def write(self, values: Mapping[bytes, bytes]) -> None:
        changes = [TYPES.Mutation(False, PREFIX + name, value) for name, value in values.items()]
        self._gateway.call("mutateRow", self._table, self._row, changes, None)

    def put(
        self, name: bytes, value: bytes, guard: bytes, expected: bytes | None, *limits: float
    ) -> bool:
        change = TYPES.Mutation(False, PREFIX + name, value)
        return self._gateway.run(
            lambda link: link.client.checkAndPut(
                self._table, self._row, PREFIX + guard, expected, change, None
            ),
            *limits,
        )

    def delete(self, names: Sequence[bytes]) -> None:
        for at in range(0, len(names), DELETES_PER_CALL):
            chosen = names[at : at + DELETES_PER_CALL]
            changes = [TYPES.Mutation(True, PREFIX + name) for name in chosen]
            self._gateway.call("mutateRow", self._table, self._row, changes, None)

    def clear(self) -> None:
        self._gateway.call("deleteAllRow", self._table, self._row, None)
