"""Two serials packed into one int64, which sorts by the first and then by the second.

An *arc* is a packed (vertex, neighbour). An edge has two, and its *pair* is the lesser.
"""

from typing import Any

import numpy as np


def pack(first: Any, second: Any) -> Any:
    """`first` must be int64, or a Python integer."""
    return first << 32 | second


def first_of(packed: Any) -> Any:
    return packed >> 32


def second_of(packed: Any) -> Any:
    return packed & 0xFFFFFFFF


def unpack(packed: Any) -> tuple[Any, Any]:
    return first_of(packed), second_of(packed)


def pair_of(u: Any, v: Any) -> Any:
    """The same for both directions."""
    return pack(np.minimum(u, v), np.maximum(u, v))
