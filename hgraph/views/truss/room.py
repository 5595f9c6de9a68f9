"""Whether a truss view fits in memory. It is better refused than killed half way."""

import contextlib
import os
from functools import cache
from pathlib import Path

from hgraph.errors import InputError

EDGE_BYTES = 250  # at the peak of a build or an opening
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_room(view: str, edges: int) -> None:
    if (needed := EDGE_BYTES * edges) > memory():
        raise InputError(
            f"truss view {view} needs about {needed / 2**20:,.0f} MiB for {edges:,} edges, but "
            f"this process may have {memory() / 2**20:,.0f} MiB; "
            "give it a filter or a window, or drop it"
        )


@cache
def memory() -> int:
    """The least of the machine's memory, its container's and this process's, as far as known."""
    limits = [2**62]
    if os.name == "posix":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [
            resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
    for path in _GROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)
