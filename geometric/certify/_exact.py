"""Solves a small problem on points with its exact masses, where float64 could not prove `eps`."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from transship.engines.simplex._proofs import UnmetDemand
from transship.geometric.problem._problem import Answer, PointProblem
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
from transship.runtime._arrays import Flags, Floats, Indices, Objects
from transship.runtime._errors import InfeasibleError, failed_check

MOST_PAIRS = 100_000  # each is an arc, held in Python's integers

_FINER = 100  # bits added to the costs, to make room for breaking ties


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


def limited_masses(problem: PointProblem, mass: float) -> tuple[Objects, int, int]:
    """`exact_masses` for moving a set amount: the supplies, that amount, and their denominator.

    No point can use more than the amount, so a weight that stands for "no limit" is cut to twice that.
    """
    (supply, unit), n = exact_masses(problem), len(problem.x)
    moved, finer = (Fraction(mass) * unit).as_integer_ratio()
    supply = supply * finer
    moved = min(moved, supply[:n].sum(), -supply[n:].sum())  # which it can pass only by rounding
    limit = np.array([2 * moved], object)
    return np.maximum(np.minimum(supply, limit), -limit), moved, unit * finer


def excess_sign(problem: PointProblem) -> int:
    """1 if the source's own weights total more than the target's, −1 if less, and 0 if exactly as much."""
    a, b = problem.source.weights, problem.target.weights
    are_floats = a.exact is None and b.exact is None
    excess = math.fsum(np.r_[a.values, -b.values]) if are_floats else exact_masses(problem)[0].sum()
    return int(excess > 0) - int(excess < 0)


def refuse_if_blocked(problem: PointProblem, rows: Flags) -> None:
    """Raise `InfeasibleError` if these rows have more to send than the columns allowed to them can take."""
    (n, m), (supply, unit) = (len(problem.x), len(problem.y)), exact_masses(problem)
    reached = problem.cost.table(problem.x, problem.y).first_allowed((~rows).astype(np.int32)) == 0
    cut, excess = np.r_[rows, reached], supply.sum()
    numbering = f"In `cut`, rows are 0 to {n - 1} and columns {n} to {n + m - 1}"
    if problem.mass is not None:
        sent, received = supply[:n].sum(), -supply[n:].sum()
        most = Fraction(sent - supply[cut].sum(), unit)
        if most < problem.mass and most * unit < min(sent, received):
            raise InfeasibleError(
                f"mass is {problem.mass}, but no more than {float(most):.17g} can avoid the forbidden pairs, "
                f"as {_listed('row', np.flatnonzero(rows))} may be paired with "
                f"{_listed('column', np.flatnonzero(reached))} only. Move less, or allow more pairs. "
                f"{numbering}",
                np.flatnonzero(cut).tolist(),
            )
    elif supply[cut].sum() > max(excess, 0):
        # In partial transport the rows may keep their excess, so the fault is with the columns that are left.
        nodes = np.flatnonzero(~cut if excess > 0 else cut)
        sides = _listed("row", nodes[nodes < n]), _listed("column", nodes[nodes >= n] - n)
        short, others = sides[::-1] if excess > 0 else sides
        remedy = "pass normalize=False with a mass_penalty"
        if problem.normalize and n != m:  # scaling alone makes each of the fewer heavier than any other
            remedy = "pass normalize=False, partial=True to place just the lighter side, or a mass_penalty"
        raise InfeasibleError(
            f"no plan avoids the forbidden pairs: the mass of {short} exceeds that of all it may be paired "
            f"with ({others}). Allow more pairs, or {remedy}. {numbering}",
            nodes.tolist(),
        )


def _listed(kind: str, ids: np.ndarray) -> str:
    shown = ", ".join(map(str, ids[:5])) + (f" and {len(ids) - 5:,} more" if len(ids) > 5 else "")
    return f"{kind}{'s' * (len(ids) > 1)} {shown}" if len(ids) else f"no {kind}"


def exact_answer(problem: PointProblem, start: Answer, run: Run, may_abandon: bool) -> Certified:
    """The optimum on all pairs with their costs rounded down, which is then valued with them rounded up.

    Raises:
        InfeasibleError: Forbidden pairs leave no plan.
    """
    from transship.engines.simplex._refinement import refine  # loads SciPy's graphs, and is seldom needed

    n, m = len(problem.x), len(problem.y)
    lower, ceilings, rows, columns = _as_network(problem)
    # Breaking ties makes the plan a forest. It changes no cycle by as much as the costs' last bit.
    costs = lower.costs.copy()
    costs[: len(rows)] -= np.random.default_rng(0).integers(0, 1 << 20, len(rows)).astype(object)
    untied, amounts = lower._replace(costs=costs), np.zeros((n, m))
    amounts[start.rows, start.columns] = start.amounts.astype(np.float64) * problem.masses.unit
    flow = np.zeros(len(costs), object)
    flow[: len(rows)] = rounded_down(amounts[rows, columns], lower.flow_unit)
    potential = rounded_down(np.r_[start.u, -start.v, np.zeros(len(lower.supply) - n - m)], lower.cost_unit)
    try:
        flow, potential = refine(untied, flow, potential, run, may_abandon)
    except UnmetDemand as proof:
        cut = np.isin(np.arange(n + m), np.array(proof.cut))
        for rows_in in (cut[:n], ~cut[:n]):  # the proof is of too much supply, or of too much demand
            refuse_if_blocked(problem, rows_in)
        raise failed_check() from None
    if not is_optimal(untied, flow, potential):
        raise failed_check()
    if len(costs) > len(rows):
        potential = potential - potential[-1]
    heights = in_floats(
        (potential + (1 << _FINER - 1)) >> _FINER << _FINER, lower.cost_unit
    )  # without the ties' noise
    run.out_of_digits = True  # the only cause that a gap can now have
    error = Fraction(problem.space.relative_error)
    cost = float_above(cost_of(lower._replace(costs=ceilings), flow) * (1 + error))
    lower_bound = 0.0 - float_above(rounding_loss(lower, flow, heights) - cost_of(lower, flow) * (1 - error))
    lower_bound = max(lower_bound, 0.0) if lower.costs.min(initial=0) >= 0 else lower_bound
    used = np.flatnonzero(flow[: len(rows)])
    amounts = in_floats(flow[used], lower.flow_unit)
    return Certified(
        rows[used], columns[used], amounts, heights[:n], 0.0 - heights[n : n + m], Bounds(cost, lower_bound)
    )


def _as_network(problem: PointProblem) -> tuple[ExactProblem, Objects, Indices, Indices]:
    """An arc for every allowed pair, row by row, and then those to and from a last node for unmatched mass.

    If a set amount moves, that node is split in two: the spare row, and then the spare column.
    Returns that network with its costs rounded down, the costs rounded up, and the pairs.
    """
    n, m = len(problem.x), len(problem.y)
    rows, columns = np.indices((n, m), np.int32).reshape(2, -1)
    pairs = problem.source.given, rows, problem.target.given, columns
    floors, ceilings = problem.cost.floors(*pairs), problem.cost.ceilings(*pairs)
    allowed = ceilings < np.inf
    rows, columns, floors, ceilings = rows[allowed], columns[allowed], floors[allowed], ceilings[allowed]
    penalty = problem.penalty
    if problem.mass is None:
        supply, flow_unit = exact_masses(problem)
        hubs = [-supply.sum()]
    else:
        supply, moved, flow_unit = limited_masses(problem, problem.mass)
        hubs = [-supply[n:].sum() - moved, moved - supply[:n].sum()]
    is_charged = penalty is not None and penalty < math.inf
    leaving, entering = np.arange(n * (is_charged or hubs[0] < 0)), np.arange(m * (is_charged or hubs[0] > 0))
    prices = np.full(len(leaving) + len(entering), penalty if is_charged else 0.0)
    prices = problem.spares.prices if problem.spares else prices
    (costs, above), cost_unit = in_integers(np.r_[floors, prices], np.r_[ceilings, prices])
    unlimited, nothing = 8 * abs(supply).sum() + 8, np.zeros(len(costs), object)
    is_forgiven = len(rows) < n * m and not problem.has_counts  # or else 0.1 and 0.2 might not meet 0.3
    network = ExactProblem(
        tails=np.r_[rows, leaving, np.full(len(entering), n + m)].astype(np.int32),
        heads=np.r_[n + columns, np.full(len(leaving), n + m + len(hubs) - 1), n + entering].astype(np.int32),
        costs=costs << _FINER,
        lower=nothing,
        upper=nothing + unlimited,
        supply=np.r_[supply, np.array(hubs, object)],
        tolerance=np.r_[abs(supply) >> 50, np.zeros(len(hubs), object)] * is_forgiven,
        unlimited=unlimited,
        cost_unit=cost_unit << _FINER,
        flow_unit=flow_unit,
    )
    return network, above << _FINER, rows, columns
