"""SciPy's `linear_sum_assignment`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from transship.geometric.dropins._huge_costs import transport_at_any_scale
from transship.geometric.problem._rules import Rule
from transship.model._host import on_host
from transship.model._numbers import require_unmasked
from transship.runtime._errors import InfeasibleError, InputError
from transship.runtime._interrupts import interruptible
from transship.runtime.kernels._arrays import Floats, Integers


@interruptible
def linear_sum_assignment(cost_matrix: ArrayLike, maximize: bool = False) -> tuple[Integers, Integers]:
    """The cheapest way to pair rows with columns, with the signature and results of SciPy's function.

    The answer is exact, and certified as that of `emd_matrix` is. Of several optima it may not be SciPy's.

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
    n, m = given.shape
    if not (n and m):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    is_tall = n > m  # the solver takes a matrix that is no taller than wide, and reads it by rows
    costs = given.T if is_tall else given
    costs = np.negative(costs, order="C") if maximize else np.ascontiguousarray(costs)
    costs = costs if costs.flags.writeable else costs.copy()
    ones = np.ones(costs.shape[1])
    try:
        found = transport_at_any_scale(ones[: len(costs)], ones, costs, Rule.PARTIAL)
    except InfeasibleError as error:
        cut = np.array(error.cut)
        raise _crowded(n, np.sort((cut + n) % (n + m)) if is_tall else cut) from None
    except InputError:
        _refuse_invalid(given, maximize)
        raise
    rows, columns = (found.columns, found.rows) if is_tall else (found.rows, found.columns)
    order = rows.argsort()
    return rows.take(order).astype(np.int64), columns.take(order).astype(np.int64)


def _as_matrix(given: Any) -> Floats:
    """The messages open with the words of SciPy's, for callers that match on them."""
    array = given = on_host(given)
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


def _refuse_invalid(given: Floats, maximize: bool) -> None:
    is_valid = (-given if maximize else given) > -np.inf
    if not is_valid.all():
        i, j = np.argwhere(~is_valid)[0]
        raise InputError(
            f"matrix contains invalid numeric entries: cost_matrix[{i}, {j}] is {given[i, j]}. "
            f"Pass a number, or {'-inf' if maximize else 'inf'} to forbid the pair"
        ) from None


def _crowded(n: int, nodes: Integers) -> InfeasibleError:
    """From a cut of the n rows and of the columns after them, of which one kind outnumbers the other."""
    sides = ("rows", nodes[nodes < n]), ("columns", nodes[nodes >= n] - n)
    (other, few), (own, many) = sorted(sides, key=lambda side: len(side[1]))
    return InfeasibleError(
        f"cost matrix is infeasible: {len(many):,} of its {own}, such as number {many[0]}, can take only "
        f"{len(few):,} of its {other}. Give more of their pairs a finite cost",
        nodes.tolist(),
    )
