"""Cache policies: what to fetch ahead, and what to evict first.

CBGA and its baselines are from Aksu, *Efficient Analysis of Large-Scale Social Networks Using
Big-Data Platforms*, 2014, chapter 6.
"""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array

AGEING = 1 / 8  # how far CBGA's clock moves; all the way, it forgets about as fast as LRU


class Usage(NamedTuple):
    """What is known of some lists."""

    last: Array  # the policy's clock at the last use
    uses: Array  # how many there were lately, also before an eviction
    size: Array
    distance: Array  # hops from the source of the search that fetched it; 0 outside a search


class Policy:
    """Least recently used, without prefetching. Other policies override what differs."""

    prefetches = False  # a miss at a search's source also fetches the neighbours' lists
    sweeps = False  # a graph that fits is read whole, once it has missed often enough

    def tick(self, clock: float) -> float:
        """The clock for the next request. Kernels stamp each list they use with it."""
        return clock + 1

    def worth(self, usage: Usage) -> Array:
        """Lists of the least worth are evicted first."""
        return usage.last

    def evicted(self, clock: float, worth: float) -> float:
        """The clock after lists up to this worth were evicted."""
        return clock


class PrefetchingLru(Policy):
    prefetches = True


class LargestFirst(PrefetchingLru):
    def worth(self, usage: Usage) -> Array:
        return -usage.size


class SmallestFirst(PrefetchingLru):
    def worth(self, usage: Usage) -> Array:
        return usage.size


class Cbga(PrefetchingLru):
    """After each use, a list lives for uses / (√size × distance) turns of a clock hand.

    The paper has latency / (size × distance), set once. A worker's lists all come at one latency,
    so that is left out. Dividing by the whole size evicts the hubs that most searches pass, and
    costs more store calls than LRU. Size and distance count from 1.

    No lifetime is ever lowered: the clock moves towards the end of those that were evicted.
    """

    sweeps = True

    def tick(self, clock: float) -> float:
        return clock

    def worth(self, usage: Usage) -> Array:
        return usage.last + usage.uses / (np.sqrt(usage.size + 1.0) * (usage.distance + 1.0))

    def evicted(self, clock: float, worth: float) -> float:
        return clock + AGEING * max(0.0, worth - clock)


POLICIES: dict[str, Policy] = {
    "cbga": Cbga(),
    "lru": Policy(),
    "lru-sp": PrefetchingLru(),
    "largest-first": LargestFirst(),
    "smallest-first": SmallestFirst(),
}
