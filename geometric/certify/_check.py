"""The check of a plan and its duals against the caller's own costs and weights, with every rounding bounded.

The solvers move whole units that stand for the weights. The plan is checked against those units exactly.
Its cost exceeds the duals' value by Σ amount·(cost − u − v) + Σ left·(price − dual), in which no term is
negative but by rounding. Then both bounds are widened by what it could cost to turn the units into the true
weights. That the duals hold on the pairs off the plan is for `_duals.py` to check.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.geometric.certify._mass_errors import Repair, in_two_floats
from transship.geometric.certify._terms import Terms
from transship.geometric.problem._problem import Candidate
from transship.geometric.problem._rules import Rule
from transship.geometric.problem._units import Masses, total_of
from transship.runtime.kernels._arrays import Floats, Integers
from transship.runtime.kernels._enclosures import (
    ZERO,
    Total,
    add,
    add_product,
    ceiling,
    floor,
    negated,
    scaled_ceiling,
)
from transship.runtime.kernels._jit import helper, kernel
from transship.runtime.kernels._rounding import ULP

_WRONG_MASSES = 2.0**-30  # no rounding moves this share of the mass

Unit = tuple[Total, Total]  # a whole unit is the first over the second, in the caller's mass


class Margins(NamedTuple):
    """By how much the duals may pass a pair's cost, through the rounding of a c-transform.

    Attributes:
        share, absolute: They may pass it by this share of their own sizes, and by this much more.
        paid_share, paid: The lower bound holds once each dual gives up this share of its size, and each on
            the lighter side this much more.
    """

    share: float
    absolute: float
    paid_share: float
    paid: float


class Verdict(NamedTuple):
    """Bounds in the caller's units. `cost` is infinite if the plan is not feasible.

    Attributes:
        duals_hold: Whether they do on the plan's pairs and under the prices. Only then is there a
            `lower_bound`.
        mass_share: The part of `cost` that allows for the rounding of the masses.
        rounding_share: The part of the gap that is due to rounding of any kind.
    """

    cost: float
    lower_bound: float
    duals_hold: bool
    mass_share: float
    rounding_share: float
    margins: Margins


class _Tally(NamedTuple):
    """Sums over the mass that moves, and then over the mass that stays.

    Attributes:
        gap: Σ amount·|slack|, where a slack is a cost or a price less the duals that it bounds.
        overlap: The part of that sum from negative slacks.
        worst: The least slack, beyond the duals' own share of rounding.
        largest, size: The greatest |dual| and Σ amount·|dual|, over the mass that pays for rounding.
        moving: The units that move, but for those that a metric lets stay in place.
    """

    is_feasible: bool
    cost: Total
    gap: Total
    overlap: float
    worst: float
    largest: float
    size: float
    moving: int


@kernel
def check_plan(
    candidate: Candidate, lengths: Floats, penalties: Floats, terms: Terms, unit: Unit, repair: Repair
) -> Verdict:
    """Bounds from a candidate.

    Args:
        lengths: The costs of its entries, rounded up.
        penalties: Under `PENALISED`, those of the rows and then of the columns.
    """
    sent, received, _ = candidate.masses
    n, total, other_total = len(sent), total_of(sent), total_of(received)
    share = terms.margin + 4 * ULP if terms.margin else 0.0
    left = left_behind(candidate)
    prices = _prices_of_staying(candidate, penalties, terms)
    tally = _tally_moves(candidate, lengths, share)
    tally = _tally_stays(tally, candidate, left, prices, terms)
    trivial = 0.0 if terms.least >= 0 else -np.inf
    if not (tally.is_feasible and repair.misplaced <= _WRONG_MASSES * max(total, other_total)):
        return Verdict(np.inf, trivial, False, 0.0, 0.0, Margins(0.0, 0.0, 0.0, 0.0))

    # Under a metric some optimal plan leaves common mass in place, so only the rest pays the margin.
    paying = tally.moving + min(total_of(left[:n]), total_of(left[n:]))
    if candidate.is_lipschitz:
        absolute = share * tally.largest + terms.embedding_error
        margins = Margins(share, absolute, 0.0, absolute if paying == min(total, other_total) else 0.0)
    else:
        margins = Margins(share, terms.embedding_error, share, terms.embedding_error)
    duals_hold = tally.worst >= -2 * margins.absolute and _are_within(candidate, prices, terms.margin)

    moved_points = terms.absolute_error * total + terms.relative_error * abs(tally.cost[0])
    widening = (repair.cost + moved_points) * (1 + 4 * ULP)
    rounding = widening + margins.absolute * paying + margins.paid_share * tally.size
    summing = 8 * (len(left) + 4) * ULP * (rounding + tally.overlap)  # as those are plain sums
    loss = (ceiling(tally.gap) + rounding + summing) * (1 + 8 * ULP) - 2 * tally.overlap
    factor, divisor = unit
    upper = _in_callers_units(add(tally.cost, widening), factor, divisor)
    lower = 0.0 - _in_callers_units(negated(add(tally.cost, -loss)), factor, divisor)
    lower = lower if duals_hold and lower > trivial else trivial
    each = factor[0] / divisor[0]
    return Verdict(upper, lower, duals_hold, repair.cost * each, (rounding + widening) * each, margins)


@kernel
def left_behind(candidate: Candidate) -> Integers:
    """The units that the plan leaves at each row, and then at each column."""
    sent, received, _ = candidate.masses
    n = len(sent)
    left = np.empty(n + len(received), np.int64)
    for node in range(len(left)):
        left[node] = sent[node] if node < n else received[node - n]
    for k in range(len(candidate.amounts)):
        left[candidate.rows[k]] -= candidate.amounts[k]
        left[n + candidate.columns[k]] -= candidate.amounts[k]
    return left


@kernel
def _prices_of_staying(candidate: Candidate, penalties: Floats, terms: Terms) -> Floats:
    """The certifier's own statement of each rule: what bounds each dual, and infinity where all must move.

    Under a set mass, each side's highest dual is the multiplier of that constraint.
    """
    if terms.rule == Rule.PENALISED:
        return penalties
    sent, received, _ = candidate.masses
    unsent = unmet = np.inf
    if terms.rule == Rule.SET_MASS:
        unsent, unmet = _highest(candidate.u), _highest(candidate.v)
    elif terms.rule == Rule.PARTIAL and total_of(sent) > total_of(received):
        unsent = 0.0
    elif terms.rule == Rule.PARTIAL and total_of(received) > total_of(sent):
        unmet = 0.0
    prices = np.full(len(sent) + len(received), unmet)
    for i in range(len(sent)):
        prices[i] = unsent
    return prices


@helper
def _tally_moves(candidate: Candidate, lengths: Floats, share: float) -> _Tally:
    is_feasible = True
    cost = ZERO
    gap = ZERO
    moving = 0
    overlap = worst = largest = size = 0.0
    for k in range(len(lengths)):
        amount, length = candidate.amounts[k], lengths[k]
        u, v = candidate.u[candidate.rows[k]], candidate.v[candidate.columns[k]]
        is_feasible &= (amount >= 0) & (length < np.inf)
        if amount == 0:
            continue
        slack = length - u - v
        own = 0.0 if candidate.is_lipschitz else abs(u) + abs(v)
        gap = add(gap, amount * abs(slack))
        worst = min(worst, slack + 2 * share * own)
        size += amount * own
        if length > 0 or not candidate.is_lipschitz:
            cost = _add_amount(cost, amount, length)
            overlap += amount * max(-slack, 0.0)
            largest = max(largest, abs(u), abs(v))
            moving += amount
    return _Tally(is_feasible, cost, gap, overlap, worst, largest, size, moving)


@helper
def _tally_stays(moves: _Tally, candidate: Candidate, left: Integers, prices: Floats, terms: Terms) -> _Tally:
    is_feasible, cost, gap, overlap, worst, largest, size, moving = moves
    n = len(candidate.u)
    for node in range(len(left)):
        if left[node]:
            dual = candidate.u[node] if node < n else candidate.v[node - n]
            is_feasible &= (left[node] > 0) & (prices[node] < np.inf)
            if terms.rule == Rule.PENALISED:
                cost = _add_amount(cost, left[node], prices[node])
            gap = add(gap, left[node] * abs(prices[node] - dual))
            largest = max(largest, abs(dual))
            size += left[node] * abs(dual)
    return _Tally(is_feasible, cost, gap, overlap, worst, largest, size, moving)


@helper
def _are_within(candidate: Candidate, prices: Floats, margin: float) -> bool:
    """Whether no dual passes its price."""
    n = len(candidate.u)
    sent, received, _ = candidate.masses
    are_within = True
    for node in range(len(prices)):
        dual = candidate.u[node] if node < n else candidate.v[node - n]
        units = sent[node] if node < n else received[node - n]
        is_exempt = candidate.is_lipschitz and units == 0
        are_within &= is_exempt or dual <= prices[node] + margin * abs(dual)
    return are_within


@kernel
def callers_unit(a: Floats, masses: Masses, terms: Terms) -> Unit:
    """In a balanced problem that is the rows' true total over their units. Neither part can overflow."""
    total = total_of(masses.sent)
    if terms.rule != Rule.BALANCED or not total:
        return (masses.unit, 0.0, 0.0), (1.0, 0.0, 0.0)
    scale = math.ldexp(1.0, -math.frexp(float(total))[1])
    divisor = _add_amount(ZERO, total, scale)
    if terms.normalize:
        return (scale, 0.0, 0.0), divisor
    factor = ZERO
    for i in range(len(a)):
        factor = add_product(factor, a[i], scale)
    rounded_weights = ULP * factor[0] if terms.are_rounded else 0.0
    return (factor[0], factor[1], factor[2] + rounded_weights), divisor


@helper
def _in_callers_units(total: Total, factor: Total, divisor: Total) -> float:
    """A float that total · factor / divisor does not exceed."""
    if ceiling(total) > 0:
        return scaled_ceiling(total, ceiling(factor), floor(divisor))
    return scaled_ceiling(total, floor(factor), ceiling(divisor))


@helper
def _add_amount(total: Total, amount: int, price: float) -> Total:
    high, low = in_two_floats(amount)
    total = add_product(total, high, price)
    return add_product(total, low, price) if low else total


@helper
def _highest(duals: Floats) -> float:
    highest = -np.inf
    for i in range(len(duals)):
        highest = max(highest, duals[i])
    return highest
