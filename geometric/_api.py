"""The public functions on point sets: check the input, state the problem, and hand it to the driver."""

from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from transship.driver._engines import follows_the_paper
from transship.driver._keywords import takes_options
from transship.driver._rounds import drive, new_run
from transship.geometric._checks import (
    checked_mass,
    checked_norm,
    checked_numbers,
    checked_pair,
    checked_penalty,
    checked_per_point,
    checked_points,
    checked_weights,
    require_room,
)
from transship.geometric._masses import balanced_masses, stated_masses
from transship.geometric._problem import Masses, PointProblem, Side, Space, grid_space, space_of
from transship.geometric._results import MatchResult, TransportResult
from transship.geometric.costs._cost import GroundCost
from transship.geometric.costs._norm import Norm
from transship.geometric.costs._sphere import GreatCircle
from transship.geometric.metric._small import is_small
from transship.model._numbers import Numbers
from transship.model._run import Options, Run
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError


@takes_options
def emd(
    x: ArrayLike,
    y: ArrayLike,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    norm: float = 2,
    normalize: bool = True,
    mass_penalty: float | None = None,
    partial: bool = False,
    **options: Unpack[Options],
) -> TransportResult:
    """The earth mover's distance between two point sets, with a plan and a proof of its gap.

    Args:
        x, y: Arrays of shape (n, d) and (m, d). A flat array is points on a line.
        a, b: Their weights. Without them every point weighs 1.
        norm: The p of the distance, from 1 to infinity.
        normalize: Scale each side to a total of 1. If False, the totals must agree, unless one of the
            next two is given.
        mass_penalty: What each unit of mass left unmatched costs, on either side.
        partial: Move all of the lighter side, and leave the heavier side's excess for free.
        **options: `eps` (0.01; 0 is exact), `method`, `preconditioner`, `time_limit` in seconds,
            `progress`, `seed` and `threads`.

    Raises:
        InputError: The input cannot be used; the message says where and what to do.
    """
    run = new_run(**options)
    (x, y), space = space_of(checked_pair(x, y), Norm(checked_norm(norm)))
    return _solve(_weighted_problem(x, y, a, b, space, normalize, mass_penalty, partial), run)


@takes_options
def transport(
    points: ArrayLike, supply: ArrayLike, *, norm: float = 2, **options: Unpack[Options]
) -> TransportResult:
    """Move the positive supplies to the negative ones, which are never rescaled.

    This is `emd` with x = y = `points`, a the positive part and b the negative part, so the plan is n×n.
    Whole supplies give a whole plan.
    """
    run = new_run(**options)
    (points,), space = space_of([checked_points("points", points)], Norm(checked_norm(norm)))
    signed, precision, exact = checked_per_point("supply", supply, "points", len(points))
    a, b = (
        Numbers(
            np.maximum(sign * signed, 0), precision, None if exact is None else np.maximum(sign * exact, 0)
        )
        for sign in (1, -1)
    )
    masses = balanced_masses(a, b, "supply sends {:.17g} in all but receives {:.17g}: make it sum to 0")
    return _solve(PointProblem(Side(points, a, points), Side(points, b, points), space, masses), run)


@takes_options
def match(x: ArrayLike, y: ArrayLike, *, norm: float = 2, **options: Unpack[Options]) -> MatchResult:
    """Pair x[i] with y[permutation[i]] so that the sum of the distances is least, to within `eps`."""
    run = new_run(**options)
    (x, y), space = space_of(checked_pair(x, y), Norm(checked_norm(norm)))
    if len(x) != len(y):
        raise InputError(
            f"x has {len(x)} points and y has {len(y)}: match needs as many of each, but emd does not"
        )
    ones, weights = np.ones(len(x), np.int64), Numbers(np.ones(len(x)))
    problem = PointProblem(
        Side(x, weights, x), Side(y, weights, y), space, Masses(ones, ones, 1.0), matching=True
    )
    return cast(MatchResult, _solve(problem, run))


@takes_options
def emd_grid(
    a: ArrayLike,
    b: ArrayLike,
    *,
    spacing: ArrayLike = 1.0,
    norm: float = 2,
    normalize: bool = True,
    mass_penalty: float | None = None,
    partial: bool = False,
    **options: Unpack[Options],
) -> TransportResult:
    """The earth mover's distance between two images or volumes of one shape, whose cells hold the mass.

    `spacing` is the side of a cell, or one side for each axis. The plan and the potentials number the
    cells in C order. The other arguments are those of `emd`.
    """
    run = new_run(**options)
    first, second = checked_numbers("a", a), checked_numbers("b", b)
    shape = first.values.shape
    if shape != second.values.shape:
        raise InputError(
            f"a has shape {shape} and b has {second.values.shape}: resize or pad them to one shape"
        )
    if not shape or not first.values.size:
        raise InputError(f"a and b have shape {shape}, with no cells: pass two images or volumes")
    penalty = checked_penalty(mass_penalty, partial, normalize)
    first, second = checked_mass("a", first).reshaped(-1), checked_mass("b", second).reshaped(-1)
    cells, space = grid_space(shape, spacing, Norm(checked_norm(norm)))
    sides, masses = (
        (Side(cells, first, cells), Side(cells, second, cells)),
        stated_masses(first, second, normalize, penalty),
    )
    return _solve(PointProblem(*sides, space, masses, bool(normalize), penalty), run)


@takes_options
def emd_geo(
    x: ArrayLike,
    y: ArrayLike,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    normalize: bool = True,
    mass_penalty: float | None = None,
    partial: bool = False,
    **options: Unpack[Options],
) -> TransportResult:
    """The earth mover's distance on the globe, in great-circle kilometres on a radius of 6371.0088 km.

    Each row of x and y is (latitude, longitude) in degrees. The other arguments are those of `emd`.
    """
    run, space = new_run(**options), Space(GreatCircle())
    x, y = checked_points("x", x).values, checked_points("y", y).values
    return _solve(_weighted_problem(x, y, a, b, space, normalize, mass_penalty, partial), run)


def _weighted_problem(
    x: Floats,
    y: Floats,
    a: ArrayLike | None,
    b: ArrayLike | None,
    space: Space,
    normalize: bool,
    mass_penalty: float | None,
    partial: bool,
) -> PointProblem:
    space.cost.check("x", x)
    space.cost.check("y", y)
    source = Side(x, checked_weights("a", a, "x", len(x)), space.cost.embedded(x))
    target = Side(y, checked_weights("b", b, "y", len(y)), space.cost.embedded(y))
    penalty = checked_penalty(mass_penalty, partial, normalize)
    masses = stated_masses(source.weights, target.weights, normalize, penalty)
    return PointProblem(source, target, space, masses, bool(normalize), penalty)


def front_end_name(run: Run, cost: GroundCost, penalty: float | None) -> str:
    """The front end for the run's method, at any size."""
    if not follows_the_paper(run):
        return "points"
    if penalty is not None or cost.on_globe:
        raise InputError("method='paper' covers neither unequal mass nor the globe: use the default method")
    return "points-paper"


def _solve(problem: PointProblem, run: Run) -> TransportResult:
    name = "points-small" if is_small(problem, run) else front_end_name(run, problem.cost, problem.penalty)
    if problem.space.grid_shape is None:  # a grid is asked before its cells are listed
        require_room(len(problem.x) + len(problem.y), problem.x.shape[1])
    return cast(TransportResult, drive(name, problem, run))
