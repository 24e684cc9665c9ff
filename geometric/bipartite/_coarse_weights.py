"""Weights in float32 or float16 beside forbidden pairs.

As float32 holds them, 0.1 + 0.3 is not 0.2 + 0.2, so a problem that was meant to have a plan may have none.
It is then solved for weights that are within the rounding of the caller's, and do have one.
"""

import math
from collections.abc import Callable
from contextlib import closing
from typing import TypeVar

import numpy as np
from scipy.sparse import coo_array

from transship.driver._rounds import run_rounds
from transship.geometric.bipartite._frontend import BipartiteFrontEnd
from transship.geometric.certify._exact import exact_masses
from transship.geometric.certify._spares import MASS_BITS
from transship.geometric.problem._posing import weighted_problem
from transship.geometric.problem._problem import PointProblem
from transship.geometric.problem._validation import Rule
from transship.graphs._exact import ExactProblem, in_floats, totals
from transship.model._numbers import Numbers
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._errors import InfeasibleError
from transship.runtime._rounding import ULP

_Result = TypeVar("_Result")

_ULPS = 4  # by which each weight may be off
_ANY_GAP = 1e6
_UNIT = 2**60  # whole units in the total, which is finer than float64 can add


def forgiving_rounding(
    solve: Callable[[PointProblem, Run], _Result], problem: PointProblem, run: Run
) -> _Result:
    """Solve the problem, or if only the rounding of its weights makes it infeasible, one next to it."""
    try:
        return solve(problem, run)
    except InfeasibleError as error:
        precision = max(problem.source.weights.precision, problem.target.weights.precision)
        if precision <= ULP or problem.has_counts:
            raise
        try:
            return solve(_feasible_neighbour(problem, _ULPS * precision, run), run)
        except InfeasibleError:
            raise error from None  # whose numbers are the caller's own


def _feasible_neighbour(problem: PointProblem, tolerance: float, run: Run) -> PointProblem:
    """The problem with each weight changed by no more than that share. Weights that are limits just rise."""
    supply, unit = exact_masses(problem)
    sent, received = np.split(in_floats(abs(supply), unit), [len(problem.x)])
    raised = 1 + tolerance
    if problem.mass is not None:
        return _reweighted(problem, raised * sent, raised * received, Rule(False, 0.0, problem.mass))
    partial = Rule(False, math.inf)
    more_sent = _reweighted(problem, raised * sent, received, partial)
    more_received = _reweighted(problem, sent, raised * received, partial)
    if problem.penalty is not None:
        return more_sent if supply.sum() > 0 else more_received
    # One plan meets every column and the other every row. So their pairs together carry one that meets both,
    # up to the tolerance (Mendelsohn and Dulmage).
    to_columns, from_rows = _any_plan(more_sent, run), _any_plan(more_received, run)
    sent, received = _marginals_near(sent, received, from_rows, to_columns, tolerance, run)
    return _reweighted(problem, sent, received, Rule(problem.normalize))


def _reweighted(problem: PointProblem, sent: Floats, received: Floats, rule: Rule) -> PointProblem:
    source = problem.source._replace(weights=Numbers(sent))
    target = problem.target._replace(weights=Numbers(received))
    return weighted_problem(source, target, problem.space, rule)


def _any_plan(problem: PointProblem, run: Run) -> coo_array:
    quiet = Run(eps=_ANY_GAP, threads=run.threads)
    with closing(quiet.workers):
        front_end = BipartiteFrontEnd(problem, quiet)
        run_rounds(front_end, quiet)
        answer = front_end.answer()
    amounts = answer.amounts * front_end.problem.masses.unit
    return coo_array((amounts, (answer.rows, answer.columns)), (len(problem.x), len(problem.y)))


def _marginals_near(
    sent: Floats, received: Floats, from_rows: coo_array, to_columns: coo_array, tolerance: float, run: Run
) -> tuple[Floats, Floats]:
    """The marginals of a flow on the pairs of these plans, as near to the weights as can be."""
    from transship.engines.simplex._refinement import refine  # loads SciPy's graphs, and is seldom needed

    n, total = len(sent), sent.sum()
    weights = np.concatenate((sent, received))
    units = np.rint(weights / total * _UNIT).astype(np.int64)
    # The plans moved rounded weights, and may have left out what that rounding stranded.
    planned = np.concatenate((from_rows.sum(axis=1), to_columns.sum(axis=0)))
    stranded = np.maximum(weights - planned, 0.0) / total * _UNIT
    leeway = tolerance * units + stranded + 4 * (_UNIT >> MASS_BITS)
    tails = np.concatenate((from_rows.row, to_columns.row)).astype(np.int32)
    heads = np.concatenate((from_rows.col, to_columns.col)).astype(np.int32) + np.int32(n)
    nothing = np.zeros(len(tails), object)
    network = ExactProblem(
        tails=tails,
        heads=heads,
        costs=nothing,
        lower=nothing,
        upper=nothing + 8 * _UNIT,
        supply=np.concatenate((units[:n], -units[n:])).astype(object),
        tolerance=np.ceil(leeway).astype(np.int64).astype(object),
        unlimited=8 * _UNIT,
        cost_unit=1,
        flow_unit=_UNIT,
    )
    flow, _ = refine(network, nothing, np.zeros(len(weights), object), run, may_abandon=False)
    moved = totals(tails, flow, len(weights)) + totals(heads, flow, len(weights))
    marginals = in_floats(moved, _UNIT) * total
    # A point that the flow misses keeps a trace of its weight, and so its entry in the plan.
    marginals = np.where(marginals > 0, marginals, np.minimum(weights, total / _UNIT))
    return marginals[:n], marginals[n:]
