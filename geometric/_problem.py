"""A checked transport problem between two point sets, with exact masses."""

from typing import NamedTuple

from transship.geometric.costs._cost import GroundCost
from transship.runtime._arrays import Floats, Integers


class Masses(NamedTuple):
    """Weights as whole numbers of a `unit`, so that plans are recovered with no rounding at all."""

    sent: Integers
    received: Integers
    unit: float


class PointProblem(NamedTuple):
    """Move the masses at `x` (n, d) to `y` (m, d). The arrays are our own copies.

    Attributes:
        penalty: What a unit left unmatched costs. Infinity lets the heavier side's excess, and nothing
            else, stay for free. None means that the totals are equal and everything moves.
        matching: Every mass is 1, and the result is a permutation.
        grid_shape: The points are the cells of a grid of this shape.
    """

    x: Floats
    y: Floats
    masses: Masses
    cost: GroundCost
    penalty: float | None = None
    matching: bool = False
    grid_shape: tuple[int, ...] | None = None
