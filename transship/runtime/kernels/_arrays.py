"""Array types. Kernels see only these, C-contiguous and writable, so each compiles once."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Objects = Any  # an array of Python's own numbers, for exact arithmetic; never passed to a kernel

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """Make an array of our own read-only, for a result."""
    array.setflags(write=False)
    return array


def sample_of(length: int, size: int = 1024) -> slice:
    """About `size` places in an array. The stride is odd, as arcs often come in pairs."""
    return slice(None, None, length // size | 1)
