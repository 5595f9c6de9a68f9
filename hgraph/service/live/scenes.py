"""The last drawings, so that an equal part is not laid out again and a changed one moves little."""

import threading
from collections.abc import Hashable
from typing import Any

import numpy as np

from hgraph.drawing import Part, Scene, compose

KEPT = 32


class Scenes:
    def __init__(self) -> None:
        self._last: dict[Hashable, tuple[Part, Scene]] = {}  # the most recently used last
        self._lock = threading.Lock()  # so pages that ask for the same share one layout

    def of(self, key: Hashable, part: Part, width: int, height: int) -> Scene:
        with self._lock:
            before, scene = self._last.pop(key, (None, None))
            if before is None or scene is None or not _is_same(before, part):
                scene = compose(part, width, height, scene)
            self._last[key] = part, scene
            if len(self._last) > KEPT:
                del self._last[next(iter(self._last))]
            return scene


def _is_same(one: tuple[Any, ...], other: tuple[Any, ...]) -> bool:
    return all(map(np.array_equal, one, other))
