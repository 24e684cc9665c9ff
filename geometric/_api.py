"""The public functions on point sets: check the input, state the problem, and hand it to the driver."""

import math
from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from transship.driver._keywords import takes_options
from transship.driver._rounds import drive
from transship.geometric._checks import (
    Numbers,
    checked_mass,
    checked_norm,
    checked_numbers,
    checked_pair,
    checked_penalty,
    checked_per_point,
    checked_points,
    checked_weights,
)
from transship.geometric._masses import balanced_masses, given_masses, normalized_masses, partial_masses
from transship.geometric._problem import Masses, PointProblem
from transship.geometric._results import MatchResult, TransportResult
from transship.geometric.costs._norm import SPHERE
from transship.geometric.metric._small import is_small
from transship.model._run import Options, Run
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError
from transship.runtime._memory import require_memory

EARTH_RADIUS_KM = 6371.0088
_MOST_POINTS = 100_000_000  # edges are numbered in int32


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
    run = Run(**options)
    x, y = checked_pair(x, y)
    penalty = checked_penalty(mass_penalty, partial, normalize)
    masses = stated_masses(
        checked_weights("a", a, "x", len(x)), checked_weights("b", b, "y", len(y)), normalize, penalty
    )
    return _solve(PointProblem(x, y, masses, checked_norm(norm), penalty=penalty), run)


@takes_options
def transport(
    points: ArrayLike, supply: ArrayLike, *, norm: float = 2, **options: Unpack[Options]
) -> TransportResult:
    """Move the positive supplies to the negative ones, which are never rescaled.

    This is `emd` with x = y = `points`, a the positive part and b the negative part, so the plan is n×n.
    Whole supplies give a whole plan.
    """
    run = Run(**options)
    points = checked_points("points", points)
    signed, precision = checked_per_point("supply", supply, "points", len(points))
    complaint = "supply sends {:.17g} in all but receives {:.17g}: make it sum to 0"
    masses = balanced_masses(np.maximum(signed, 0), np.maximum(-signed, 0), precision, complaint)
    return _solve(PointProblem(points, points, masses, checked_norm(norm)), run)


@takes_options
def match(x: ArrayLike, y: ArrayLike, *, norm: float = 2, **options: Unpack[Options]) -> MatchResult:
    """Pair x[i] with y[permutation[i]] so that the sum of the distances is least, to within `eps`."""
    run = Run(**options)
    x, y = checked_pair(x, y)
    if len(x) != len(y):
        raise InputError(
            f"x has {len(x)} points and y has {len(y)}: match needs as many of each, but emd does not"
        )
    ones = np.ones(len(x), np.int64)
    problem = PointProblem(x, y, Masses(ones, ones, 1.0), checked_norm(norm), matching=True)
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
    run = Run(**options)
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
    require_room(2 * first.values.size, len(shape))
    cells = np.ascontiguousarray(
        np.indices(shape).reshape(len(shape), -1).T * checked_spacing(spacing, len(shape))
    )
    return _solve(
        PointProblem(cells, cells, masses, checked_norm(norm), penalty=penalty, grid_shape=shape), run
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
    run = Run(**options)
    x, y = unit_vectors("x", x), unit_vectors("y", y)
    penalty = checked_penalty(mass_penalty, partial, normalize)
    masses = stated_masses(
        checked_weights("a", a, "x", len(x)), checked_weights("b", b, "y", len(y)), normalize, penalty
    )
    return _solve(PointProblem(x, y, masses, SPHERE, EARTH_RADIUS_KM, penalty), run)


def stated_masses(a: Numbers, b: Numbers, normalize: bool, penalty: float | None) -> Masses:
    sent, received = a.values.ravel(), b.values.ravel()
    if normalize:
        return normalized_masses(sent, received)
    if penalty == math.inf:
        return partial_masses(sent, received)
    if penalty is not None:
        return given_masses(sent, received)
    complaint = (
        "a totals {:.17g} and b totals {:.17g}: make them equal, pass normalize=True, "
        "or allow the difference with mass_penalty or partial=True"
    )
    return balanced_masses(sent, received, max(a.precision, b.precision), complaint)


def checked_spacing(spacing: ArrayLike, axes: int) -> Floats:
    sides = checked_numbers("spacing", spacing).values
    if sides.shape not in ((), (1,), (axes,)) or not sides.min() > 0:
        raise InputError(
            f"spacing is {sides.tolist()}: pass one positive number, or one for each of the {axes} axes"
        )
    return sides


def unit_vectors(name: str, given: ArrayLike) -> Floats:
    degrees = checked_points(name, given)
    if degrees.shape[1] != 2:
        raise InputError(
            f"{name} has {degrees.shape[1]} columns: pass rows of (latitude, longitude) in degrees"
        )
    for column, word, limit, remedy in (
        (0, "latitude", 90, "the columns may be swapped; pass (latitude, longitude)"),
        (1, "longitude", 360, "pass degrees"),
    ):
        if (outside := np.abs(degrees[:, column]) > limit).any():
            row = int(outside.argmax())
            raise InputError(
                f"{name} has the {word} {degrees[row, column]:g} at row {row}, past ±{limit}: {remedy}"
            )
    # One place must give one vector: at a pole whatever the longitude, and on either side of the date line.
    latitude, longitude = degrees.T
    longitude = np.radians(longitude - 360.0 * (longitude >= 180) + 360.0 * (longitude < -180))
    ring = np.where(np.abs(latitude) == 90, 0.0, np.cos(np.radians(latitude)))
    return np.column_stack((ring * np.cos(longitude), ring * np.sin(longitude), np.sin(np.radians(latitude))))


def require_room(count: int, dimension: int) -> None:
    if count > _MOST_POINTS:
        raise InputError(
            f"there are {count:,} points, and the limit is {_MOST_POINTS:,}: pass a sample, or bin them"
        )
    require_memory(count * (1400 + 48 * dimension), f"solving {count:,} points")


def front_end_name(run: Run, norm: float, penalty: float | None) -> str:
    """The front end for the run's method, at any size."""
    if run.method != "paper":
        return "points"
    if penalty is not None or norm == SPHERE:
        raise InputError("method='paper' covers neither unequal mass nor the globe: use the default method")
    return "points-paper"


def _solve(problem: PointProblem, run: Run) -> TransportResult:
    name = "points-small" if is_small(problem, run) else front_end_name(run, problem.norm, problem.penalty)
    require_room(len(problem.x) + len(problem.y), problem.x.shape[1])
    return cast(TransportResult, drive(name, problem, run))
