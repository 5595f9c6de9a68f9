"""Imported by the fork server, so that its children start with libraries and kernels loaded."""

import random
import tempfile

import hgraph
from tests.faults.oracle import populate, update

with tempfile.TemporaryDirectory() as folder:
    oracle = populate(folder)
    with hgraph.open(folder) as graph:
        oracle.run(graph, update(random.Random(0), 60))
        oracle.check(graph)
