"""How this project compiles with Numba.

Kernels never allocate, so they are built without Numba's reference counting, which would
otherwise cost more than a step itself. Their data are named tuples of arrays. An index is never
negative in compiled code: see ``pipeline``.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload_method
from numpy.typing import NDArray

from reusable_env.simulator.caching import cache_on_disk
from reusable_env.simulator.pipeline import Compiler

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.uint32]
Flags = NDArray[np.int8]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "pipeline_class": Compiler}
_INLINED = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, with a disk cache wherever one can be written."""
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    cache_on_disk(compiled)
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return cast(_Function, numba.njit(**_INLINED)(function))


def compiled_methods(protocol: type) -> None:
    """Let compiled code call a protocol's methods on any named tuple that defines them.

    A tuple that leaves a method out gets the protocol's, which does nothing.
    """
    for name, member in vars(protocol).items():
        if callable(member) and not name.startswith("_"):
            overload_method(numba.types.BaseNamedTuple, name, strict=False, jit_options=_INLINED)(
                _method_finder(member)
            )


def entry_point(compiled: _Function, *arguments: object) -> _Function:
    """Return a kernel's machine code for arguments of exactly these types.

    Calling it skips Numba's look at the argument types, which takes longer than a step. The
    caller must therefore keep every array's dtype, rank and C order as they are here.
    """
    signature = tuple(numba.typeof(argument) for argument in arguments)
    return cast(_Function, cast(Any, compiled).compile(signature))


def _method_finder(declared: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(declared)  # Numba reads the signature.
    def find(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, declared.__name__, declared)

    return find
