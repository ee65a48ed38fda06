"""Asking the processor for memory before it is needed. No result depends on it."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from reusable_env.simulator.jit import inline

_LINE = 64  # bytes


def _prefetch(typing: Any, array: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address, word = builder.gep(data, [values[1]]), ir.IntType(32)
        address = builder.bitcast(address, cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep close, data

    return types.none(array, types.int64), emit


prefetch: Any = intrinsic(_prefetch)
"""``prefetch(row, place)``: ``row[place]`` will be read soon."""


@inline
def prefetch_row(row: NDArray[Any]) -> None:
    """All of a contiguous row will be read soon."""
    for place in range(0, len(row), _LINE // row.itemsize):
        prefetch(row, place)
    prefetch(row, len(row) - 1)
