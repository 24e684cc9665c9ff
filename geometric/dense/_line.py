"""On a line, under a distance or its square, it is optimal to match the masses in their order."""

import numpy as np

from transship.driver._engines import follows_the_paper
from transship.geometric.problem._geometry import Geometry
from transship.geometric.problem._plans import Plan, corner_plan
from transship.geometric.problem._problem import Candidate, Problem
from transship.geometric.problem._rules import Rule
from transship.geometric.problem._units import Masses
from transship.geometric.search._moments import shift_cost
from transship.geometric.search._order import order_in_space
from transship.model._run import Run
from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._sums import dot


def is_line(problem: Problem, run: Run) -> bool:
    cost = problem.geometry.cost
    is_convex = cost.is_metric or cost.is_squared
    is_balanced = problem.marginals.rule is Rule.BALANCED
    return problem.geometry.dimension == 1 and is_convex and is_balanced and not follows_the_paper(run)


def solve_by_sorting(problem: Problem, run: Run) -> Candidate:
    geometry, masses = problem.geometry, problem.marginals.masses
    n = geometry.shape[0]
    points = np.concatenate((geometry.x, geometry.y))
    order = order_in_space(points, run.workers)
    is_row = order < n
    rows = order[is_row]
    columns = order[~is_row] - np.int32(n)
    plan = corner_plan(rows, masses.sent, columns, masses.received)
    run.record("sort")
    if geometry.cost.is_metric:
        potential = _falling_potential(points[:, 0].take(order), order, masses)
        return Candidate(*plan, potential[:n], 0.0 - potential[n:], masses, is_lipschitz=True)
    run.unavoidable_cost = shift_cost(geometry.x, masses.sent, geometry.y, masses.received) * masses.unit
    u, v = _transformed(geometry, _staircase_duals(geometry, plan, masses), rows, columns, run.workers)
    return Candidate(*plan, u, v, masses, is_lipschitz=False)


def _falling_potential(points: Floats, order: Indices, masses: Masses) -> Floats:
    """Under the distance, the potential falls with slope 1 along the net flow between sorted points."""
    net_flow = np.concatenate((masses.sent, -masses.received)).take(order).cumsum()[:-1]
    falls = np.sign(net_flow) * np.diff(points)
    potential = np.zeros(len(points))
    potential[order[1:]] = -falls.cumsum(dtype=np.longdouble)
    return potential


def _staircase_duals(geometry: Geometry, plan: Plan, masses: Masses) -> Floats:
    """The columns' duals that are tight along the plan, and -inf at those without mass."""
    x, y, cost = geometry.x, geometry.y, geometry.cost
    rows, columns = plan.sources, plan.sinks
    own = cost.between(x, rows, y, columns)
    steps = own[1:] - cost.between(x, rows[1:], y, columns[:-1])
    steps_before = cost.between(x, rows[:-1], y, columns[1:]) - own[:-1]
    # Where a row and a column end together, any step between these two will do.
    steps = np.where(rows[1:] == rows[:-1], steps, np.clip(0.0, steps, steps_before))
    v = np.zeros(len(y))
    v[columns[1:]] = steps.cumsum(dtype=np.longdouble)
    v -= dot(masses.received / masses.received.sum(), v)
    v[masses.received == 0] = -np.inf
    return v


def _transformed(
    geometry: Geometry, v: Floats, rows: Indices, columns: Indices, workers: Workers
) -> tuple[Floats, Floats]:
    """Duals for all points, by a c-transform that clears the staircase's rounding off the other pairs.

    `rows` and `columns` are in sorted order. The search sees each place once, as ties would slow it.
    """
    x, of_rows = _places(geometry.x, rows)
    y, of_columns = _places(geometry.y, columns)
    at_places = np.full(len(y), -np.inf)
    np.maximum.at(at_places, of_columns, v)
    unknown = np.full(len(x), -np.inf)
    u, v = geometry.cost.table(x, y).completed(unknown, at_places, np.full(len(x), np.inf), workers)
    return u.take(of_rows), v.take(of_columns)


def _places(points: Floats, order: Indices) -> tuple[Floats, Indices]:
    """The distinct points, and the place of each among them."""
    ordered = points.take(order, axis=0)
    is_new = np.append(True, ordered[1:, 0] != ordered[:-1, 0])
    places = np.empty_like(order)
    places[order] = is_new.cumsum() - 1
    return ordered[is_new], places
