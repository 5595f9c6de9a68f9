"""Compiled loops. They check no bounds, do no I/O and hold no lock.

A kernel that needs a list which is not cached sets the vertex aside in `Work.missed`; its caller
fetches those in one batch and calls again.
"""

import zlib
from collections.abc import Callable
from functools import singledispatch
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from coprocessor_workers import pairs
from coprocessor_workers.kernels.compiling import compiled

Function = TypeVar("Function", bound=Callable[..., Any])

AS_STEP: Any = {"_nrt": False, "forceinline": True}
_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
_CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if that can be done.

    numba notices edits only to a kernel's own file, so the name under which it is cached also
    holds a checksum of all the files that it may draw on.
    """
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    return cast(Function, compiled(function))


def step(function: Function) -> Function:
    """A part of other kernels. It allocates nothing, so it need not count references."""
    return numba.extending.register_jitable(**AS_STEP)(function)


def inline(function: Function) -> Function:
    """A step that returns part of an array, which numba allows only once it is in its caller."""
    return cast(Function, numba.njit(inline="always")(function))


def generic(function: Function) -> Function:
    """A step that has a body for each class of its first argument, given by `implements`."""
    dispatcher = singledispatch(function)

    @numba.extending.overload(dispatcher, jit_options=AS_STEP, strict=False)
    def choose(first: Any, second: Any) -> Any:
        return dispatcher.dispatch(first.instance_class)

    return cast(Function, dispatcher)


def implements(function: Any, kind: type) -> Callable[[Function], Function]:
    return function.register(kind)


for _function in (pairs.pack, pairs.first_of, pairs.second_of):
    step(_function)
