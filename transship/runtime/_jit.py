"""The one way in which loops are compiled and cached."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

_IMPORT = re.compile(r"^from (transship\.[\w.]+) import (\w*)", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache wherever a cache can be written.

    There is no fastmath: kernels make certificates, and must give the same bits on every run.
    """
    try:
        compiled = numba.njit(function, nogil=True, error_model="numpy", cache=True)
        # numba compares this first, before it unpickles types that an upgrade may have moved.
        compiled._cache._cache_file._version += _stamp(function.__module__)
    except (RuntimeError, OSError, AttributeError):  # nowhere to write, no source, or another numba
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(_Function, compiled)


@cache
def _stamp(module: str) -> str:
    """A hash of all the source that a module's kernels can reach: its own, and that of its imports.

    numba looks at a kernel's own file only, though it compiles in the kernels and constants of others, and
    pip leaves the cache behind on an upgrade.
    """
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    digest = hashlib.sha256(source)
    for home, name in _IMPORT.findall(source.decode()):
        digest.update(_stamp(f"{home}.{name}" if f"{home}.{name}" in sys.modules else home).encode())
    return digest.hexdigest()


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
