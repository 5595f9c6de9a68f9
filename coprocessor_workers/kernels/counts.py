"""Counting and reaching the neighbours of the queued vertices, under one of the `rules`."""

from coprocessor_workers import rules
from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import kernel, step
from coprocessor_workers.kernels.state import (
    ME,
    MISSED,
    POKED,
    Cores,
    Lists,
    Work,
    dequeue,
    h_index,
    has_work,
    push,
    use,
)


@step
def _passes(cores: Cores, work: Work, rule: int, own: int, w: int) -> bool:
    if rule == rules.RIVALS:
        return cores.level[w] > own or (cores.level[w] == own and cores.mark[w] > 0)
    if rule == rules.MARKED:
        return cores.mark[w] > 0
    if rule == rules.EQUAL:
        return cores.level[w] == own
    if rule == rules.HIGHER:
        return cores.level[w] > own
    if rule == rules.NOT_LOWER:
        return cores.level[w] >= own
    return rule == rules.EVERY or work.owner[w] == work.registers[ME]


@kernel
def tally(lists: Lists, cores: Cores, work: Work, rule: int) -> int:
    """Leave in `work.tally` how many neighbours of each vertex pass."""
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, own, count = use(lists, v), cores.level[v], 0
        if rule == rules.H_INDEX:
            count = h_index(neighbours, cores.level, own)
        else:
            for index in range(len(neighbours)):
                count += _passes(cores, work, rule, own, neighbours[index])
        work.tally[v] = count
    return work.registers[MISSED]


@kernel
def spread(lists: Lists, cores: Cores, work: Work, rule: int, reached: Array) -> int:
    """List in `work.poked` the neighbours that pass, and count in `reached` how often."""
    while has_work(lists, work):
        v = dequeue(work)
        neighbours, own = use(lists, v), cores.level[v]
        for index in range(len(neighbours)):
            w = neighbours[index]
            if _passes(cores, work, rule, own, w):
                if reached[w] == 0:
                    push(work.poked, work.registers, POKED, w)
                reached[w] += 1
    return work.registers[MISSED]
