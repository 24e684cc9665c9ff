"""How far a candidate's whole units are from the true weights, and a crude bound on what that can cost."""

import math
from typing import NamedTuple

import numpy as np

from transship.geometric.certify._terms import Terms
from transship.geometric.problem._problem import Candidate, Problem
from transship.geometric.problem._rules import Rule
from transship.geometric.problem._units import Masses, total_of
from transship.runtime.kernels._arrays import Floats, Integers
from transship.runtime.kernels._enclosures import two_product
from transship.runtime.kernels._jit import as_int64, helper, kernel
from transship.runtime.kernels._rounding import EXACT_INTEGERS, ULP

_UNDERFLOW = 1e-200


class Repair(NamedTuple):
    """How many units are `misplaced` at most, and a bound on what it costs to put them right."""

    misplaced: float
    cost: float


class Way(NamedTuple):
    """The most that it costs to place one more unit, and whether forbidden pairs may leave no way to."""

    extent: float
    may_be_blocked: bool


def errors_of(problem: Problem, candidate: Candidate, terms: Terms) -> tuple[Floats, float, float]:
    """Under any rule: the errors of the points and of the set mass, and a bound on their own error."""
    marginals, masses = problem.marginals, candidate.masses
    if marginals.rounding is None:
        of_points, doubt = mass_errors(marginals.a.values, marginals.b.values, masses, terms)
        return of_points, 0.0, doubt
    # The solver may have left out a residue that only forbidden pairs could carry.
    changes = masses.sent - marginals.masses.sent, marginals.masses.received - masses.received
    of_points = marginals.rounding.errors + np.concatenate(changes)
    of_moved = 0.0
    if marginals.rule is Rule.SET_MASS:
        of_moved = marginals.rounding.moved_error + (int(candidate.amounts.sum()) - marginals.moved)
    size = float(np.abs(of_points).sum()) + abs(of_moved)
    return of_points, of_moved, 2 * (len(of_points) + 2) * ULP * size


def dearest_way(problem: Problem, penalties: Floats) -> Way:
    dearest_stay = float(penalties.max(initial=0.0, where=penalties < math.inf)) if len(penalties) else 0.0
    if problem.marginals.rule is Rule.PENALISED and not problem.marginals.penalties.forbid_some:
        return Way(dearest_stay, False)
    costs = problem.geometry.cost_range()
    if problem.marginals.rule is Rule.PENALISED:  # it moves, and so displaces another unit, which stays
        return Way(max(costs.most, 0.0) + max(-costs.least, 0.0) + dearest_stay, costs.forbids)
    return Way(costs.most, costs.forbids)


@helper
def in_two_floats(whole: int) -> tuple[float, float]:
    high = float(whole)
    return high, float(whole - np.int64(high))


@kernel
def mass_errors(a: Floats, b: Floats, masses: Masses, terms: Terms) -> tuple[Floats, float]:
    """Each point's units less its true mass in units, negated for those of b, and a bound on their error."""
    errors = np.empty(len(a) + len(b))
    doubt = _side_errors(a, masses.sent, total_of(masses.received), masses.unit, terms, errors[: len(a)])
    doubt += _side_errors(b, masses.received, total_of(masses.sent), masses.unit, terms, errors[len(a) :])
    for j in range(len(a), len(errors)):
        errors[j] = -errors[j]
    return errors, doubt


@kernel
def _side_errors(
    weights: Floats, units: Integers, other_total: int, unit: float, terms: Terms, errors: Floats
) -> float:
    """Fill in one side's errors, and return the bound on their own error.

    In a balanced problem only proportions matter. Units are then compared with weights by cross-multiplying
    with the heaviest point's, so that those which are exactly in proportion have an error of exactly 0.
    """
    is_balanced = terms.rule == Rule.BALANCED
    heaviest = 0
    for i in range(len(weights)):
        heaviest = i if weights[i] > weights[heaviest] else heaviest
    # So many units are worth so much weight. The weights are scaled in two steps, lest the factor overflow.
    count, count_low = in_two_floats(units[heaviest] if is_balanced else as_int64(1))
    worth, exponent = math.frexp(weights[heaviest] if is_balanced else unit)
    half = -exponent // 2
    scale, more = math.ldexp(1.0, half), math.ldexp(1.0, -exponent - half)
    ample = 1.5 * other_total if terms.rule == Rule.PARTIAL and other_total else np.inf

    total_weight = total_error = size = 0.0
    for i in range(len(weights)):
        weight = weights[i] * scale * more
        high, low = in_two_floats(units[i])
        first, first_low = two_product(high, worth)
        second, second_low = two_product(weight, count)
        parts = first - second, first_low - second_low, low * worth, -weight * count_low
        if high > ample and first < 1.1 * second:  # it is free to keep its excess, which may be any amount
            parts = 0.0, 0.0, 0.0, 0.0
        errors[i] = (parts[0] + parts[1] + parts[2] + parts[3]) / worth
        size += abs(parts[0]) + abs(parts[1]) + abs(parts[2]) + abs(parts[3])
        if weight < _UNDERFLOW and weights[i] > 0:
            size += _UNDERFLOW
        if terms.are_rounded and weights[i] >= EXACT_INTEGERS:
            size += 4 * high
        total_weight += weight
        total_error += errors[i]

    doubt = 8 * ULP * size
    for i in range(len(weights)):
        doubt += 4 * len(weights) * ULP * abs(errors[i])
        if is_balanced and total_error:  # a common factor is no error
            errors[i] -= weights[i] * scale * more * (total_error / total_weight)
    return doubt


@kernel
def crude_repair(errors: Floats, doubt: float, extent: float, least: float) -> Repair:
    """Each misplaced unit takes a way that costs `extent`, in place of one that cost `least`."""
    misplaced = doubt
    for error in errors:
        misplaced += abs(error)
    price = max(extent, 0.0) + max(-least, 0.0)
    return Repair(misplaced, misplaced * price if misplaced else 0.0)
