"""Compiled loops. They check no bounds, do no I/O and hold no lock.

A kernel that needs a list which is not cached sets the vertex aside in `Work.missed`; its caller
fetches those in one batch and calls again.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from coprocessor_workers.kernels.compiling import compiled

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_SHARED = zlib.crc32((_HERE / "state.py").read_bytes() + (_HERE.parent / "rules.py").read_bytes())


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if that can be done.

    numba notices edits only to a kernel's own file, so the name under which it is cached also
    holds a checksum of the files that kernels share.
    """
    function.__qualname__ += f"_{_SHARED:08x}"
    return cast(Function, compiled(function))


def step(function: Function) -> Function:
    """A part of other kernels. It allocates nothing, so it need not count references."""
    return numba.extending.register_jitable(_nrt=False, forceinline=True)(function)


def inline(function: Function) -> Function:
    """A step that returns part of an array, which numba allows only once it is in its caller."""
    return cast(Function, numba.njit(inline="always")(function))
