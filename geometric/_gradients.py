"""The derivatives of the earth mover's distance, read off its plan and its duals.

The cost is the least of linear functions of the distances, so moving a point changes it through the optimal
plan. It is the greatest of linear functions of the weights, so a weight changes it through its optimal dual.
"""

import math
from dataclasses import dataclass, fields
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from transship.driver._keywords import takes_options
from transship.driver._rounds import new_run
from transship.geometric._api import posed, solve
from transship.geometric.costs._choice import Metric, ground_cost
from transship.geometric.costs._cost import GroundCost
from transship.geometric.costs._function import Function
from transship.geometric.search._cells import cells_of
from transship.geometric.search._order import sort_in_space
from transship.model._result import Result
from transship.model._run import Options
from transship.runtime._arrays import Floats, frozen
from transship.runtime._errors import InputError
from transship.runtime._workers import Workers, spans

_BLOCK = 1 << 22  # coordinates handled at a time


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GradientResult(Result):
    """A certified distance and its derivatives.

    Attributes:
        grad_x, grad_y: With respect to the points, in the shapes of x and y.
        grad_a, grad_b: With respect to the weights as they were given, before any normalising.
    """

    __module__ = "transship"
    grad_x: Floats
    grad_y: Floats
    grad_a: Floats
    grad_b: Floats


@takes_options
def emd_gradients(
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
) -> GradientResult:
    """`emd`, with its gradients with respect to the points and the weights. The arguments are the same.

    At `eps=0` they are the derivatives, wherever those exist. Above it they are those of the plan and the
    duals found. Mass that stays in place has no gradient, and a weight of 0 gets the derivative of
    raising it. With `normalize=False` and totals that must agree, `grad_a` and `grad_b` hold for changes that
    keep them equal. Of the metrics, the norms, "sqeuclidean" and "cosine" have gradients.
    """
    run, cost = new_run(**options), ground_cost(metric, norm)
    if isinstance(cost, Function):
        raise InputError(
            f"metric={metric!r} has no gradient: pass a norm, 'sqeuclidean' or 'cosine', "
            "or take the plan of emd and differentiate your own cost under it"
        )
    problem = posed(x, y, a, b, cost, normalize, mass_penalty, partial)
    solved, first, second = solve(problem, run), problem.x, problem.y
    sent, received = problem.source.weights.values, problem.target.weights.values
    u, v = solved.potentials
    limits = (math.inf, math.inf) if mass_penalty is None else (mass_penalty, mass_penalty)
    if partial:
        # Equal totals are a kink. Take the side of it on which x has the excess.
        excess = math.fsum(np.concatenate((sent, -received)))
        shift = u[sent > 0].max() if u[sent > 0].max() > 0 and excess >= 0 else 0.0
        shift = -v[received > 0].max() if v[received > 0].max() > 0 and excess < 0 else shift
        u, v, limits = u - shift, v + shift, (0.0, math.inf) if excess >= 0 else (math.inf, 0.0)
    u = _duals_of_empty_points(first, u, sent > 0, second[received > 0], v[received > 0], cost, limits[0])
    v = _duals_of_empty_points(second, v, received > 0, first[sent > 0], u[sent > 0], cost, limits[1])
    mean_u, mean_v = (u * (sent / sent.sum())).sum(), (v * (received / received.sum())).sum()
    if normalize:
        u, v = (u - mean_u) / sent.sum(), (v - mean_v) / received.sum()
    elif mass_penalty is None and not partial:  # the duals' free constant gives each side half of the cost
        u, v = u - (mean_u - mean_v) / 2, v + (mean_u - mean_v) / 2
    grad_x, grad_y = _position_gradients(solved.plan, problem.source.given, problem.target.given, cost)
    return GradientResult(
        **{field.name: getattr(solved, field.name) for field in fields(Result)},
        grad_x=frozen(grad_x.reshape(np.shape(x))),
        grad_y=frozen(grad_y.reshape(np.shape(y))),
        grad_a=frozen(u),
        grad_b=frozen(v),
    )


def _duals_of_empty_points(
    points: Floats,
    duals: Floats,
    has_mass: np.ndarray,
    others: Floats,
    other_duals: Floats,
    cost: GroundCost,
    limit: float,
) -> Floats:
    """Raise the dual of each point without mass as far as it will go: that is the price of its first unit."""
    duals = duals.copy()
    if not has_mass.all():
        scale, workers = 2.0 ** cost.scale_exponent(points, others), Workers(1)
        ordered = sort_in_space(others / scale, workers)
        cells = cells_of(ordered.points, ordered.seam)
        found = cost.c_transform(
            points[~has_mass] / scale, cells, -other_duals[ordered.order] / scale, workers
        )
        duals[~has_mass] = np.minimum(found.totals[:, 0] * scale, limit)
    return duals


def _position_gradients(plan: csr_array, x: Floats, y: Floats, cost: GroundCost) -> tuple[Floats, Floats]:
    """The gradients of Σ plan·distance."""
    entries, scale = plan.tocoo(), 2.0 ** cost.scale_exponent(x, y)
    x, y = x / scale, y / scale
    grad_x, grad_y = np.zeros_like(x), np.zeros_like(y)
    for span in spans(entries.nnz, max(1, _BLOCK // x.shape[1])):
        rows, columns = (ends[span].astype(np.int32) for ends in entries.coords)
        at_x, at_y = cost.gradients(x, rows, y, columns)
        np.add.at(grad_x, rows, at_x * entries.data[span, None])
        np.add.at(grad_y, columns, at_y * entries.data[span, None])
    return grad_x, grad_y
