"""Long scans, straight from the pages of LMDB's data file.

py-lmdb makes two objects for each row, and gives up Python's lock and takes it again at each step.
That is most of a scan's time, and two threads take longer than one. A kernel needs neither.

It knows data format 1 with 64-bit, little-endian words, which is what py-lmdb writes by default:

    page  := number:u64 pad:u16 flags:u16 lower:u16 upper:u16 place:u16*     up to `lower`
    node  := size:u32 flags:u16 length:u16 key value         in a leaf, at one of its places
           | child:u48 length:u16 key                        in a branch; its first key is unused
    value := its bytes  |  if the node is BIG, the number of a page after whose header they lie

An open transaction keeps its pages as they are. All that is not plainly such a row, be it another
format, a wide row or damage, is left to the cursor.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array, offsets_of
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.lists import move
from hgraph.model import arrays
from hgraph.store.lmdb import tables, wide

HEADER, NODE = 16, 8  # bytes
BRANCH, LEAF, BIG = 1, 2, 1  # flags
DEEPEST = 32
LARGER = 4  # than the cursor's batches, so that threads seldom wait for Python's lock
KEY, KEY_SIZE, VALUE, VALUE_SIZE = range(4)  # where a row lies in the file
FULL, ENDED, ODD = range(3)

_MARK_BYTES = len(wide.MARK)  # any other row is longer
_FORMAT = bytes.fromhex("dec0efbe01000000")  # after the first page's header


class Batch(NamedTuple):
    keys: pa.Array
    values: pa.Array
    following: bytes | None  # the key to go on from
    needs_cursor: bool  # for the next row


def read_batch(file: Array, description: bytes, start: bytes, stop: bytes) -> Batch | None:
    """At least one row. `description` is the table's in the main database, and ends in its root."""
    if file[HEADER : HEADER + 8].tobytes() != _FORMAT or len(description) != 48:
        return None
    page_bytes, root = int(file[40:44].view("<u4")[0]), np.frombuffer(description, "<i8")[-1]
    room = LARGER * tables.BATCH_BYTES
    spans = np.empty((4, room // tables.ROW_BYTES + 1), np.int64)
    bounds = np.frombuffer(start, np.uint8), np.frombuffer(stop, np.uint8)
    count, outcome = _find_rows(file, page_bytes, root, *bounds, room, tables.ROW_BYTES, spans)
    if not count:
        return None
    keys, values = (_gathered(file, *spans[at : at + 2, :count]) for at in (KEY, VALUE))
    if (last := keys[-1].as_py()) < start:  # keys out of order would have a scan go round
        return None
    return Batch(keys, values, None if outcome == ENDED else last + b"\0", outcome == ODD)


def _gathered(file: Array, starts: Array, sizes: Array) -> pa.Array:
    places = offsets_of(sizes)
    move(file, starts, sizes, data := np.empty(places[-1], np.uint8), places)
    return arrays.from_offsets(data, places)


@step
def _number(file: Array, at: int, size: int) -> int:
    number = 0
    for byte in range(size):
        number |= np.int64(file[at + byte]) << 8 * byte  # type: ignore[assignment]
    return number


@step
def _compare(file: Array, node: int, key: Array) -> int:
    """Below 0 if the node's key is the lesser."""
    length = _number(file, node + 6, 2)
    for index in range(min(length, len(key))):
        if file[node + NODE + index] != key[index]:
            return -1 if file[node + NODE + index] < key[index] else 1
    return length - len(key)


@step
def _count(file: Array, page_bytes: int, number: int) -> int:
    """How many nodes a page has, if all lie within it; else 0."""
    page = number * page_bytes
    if page_bytes < 512 or not 2 <= number < len(file) // page_bytes:
        return 0
    lower, flags = _number(file, page + 12, 2), _number(file, page + 10, 2)
    if _number(file, page, 8) != number or not BRANCH <= flags <= LEAF or lower > page_bytes:
        return 0
    for at in range(page + HEADER, page + lower - 1, 2):
        place = _number(file, at, 2)
        if place + NODE > page_bytes:
            return 0
        if place + NODE + _number(file, page + place + 6, 2) > page_bytes:
            return 0
    return max(0, lower - HEADER) // 2


@step
def _node(file: Array, page: int, index: int) -> int:
    return page + _number(file, page + HEADER + 2 * index, 2)


@step
def _value(file: Array, page_bytes: int, page: int, node: int) -> int:
    """Where a leaf's node has the value of an ordinary row, or -1."""
    size, flags = _number(file, node, 4), _number(file, node + 4, 2)
    at, end = node + NODE + _number(file, node + 6, 2), page + page_bytes
    if flags == BIG and at + 8 <= end:
        number = _number(file, at, 8)
        if number < 2 or number >= len(file) // page_bytes:
            return -1
        at, end = number * page_bytes + HEADER, len(file)
    elif flags:
        return -1
    return at if size > _MARK_BYTES and at + size <= end else -1


@kernel
def _find_rows(
    file: Array,
    page_bytes: int,
    number: int,
    start: Array,
    stop: Array,
    room: int,
    row_bytes: int,
    spans: Array,
) -> tuple[int, int]:
    """Fill in `spans` from the tree under a page. Returns their count, and what stopped it."""
    path = np.empty((3, DEEPEST), np.int64)  # to a leaf: pages, their counts, and the next nodes
    pages, nodes, following = path[0], path[1], path[2]
    depth = found = 0
    while depth < DEEPEST:
        page, count, index = number * page_bytes, _count(file, page_bytes, number), 0
        if not count:
            break
        if _number(file, page + 10, 2) == BRANCH:
            while not found and index + 1 < count:
                if _compare(file, _node(file, page, index + 1), start) > 0:
                    break
                index += 1
            pages[depth], nodes[depth], following[depth] = page, count, index
        else:
            for index in range(count):
                node = _node(file, page, index)
                if not found and _compare(file, node, start) < 0:
                    continue
                if len(stop) and _compare(file, node, stop) >= 0:
                    return found, ENDED
                if room < 0 or found == spans.shape[1]:
                    return found, FULL
                value = _value(file, page_bytes, page, node)
                if value < 0:
                    return found, ODD
                spans[KEY, found], spans[KEY_SIZE, found] = node + NODE, _number(file, node + 6, 2)
                spans[VALUE, found], spans[VALUE_SIZE, found] = value, _number(file, node, 4)
                room, found = room - spans[VALUE_SIZE, found] - row_bytes, found + 1
            depth -= 1
            while depth >= 0 and following[depth] == nodes[depth]:
                depth -= 1
            if depth < 0:
                return found, ENDED
        number = _number(file, _node(file, pages[depth], following[depth]), 6)
        following[depth] += 1
        depth += 1
    return found, ODD
