"""Whether a truss view fits in memory. It is better refused than killed half way."""

import contextlib
import os
from functools import cache
from pathlib import Path

from hgraph.errors import InputError

EDGE_BYTES = 250  # at the peak of a build or an opening
_NONE = 2**62
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_room(view: str, edges: int, is_new: bool) -> None:
    """A view that `is_new` to this process must fit beside what that already holds."""
    if (needed := EDGE_BYTES * edges) > (room := memory(is_new)):
        raise InputError(
            f"truss view {view} needs about {needed / 2**20:,.0f} MiB for {edges:,} edges, but "
            f"there is room for {room / 2**20:,.0f} MiB; give it a filter or a window, or drop it"
        )


def memory(only_free: bool) -> int:
    """The least that the machine, a container and the process's limits are known to allow."""
    used = _used() if only_free else (0, 0, 0)
    return max(0, min(limit - own for limit, own in zip(_limits(), used, strict=True)))


@cache
def _limits() -> tuple[int, int, int]:
    """On resident memory, on addresses, and on data."""
    if os.name != "posix":
        return _NONE, _NONE, _NONE
    import resource

    resident = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for path in _GROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            resident = min(resident, int(Path(path).read_text()))
    addresses, data = (
        resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    )
    return resident, addresses if addresses > 0 else _NONE, data if data > 0 else _NONE


def _used() -> tuple[int, int, int]:
    """The same three, where Linux tells them. Mapped files are not resident for good."""
    try:
        size, resident, shared, _, _, data, _ = map(
            int, Path("/proc/self/statm").read_text().split()
        )
    except (OSError, ValueError):
        return 0, 0, 0
    page = os.sysconf("SC_PAGE_SIZE")
    return (resident - shared) * page, size * page, data * page
