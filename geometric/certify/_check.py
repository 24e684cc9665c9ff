"""The check of a plan and its duals against the caller's own points and weights, with every rounding bounded.

The solvers move whole units that stand for the weights. The plan is checked against those units exactly.
Its cost exceeds the duals' value by Σ amount·(cost - u - v), in which no term is negative but by
rounding. Then both bounds are widened by what it could cost to turn the units into the true weights.

One thing is taken on trust: that the duals came from a c-transform, and so hold to within its margin on the
pairs that the plan does not use.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.geometric.problem._problem import Answer, Masses
from transship.graphs._trees import Forest
from transship.runtime._arrays import Floats, Integers
from transship.runtime._enclosures import (
    ZERO,
    Total,
    add,
    add_product,
    ceiling,
    floor,
    negated,
    scaled_ceiling,
    two_product,
)
from transship.runtime._jit import as_int64, helper, kernel
from transship.runtime._rounding import EXACT_INTEGERS, ULP

_WRONG_MASSES = 2.0**-30  # no rounding moves this share of the mass
_WRITTEN_ROUNDING = 4 * ULP


class Terms(NamedTuple):
    """What the check needs to know of a problem, beside its arrays.

    Attributes:
        penalty: As in `PointProblem`, and NaN if the totals are equal.
        margin: The c-transform's, as a share of the largest dual, or of a pair's own if `is_bipartite`.
        embedding_error, absolute_error, relative_error: Those of the ground cost and of the `Space`.
        are_rounded: Some weights are integers that float64 has rounded.
        is_bipartite: The duals are not one Lipschitz potential, and mass that stays may pay like any other.
        least: No cost is lower.
    """

    normalize: bool
    penalty: float
    margin: float
    embedding_error: float
    absolute_error: float
    relative_error: float
    are_rounded: bool
    is_bipartite: bool
    least: float


class Verdict(NamedTuple):
    """Bounds in the caller's units. `cost` is infinite if the plan is not feasible.

    Attributes:
        mass_share: The part of `cost` that allows for the rounding of the masses.
        rounding_share: The part of the gap that is due to rounding of any kind.
        margin: What the bound has paid for each unit of the lighter side, or 0 if some of it stays in place.
            If bipartite, the share of each dual that it has paid.
    """

    cost: float
    lower_bound: float
    mass_share: float
    rounding_share: float
    margin: float


class Rerouting(NamedTuple):
    """What `rerouted` costs, and what the plan's pieces lack only through the rounding of their weights."""

    cost: float
    imbalance: float


@helper
def _in_floats(whole: int) -> tuple[float, float]:
    high = float(whole)
    return high, float(whole - np.int64(high))


@helper
def _add_amount(total: Total, amount: int, price: float) -> Total:
    high, low = _in_floats(amount)
    total = add_product(total, high, price)
    return add_product(total, low, price) if low else total


