"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from transship.runtime.compiling._dispatcher import as_kernel, jit
from transship.runtime.compiling._numba_internals import HELPER_OPTIONS, KERNEL_OPTIONS

_Function = TypeVar("_Function", bound=Callable[..., object])

# An int32 or a literal in its plain type, so that the kernel it is passed to keeps one signature.
as_int64 = cast(Callable[[int], int], np.int64)
as_bool = cast(Callable[[bool], bool], np.bool_)


def kernel(function: _Function) -> _Function:
    """A function that runs as machine code, without the GIL.

    The build compiles it for the types in its annotations, so callers must pass exactly those.
    There is no fastmath: kernels make certificates, and must give the same bits on every processor.
    """
    return cast(_Function, as_kernel(jit(function, nogil=True, **KERNEL_OPTIONS)))


def inline(function: _Function) -> _Function:
    """A small helper that is pasted into the kernels that call it."""
    return cast(_Function, jit(function, inline="always", **KERNEL_OPTIONS))


def helper(function: _Function) -> _Function:
    """A part of a hot kernel that allocates nothing, so that calling it need not count references."""
    return cast(_Function, jit(function, forceinline=True, **HELPER_OPTIONS))
