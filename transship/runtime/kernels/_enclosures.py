"""Sums that know their own rounding error, for the certifier. No solver computes with these.

Each operation recovers what rounding lost, so a result that float64 can hold comes out exact, and any other
is enclosed between neighbouring floats.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from transship.runtime.kernels._jit import helper
from transship.runtime.kernels._rounding import two_sum

# The sum is the first two added up, give or take twice the third.
Total = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)

_UNDERFLOW = 2.0**-960  # below this, a product's error may itself be rounded
_LEAST = 5e-324


def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    return types.float64(*[types.float64] * 3), lambda _, builder, __, operands: builder.fma(*operands)


_fma = intrinsic(_fused)  # a·b + c, rounded once
_fma.py_func = lambda a, b, c: float(Fraction(a) * Fraction(b) + Fraction(c))  # for the interpreter


@helper
def two_product(a: float, b: float) -> tuple[float, float]:
    """a·b rounded, and what the rounding lost."""
    product = a * b
    return product, _fma(a, b, -product)


@helper
def add(total: Total, term: float) -> Total:
    high, error = two_sum(total[0], term)
    low, lost = two_sum(total[1], error)
    return high, low, total[2] + abs(lost)


@helper
def add_product(total: Total, a: float, b: float) -> Total:
    product, error = two_product(a, b)
    high, low, doubt = add(total, product)
    low, lost = two_sum(low, error)
    return high, low, doubt + abs(lost) + (_LEAST if abs(product) < _UNDERFLOW and a != 0 and b != 0 else 0.0)


@helper
def add_up(a: float, b: float) -> float:
    """a + b, rounded towards infinity."""
    total, error = two_sum(a, b)
    return np.nextafter(total, np.inf) if error > 0 else total


@helper
def negated(total: Total) -> Total:
    return -total[0], -total[1], total[2]


@helper
def ceiling(total: Total) -> float:
    """A float that the sum does not exceed."""
    high, low = two_sum(total[0], total[1])
    return add_up(high, add_up(low, 2 * total[2]))


@helper
def floor(total: Total) -> float:
    return 0.0 - ceiling(negated(total))


@helper
def scaled_ceiling(total: Total, factor: float, divisor: float) -> float:
    """A float that total · factor / divisor does not exceed, for a positive factor and divisor."""
    scaled = add_product(add_product((0.0, 0.0, total[2] * factor), total[0], factor), total[1], factor)
    quotient = (scaled[0] + scaled[1]) / divisor
    remainder = add_product(scaled, -quotient, divisor)
    quotient += (remainder[0] + remainder[1]) / divisor
    short = ceiling(add_product(scaled, -quotient, divisor))
    return add_up(quotient, short / divisor * (1 + 2.0**-50) + _LEAST) if short > 0 else quotient