@kernel
def mass_errors(a: Floats, b: Floats, masses: Masses, terms: Terms) -> tuple[Floats, float]:
    """Each point's units less its true mass in units, negated for those of b, and a bound on their error.

    With equal totals only proportions matter. Units are compared with weights by cross-multiplying with the
    heaviest point's, so that those which are exactly in proportion have an error of exactly 0.
    """
    errors, doubt, is_balanced = np.empty(len(a) + len(b)), 0.0, np.isnan(terms.penalty)
    for side in range(2):
        weights, units, others = (
            (b, masses.received, masses.sent) if side else (a, masses.sent, masses.received)
        )
        own = errors[len(a) :] if side else errors[: len(a)]
        heaviest, plenty = 0, 0.0
        for i in range(len(weights)):
            heaviest = i if weights[i] > weights[heaviest] else heaviest
        for amount in others[: len(others) * (terms.penalty == np.inf)]:
            plenty += 1.5 * amount
        weight, exponent = math.frexp(weights[heaviest] if is_balanced else masses.unit)
        count, count_low = _in_floats(units[heaviest] if is_balanced else as_int64(1))
        scale, more = math.ldexp(1.0, -exponent // 2), math.ldexp(1.0, -exponent - -exponent // 2)
        total_weight = total_error = size = 0.0
        for i in range(len(weights)):
            given, (high, low) = weights[i] * scale * more, _in_floats(units[i])
            (first, first_low), (second, second_low) = two_product(high, weight), two_product(given, count)
            parts = first - second, first_low - second_low, low * weight, -given * count_low
            if 0 < plenty < high and first < 1.1 * second:  # free to keep its excess, which may be any amount
                parts = 0.0, 0.0, 0.0, 0.0
            own[i] = (parts[0] + parts[1] + parts[2] + parts[3]) / weight
            size += abs(parts[0]) + abs(parts[1]) + abs(parts[2]) + abs(parts[3])
            size += 1e-200 if given < 1e-200 and weights[i] > 0 else 0.0  # its products may have underflowed
            size += 4 * high if terms.are_rounded and weights[i] >= EXACT_INTEGERS else 0.0
            total_weight, total_error = total_weight + given, total_error + own[i]
        share = total_error / total_weight if is_balanced and total_error else 0.0
        for i in range(len(weights)):
            doubt += 4 * len(weights) * ULP * abs(own[i])
            own[i] = (own[i] - (weights[i] * scale * more * share if share else 0.0)) * (1 - 2 * side)
        doubt += 8 * ULP * size
    return errors, doubt


@kernel
def check_plan(
    answer: Answer, lengths: Floats, a: Floats, masses: Masses, terms: Terms, misplaced: float, repair: float
) -> Verdict:
    """Bounds from an answer, given the `lengths` of its entries rounded up.

    Args:
        misplaced: The sum of the sizes of the `mass_errors`, and their doubt.
        repair: A bound on what it costs to put that mass right.
    """
    sent, received, unit = masses
    unsent, unmet = sent.copy(), received.copy()
    cost, moving, feasible = ZERO, 0, True
    gap = ZERO
    overlap = worst = largest = 0.0  # `overlap` and `worst` are of the duals past their pair's cost
    share, size = terms.margin + 4 * ULP if terms.margin else 0.0, 0.0  # `size` is Σ mass·|dual|
    for k in range(len(lengths)):
        i, j, amount = answer.rows[k], answer.columns[k], answer.amounts[k]
        unsent[i], unmet[j], slack = (
            unsent[i] - amount,
            unmet[j] - amount,
            lengths[k] - answer.u[i] - answer.v[j],
        )
        feasible &= (amount >= 0) & (unsent[i] >= 0) & (unmet[j] >= 0)
        feasible &= lengths[k] < np.inf
        own = abs(answer.u[i]) + abs(answer.v[j]) if terms.is_bipartite else 0.0
        gap = add(gap, amount * abs(slack))
        worst = min(worst, slack + 2 * share * own)
        size += amount * own
        if lengths[k] > 0 or terms.is_bipartite:
            overlap += amount * max(-slack, 0.0)
            cost, moving = _add_amount(cost, amount, lengths[k]), moving + amount
            largest = max(largest, abs(answer.u[i]), abs(answer.v[j]))
    total, other_total = _sum(sent), _sum(received)
    holds, least_left = True, total
    for side in range(2):
        left, units, duals = (unmet, received, answer.v) if side else (unsent, sent, answer.u)
        is_heavier = other_total > total if side else total > other_total
        price = (
            terms.penalty if terms.penalty < np.inf else 0.0 if is_heavier and terms.penalty > 0 else np.inf
        )
        least_left = min(least_left, _sum(left))
        for i in range(len(left)):
            holds &= (duals[i] <= price + terms.margin * abs(duals[i])) | (
                units[i] == 0 and not terms.is_bipartite
            )
            if left[i]:
                feasible &= price < np.inf
                cost = _add_amount(cost, left[i], price)
                gap = add(gap, left[i] * abs(price - duals[i]))
                largest, size = max(largest, abs(duals[i])), size + left[i] * abs(duals[i])
    trivial = 0.0 if terms.least >= 0 else -np.inf
    if not feasible or not misplaced <= _WRONG_MASSES * max(total, other_total):
        return Verdict(np.inf, trivial, 0.0, 0.0, 0.0)

    # Under a metric some optimal plan leaves common mass in place, so only the rest pays the margin.
    margin = (0.0 if terms.is_bipartite else share * largest) + terms.embedding_error
    holds &= worst >= -2 * margin
    widening = (repair + terms.absolute_error * total + terms.relative_error * abs(cost[0])) * (1 + 4 * ULP)
    rounding = widening + margin * (moving + least_left) + share * size * terms.is_bipartite
    summing = 8 * (len(sent) + len(received) + 4) * ULP * (rounding + overlap)  # as those are plain sums
    loss = (ceiling(gap) + rounding + summing) * (1 + 8 * ULP) - 2 * overlap
    # A unit is `factor / divisor` of the caller's mass. Both are scaled so that no product overflows.
    factor, divisor = (unit, 0.0, 0.0), (1.0, 0.0, 0.0)
    if np.isnan(terms.penalty) and total:
        scale = math.ldexp(1.0, -math.frexp(float(total))[1])
        factor, divisor = (scale, 0.0, 0.0), _add_amount(ZERO, total, scale)
        if not terms.normalize:
            factor = ZERO
            for weight in a:
                factor = add_product(factor, weight, scale)
            factor = factor[0], factor[1], factor[2] + terms.are_rounded * ULP * factor[0]
    upper = _in_callers_units(add(cost, widening), factor, divisor)
    lower = 0.0 - _in_callers_units(negated(add(cost, -loss)), factor, divisor)
    each = factor[0] / divisor[0]
    margin *= moving + least_left == min(total, other_total)
    lower = lower if holds and lower > trivial else trivial
    return Verdict(
        upper, lower, repair * each, (rounding + widening) * each, share if terms.is_bipartite else margin
    )


@helper
def _in_callers_units(total: Total, factor: Total, divisor: Total) -> float:
    """A float that total · factor / divisor does not exceed."""
    if ceiling(total) > 0:
        return scaled_ceiling(total, ceiling(factor), floor(divisor))
    return scaled_ceiling(total, floor(factor), ceiling(divisor))


@helper
def _sum(amounts: Integers) -> int:
    total = 0
    for amount in amounts:
        total += amount
    return total


@kernel
def crude_repair(errors: Floats, doubt: float, extent: float, terms: Terms) -> tuple[float, float]:
    """How many units are misplaced, and a bound on their cost: each crosses everything, or stays out."""
    misplaced = doubt
    for error in errors:
        misplaced += abs(error)
    price = (terms.penalty if terms.penalty < np.inf else max(extent, 0.0)) + max(-terms.least, 0.0)
    return misplaced, misplaced * price if misplaced else 0.0


@kernel
def rerouted(forest: Forest, plan: Answer, lengths: Floats, errors: Floats, masses: Floats) -> Rerouting:
    """Put the `mass_errors` right along the plan's own entries, whose ends are nodes of its `forest`.

    `errors` is left with what no entry could carry, and `masses` is used up.
    """
    change = size = imbalance = 0.0
    for node in forest.order:
        entry, parent = forest.edge[node], forest.parent[node]
        if entry >= 0:
            sign = 1.0 if plan.rows[entry] == node else -1.0
            removed = min(sign * errors[node], plan.amounts[entry])
            change, size = change - removed * lengths[entry], size + abs(removed * lengths[entry])
            errors[node], errors[parent] = errors[node] - sign * removed, errors[parent] + sign * removed
            masses[parent] += masses[node]
        if abs(errors[node]) <= _WRITTEN_ROUNDING * masses[node]:
            imbalance, errors[node] = imbalance + abs(errors[node]), 0.0
    return Rerouting(max(change, 0.0) + 4 * len(errors) * ULP * size, imbalance)
