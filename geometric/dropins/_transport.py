"""Exact transport for POT's calls. Most are tiny, so one kernel solves those and checks its own answer."""

import math
from typing import Any, NamedTuple

import numpy as np

from transship.engines.simplex._dense import WHOLE_BITS, DenseSolution, solve_dense
from transship.model._bounds import EXACT_GAP
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._jit import kernel
from transship.runtime._rounding import EXACT_INTEGERS, ULP

_MOST_ARCS = 130_000  # beyond this, pricing a few arcs a point is faster than pricing all
_MOST_ENTRIES = 1_000_000  # of a matrix whose rows and columns mostly weigh nothing
_TINY = 1e-250  # under this, products may underflow


class Transport(NamedTuple):
    """A plan's entries, and duals with `u[i] + v[j] <= costs[i, j]` up to rounding.

    Attributes:
        converged: Whether the duals prove the plan optimal.
    """

    cost: float
    rows: Indices
    columns: Indices
    amounts: Floats
    u: Floats
    v: Floats
    converged: bool


def exact_transport(a: Floats, b: Floats, costs: Any) -> Transport:
    """From `a` to `b` scaled to the same total. `costs` is a SciPy sparse matrix, or any array."""
    sent, received = a.astype(np.float64, order="C"), b.astype(np.float64, order="C")
    if type(costs) is np.ndarray and 0 < costs.size <= _MOST_ENTRIES:
        entries = np.ascontiguousarray(costs, np.float64).ravel()
        entries = entries if entries.flags.writeable else entries.copy()
        answer = Transport(*_checked_solve(entries, sent, received))
        if answer.converged:
            return answer
    from transship.geometric._api import emd_matrix  # slow to import, and many programs never need it

    with np.errstate(all="ignore"):
        total = float(sent.sum())
        is_whole = 0 < total == received.sum() < EXACT_INTEGERS and not ((a % 1).any() or (b % 1).any())
    result, scale = emd_matrix(costs, a, b, normalize=not is_whole, eps=0), 1.0 if is_whole else total
    plan, (u, v) = result.plan.tocoo(), result.potentials
    return Transport(
        result.cost * scale, plan.row, plan.col, plan.data * scale, u.copy(), v.copy(), result.converged
    )


@kernel
def _checked_solve(
    costs: Floats, a: Floats, b: Floats
) -> tuple[float, Indices, Indices, Floats, Floats, Floats, bool]:
    """The fields of a `Transport`. Big or awkward input, or a failed check, leaves it unconverged."""
    sent, received, plain = np.empty(len(a), np.int64), np.empty(len(b), np.int64), 0
    for cost in costs:
        plain += abs(cost) < 1e150
    total, other = _total(a), _total(b)
    if plain == len(costs) and _TINY < total < 1e150 and _TINY < other < 1e150:
        # A power of two keeps whole weights whole. Rounding may carry a total of just under 1 beyond it.
        unit = math.ldexp(1.0, math.frexp(total * (1 + 1e-9))[1] - WHOLE_BITS)
        if _in_units(a, 1 / unit, sent) * _in_units(b, total / other / unit, received) <= _MOST_ARCS:
            received[b.argmax()] += sent.sum() - received.sum()
            # A literal flag would compile the simplex a second time.
            found = solve_dense(costs, sent, received, len(a) < 0, 0.0)
            amounts = np.empty(len(found.amounts))
            for k in range(len(amounts)):
                # A weight that was rounded up to one unit moves no more than it has.
                most = min(a[found.rows[k]], b[found.columns[k]] * (total / other))
                amounts[k] = min(found.amounts[k] * unit, most)
            cost, holds = _verdict(costs, a, b, found, amounts)
            return cost, found.rows, found.columns, amounts, found.u, found.v, holds
    return np.inf, np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0), a, b, False


@kernel
def _total(weights: Floats) -> float:
    """NaN if one is negative."""
    total = 0.0
    for weight in weights:
        total += weight if weight >= 0 else np.nan
    return total


@kernel
def _in_units(weights: Floats, scale: float, whole: Integers) -> int:
    """Round to whole numbers, but no weight to 0, lest its row be empty. Returns how many are not 0."""
    count = 0
    for i in range(len(weights)):
        whole[i] = round(weights[i] * scale)
        if weights[i] > 0 and whole[i] == 0:
            whole[i] = 1
        count += whole[i] > 0
    return count


@kernel
def _verdict(
    costs: Floats, a: Floats, b: Floats, found: DenseSolution, amounts: Floats
) -> tuple[float, bool]:
    """The plan's cost, and whether it meets the caller's weights and the duals prove it exact for them."""
    n, m, u, v, total = len(a), len(b), found.u, found.v, _total(a)
    ratio, left = total / _total(b), np.empty(n + m)
    largest = value = 0.0
    holding = 0
    for node in range(n + m):
        left[node], dual = (a[node], u[node]) if node < n else (b[node - n] * ratio, v[node - n])
        value, largest, holding = (
            value + left[node] * dual,
            max(largest, abs(dual)),
            holding + (left[node] > 0),
        )
    cost, stays = 0.0, holding == 2 * len(amounts)
    for k in range(len(amounts)):
        i, j = found.rows[k], found.columns[k]
        if not amounts[k] > 0:
            return np.inf, False
        # If each point sends all it has to a twin for nothing, rounding its weight does not matter.
        stays &= costs[i * m + j] == 0 and left[i] == a[i] == b[j] and left[n + j] == b[j] * ratio
        cost += amounts[k] * costs[i * m + j]
        left[i], left[n + j] = left[i] - amounts[k], left[n + j] - amounts[k]
    unmet = 0.0
    for amount in left:
        unmet += abs(amount)
    slack, broken, negative, dearest = 4 * ULP * largest, 0, 0, np.int64(0)
    for i in range(n):
        row, dual = costs[i * m : (i + 1) * m], u[i]
        for j in range(m):
            broken, negative = broken + (not dual + v[j] - row[j] <= slack), negative + (row[j] < 0)
            dearest = max(dearest, np.float64(abs(row[j])).view(np.int64))  # by its bits, which vectorises
    rounding = 2 * (n + m + 8) * ULP * total  # of each sum above, of the scaling of b, and of `slack`
    if broken or not unmet <= 4 * rounding:
        return cost, False
    # A plan that is off by `unmet` is mended by moving that much twice over, at any cost.
    doubt = 2 * (unmet + rounding) * (largest + np.int64(dearest).view(np.float64))
    is_exact = abs(cost - value) + doubt + _TINY <= EXACT_GAP * abs(cost)
    return cost, bool(is_exact or (stays and not negative))
