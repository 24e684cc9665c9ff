"""SciPy's `linear_sum_assignment`."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from transship.engines._assignment import assign
from transship.model._bounds import EXACT_GAP
from transship.model._numbers import require_unmasked
from transship.runtime._arrays import Floats, Integers, frozen
from transship.runtime._errors import InfeasibleError, InputError
from transship.runtime._interrupts import interruptible
from transship.runtime._jit import helper, kernel
from transship.runtime._rounding import DIFFERENCE_ROUNDING

_LARGEST_EXPONENT = 490  # `emd_matrix` takes a cost over 1e150 as infinite


@interruptible
def linear_sum_assignment(cost_matrix: ArrayLike, maximize: bool = False) -> tuple[Integers, Integers]:
    """The cheapest way to pair rows with columns, with the signature and results of SciPy's function.

    The answer is exact, and its duals are checked on all pairs. Of several optima it may not be SciPy's.

    Args:
        cost_matrix: An n×m matrix. Infinity forbids a pair, or -infinity with `maximize`.
        maximize: Find the greatest total instead.

    Returns:
        The rows, ascending, and the column of each: min(n, m) pairs.

    Raises:
        InfeasibleError: Every assignment needs a forbidden pair. Its `cut` is as for `emd_matrix`.
        InputError: The input is not a matrix, or holds NaN or the other infinity. Each is a `ValueError`.
        TypeError: The entries are not real numbers.

    Example:
        >>> from transship import linear_sum_assignment
        >>> linear_sum_assignment([[4, 1, 3], [2, 0, 5]])
        (array([0, 1]), array([1, 0]))
    """
    given = _as_matrix(cost_matrix)
    is_tall = given.shape[0] > given.shape[1]
    costs = given.T if is_tall else given
    # Read-only whatever the caller's array is, so that the kernels compile once.
    costs = frozen(np.negative(costs, order="C") if maximize else np.ascontiguousarray(costs).view())
    if not len(costs):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    if _has_invalid(costs):
        i, j = np.argwhere(~((-given if maximize else given) > -np.inf))[0]
        raise InputError(
            f"matrix contains invalid numeric entries: cost_matrix[{i}, {j}] is {given[i, j]}. "
            f"Pass a number, or {'-inf' if maximize else 'inf'} to forbid the pair"
        )
    partners, v, stuck = assign(costs)
    if stuck is not None:
        _refuse_if_crowded(costs, stuck, is_tall)
    if stuck is not None or not _is_optimal(costs, partners, v):
        partners = _scaled_down(costs)
    if is_tall:
        order = partners.argsort()
        return partners[order], order
    return np.arange(len(costs)), partners


def _as_matrix(given: Any) -> Floats:
    """The messages open with the words of SciPy's, for callers that match on them."""
    array = given
    if type(given) is not np.ndarray:
        require_unmasked("cost_matrix", given)
        if hasattr(given, "tocsr"):
            raise InputError("expected a matrix (2-D array), got a sparse one: pass it to emd_matrix")
        array = np.asarray(given, None if hasattr(given, "__array__") else np.float64)
        if array.dtype == object:  # as a DataFrame of nullable or mixed types is, unless asked for floats
            array = np.asarray(given, np.float64)
    if array.ndim != 2:
        raise InputError(
            f"expected a matrix (2-D array), got a {array.ndim} array: pass one row for each item"
        )
    costs: Floats = array.astype(np.float64, casting="safe", copy=False)
    return costs


@kernel
def _has_invalid(costs: Floats) -> bool:
    valid = 0
    for i in range(costs.shape[0]):
        for j in range(costs.shape[1]):
            valid += costs[i, j] > -np.inf
    return valid < costs.size


def _refuse_if_crowded(costs: Floats, rows: Integers, is_tall: bool) -> None:
    """Raise if these rows have too few columns open to them. A search may also stop by overflow."""
    columns = np.flatnonzero((costs[rows] < np.inf).any(axis=0))
    if len(columns) < len(rows):
        own, other = ("columns", "rows") if is_tall else ("rows", "columns")
        cut = np.r_[columns, costs.shape[1] + rows] if is_tall else np.r_[rows, len(costs) + columns]
        raise InfeasibleError(
            f"cost matrix is infeasible: {len(rows):,} of its {own}, such as number {rows[0]}, can take only "
            f"{len(columns):,} of its {other}. Give more of their pairs a finite cost",
            cut.tolist(),
        )


@kernel
def _is_optimal(costs: Floats, partners: Integers, v: Floats) -> bool:
    """Whether each row has a column of its own, and `v` or else duals of 0 prove their total the least."""
    n, m = costs.shape
    is_free, size = np.ones(m, np.bool_), 0.0
    for i in range(n):
        if not (0 <= partners[i] < m and is_free[partners[i]]):
            return False
        is_free[partners[i]], size = False, size + abs(costs[i, partners[i]])
    top, gap = v.max(), 0.0
    for j in range(m):
        gap += top - v[j] if is_free[j] else 0.0 * v[j]  # NaN if a dual overflowed
    for i in range(n):
        own = costs[i, partners[i]] - v[partners[i]]
        least = _least(costs[i], v, own)
        gap += own - least + DIFFERENCE_ROUNDING * (abs(own) + abs(least))
    if gap <= EXACT_GAP / 2 * size < np.inf:
        return True
    zeros, cheapest = np.zeros(m), 0  # with these duals nothing rounds, which a total of 0 needs
    for i in range(n):
        cheapest += _least(costs[i], zeros, np.inf) == costs[i, partners[i]] < np.inf
    return bool(cheapest == n)


@helper
def _least(row: Floats, v: Floats, least: float) -> float:
    for j in range(len(row)):
        if row[j] - v[j] < least:
            least = row[j] - v[j]
    return least


def _scaled_down(costs: Floats) -> Integers:
    """Where the largest float gates pairs and some are needed, sums overflow until the costs are scaled."""
    scaled, rows = frozen(costs * 2.0**-64), np.arange(len(costs))
    partners, v, stuck = assign(scaled)
    # Scaling rounds only tiny costs, which are nothing beside a total as large as this.
    if stuck is None and _is_optimal(scaled, partners, v) and abs(scaled[rows, partners]).max() > 1:
        return partners
    return _by_transport(costs)


def _by_transport(costs: Floats) -> Integers:
    """For costs of too wide a range for the kernel. Huge ones count as forbidden unless they are needed."""
    from transship.geometric._api import emd_matrix  # slow to import, and seldom needed

    with suppress(InputError):
        return np.asarray(
            emd_matrix(costs, normalize=False, partial=True, eps=0).plan.argmax(axis=1), np.int64
        )
    largest = np.abs(costs).max(initial=0.0, where=costs < np.inf)
    scaled = np.ldexp(costs, min(_LARGEST_EXPONENT - math.frexp(largest)[1], 0))
    return np.asarray(emd_matrix(scaled, normalize=False, partial=True, eps=0).plan.argmax(axis=1), np.int64)
