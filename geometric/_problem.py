"""A checked transport problem between two point sets, with exact masses."""

import math
from typing import NamedTuple

import numpy as np

from transship.runtime._arrays import Floats, Integers


class Masses(NamedTuple):
    """Weights as whole numbers of a `unit`, so that plans are recovered with no rounding at all."""

    sent: Integers
    received: Integers
    unit: float


class PointProblem(NamedTuple):
    """Move the masses at `x` (n, d) to `y` (m, d). The arrays are our own copies.

    Attributes:
        norm: From 1 to infinity, or `SPHERE`.
        radius: Multiplies every distance; it is 1 except on the globe.
        penalty: What a unit left unmatched costs. Infinity lets the heavier side's excess, and nothing
            else, stay for free. None means that the totals are equal and everything moves.
        matching: Every mass is 1, and the result is a permutation.
        grid_shape: The points are the cells of a grid of this shape.
    """

    x: Floats
    y: Floats
    masses: Masses
    norm: float
    radius: float = 1.0
    penalty: float | None = None
    matching: bool = False
    grid_shape: tuple[int, ...] | None = None


def scale_exponent(x: Floats, y: Floats) -> int:
    """Dividing by 2 to this power brings the largest coordinate near 1, which keeps squares in range."""
    return math.frexp(max(np.abs(x).max(), np.abs(y).max()))[1] - 1
