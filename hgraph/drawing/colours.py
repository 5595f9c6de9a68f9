"""The colour of a level. It darkens as levels rise, so that the order survives grey print."""

import numpy as np

from coprocessor_workers.arrays import Array

NO_LEVEL = "#c3cad3"
_GAP = 0.15  # of the ramp, which sets the highest level apart from the next
_RAMP = np.array([(240, 200, 80), (110, 190, 130), (40, 150, 175), (50, 95, 180), (105, 30, 125)])


def colours(levels: Array, scale: Array) -> list[str]:
    """By their rank in `scale`, which has the ascending levels above 0."""
    depth = (len(scale) - 1 - scale.searchsorted(levels)) / max(len(scale) - 1, 2)
    depth = np.where(depth > 0, _GAP + (1 - _GAP) * depth, 0)
    stops = np.linspace(0, 1, len(_RAMP))
    mixed = np.column_stack([np.interp(depth, stops, channel) for channel in _RAMP[::-1].T])
    return [
        "#" + bytes(rgb).hex() if level else NO_LEVEL
        for level, rgb in zip(levels.tolist(), mixed.round().astype(int).tolist(), strict=True)
    ]
