"""The one way out for a plan: it is checked against the caller's problem, and solved anew if that fails.

The bounds of every result on points are set here, by `check_plan` or by the exact check, never by a solver.
"""

import math
from contextlib import suppress

import numpy as np

from transship.geometric.certify._check import Terms, Verdict, check_plan, crude_repair, mass_errors, rerouted
from transship.geometric.certify._exact import (
    MOST_PAIRS,
    Certified,
    exact_answer,
    exact_masses,
    excess_sign,
    limited_masses,
)
from transship.geometric.certify._spares import balanced, in_callers_units, within_prices
from transship.geometric.problem._problem import Answer, PointProblem, Space
from transship.geometric.search._order import sort_in_space
from transship.graphs._trees import root_forest
from transship.model._bounds import Bounds
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._errors import failed_check
from transship.runtime._rounding import ULP, pair_margin
from transship.runtime._sums import dot, flow_cost
from transship.runtime._workers import Abandoned

_NEGLIGIBLE = 5e-12  # of the cost; a larger allowance for the masses' rounding is worked out with care


def certified(problem: PointProblem, answer: Answer, run: Run) -> Certified:
    """From any answer, a feasible plan with true bounds. They meet `eps` if that can be done."""
    terms = _terms(problem, answer)
    if problem.spares:
        answer = within_prices(problem, problem.spares, answer, terms.embedding_error)
        terms = terms._replace(penalty=math.inf, embedding_error=0.0, least=min(terms.least, 0.0))
    verdict, is_doubtful = _verdict(problem, answer, terms, run)
    if problem.spares:
        verdict = in_callers_units(verdict, problem.spares.unit)
    bounds, feasible = Bounds(verdict.cost, verdict.lower_bound), verdict.cost < math.inf
    amounts = answer.amounts.astype(np.float64) * problem.masses.unit
    zeros = np.zeros(len(answer.u)), np.zeros(len(answer.v))
    if not feasible or not ((run.accepts(bounds) and not is_doubtful) or run.expired()):
        if len(problem.x) * len(problem.y) <= MOST_PAIRS and not problem.space.absolute_error:
            with suppress(Abandoned):
                return exact_answer(problem, answer, run, may_abandon=feasible)
        if not feasible:
            raise failed_check()
        run.out_of_digits = 4 * verdict.rounding_share > bounds.cost - bounds.lower_bound
        if run.out_of_digits and not problem.has_counts and _nothing_must_move(problem, run, 4):
            stays = (problem.source.given[answer.rows] == problem.target.given[answer.columns]).all(axis=1)
            plan = answer.rows[stays], answer.columns[stays], amounts[stays]
            return Certified(*plan, *zeros, Bounds(0.0, 0.0))
    if terms.is_bipartite and terms.least >= 0 == bounds.lower_bound:  # these duals prove as much
        return Certified(answer.rows, answer.columns, amounts, *zeros, bounds)
    if terms.is_bipartite:
        u, v = (duals - verdict.margin * np.abs(duals) for duals in (answer.u, answer.v))
        answer = answer._replace(u=u, v=v)
    if problem.penalty == math.inf:
        answer = _free_on_heavier_side(problem, answer)
    duals = _lowered_duals(problem, answer, terms.embedding_error if terms.is_bipartite else verdict.margin)
    return Certified(answer.rows, answer.columns, amounts, *duals, bounds)


