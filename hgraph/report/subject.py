"""What a report is made from."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from coprocessor_workers.arrays import Adjacency, Array

Json: TypeAlias = dict[str, Any]


class Subject(NamedTuple):
    """One projection. Vertices are indexes from 0 into all of its arrays."""

    label: str
    ids: pa.Array  # int64 or string
    adjacency: Adjacency
    cores: Array  # core numbers
    triangles: Array  # how many each vertex is in
    attributes: Callable[[Array], list[dict[str, Any]]]  # of the vertices given

    def matrix(self) -> csr_array:
        offsets, neighbours, _ = self.adjacency
        size = len(offsets) - 1
        return csr_array((np.ones(len(neighbours), bool), neighbours, offsets), (size, size))
