"""Gives the points whose weights were rounded to no whole unit their entries in the plan.

Such a weight is far under the rounding of the total, but a caller who divides by a row's sum needs it there.
"""

import math

import numpy as np

from transship.geometric.certify._exact import Certified, refuse_if_blocked
from transship.geometric.problem._problem import PointProblem
from transship.geometric.search._table import Table, Wanted, indices_of
from transship.model._bounds import Bounds
from transship.runtime._arrays import Flags, Floats, Indices
from transship.runtime._errors import failed_check
from transship.runtime._rounding import SUM_ROUNDING
from transship.runtime._workers import Workers


def with_light_points(problem: PointProblem, checked: Certified, workers: Workers) -> Certified:
    """Send each weight that a balanced plan leaves out along the pair on which its dual is tightest.

    Each new entry is a leaf, so the plan stays a forest. Its cost goes into the upper bound.

    Raises:
        InfeasibleError: All the pairs of such a point are forbidden.
    """
    if problem.penalty is not None or (problem.masses.sent.all() and problem.masses.received.all()):
        return checked
    sent, received = problem.source.weights.values, problem.target.weights.values
    is_light = _is_left_out(sent, checked.rows)
    if is_light.any():
        pairs = _tight_pairs(problem, checked, is_light, received > 0, workers)
        rows, columns = _best_for_each(problem, checked, *pairs, owners=pairs[0])
        if len(rows) < is_light.sum():
            _refuse(problem, is_light & ~np.isin(np.arange(len(sent)), rows))
        checked = _with_entries(problem, checked, rows, columns, _masses(problem, sent)[rows])
    is_light = _is_left_out(received, checked.columns)
    if is_light.any():
        pairs = _tight_pairs(problem, checked, sent > 0, is_light, workers)
        rows, columns = _best_for_each(problem, checked, *pairs, owners=pairs[1])
        if len(columns) < is_light.sum():
            _refuse(problem, sent > 0)
        checked = _with_entries(problem, checked, rows, columns, _masses(problem, received)[columns])
    return checked


def _is_left_out(weights: Floats, ends: Indices) -> Flags:
    return np.asarray((weights > 0) & (np.bincount(ends, minlength=len(weights)) == 0))


def _masses(problem: PointProblem, weights: Floats) -> Floats:
    """The weights as the plan moves them. A share too small for float64 becomes its least number."""
    return np.maximum(weights / weights.sum(), math.ulp(0.0)) if problem.normalize else weights


def _tight_pairs(
    problem: PointProblem, checked: Certified, has_row: Flags, has_column: Flags, workers: Workers
) -> tuple[Indices, Indices]:
    """Pairs of these rows and columns that include the tightest of each."""
    whole: Table = problem.cost.table(problem.x, problem.y)
    table, of_rows, of_columns = whole.places(
        has_row.astype(np.int64), has_column.astype(np.int64), workers, merges=False
    )
    rows, columns = _points_at(of_rows), _points_at(of_columns)
    found = table.scan(checked.v[columns], Wanted(checked.u[rows]), workers)
    return rows[found.rows], columns[found.columns]


def _points_at(places: Indices) -> Indices:
    """The point at each place, given the place of each point or −1."""
    points = indices_of(places >= 0)
    return points[np.argsort(places[points])]


def _best_for_each(
    problem: PointProblem, checked: Certified, rows: Indices, columns: Indices, owners: Indices
) -> tuple[Indices, Indices]:
    """For each owner, its allowed pair of least slack."""
    costs = problem.cost.ceilings(problem.source.given, rows, problem.target.given, columns)
    order = np.argsort(costs - checked.u[rows] - checked.v[columns], kind="stable")
    order = order[costs[order] < np.inf]
    best = order[np.unique(owners[order], return_index=True)[1]]
    return rows[best], columns[best]


def _refuse(problem: PointProblem, rows: Flags) -> None:
    refuse_if_blocked(problem, rows)
    raise failed_check()


def _with_entries(
    problem: PointProblem, checked: Certified, rows: Indices, columns: Indices, amounts: Floats
) -> Certified:
    costs = problem.cost.ceilings(problem.source.given, rows, problem.target.given, columns)
    cost, lower_bound = checked.bounds
    if (costs > 0).any():
        added = math.fsum(amounts * np.maximum(costs, 0.0)) * (1 + SUM_ROUNDING)
        cost = math.nextafter(cost + added, math.inf)
    rows = np.concatenate((checked.rows, rows))
    columns = np.concatenate((checked.columns, columns))
    amounts = np.concatenate((checked.amounts, amounts))
    order = np.lexsort((columns, rows))
    return checked._replace(
        rows=rows[order], columns=columns[order], amounts=amounts[order], bounds=Bounds(cost, lower_bound)
    )