def _free_on_heavier_side(problem: PointProblem, answer: Answer) -> Answer:
    """Shift partial transport's duals to at most 0 on a side that is heavier by less than the units show."""
    (sent, received, _), a, b = problem.masses, problem.source.weights, problem.target.weights
    if abs(int(sent.sum()) - int(received.sum())) > len(sent) + len(received):
        return answer
    excess = excess_sign(problem)
    heavy, light, weights = (answer.u, answer.v, a) if excess > 0 else (answer.v, answer.u, b)
    if not excess or heavy.max() <= 0:
        return answer
    shift = max(heavy[weights.values > 0].max(), 0.0)
    heavy, light = np.minimum(heavy - shift, 0.0), light + shift - 4 * ULP * (shift + np.abs(light))
    return answer._replace(u=heavy, v=light) if excess > 0 else answer._replace(u=light, v=heavy)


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
    space: Space, dimension: int, normalize: bool, penalty: float | None, are_rounded: bool, size: float = 1.0
) -> Terms:
    """For a cost that is never negative, and duals of about that `size`."""
    errors = *space.cost.margins(dimension, size), space.absolute_error, space.relative_error
    price = math.nan if penalty is None else penalty
    return Terms(normalize, price, *errors, are_rounded, not space.cost.is_metric, 0.0)


def _terms(problem: PointProblem, answer: Answer) -> Terms:
    are_rounded = problem.source.weights.exact is not None or problem.target.weights.exact is not None
    stated = problem.space, problem.x.shape[1], problem.normalize, problem.penalty, are_rounded
    if problem.cost_range is None:
        terms = terms_of(*stated)
        is_charged = problem.penalty is not None and problem.penalty < math.inf
        # The c-transform then ran on duals that were shifted by the penalty, and up to twice as large.
        return terms._replace(margin=2 * terms.margin) if is_charged else terms
    duals = np.concatenate((answer.u, answer.v))
    terms = terms_of(*stated, float(np.abs(duals).mean()))._replace(
        is_bipartite=True, least=problem.cost_range.least
    )
    return terms._replace(margin=0.0) if problem.cost_range.are_sums_exact(duals) else terms


def _verdict(problem: PointProblem, answer: Answer, terms: Terms, run: Run) -> tuple[Verdict, bool]:
    """The verdict, and whether it leaves open that some speck of mass has only forbidden pairs to go by."""
    source, target, cost, masses = problem.source, problem.target, problem.cost, problem.masses
    a, b = source.weights.values, target.weights.values

    def ceilings(span: slice) -> Floats:
        return cost.ceilings(source.given, answer.rows[span], target.given, answer.columns[span])

    lengths, rounded = run.workers.both(
        lambda: (
            run.workers.fill(np.empty(len(answer.rows)), ceilings)
            if cost.is_symmetric
            else ceilings(slice(None))
        ),
        lambda: (np.empty(0), 0.0) if problem.spares else mass_errors(a, b, masses, terms),
        len(answer.rows) // 4 * cost.is_symmetric,  # a caller's function stays on the caller's thread
    )
    errors, doubt = rounded
    if problem.spares:
        masses, answer, lengths, errors = balanced(masses, problem.spares, answer, lengths)
        problem, doubt = problem._replace(masses=masses), len(errors) * ULP * float(np.abs(errors).sum())
    if not doubt:
        return check_plan(answer, lengths, a, masses, terms, 0.0, 0.0), False
    _, longest, forbids, _ = problem.cost_range or cost.range_of(problem.x, problem.y)
    if problem.mass is not None:
        longest = max(longest, -terms.least)  # the pair of spares may as well cost this much
    elif problem.penalty is not None and problem.penalty < math.inf:  # any speck may stay where it is
        longest, forbids = problem.penalty, False
    misplaced, repair = crude_repair(errors, doubt, longest, terms)
    verdict = check_plan(answer, lengths, a, masses, terms, misplaced, repair)
    if verdict.cost == math.inf or (verdict.mass_share <= _NEGLIGIBLE * abs(verdict.cost) and not forbids):
        return verdict, False
    if verdict.cost <= 2 * verdict.mass_share and _nothing_must_move(problem, run):
        return check_plan(answer, lengths, a, masses, terms, misplaced, 0.0)._replace(lower_bound=0.0), False
    doubt, is_doubtful = doubt + 2.0**-40 * misplaced, False
    if terms.is_bipartite:
        careful, is_doubtful = _repaired_on_plan(problem, answer, lengths, errors, doubt, longest, terms)
    else:
        gathering, left = _gathered(problem, answer, errors, misplaced, run)
        careful = gathering + crude_repair(left, doubt, longest, terms)[1]
    repair = careful if forbids else min(repair, careful)
    return check_plan(answer, lengths, a, masses, terms, misplaced, repair), is_doubtful and forbids


