"""The one way in which loops are compiled."""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.registry import CPUDispatcher

from transship.runtime._forks import guard_forks
from transship.runtime._interrupts import handle_held_signals, uninterrupted
from transship.runtime.kernels._cache import KernelCache
from transship.runtime.kernels._interpreter import INTERPRETER, Unsupported

_Function = TypeVar("_Function", bound=Callable[..., object])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

# An int32 or a literal in its plain type, so that the kernel it is passed to keeps one signature.
as_int64 = cast(Callable[[int], int], np.int64)
as_bool = cast(Callable[[bool], bool], np.bool_)


class _Kernel(CPUDispatcher):  # type: ignore[misc]  # numba is untyped
    """numba crashes if Ctrl-C raises while it converts a kernel's arguments or result, so that must wait."""

    def __call__(self, *arguments: object) -> object:
        return uninterrupted(CPUDispatcher.__call__, self, *arguments)


class _CompilerPasses(event.Listener):  # type: ignore[misc]
    """Compiling takes seconds. Between its passes numba expects exceptions, so Ctrl-C need not wait."""

    def on_start(self, _: object) -> None:
        handle_held_signals()

    def on_end(self, _: object) -> None:
        pass


event.register("numba:run_pass", _CompilerPasses())
guard_forks()


def kernel(function: _Function) -> _Function:
    """Compile on the first call that is not tiny, release the GIL, and cache wherever that can be done.

    There is no fastmath: kernels make certificates, and must give the same bits on every run.
    """
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(OSError, AttributeError):  # no source to stamp it with, or another numba
        compiled._cache = KernelCache(function)
        _interpret_while_tiny(compiled)
    if isinstance(compiled, CPUDispatcher):
        compiled.__class__ = _Kernel
    return cast(_Function, compiled)


def _interpret_while_tiny(compiled: Any) -> None:
    """numba asks `_compile_for_args` what to call when it has no machine code, so warm calls pay nothing."""
    compile_for = _without_collecting(compiled._compile_for_args)
    is_uncached = cache(compiled._cache.is_empty)

    def interpret(*arguments: object) -> object:
        with suppress(Unsupported):
            return INTERPRETER.run(compiled.py_func, arguments)
        return compile_for(*arguments)(*arguments)

    def choose(*arguments: object) -> Any:
        return interpret if INTERPRETER.suits(arguments) and is_uncached() else compile_for(*arguments)

    compiled._compile_for_args = choose


def _without_collecting(function: Callable[..., Any]) -> Callable[..., Any]:
    """The compiler makes millions of short-lived objects, and searching them for cycles slows it."""

    def call(*arguments: object) -> Any:
        if not gc.isenabled():
            return function(*arguments)
        try:
            gc.disable()
            return function(*arguments)
        finally:
            gc.enable()

    return call


def inline(function: _Function) -> _Function:
    """A small helper that is pasted into the kernels that call it."""
    return cast(_Function, numba.njit(function, inline="always", **_OPTIONS))


def helper(function: _Function) -> _Function:
    """A part of a hot kernel that allocates nothing, so that calling it need not count references."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(_Function, numba.njit(function, **options, **_OPTIONS))
