"""A set amount, or a penalty for each point, as a balanced problem with one more row and one more column.

The spare column takes what each row leaves unsent, and the spare row gives what each column leaves unmet.
Under penalties each spare has the mass of the whole other side, and the pair of them is free. To move a set
amount each has that much less, and the pair of them is forbidden.
"""

import math
from fractions import Fraction

import numpy as np

from transship.geometric.certify._check import Verdict
from transship.geometric.certify._exact import Certified, exact_masses, limited_masses
from transship.geometric.problem._problem import Answer, Masses, PointProblem, Spares
from transship.geometric.search._table import Wanted
from transship.graphs._exact import float_above, in_floats, in_integers
from transship.model._bounds import Bounds
from transship.model._run import Run
from transship.runtime._arrays import Floats

MASS_BITS = 50  # of each side's total in a bipartite problem, so that the engines' sums in float64 are exact

_LEAST_ERROR = 1e-200  # units; a smaller one might underflow


def with_spares(problem: PointProblem, prices: Floats, mass: float | None) -> PointProblem:
    """Give the problem its spares, and its masses in whole units."""
    n, problem = len(problem.x), problem._replace(penalty=float(prices.max(initial=0.0)))
    if mass is None:
        (supply, denominator), moved = exact_masses(problem), 0
    else:
        supply, moved, denominator = limited_masses(problem, mass)
    weights = abs(supply)
    if not (weights[:n].any() and weights[n:].any()):
        nothing = np.zeros(len(weights), np.int64)
        spares = Spares(prices, mass, 0, Fraction(1), np.empty(0))
        return problem._replace(masses=Masses(nothing[:n], nothing[n:], 1.0), spares=spares)
    # The unit is the weights' common divisor times a power of two, so equal and whole weights stay exact.
    totals, divisor = (weights[:n].sum(), weights[n:].sum()), np.gcd.reduce(weights)
    shift = MASS_BITS - (max(totals) // divisor).bit_length()
    finer, step = 1 << max(shift, 0), divisor << max(-shift, 0)
    # Under penalties they are rounded up, or the plan might leave a speck where that is very dear.
    units = ((weights * finer + (step - 1 if mass is None else step // 2)) // step).astype(np.int64)
    sums = int(units[:n].sum()), int(units[n:].sum())
    whole = min(sums) if moved == min(totals) else min((moved * finer + step // 2) // step, *sums)
    common = math.gcd(int(np.gcd.reduce(units)), whole)
    unit = Fraction(step * common, finer * denominator)
    posed = _bordered(units.astype(object), n, whole) * step
    excess = posed - _bordered(weights, n, moved) * finer
    errors = in_floats(excess, step * common)
    errors[(excess != 0) & (np.abs(errors) < _LEAST_ERROR)] = _LEAST_ERROR
    errors[n + 1 :] *= -1
    masses = Masses(units[:n] // common, units[n:] // common, float(unit))
    return problem._replace(masses=masses, spares=Spares(prices, mass, whole // common, unit, errors))


def _bordered(masses: np.ndarray, n: int, moved: int) -> np.ndarray:
    """The masses of the n rows, the spare row, the columns and the spare column."""
    spares = np.array([masses[n:].sum() - moved, masses[:n].sum() - moved], masses.dtype)
    return np.concatenate((masses[:n], spares[:1], masses[n:], spares[1:]))


def within_prices(problem: PointProblem, spares: Spares, answer: Answer, margin: float) -> Answer:
    """Lower the duals until they hold on the spares' pairs, and by an absolute `margin` on all others.

    For a set amount, the highest dual of a side is the price of staying there. A point that outweighs the
    amount must have that very dual, as its weight may have been cut.
    """
    (sent, received, _), duals = problem.masses, [answer.u, answer.v]
    lighter, prices = int(sent.sum() >= received.sum()), np.split(spares.prices, [len(sent)])
    duals[lighter] = duals[lighter] - margin
    for side, units in enumerate((sent, received)):
        highest = duals[side][units > spares.moved].min(initial=duals[side][units > 0].max())
        duals[side] = np.minimum(duals[side], prices[side] if spares.mass is None else highest)
    return answer._replace(u=duals[0], v=duals[1])


def balanced(
    masses: Masses, spares: Spares, answer: Answer, lengths: Floats
) -> tuple[Masses, Answer, Floats, Floats]:
    """The masses, the answer, its entries' costs and the masses' errors, with the spares. The unit is 1."""
    n, m, moved = len(masses.sent), len(masses.received), int(answer.amounts.sum())
    units, errors = np.r_[masses.sent, masses.received], spares.errors.copy()
    left = units.copy()
    np.subtract.at(left, np.r_[answer.rows, n + answer.columns], np.tile(answer.amounts, 2))
    ids = np.flatnonzero(left)
    rows, columns = (
        np.r_[answer.rows, np.minimum(ids, n)],
        np.r_[answer.columns, np.where(ids < n, m, ids - n)],
    )
    amounts, lengths = np.r_[answer.amounts, left[ids]], np.r_[lengths, spares.prices[ids]]
    if spares.mass is None:
        rows, columns = np.r_[rows, n], np.r_[columns, m]
        amounts, lengths = np.r_[amounts, moved], np.r_[lengths, 0.0]
        u, v, units = np.r_[answer.u, 0.0], np.r_[answer.v, 0.0], _bordered(units, n, 0)
    else:
        u, v = np.r_[answer.u, -answer.v.max()], np.r_[answer.v, -answer.u.max()]
        units = _bordered(units, n, moved)
        errors[[n, -1]] += spares.moved - moved, moved - spares.moved
    answer = Answer(rows.astype(np.int32), columns.astype(np.int32), amounts, u, v)
    return Masses(units[: n + 1], units[n + 1 :], 1.0), answer, lengths, errors


def in_callers_units(verdict: Verdict, unit: Fraction) -> Verdict:
    """A verdict on the `balanced` problem, rounded outwards."""

    def above(value: float) -> float:
        return float_above(Fraction(value) * unit) if math.isfinite(value) else value

    cost, lower, mass_share, rounding_share, margin = verdict
    return Verdict(above(cost), 0.0 - above(-lower), above(mass_share), above(rounding_share), margin)


def is_idle(problem: PointProblem) -> bool:
    """Whether nothing can move, as a side has no mass or the amount is 0."""
    return problem.spares is not None and not problem.masses.sent.any()


def idle_answer(problem: PointProblem, run: Run) -> Certified:
    """All mass stays, and its dual is its price. The other side's are low enough to hold on any pair."""
    assert problem.spares is not None
    x, y, cost, prices, least = problem.x, problem.y, problem.cost, problem.spares.prices, 0.0
    if len(x) and len(y) and not cost.is_symmetric:
        cost.table(x, y).scan(
            np.zeros(len(y)), Wanted(np.zeros(len(x))), run.workers
        )  # which shows its range
        least = min(cost.range_of(x, y).least, 0.0)
    duals = np.split(prices.copy(), [len(x)])
    blank = int(problem.source.weights.values.any())
    duals[blank][:] = 0.0 - float_above(Fraction(duals[1 - blank].max(initial=0.0)) - Fraction(least))
    (supply, unit), ((whole,), price_unit) = exact_masses(problem), in_integers(prices)
    total = Fraction((abs(supply) * whole).sum(), unit * price_unit)
    none, bounds = np.empty(0, np.int32), Bounds(float_above(total), 0.0 - float_above(-total))
    return Certified(none, none, np.empty(0), duals[0], duals[1], bounds)