def _repaired_on_plan(
    problem: PointProblem,
    answer: Answer,
    lengths: Floats,
    errors: Floats,
    doubt: float,
    longest: float,
    terms: Terms,
) -> tuple[float, bool]:
    """How far the `mass_errors` move either bound, and whether any must cross a pair that the plan lacks.

    In a matrix, such a pair may be forbidden or stand for that. Then, as on graphs, a piece of the plan
    counts as balanced if it is so to the rounding of its weights: 0.1 and 0.2 meet 0.3.
    """
    (sent, received, _), duals = problem.masses, np.r_[answer.u, -answer.v]
    n, hub, units = len(sent), len(errors), np.r_[sent, received]
    spare = units.copy()
    np.subtract.at(spare, np.r_[answer.rows, n + answer.columns], np.tile(answer.amounts, 2))
    left = np.flatnonzero(spare)  # these go to a last node, whose loop keeps it the root of its tree
    tails, heads = np.r_[answer.rows, left, hub], np.r_[n + answer.columns, np.full(len(left) + 1, hub)]
    is_column = np.r_[np.zeros(len(lengths), bool), left >= n, False]
    tails, heads = np.where(is_column, (heads, tails), (tails, heads)).astype(np.int32)
    forest = root_forest(tails, heads, np.arange(len(tails), dtype=np.int32), hub + 1)
    plan = answer._replace(rows=tails, columns=heads, amounts=np.r_[answer.amounts, spare[left]])
    lengths = np.r_[lengths, np.full(len(left), terms.penalty if terms.penalty < math.inf else 0.0)]
    stranded, masses = (
        np.r_[errors, 0.0],
        np.r_[np.abs(units - errors * np.where(np.arange(hub) < n, 1, -1)), 0.0],
    )
    cost, imbalance = rerouted(forest, plan, lengths, stranded, masses)
    stranded[hub] = 0.0
    largest = float(np.abs(duals).max())
    loss = max(dot(errors, duals), 0.0) + 2 * hub * ULP * flow_cost(np.abs(duals), errors) + doubt * largest
    if problem.cost.is_symmetric or problem.has_counts:
        stranded[hub] = imbalance
    else:
        cost, doubt = cost + 2 * doubt * largest, 0.0
    misplaced, crossing = crude_repair(stranded, doubt, longest, terms)
    return max(cost + crossing, loss), misplaced > 0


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


def _nothing_must_move(problem: PointProblem, run: Run, ulps: int = 0) -> bool:
    """Whether the true masses agree at every place, to so many `ulps`, so that the optimum is 0."""
    if not problem.cost.is_symmetric:
        return False
    source, target = problem.source, problem.target
    pairs = (source.given, target.given), (source.weights.unrounded(), target.weights.unrounded())
    if all(np.array_equal(*pair) for pair in pairs):
        return True
    _, order, seam = sort_in_space(np.concatenate(pairs[0]), run.workers)
    starts = np.flatnonzero(seam)
    if problem.mass is not None:  # it is enough that they share that much
        supply, moved, _ = limited_masses(problem, problem.mass)
        here, there = (np.add.reduceat(np.maximum(sign * supply[order], 0), starts) for sign in (1, -1))
        return bool((moved - np.minimum(here, there).sum()) * 2**52 <= ulps * moved)
    supply = exact_masses(problem)[0][order]
    net = np.add.reduceat(supply, starts)
    net[abs(net) * 2**52 <= ulps * np.add.reduceat(abs(supply), starts)] = 0
    signs = int((net > 0).any()) + int((net < 0).any())
    return signs <= (problem.penalty == math.inf)
