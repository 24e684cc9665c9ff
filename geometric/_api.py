"""The public functions on point sets: check the input, state the problem, and hand it to the driver."""

from contextlib import closing
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from transship.driver._engines import allows_dense_simplex, follows_the_paper
from transship.driver._keywords import takes_options
from transship.driver._rounds import drive, new_run
from transship.geometric._checks import (
    LARGEST,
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
from transship.geometric.costs._choice import Metric, ground_cost
from transship.geometric.costs._cost import GroundCost
from transship.geometric.costs._matrix import Matrix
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
    metric: Metric = None,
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
        metric: The cost of a pair, if it is not a norm: "sqeuclidean", whose optimum is the square of the
            Wasserstein-2 distance, "cosine", any other name that SciPy's `cdist` takes, or a function from
            two blocks of points to their matrix of costs.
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
    return solve(posed(x, y, a, b, ground_cost(metric, norm), normalize, mass_penalty, partial), run)


@takes_options
def emd_matrix(
    costs: Any,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    normalize: bool = True,
    mass_penalty: float | None = None,
    partial: bool = False,
    **options: Unpack[Options],
) -> TransportResult:
    """The cheapest plan under a matrix of costs, with a proof of its gap.

    Args:
        costs: An n×m array, memory map or SciPy sparse matrix. A dense one is not copied. Costs may be
            negative. Infinity forbids a pair, and so does an entry that a sparse matrix does not store.
        a, b: The weights of its rows and of its columns. Without them each weighs 1.

    The other arguments are those of `emd`.

    Raises:
        InputError: The input cannot be used; the message says where and what to do.
        InfeasibleError: Every plan needs a forbidden pair. Its `cut` numbers the rows, then the columns.
    """
    run = new_run(**options)
    if len(_shape_of(b)) == 2 and len(_shape_of(costs)) == 1:
        raise InputError("the third argument is a matrix: call emd_matrix(costs, a, b), with the costs first")
    with closing(run.workers):
        cost = Matrix(costs, run.workers)
    sides = []
    for name, weights, owner, count in zip("ab", (a, b), ("rows", "columns"), cost.shape, strict=True):
        ids = np.arange(count, dtype=np.float64)[:, None]
        sides.append(
            Side(ids, checked_weights(name, weights, f"costs has {count} {owner}", count, partial), ids)
        )
    return solve(_weighted_problem(sides[0], sides[1], Space(cost), normalize, mass_penalty, partial), run)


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
    signed, precision, exact = checked_per_point(
        "supply", supply, f"points has {len(points)} points", len(points)
    )
    a, b = (
        Numbers(
            np.maximum(sign * signed, 0), precision, None if exact is None else np.maximum(sign * exact, 0)
        )
        for sign in (1, -1)
    )
    masses = balanced_masses(a, b, "supply sends {:.17g} in all but receives {:.17g}: make it sum to 0")
    return solve(PointProblem(Side(points, a, points), Side(points, b, points), space, masses), run)


@takes_options
def match(
    x: ArrayLike, y: ArrayLike, *, metric: Metric = None, norm: float = 2, **options: Unpack[Options]
) -> MatchResult:
    """Pair x[i] with y[permutation[i]] so that the sum of the distances is least, to within `eps`."""
    run = new_run(**options)
    problem = posed(x, y, None, None, ground_cost(metric, norm), True, None, False)
    if len(problem.x) != len(problem.y):
        raise InputError(
            f"x has {len(problem.x)} points and y has {len(problem.y)}: "
            "match needs as many of each, but emd does not"
        )
    ones = np.ones(len(problem.x), np.int64)
    return cast(
        MatchResult,
        solve(problem._replace(masses=Masses(ones, ones, 1.0), normalize=False, matching=True), run),
    )


@takes_options
def emd_grid(
    a: ArrayLike,
    b: ArrayLike,
    *,
    spacing: ArrayLike = 1.0,
    metric: Metric = None,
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
    first, second = checked_mass("a", first).reshaped(-1), checked_mass("b", second).reshaped(-1)
    cells, space = grid_space(shape, spacing, ground_cost(metric, norm))
    points = space.cost.embedded(cells)
    sides = Side(cells, first, points), Side(cells, second, points)
    return solve(_weighted_problem(*sides, space, normalize, mass_penalty, partial), run)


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
    sides = _sides(x, y, a, b, space.cost, partial)
    return solve(_weighted_problem(*sides, space, normalize, mass_penalty, partial), run)


def posed(
    x: ArrayLike,
    y: ArrayLike,
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: GroundCost,
    normalize: bool,
    mass_penalty: float | None,
    partial: bool,
) -> PointProblem:
    """The problem that the arguments of `emd` state."""
    pair = checked_pair(x, y)
    shape = tuple(len(side.values) for side in pair)
    if a is not None and pair[0].values.shape[1] == 1 and _shape_of(a) == shape:
        raise InputError(
            f"the third argument has shape {shape}, as in POT's emd(a, b, M), but emd takes two point sets "
            "and then their weights: for a matrix of costs, call emd_matrix(M, a, b)"
        )
    (x, y), space = space_of(pair, cost)
    sides = _sides(x, y, a, b, space.cost, partial)
    return _weighted_problem(*sides, space, normalize, mass_penalty, partial)


def _shape_of(given: Any) -> tuple[int, ...]:
    try:
        return tuple(np.shape(given))
    except (ValueError, TypeError, RuntimeError):  # its own check will say what is wrong with it
        return ()


def _sides(
    x: Floats, y: Floats, a: ArrayLike | None, b: ArrayLike | None, cost: GroundCost, partial: bool
) -> tuple[Side, Side]:
    sides = []
    for name, given, weights_name, weights in (("x", x, "a", a), ("y", y, "b", b)):
        cost.check(name, given)
        masses = checked_weights(
            weights_name, weights, f"{name} has {len(given)} points", len(given), partial
        )
        sides.append(Side(given, masses, cost.embedded(given)))
    return sides[0], sides[1]


def _weighted_problem(
    source: Side, target: Side, space: Space, normalize: bool, mass_penalty: float | None, partial: bool
) -> PointProblem:
    penalty = checked_penalty(mass_penalty, partial, normalize)
    if partial and min(side.weights.values.max() for side in (source, target)) == LARGEST:
        raise InputError("a and b both have a weight that stands for no limit: give one side finite weights")
    masses = stated_masses(source.weights, target.weights, normalize, penalty)
    return PointProblem(source, target, space, masses, bool(normalize), penalty)


def check_paper(run: Run, cost: GroundCost, penalty: float | None) -> None:
    """Refuse `method="paper"`, or one of its preconditioners, on a problem that the paper does not cover."""
    if run.preconditioner not in ("auto", "cholesky") and not cost.is_metric:
        raise InputError(f"preconditioner={run.preconditioner!r} needs a norm: drop it")
    if follows_the_paper(run) and not cost.is_metric:
        raise InputError("method='paper' needs a norm, for its triangle inequality: use the default method")
    if follows_the_paper(run) and (penalty is not None or cost.on_globe):
        raise InputError("method='paper' covers neither unequal mass nor the globe: use the default method")


def front_end_name(problem: PointProblem, run: Run) -> str:
    """The front end for the run's method, at any size."""
    cost = problem.cost
    check_paper(run, cost, problem.penalty)
    if (not cost.is_metric or allows_dense_simplex(run)) and cost.prefers_table(problem.x, problem.y):
        return "bipartite"
    return "points-paper" if follows_the_paper(run) else "points"


def solve(problem: PointProblem, run: Run) -> TransportResult:
    name = "points-small" if is_small(problem, run) else front_end_name(problem, run)
    if problem.space.grid_shape is None:  # a grid is asked before its cells are listed
        require_room(len(problem.x) + len(problem.y), problem.x.shape[1])
    return cast(TransportResult, drive(name, problem, run))
