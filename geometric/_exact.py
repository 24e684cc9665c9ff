"""Solves a small problem on points with its exact masses, where float64 could not prove `eps`."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from transship.geometric._problem import Answer, PointProblem
from transship.geometric.costs._cost import CEILING_EXCESS
from transship.graphs._exact import (
    ExactProblem,
    cost_of,
    float_above,
    in_floats,
    in_integers,
    is_optimal,
    rounded_down,
    rounding_loss,
)
from transship.model._bounds import Bounds
from transship.model._run import Run
from transship.runtime._arrays import Floats, Indices, Objects
from transship.runtime._errors import failed_check

MOST_PAIRS = 100_000  # each is an arc, held in Python's integers

_FINER = 80  # bits added to the costs, to make room for their floors


class Certified(NamedTuple):
    """A plan in the caller's mass, its duals, and the bounds that the check gave them."""

    rows: Indices
    columns: Indices
    amounts: Floats
    u: Floats
    v: Floats
    bounds: Bounds


def exact_masses(problem: PointProblem) -> tuple[Objects, int]:
    """The true supply of each point, those of the target negative, as integers over a common denominator."""
    (a, b), unit = in_integers(problem.source.weights.unrounded(), problem.target.weights.unrounded())
    sent, received = a.sum(), b.sum()
    if problem.normalize or (problem.penalty is None and sent != received):
        return np.r_[a * received, -b * sent], received * (sent if problem.normalize else unit)
    return np.r_[a, -b], unit


def exact_answer(problem: PointProblem, start: Answer, run: Run, may_abandon: bool) -> Certified:
    """The optimum on all pairs with their costs rounded down, which is then valued with them rounded up."""
    from transship.engines.simplex._refinement import refine  # loads SciPy's graphs, and is seldom needed

    n, m = len(problem.x), len(problem.y)
    upper = _as_network(problem)
    # A random part of the excess breaks ties, so that the plan is a forest.
    excess = np.random.default_rng(0).uniform(1, 2, n * m) * (CEILING_EXCESS + problem.space.relative_error)
    costs = upper.costs.copy()
    costs[: n * m] -= (costs[: n * m] >> _FINER) * rounded_down(excess, 1 << _FINER)
    lower = upper._replace(costs=costs)
    flow = np.zeros(len(costs), object)
    amounts = start.amounts.astype(np.float64) * problem.masses.unit
    flow[start.rows * m + start.columns] = rounded_down(amounts, lower.flow_unit)
    potential = rounded_down(np.r_[start.u, -start.v, 0.0], lower.cost_unit)
    flow, potential = refine(lower, flow, potential, run, may_abandon)
    if not is_optimal(lower, flow, potential):
        raise failed_check()
    if len(costs) > n * m:
        potential = potential - potential[-1]
    heights = in_floats(potential, lower.cost_unit)
    run.out_of_digits = True  # the only cause that a gap can now have
    cost = float_above(cost_of(upper, flow) * (1 + Fraction(problem.space.relative_error)))
    lower_bound = max(0.0, 0.0 - float_above(rounding_loss(lower, flow, heights) - cost_of(lower, flow)))
    used = np.flatnonzero(flow[: n * m]).astype(np.int32)
    amounts = in_floats(flow[used], lower.flow_unit)
    return Certified(
        used // m, used % m, amounts, heights[:n], 0.0 - heights[n:-1], Bounds(cost, lower_bound)
    )


def _as_network(problem: PointProblem) -> ExactProblem:
    """An arc for every pair, row by row, and then the arcs to and from a last node for unmatched mass."""
    n, m = len(problem.x), len(problem.y)
    rows, columns = np.indices((n, m), np.int32).reshape(2, -1)
    lengths = problem.cost.ceilings(problem.source.given, rows, problem.target.given, columns)
    supply, flow_unit = exact_masses(problem)
    excess, penalty = supply.sum(), problem.penalty
    is_charged = penalty is not None and penalty < math.inf
    leaving, entering = np.arange(n * (is_charged or excess > 0)), np.arange(m * (is_charged or excess < 0))
    prices = np.full(len(leaving) + len(entering), penalty if is_charged else 0.0)
    (costs,), cost_unit = in_integers(np.r_[lengths, prices])
    unlimited, nothing = 8 * abs(supply).sum() + 8, np.zeros(len(costs), object)
    return ExactProblem(
        tails=np.r_[rows, leaving, np.full(len(entering), n + m)].astype(np.int32),
        heads=np.r_[n + columns, np.full(len(leaving), n + m), n + entering].astype(np.int32),
        costs=costs << _FINER,
        lower=nothing,
        upper=nothing + unlimited,
        supply=np.r_[supply, np.array([-excess], object)],
        tolerance=np.zeros(n + m + 1, object),
        unlimited=unlimited,
        cost_unit=cost_unit << _FINER,
        flow_unit=flow_unit,
    )
