"""Searching, editing and moving the lists in a cache."""

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import NEIGHBOUR, PRESENT, VERTEX
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import Lists, cached, use


@step
def _lower_bound(neighbours: Array, w: int) -> int:
    low, high = 0, len(neighbours)
    while low < high:
        middle = (low + high) // 2
        if neighbours[middle] < w:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def contains(lists: Lists, pairs: Array, answers: Array) -> int:
    """Answer, with 0 or 1, each open question (-1) whose list is cached; count the rest."""
    left = 0
    for index in range(len(pairs)):
        v, w = pairs[index, VERTEX], pairs[index, NEIGHBOUR]
        if answers[index] >= 0:
            continue
        if cached(lists, v):
            neighbours = use(lists, v)
            at = _lower_bound(neighbours, w)
            answers[index] = at < len(neighbours) and neighbours[at] == w
        else:
            left += 1
    return left


@kernel
def longest_full(lists: Lists, edits: Array) -> int:
    """The length of the longest cached list that one of these edits would make move."""
    longest = 0
    for index in range(len(edits)):
        v = edits[index, VERTEX]
        if edits[index, PRESENT] and lists.start[v] >= 0 and lists.degree[v] == lists.room[v]:
            longest = max(longest, lists.degree[v])
    return longest


@kernel
def edit(lists: Lists, edits: Array, end: int) -> int:
    """Apply rows of (vertex, neighbour, present), each a real change, to degrees and lists.

    A full list moves to the arena's `end`, or leaves the cache when there is no room there.
    Returns the new end.
    """
    arena, start, degree, room = lists.arena, lists.start, lists.degree, lists.room
    for index in range(len(edits)):
        v, w, present = edits[index, VERTEX], edits[index, NEIGHBOUR], edits[index, PRESENT]
        size = degree[v]
        degree[v] += 1 if present else -1
        if start[v] < 0 and size:
            continue
        if present and (start[v] < 0 or size == room[v]):
            wanted = size + size // 4 + 4
            if end + wanted > len(arena):
                start[v] = -1
                continue
            if size:
                _copy(arena[start[v] : start[v] + size], arena[end:])
            start[v], room[v], end = end, wanted, end + wanted
        neighbours = arena[start[v] : start[v] + room[v]]
        at = _lower_bound(neighbours[:size], w)
        if present:
            for place in range(size, at, -1):
                neighbours[place] = neighbours[place - 1]
            neighbours[at] = w
        else:
            _copy(neighbours[at + 1 : size], neighbours[at:])
    return end


@kernel
def compact(lists: Lists, residents: Array, arena: Array) -> int:
    """Pack the lists of `residents`, given in arena order, into `arena`, which may be the same."""
    end = 0
    for v in residents:
        start, size = lists.start[v], lists.degree[v]
        _copy(lists.arena[start : start + size], arena[end:])
        lists.start[v], lists.room[v] = end, size
        end += size
    return end


@kernel
def lay_out(lists: Lists, vertices: Array, most: int, offsets: Array) -> int:
    """Set `offsets` for at most `most` of each list. Returns how many lists are not cached."""
    absent = offsets[0] = 0
    for index in range(len(vertices)):
        offsets[index + 1] = offsets[index] + min(lists.degree[vertices[index]], most)
        absent += not cached(lists, vertices[index])
    return absent


@kernel
def gather(lists: Lists, vertices: Array, offsets: Array, out: Array) -> None:
    """Copy the lists that are cached to their places in `out`, as far as those reach."""
    for index in range(len(vertices)):
        if cached(lists, vertices[index]):
            size = offsets[index + 1] - offsets[index]
            _copy(use(lists, vertices[index])[:size], out[offsets[index] :])


@kernel
def move(source: Array, starts: Array, sizes: Array, target: Array, places: Array) -> None:
    """Copy runs of `source` to their places in `target`."""
    for index in range(len(starts)):
        _copy(source[starts[index] : starts[index] + sizes[index]], target[places[index] :])
