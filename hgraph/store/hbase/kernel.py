"""Finding the cells in a Thrift1 reply, in the binary protocol. Numbers are fields' numbers.

reply := row* 0x00
row   := 1:binary(key) 2:map(count, (binary(column) cell)*) 0x00
cell  := 1:binary(value) 2:i64(stamp) 0x00
"""

import numpy as np

from coprocessor_workers.kernels import kernel

DONE, NEEDS_BYTES, NEEDS_SPANS, MALFORMED = range(4)
POSITION, ROWS_LEFT, CELLS = range(3)  # the state, which advances by whole rows
SPAN = 6
ROW, ROW_END, COLUMN, COLUMN_END, VALUE, VALUE_END = range(SPAN)  # where a cell's parts lie

_STRING, _MAP, _I64 = 11, 13, 10


@kernel
def _size(data: np.ndarray, at: int) -> int:
    size = 0
    for byte in range(at, at + 4):
        size = size << 8 | int(data[byte])
    return size


@kernel
def parse_rows(data: np.ndarray, filled: int, spans: np.ndarray, state: np.ndarray) -> int:
    """Go on from `state` through the first `filled` bytes, and say what stopped it."""
    while state[ROWS_LEFT]:
        at, cell = state[POSITION], state[CELLS]
        if at + 7 > filled:
            return NEEDS_BYTES
        row, row_end = at + 7, at + 7 + _size(data, at + 3)
        if data[at] != _STRING:
            return MALFORMED
        if row_end + 9 > filled:
            return NEEDS_BYTES
        if data[row_end] != _MAP:
            return MALFORMED
        at = row_end + 9
        for _ in range(_size(data, row_end + 5)):
            if cell == len(spans):
                return NEEDS_SPANS
            if at + 4 > filled:
                return NEEDS_BYTES
            column_end = at + 4 + _size(data, at)
            if column_end + 7 > filled:
                return NEEDS_BYTES
            value_end = column_end + 7 + _size(data, column_end + 3)
            if value_end + 12 > filled:
                return NEEDS_BYTES
            if data[column_end] != _STRING or data[value_end] != _I64 or data[value_end + 11]:
                return MALFORMED
            spans[cell, ROW], spans[cell, ROW_END] = row, row_end
            spans[cell, COLUMN], spans[cell, COLUMN_END] = at + 4, column_end
            spans[cell, VALUE], spans[cell, VALUE_END] = column_end + 7, value_end
            at, cell = value_end + 12, cell + 1
        if at >= filled:
            return NEEDS_BYTES
        if data[at]:
            return MALFORMED
        state[POSITION], state[CELLS] = at + 1, cell
        state[ROWS_LEFT] -= 1
    return DONE if state[POSITION] < filled else NEEDS_BYTES
