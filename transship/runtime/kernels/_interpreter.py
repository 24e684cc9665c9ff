"""Runs a kernel's own source in Python, so that a tiny problem need not wait for the compiler.

The bits must be those of the compiled kernel. So scalars are Python's, which mostly compute as numba's do or
else raise, and only the functions listed here exist. On any error the kernel is compiled after all.
Three differences would pass unseen, so kernels must avoid them: int64s that wrap around, `~` on a bool, and
the quotient of two integers past 2⁵³.
"""

import dis
import math
import operator
import time
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# In all of a call's arrays. Tasks that share an output have more, which is what makes undoing a call safe.
_MOST_ENTRIES = 5_000
_MOST_ALLOCATED = 50_000  # entries of an array that a kernel makes
_CONSTANTS = ("LOAD_CONST", "LOAD_SMALL_INT", "LOAD_GLOBAL")


class Unsupported(Exception):
    """The kernel has to be compiled. Its arguments are as they were."""


class Interpreter:
    """Interprets until it has spent `seconds_left`. A process with more work than that is better compiled."""

    def __init__(self, seconds: float) -> None:
        self.seconds_left = seconds

    def suits(self, arguments: tuple[Any, ...]) -> bool:
        return self.seconds_left > 0 and sum(array.size for array in _arrays_in(arguments)) <= _MOST_ENTRIES

    def run(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """What the compiled `function` would return. Raises `Unsupported` where that is in any doubt."""
        began = time.perf_counter()
        saved = [(array, array.copy()) for array in _arrays_in(arguments) if array.flags.writeable]
        try:
            with np.errstate(all="ignore"):
                return _unwrapped(_twin(function)(*_wrapped(arguments)))
        except Exception as error:
            for array, before in saved:
                array[...] = before
            raise Unsupported from error
        finally:
            self.seconds_left -= time.perf_counter() - began


INTERPRETER = Interpreter(seconds=2.0)


class _Array:
    """An array that yields Python's scalars. It has no arithmetic, as NumPy sums in another order."""

    def __init__(self, array: NDArray[Any]) -> None:
        if array.dtype in (np.float32, np.uint64):
            raise TypeError("Python has no scalar that rounds or wraps like this one")
        self.array, self.shape, self.size, self.dtype = array, array.shape, array.size, array.dtype

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return map(_wrapped, self.array)

    def __getitem__(self, index: Any) -> Any:
        return _wrapped(self.array[int(index) if isinstance(index, bool) else index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[int(index) if isinstance(index, bool) else index] = _unwrapped(value)

    def __eq__(self, other: object) -> bool:
        raise TypeError("arrays are not compared")

    def copy(self) -> "_Array":
        return _Array(self.array.copy())

    def ravel(self) -> "_Array":
        return _Array(self.array.ravel())

    def reshape(self, *shape: int) -> "_Array":
        return _Array(self.array.reshape(shape))

    def view(self, dtype: Any) -> "_Array":
        return _Array(self.array.view(dtype))

    def argmax(self) -> int:
        return int(self.array.argmax())

    def any(self) -> bool:
        return any(self.array.flat)

    def max(self) -> Any:
        return self.array.max().item()

    def sum(self) -> int:
        """Of integers only."""
        return sum(map(operator.index, self.array.flat))


class _Record:
    """A row of a structured array, with its fields as attributes."""

    def __init__(self, row: np.void) -> None:
        vars(self)["_row"] = row

    def __getattr__(self, field: str) -> Any:
        return self._row[field].item()

    def __setattr__(self, field: str, value: Any) -> None:
        self._row[field] = value


class _Int(int):
    def view(self, kind: "_Kind") -> Any:
        return np.int64(self).view(kind.dtype).item()


class _Float(float):
    def view(self, kind: "_Kind") -> Any:
        return np.float64(self).view(kind.dtype).item()


class _Kind:
    """One of NumPy's scalar types, as a `dtype` and as a cast that refuses to wrap or to start a hash."""

    def __init__(self, kind: Any) -> None:
        self.dtype = np.dtype(kind)

    def __call__(self, value: float) -> float:
        if self.dtype == np.float64:
            return _Float(value)
        limits = np.iinfo(self.dtype)
        if not limits.min <= value <= (limits.max if limits.min else min(limits.max, 2**32)):
            raise OverflowError(value)
        return _Int(value)


def _allocating(make: Callable[..., NDArray[Any]]) -> Callable[..., _Array]:
    def allocate(shape: Any, *rest: Any) -> _Array:
        if np.prod(shape) > _MOST_ALLOCATED:
            raise MemoryError("the work is not tiny after all")
        return _Array(make(shape, *rest))

    return allocate


def _on_floats(function: np.ufunc) -> Callable[..., Any]:
    return lambda *values: function(*map(float, values)).item()


# These functions are exact or correctly rounded. NumPy's sines and logarithms are not the compiler's.
_NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in ("inf", "nan", "pi", "bool_")},
    **{name: _Kind(name) for name in ("float64", "int8", "int32", "int64", "uint8", "uint32", "uint64")},
    **{name: _allocating(getattr(np, name)) for name in ("empty", "zeros", "ones", "full")},
    empty_like=lambda like: _Array(np.empty_like(like.array)),
    **{
        name: _on_floats(getattr(np, name))
        for name in ("ceil", "floor", "rint", "sqrt", "square", "nextafter", "isnan", "isinf", "isfinite")
    },
)

_MATH = SimpleNamespace(
    **{name: getattr(math, name) for name in ("inf", "nan", "frexp", "ldexp", "sqrt", "gcd")}
)
_BUILTINS = {
    each.__name__: each
    for each in (abs, bool, divmod, enumerate, float, int, len, max, min, range, round, slice)
}


@cache
def _twin(function: Any) -> Callable[..., Any]:
    """The same code, in a namespace where NumPy, arrays and other kernels have stand-ins."""
    for operand, operation in pairwise(dis.get_instructions(function)):
        if operation.argrepr.startswith("**") and operand.opname in _CONSTANTS:
            raise TypeError("the compiler turns a constant power into products, which round differently")
    names: dict[str, Any] = {"__builtins__": _BUILTINS}
    for name in set(function.__code__.co_names) & function.__globals__.keys():
        names[name] = _stand_in(function.__globals__[name])
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)


def _stand_in(value: Any) -> Any:
    if hasattr(value, "py_func"):
        return _twin(value.py_func)
    if isinstance(value, type) and issubclass(value, np.integer):
        return _Kind(value)
    return _NUMPY if value is np else _MATH if value is math else _wrapped(value)


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.generic):
        return _Record(value) if isinstance(value, np.void) else value.item()
    if isinstance(value, np.ndarray):
        return _Array(value)
    return _mapped(_wrapped, value) if isinstance(value, tuple) else value


def _unwrapped(value: Any) -> Any:
    if isinstance(value, tuple):
        return _mapped(_unwrapped, value)
    return value.array if isinstance(value, _Array) else value._row if isinstance(value, _Record) else value


def _mapped(function: Callable[[Any], Any], items: tuple[Any, ...]) -> Any:
    return getattr(items, "_make", tuple)(map(function, items))


def _arrays_in(value: Any) -> list[NDArray[Any]]:
    if isinstance(value, tuple):
        return [array for item in value for array in _arrays_in(item)]
    return [value] if isinstance(value, np.ndarray) else []
