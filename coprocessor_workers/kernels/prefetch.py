"""Asking the processor for memory ahead of its use, which numba has no function for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from coprocessor_workers.arrays import Array
from coprocessor_workers.kernels import AS_STEP

_FOR_READING, _INTO_ALL_CACHES, _DATA = 0, 3, 1


def prefetch(array: Array, index: int) -> None:
    """The index counts through all the array's dimensions. One past its end is harmless."""


@overload(prefetch, jit_options=AS_STEP, strict=False)
def _compiled(array: Any, index: Any) -> Any:
    return lambda array, index: _instruction(array, index)  # type: ignore[call-arg]


@intrinsic
def _instruction(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, arguments[1:]), cgutils.voidptr_t)
        hints = list(map(cgutils.int32_t, (_FOR_READING, _INTO_ALL_CACHES, _DATA)))
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *hints)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *hints])

    return types.void(array, types.intp), generate
