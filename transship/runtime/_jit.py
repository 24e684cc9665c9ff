"""The one way in which loops are compiled.

numba notices an edit only in a kernel's own file. After changing a kernel that kernels in other
files call, delete their `__pycache__`.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache wherever a cache can be written.

    There is no fastmath: kernels make certificates, and must give the same bits on every run.
    """
    try:
        compiled = numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # a read-only install with no writable home
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """A small helper that is pasted into the kernels that call it."""
    return cast(_Function, numba.njit(function, error_model="numpy", inline="always"))


@inline
def as_int64(index: int) -> int:
    """An int32 or a literal as an int64, so that the kernel it is passed to keeps one signature."""
    return numba.int64(index)  # type: ignore[no-any-return]


def helper(function: _Function) -> _Function:
    """A part of a hot kernel that allocates nothing, so that calling it need not count references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(_Function, numba.njit(function, error_model="numpy", **options))
