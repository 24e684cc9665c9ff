"""The one way out for a plan: it is checked against the caller's problem, and solved anew if that fails.

The bounds of every result on points are set here, by `check_plan` or by the exact check, never by a solver.
"""

import math
from contextlib import suppress

import numpy as np

from transship.geometric._check import Terms, Verdict, box_sides, check_plan, crude_repair, mass_errors
from transship.geometric._exact import MOST_PAIRS, Certified, exact_answer, exact_masses
from transship.geometric._problem import Answer, PointProblem, Space
from transship.geometric.costs._cost import GroundCost
from transship.geometric.search._order import sort_in_space
from transship.model._bounds import Bounds
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._errors import failed_check
from transship.runtime._rounding import pair_margin
from transship.runtime._sums import flow_cost
from transship.runtime._workers import Abandoned

_NEGLIGIBLE = 1e-10  # of the cost; a larger allowance for the masses' rounding is worked out with care


def certified(problem: PointProblem, answer: Answer, run: Run) -> Certified:
    """From any answer, a feasible plan with true bounds. They meet `eps` if that can be done."""
    verdict = _verdict(problem, answer, run)
    bounds, feasible = Bounds(verdict.cost, verdict.lower_bound), verdict.cost < math.inf
    if not feasible or not (bounds.within(run.eps) or run.expired()):
        if len(problem.x) * len(problem.y) <= MOST_PAIRS and not problem.space.absolute_error:
            with suppress(Abandoned):
                return exact_answer(problem, answer, run, may_abandon=feasible)
        if not feasible:
            raise failed_check()
        run.out_of_digits = 4 * verdict.rounding_share > bounds.cost - bounds.lower_bound
    amounts = answer.amounts.astype(np.float64) * problem.masses.unit
    return Certified(answer.rows, answer.columns, amounts, answer.u, answer.v, bounds)


def terms_of(
    space: Space, dimension: int, normalize: bool, penalty: float | None, are_rounded: bool
) -> Terms:
    errors = space.cost.embedding_error, space.absolute_error, space.relative_error
    return Terms(
        normalize, math.nan if penalty is None else penalty, pair_margin(dimension), *errors, are_rounded
    )


def extent(x: Floats, y: Floats, cost: GroundCost) -> float:
    """A bound on the cost between any two of the solvers' points. An arc is under 1.6 times its chord."""
    return 1.6 * cost.unit * box_sides(x, y) + cost.embedding_error


def _verdict(problem: PointProblem, answer: Answer, run: Run) -> Verdict:
    source, target, cost, masses = problem.source, problem.target, problem.cost, problem.masses
    are_rounded = source.weights.exact is not None or target.weights.exact is not None
    terms = terms_of(problem.space, problem.x.shape[1], problem.normalize, problem.penalty, are_rounded)
    a, b = source.weights.values, target.weights.values
    lengths = run.workers.fill(
        np.empty(len(answer.rows)),
        lambda span: cost.ceilings(source.given, answer.rows[span], target.given, answer.columns[span]),
    )
    errors, doubt = mass_errors(a, b, masses, terms)
    longest = extent(problem.x, problem.y, cost) if doubt else 0.0
    misplaced, repair = crude_repair(errors, doubt, longest, terms)
    verdict = check_plan(answer, lengths, a, masses, terms, misplaced, repair)
    if verdict.mass_share <= _NEGLIGIBLE * verdict.cost:
        return verdict
    if verdict.cost <= 2 * verdict.mass_share and _nothing_must_move(problem, run):
        return check_plan(answer, lengths, a, masses, terms, misplaced, 0.0)
    # Gathered at one point, the errors cancel. What is left there, and their doubt, goes the crude way.
    left = crude_repair(np.full(1, errors.sum()), doubt + 2.0**-40 * misplaced, longest, terms)[1]
    repair = min(repair, _gathering_cost(problem, errors, run) + left)
    return check_plan(answer, lengths, a, masses, terms, misplaced, repair)


def _gathering_cost(problem: PointProblem, amounts: Floats, run: Run) -> float:
    """What it costs to bring signed amounts at the points together, by joining neighbours again and again."""
    points, order, _ = sort_in_space(np.concatenate((problem.x, problem.y)), run.workers)
    amounts, ids, total, cost = amounts.take(order), np.arange(len(order), dtype=np.int32), 0.0, problem.cost
    while len(ids) > 1:
        moved = ids[1::2].copy()
        lengths = cost.between(points, moved, points, ids[: 2 * len(moved) : 2].copy())
        total += flow_cost(lengths * cost.unit + cost.embedding_error, amounts[1::2].copy())
        amounts, ids = np.add.reduceat(amounts, np.arange(0, len(ids), 2)), ids[::2]
    return 1.01 * total


def _nothing_must_move(problem: PointProblem, run: Run) -> bool:
    """Whether the true masses agree at every place, so that the optimum is exactly 0."""
    source, target = problem.source, problem.target
    pairs = (source.given, target.given), (source.weights.unrounded(), target.weights.unrounded())
    if all(np.array_equal(*pair) for pair in pairs):
        return True
    _, order, seam = sort_in_space(np.concatenate(pairs[0]), run.workers)
    net = np.add.reduceat(exact_masses(problem)[0][order], np.flatnonzero(seam))
    signs = int((net > 0).any()) + int((net < 0).any())
    return signs <= (problem.penalty == math.inf)
