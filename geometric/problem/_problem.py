"""A checked transport problem between two point sets: as the caller gave it, and as the solvers take it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from transship.geometric.costs._cost import GroundCost
from transship.geometric.problem._validation import checked_spacing, require_room
from transship.geometric.search._table import CostRange
from transship.model._numbers import Numbers
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._errors import InputError
from transship.runtime._rounding import ULP


class Masses(NamedTuple):
    """Weights as whole numbers of a `unit`, so that plans are recovered with no rounding at all."""

    sent: Integers
    received: Integers
    unit: float


class Space(NamedTuple):
    """The cost between points, and how far float64's copy of the caller's coordinates can change it.

    Attributes:
        absolute_error, relative_error: Of any pair's cost. Both are 0 if the copy is exact.
        grid_shape: The points are the cells of a grid of this shape.
    """

    cost: GroundCost
    absolute_error: float = 0.0
    relative_error: float = 0.0
    grid_shape: tuple[int, ...] | None = None


class Side(NamedTuple):
    """The caller's points and weights, and those points in the coordinates that the solvers compute on."""

    given: Floats
    weights: Numbers
    points: Floats


class Spares(NamedTuple):
    """Where a problem is posed with a spare row, which gives what is left unmet, and a spare column likewise.

    Attributes:
        prices: What a unit costs that stays at each point of x, and then of y.
        mass: The amount that must move, or None if the prices decide that.
        moved: That amount in units, or 0.
        unit: That of the problem's `Masses`, unrounded.
        errors: Units less true mass, for the rows and then, negated, for the columns, each with its spare.
    """

    prices: Floats
    mass: float | None
    moved: int
    unit: Fraction
    errors: Floats


class PointProblem(NamedTuple):
    """Move the masses at `source` to `target`. The arrays are our own copies.

    Attributes:
        normalize: Each side's weights stand for shares of a total of 1.
        penalty: What a unit left unmatched costs. Infinity lets the heavier side's excess, and nothing
            else, stay for free. None means that the totals are equal and everything moves. With `spares`
            it is the highest of their prices.
        matching: Every mass is 1, and the result is a permutation.
        spares: For a set amount, or a penalty that varies. Only the bipartite front end takes these.
        cost_range: Set by the bipartite front end, which has seen every cost by the time of the check.
    """

    source: Side
    target: Side
    space: Space
    masses: Masses
    normalize: bool = False
    penalty: float | None = None
    matching: bool = False
    cost_range: CostRange | None = None
    spares: Spares | None = None

    @property
    def x(self) -> Floats:
        return self.source.points

    @property
    def y(self) -> Floats:
        return self.target.points

    @property
    def cost(self) -> GroundCost:
        return self.space.cost

    @property
    def mass(self) -> float | None:
        return self.spares.mass if self.spares else None

    @property
    def has_counts(self) -> bool:
        """Whether all amounts are whole, and so were not rounded when they were written."""
        sides = self.source, self.target
        return not ((self.mass or 0) % 1 or any((side.weights.values % 1).any() for side in sides))


class Answer(NamedTuple):
    """What a solver claims: `amounts[k]` units go from `rows[k]` to `columns[k]`, and `u`, `v` are duals."""

    rows: Indices
    columns: Indices
    amounts: Integers
    u: Floats
    v: Floats


def space_of(clouds: Sequence[Numbers], cost: GroundCost) -> tuple[list[Floats], Space]:
    """The clouds in float64. Integers too large for it, such as times in nanoseconds, move to the origin."""
    if all(cloud.exact is None for cloud in clouds):
        values = [cloud.values for cloud in clouds]
        return values, Space(cost.fitted(values))
    exact = np.frompyfunc(Fraction, 1, 1)(np.concatenate([c.unrounded().astype(object) for c in clouds]))
    if cost.is_invariant:
        exact -= np.array([Fraction(int(axis)) for axis in exact.min(axis=0)])
    points = exact.astype(np.float64)
    error = 2 * float(abs(exact - np.frompyfunc(Fraction, 1, 1)(points)).sum(axis=1).max()) * (1 + ULP)
    values = np.split(points, np.cumsum([len(cloud.values) for cloud in clouds[:-1]]))
    return values, Space(cost.fitted(values), cost.error_of_moving(error, points) if error else 0.0)


def grid_space(shape: tuple[int, ...], spacing: ArrayLike, cost: GroundCost) -> tuple[Floats, Space]:
    """The place of each cell of a grid, in C order."""
    sides = checked_spacing(spacing, len(shape))
    require_room(2 * math.prod(shape), len(shape))
    points = np.ascontiguousarray(np.indices(shape).reshape(len(shape), -1).T * sides)
    # A place is rounded unless the side has bits to spare, and by little beside a step of one side.
    is_exact = max(shape) <= 2 or not (sides.ravel().view(np.int64) % (1 << max(shape).bit_length())).any()
    error = 0.0 if is_exact or not cost.is_invariant else 2 * cost.degree * max(shape) * ULP
    if cost.degree == 0:
        raise InputError(
            "metric='cosine' needs a direction for each cell, and a grid's first is at the origin: "
            "use another metric, or pass the cells to emd as points"
        )
    cost.check("the grid of cells", points)
    return points, Space(cost.fitted([points]), 0.0, error, shape)
