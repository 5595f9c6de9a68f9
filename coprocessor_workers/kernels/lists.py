"""Searching, editing and moving the lists in a cache."""

from coprocessor_workers.arrays import Array
from coprocessor_workers.columns import NEIGHBOUR, PRESENT, VERTEX, WEIGHTS
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.scratch import Lists, cached, use


@step
def lower_bound(neighbours: Array, w: int) -> int:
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


@step
def _copy_rows(source: Array, start: int, size: int, target: Array, place: int) -> None:
    """Rows of weights, which may move up or down within one array."""
    for index in range(size if source.shape[1] else 0):
        row = index if place <= start else size - 1 - index
        for column in range(source.shape[1]):
            target[place + row, column] = source[start + row, column]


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
            at = lower_bound(neighbours, w)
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
    """Apply edits, each a real change, to degrees and lists.

    A full list moves to the arena's `end`, or leaves the cache when there is no room there.
    Returns the new end.
    """
    arena, weights = lists.arena, lists.weights
    start, degree, room = lists.start, lists.degree, lists.room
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
                _copy_rows(weights, start[v], size, weights, end)
            start[v], room[v], end = end, wanted, end + wanted
        neighbours = arena[start[v] : start[v] + room[v]]
        at = lower_bound(neighbours[:size], w)
        entry = start[v] + at
        if present:
            for place in range(size, at, -1):
                neighbours[place] = neighbours[place - 1]
            neighbours[at] = w
            _copy_rows(weights, entry, size - at, weights, entry + 1)
            _copy(edits[index, WEIGHTS:], weights[entry])
        else:
            _copy(neighbours[at + 1 : size], neighbours[at:])
            _copy_rows(weights, entry + 1, size - at - 1, weights, entry)
    return end


@kernel
def compact(lists: Lists, residents: Array, arena: Array, weights: Array) -> int:
    """Pack the lists of `residents`, given in arena order, into `arena`, which may be the same."""
    end = 0
    for v in residents:
        start, size = lists.start[v], lists.degree[v]
        _copy(lists.arena[start : start + size], arena[end:])
        _copy_rows(lists.weights, start, size, weights, end)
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
def ahead(lists: Lists, reached: Array, owner: Array, me: int, out: Array) -> tuple[int, int, int]:
    """Put in `out` those of `reached` whose lists are this worker's and not cached.

    Returns how many they are, their lists' length, and that of the lists of all `reached`.
    """
    count = needed = total = 0
    for v in reached:
        total += lists.degree[v]
        if owner[v] == me and not cached(lists, v):
            out[count] = v
            count, needed = count + 1, needed + lists.degree[v]
    return count, needed, total


@kernel
def gather(lists: Lists, vertices: Array, offsets: Array, out: Array, weights: Array) -> None:
    """Copy the lists that are cached to their places in `out`, as far as those reach."""
    for index in range(len(vertices)):
        v, size = vertices[index], offsets[index + 1] - offsets[index]
        if cached(lists, v):
            _copy(use(lists, v)[:size], out[offsets[index] :])
            _copy_rows(lists.weights, lists.start[v], size, weights, offsets[index])


@kernel
def move(source: Array, starts: Array, sizes: Array, target: Array, places: Array) -> None:
    """Copy runs of `source` to their places in `target`."""
    for index in range(len(starts)):
        _copy(source[starts[index] : starts[index] + sizes[index]], target[places[index] :])
