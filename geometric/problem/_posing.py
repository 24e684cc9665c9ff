"""From the caller's points, weights and rule for mass to a checked problem."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from transship.geometric.certify._spares import with_spares
from transship.geometric.costs._cost import GroundCost
from transship.geometric.problem._labels import Clouds
from transship.geometric.problem._problem import Masses, PointProblem, Side, Space, space_of
from transship.geometric.problem._units import stated_masses, total_tolerance
from transship.geometric.problem._validation import (
    LARGEST,
    Rule,
    checked_points,
    checked_prices,
    checked_weights,
    require_price_in_range,
    widened,
)
from transship.model._numbers import Numbers
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

_NO_MASSES = Masses(np.empty(0, np.int64), np.empty(0, np.int64), 1.0)


def posed(given: Clouds, cost: GroundCost, rule: Rule) -> PointProblem:
    """The problem that the arguments of `emd` state, once their labels are matched."""
    return weighted_problem(*_sides(given, cost, rule), rule, given.prices)


def posed_matching(given: Clouds, cost: GroundCost) -> PointProblem:
    """Each point weighs 1, and those that the larger set has over stay for free."""
    free = Rule(penalty=0.0)  # under which a side may be empty
    source, target, space = _sides(given, cost, free)
    n, m = len(source.given), len(target.given)
    if not (n and m):
        return weighted_problem(source, target, space, free)._replace(matching=True)
    masses = Masses(np.ones(n, np.int64), np.ones(m, np.int64), 1.0)
    return PointProblem(source, target, space, masses, False, None if n == m else math.inf, matching=True)


def _sides(given: Clouds, cost: GroundCost, rule: Rule) -> tuple[Side, Side, Space]:
    pair = [checked_points("x", given.x, rule.is_charged), checked_points("y", given.y, rule.is_charged)]
    if rule.is_charged:
        pair = widened(pair, 2 if cost.on_globe else 1)
    if pair[0].values.shape[1] != pair[1].values.shape[1] and not cost.on_globe:  # which has its own message
        raise InputError(
            f"x has {pair[0].values.shape[1]} coordinates a point and y has {pair[1].values.shape[1]}: "
            "pass one row for each point, with the same columns in both"
        )
    shape = tuple(len(side.values) for side in pair)
    if given.a is not None and pair[0].values.shape[1] == 1 and shape_of(given.a) == shape:
        raise InputError(
            f"the third argument has shape {shape}, as in POT's emd(a, b, M), but emd takes two point sets "
            "and then their weights: for a matrix of costs, call emd_matrix(M, a, b)"
        )
    (x, y), space = ([side.values for side in pair], Space(cost)) if cost.on_globe else space_of(pair, cost)
    sides = []
    for name, points, weights_name, weights in (("x", x, "a", given.a), ("y", y, "b", given.b)):
        space.cost.check(name, points)
        owner, count = f"{name} has {len(points)} points", len(points)
        masses = checked_weights(weights_name, weights, owner, count, rule.has_limits, rule.is_charged)
        sides.append(Side(points, masses, space.cost.embedded(points)))
    return sides[0], sides[1], space


def shape_of(given: Any) -> tuple[int, ...]:
    try:
        return tuple(np.shape(given))
    except (ValueError, TypeError, RuntimeError):  # its own check will say what is wrong with it
        return ()


def weighted_problem(
    source: Side, target: Side, space: Space, rule: Rule, prices: tuple[Any, Any] | None = None
) -> PointProblem:
    """The problem between two checked sides. `prices` are the rule's, in the order of the points."""
    a, b, penalty = source.weights, target.weights, rule.penalty
    if penalty == math.inf and min(a.values.max(), b.values.max()) == LARGEST:
        raise InputError("a and b both have a weight that stands for no limit: give one side finite weights")
    if penalty is not None and penalty < math.inf:
        problem = PointProblem(source, target, space, _NO_MASSES, rule.normalize)
        each = np.full(len(a.values) + len(b.values), penalty) if prices is None else _prices(problem, prices)
        if rule.mass is not None and not rule.normalize:
            require_enough("a", a, rule.mass)
            require_enough("b", b, rule.mass)
        if rule.mass is not None or not (a.values.any() and b.values.any()) or np.ptp(each):
            return with_spares(problem, each, rule.mass)
        penalty = float(each[0])
    masses = stated_masses(a, b, rule.normalize, penalty)
    return PointProblem(source, target, space, masses, rule.normalize, penalty)


def _prices(problem: PointProblem, given: tuple[Any, Any]) -> Floats:
    shapes = [problem.space.grid_shape or (len(side),) for side in (problem.x, problem.y)]
    prices = np.concatenate([checked_prices(f"mass_penalty[{k}]", given[k], shapes[k]) for k in range(2)])
    if problem.cost.is_metric and prices.any():
        length = math.ldexp(problem.cost.unit, problem.cost.scale_exponent(problem.x, problem.y))
        for price in (prices[prices > 0].min(), prices.max()):
            require_price_in_range(float(price), length)
    return prices


def require_enough(name: str, weights: Numbers, mass: float) -> None:
    """Refuse to move more than the weights total, beyond their rounding. Whole numbers have none."""
    values = weights.values
    total = math.fsum(values)
    has_fractions = (
        mass % 1 or (values % 1).any() or (total * weights.precision > 1 and weights.exact is None)
    )
    if has_fractions:
        most: float | Fraction = total * (1 + total_tolerance(weights.precision, len(values)))
    else:
        most = total if weights.exact is None else sum(map(Fraction, weights.exact))
    if mass > most:
        raise InputError(f"mass is {mass} but {name} totals {total:.17g}: move no more than that")
