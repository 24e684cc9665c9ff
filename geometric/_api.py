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
    grid_points,
    require_room,
)
from transship.geometric._masses import balanced_masses, stated_masses
from transship.geometric._problem import Masses, PointProblem
from transship.geometric._results import MatchResult, TransportResult
from transship.geometric.costs._cost import GroundCost
from transship.geometric.costs._norm import Norm
from transship.geometric.costs._sphere import GreatCircle
from transship.geometric.metric._small import is_small
from transship.model._run import Options, Run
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
    x, y = checked_pair(x, y)
    penalty = checked_penalty(mass_penalty, partial, normalize)
    weights = checked_weights("a", a, "x", len(x)), checked_weights("b", b, "y", len(y))
    masses = stated_masses(*weights, normalize, penalty)
    return _solve(PointProblem(x, y, masses, Norm(checked_norm(norm)), penalty), run)


@takes_options
def transport(
    points: ArrayLike, supply: ArrayLike, *, norm: float = 2, **options: Unpack[Options]
) -> TransportResult:
    """Move the positive supplies to the negative ones, which are never rescaled.

    This is `emd` with x = y = `points`, a the positive part and b the negative part, so the plan is n×n.
    Whole supplies give a whole plan.
    """
    run = new_run(**options)
    points = checked_points("points", points)
    signed, precision = checked_per_point("supply", supply, "points", len(points))
    complaint = "supply sends {:.17g} in all but receives {:.17g}: make it sum to 0"
    masses = balanced_masses(np.maximum(signed, 0), np.maximum(-signed, 0), precision, complaint)
    return _solve(PointProblem(points, points, masses, Norm(checked_norm(norm))), run)


@takes_options
def match(x: ArrayLike, y: ArrayLike, *, norm: float = 2, **options: Unpack[Options]) -> MatchResult:
    """Pair x[i] with y[permutation[i]] so that the sum of the distances is least, to within `eps`."""
    run = new_run(**options)
    x, y = checked_pair(x, y)
    if len(x) != len(y):
        raise InputError(
            f"x has {len(x)} points and y has {len(y)}: match needs as many of each, but emd does not"
        )
    ones = np.ones(len(x), np.int64)
    problem = PointProblem(x, y, Masses(ones, ones, 1.0), Norm(checked_norm(norm)), matching=True)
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
    masses = stated_masses(checked_mass("a", first), checked_mass("b", second), normalize, penalty)
    cells = grid_points(shape, spacing)
    return _solve(
        PointProblem(cells, cells, masses, Norm(checked_norm(norm)), penalty, grid_shape=shape), run
    )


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
    run, cost = new_run(**options), GreatCircle()
    x, y = cost.points("x", x), cost.points("y", y)
    penalty = checked_penalty(mass_penalty, partial, normalize)
    weights = checked_weights("a", a, "x", len(x)), checked_weights("b", b, "y", len(y))
    masses = stated_masses(*weights, normalize, penalty)
    return _solve(PointProblem(x, y, masses, cost, penalty), run)


def front_end_name(run: Run, cost: GroundCost, penalty: float | None) -> str:
    """The front end for the run's method, at any size."""
    if not follows_the_paper(run):
        return "points"
    if penalty is not None or cost.on_globe:
        raise InputError("method='paper' covers neither unequal mass nor the globe: use the default method")
    return "points-paper"


def _solve(problem: PointProblem, run: Run) -> TransportResult:
    name = "points-small" if is_small(problem, run) else front_end_name(run, problem.cost, problem.penalty)
    require_room(len(problem.x) + len(problem.y), problem.x.shape[1])
    return cast(TransportResult, drive(name, problem, run))
