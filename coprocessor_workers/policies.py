"""Cache policies: what to fetch ahead, and what to evict first.

CBGA and its baselines are from Aksu, *Efficient Analysis of Large-Scale Social Networks Using
Big-Data Platforms*, 2014, chapter 6.
"""

from coprocessor_workers.arrays import Array


class Policy:
    """Least recently used, without prefetching. Other policies override what differs."""

    prefetches = False

    def tick(self, clock: float) -> float:
        """The clock for the next request. Kernels stamp each list they use with it."""
        return clock + 1

    def weigh(self, sizes: Array, distance: int, latency: float) -> Array | float:
        """A number to keep with each list that was just fetched."""
        return 0.0

    def worth(self, last: Array, uses: Array, sizes: Array, weights: Array) -> Array:
        """Lists of the least worth are evicted first."""
        return last

    def evicted(self, clock: float, worth: float) -> float:
        """The clock after lists up to this worth were evicted."""
        return clock


class PrefetchingLru(Policy):
    prefetches = True


class LargestFirst(PrefetchingLru):
    def worth(self, last: Array, uses: Array, sizes: Array, weights: Array) -> Array:
        return -sizes


class SmallestFirst(PrefetchingLru):
    def worth(self, last: Array, uses: Array, sizes: Array, weights: Array) -> Array:
        return sizes


class Cbga(PrefetchingLru):
    """A list lives for latency / (size × distance) turns of a clock hand.

    Instead of lowering every lifetime, the clock jumps to the moment at which the evicted lists
    expire. Unlike in the paper, a hit renews the lifetime and multiplies it by the uses so far.
    """

    def tick(self, clock: float) -> float:
        return clock

    def weigh(self, sizes: Array, distance: int, latency: float) -> Array | float:
        return latency / ((sizes + 1) * (distance + 1))

    def worth(self, last: Array, uses: Array, sizes: Array, weights: Array) -> Array:
        return last + weights * (uses + 1)

    def evicted(self, clock: float, worth: float) -> float:
        return max(clock, worth)


POLICIES: dict[str, Policy] = {
    "cbga": Cbga(),
    "lru": Policy(),
    "lru-sp": PrefetchingLru(),
    "largest-first": LargestFirst(),
    "smallest-first": SmallestFirst(),
}
