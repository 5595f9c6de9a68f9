"""The parts of an update, and who owns its ends."""

from contextlib import AbstractContextManager
from unittest.mock import patch

import hgraph
from bench.internals import Part
from coprocessor_workers.arrays import Array
from hgraph.support import writer_of
from hgraph.views.cores import counts, maintainer
from hgraph.views.cores.methods import named
from hgraph.write.writer import Writer


def update_parts(maintenance: str) -> list[Part]:
    return [
        ("store", Writer, "commit"),
        ("store", Writer, "flush"),
        ("counts", counts, "follow"),
        ("traversal", named(maintenance), "maintain"),
        ("construction", maintainer.CoreMaintainer, "_construct"),  # a rebuild, but for storing
    ]


def never_rebuilding() -> AbstractContextManager[object]:
    """Even the largest batch goes through the view's maintenance method."""
    return patch.object(maintainer, "REBUILD_EDGES", 2**62)


def owners(graph: hgraph.Graph) -> Array:
    """Each vertex's worker, by serial."""
    return writer_of(graph).engine().pool.owner
