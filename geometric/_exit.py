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

_NEGLIGIBLE = 5e-12  # of the cost; a larger allowance for the masses' rounding is worked out with care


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
    return Certified(
        answer.rows, answer.columns, amounts, *_lowered_duals(problem, answer, verdict.margin), bounds
    )


def _lowered_duals(problem: PointProblem, answer: Answer, margin: float) -> tuple[Floats, Floats]:
    """Take the margin that the bound has paid off the lighter side, so that the duals hold with no tolerance.

    A point without mass may lie much further out, and gives up the rounding of its own dual for nothing.
    """
    sent, received, _ = problem.masses
    duals, own = [answer.u, answer.v], 2 * pair_margin(problem.x.shape[1])
    lighter = int(problem.penalty is None or sent.sum() >= received.sum())
    duals[lighter] = duals[lighter] - margin
    for side, masses in enumerate((sent, received)):
        if margin and not masses.all():
            duals[side] = duals[side] - (masses == 0) * (own * np.abs(duals[side]))
    return duals[0], duals[1]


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
    lengths, rounded = run.workers.both(
        lambda: run.workers.fill(
            np.empty(len(answer.rows)),
            lambda span: cost.ceilings(source.given, answer.rows[span], target.given, answer.columns[span]),
        ),
        lambda: mass_errors(a, b, masses, terms),
        len(answer.rows) // 4,
    )
    errors, doubt = rounded
    longest = extent(problem.x, problem.y, cost) if doubt else 0.0
    misplaced, repair = crude_repair(errors, doubt, longest, terms)
    verdict = check_plan(answer, lengths, a, masses, terms, misplaced, repair)
    if verdict.mass_share <= _NEGLIGIBLE * verdict.cost:
        return verdict
    if verdict.cost <= 2 * verdict.mass_share and _nothing_must_move(problem, run):
        return check_plan(answer, lengths, a, masses, terms, misplaced, 0.0)
    gathering, left = _gathered(problem, answer, errors, misplaced, run)
    repair = min(repair, gathering + crude_repair(left, doubt + 2.0**-40 * misplaced, longest, terms)[1])
    return check_plan(answer, lengths, a, masses, terms, misplaced, repair)


def _gathered(
    problem: PointProblem, answer: Answer, errors: Floats, most: float, run: Run
) -> tuple[float, Floats]:
    """Join neighbours again and again, so that their errors cancel. Returns the cost, and the error left.

    In partial transport a point with over `most` units to spare takes up any error, at the price of its dual.
    """
    points, cost, (sent, received, _) = np.concatenate((problem.x, problem.y)), problem.cost, problem.masses
    if problem.space.grid_shape:  # whose cells are in a fair order already
        ids = np.arange(len(points), dtype=np.int32).reshape(2, -1).T.ravel()
    else:
        ids = sort_in_space(points.copy(), run.workers).order
    prices = np.full(len(ids), np.inf)
    if problem.penalty == math.inf:
        ends, amounts = np.r_[answer.rows, len(sent) + answer.columns], np.tile(answer.amounts, 2)
        spare = np.r_[sent, received]
        np.subtract.at(spare, ends, amounts)
        prices = np.where(spare > most, np.abs(np.r_[answer.u, answer.v]), np.inf)
    errors, total = errors.take(ids), 0.0
    while len(ids) > 1:
        takes_up, pairs = prices.take(ids) < np.inf, len(ids) // 2 * 2
        total += flow_cost(prices.take(ids[takes_up]), errors[takes_up])
        errors[takes_up] = 0.0
        swapped = np.arange(len(ids))
        swapped[:pairs] ^= takes_up[1::2].repeat(2)  # errors move to a point that can take them up
        ids, errors = ids.take(swapped), errors.take(swapped)
        lengths = cost.between(points, ids[1::2].copy(), points, ids[:pairs:2].copy())
        total += flow_cost(lengths * cost.unit + cost.embedding_error, errors[1::2].copy())
        errors, ids = np.add.reduceat(errors, np.arange(0, len(ids), 2)), ids[::2]
    if prices[ids[0]] < np.inf:
        total, errors = total + prices[ids[0]] * abs(errors[0]), errors[:0]
    return 1.01 * total, errors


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
