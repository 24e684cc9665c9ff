"""Transport under finite costs of any size, as in POT. Our own solvers take one over 1e150 as forbidden."""

import math
from typing import Any

import numpy as np

from transship.geometric.dropins._transport import Transport, exact_transport
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

_HUGE = 1e150
_SCALED_EXPONENT = 490  # 2⁴⁹⁰ is about 3e147


def transport_at_any_scale(a: Floats, b: Floats, costs: Any) -> Transport:
    """`exact_transport`, with only infinity forbidding a pair.

    A huge cost mostly stands for infinity, and scaling it down could make the others underflow. So the
    costs are scaled only if the answer that avoids the huge ones is not the optimum.
    """
    try:
        answer = exact_transport(a, b, costs)
    except InputError:
        if _largest_finite(costs) <= _HUGE:
            raise
        return _solve_scaled(a, b, costs)
    u, v = answer.u, answer.v
    # On a tiny problem, two calls of `max` would add a fifth to the time. `argmax` has less overhead.
    duals_hold_on_huge_pairs = u[u.argmax()] + v[v.argmax()] <= _HUGE
    if duals_hold_on_huge_pairs or _largest_finite(costs) <= _HUGE:
        return answer
    return _solve_scaled(a, b, costs)


def _largest_finite(costs: Any) -> float:
    """The greatest size of a finite entry, without a copy of a dense matrix."""
    entries = costs.tocoo().data if hasattr(costs, "tocoo") else costs
    is_finite = np.isfinite(entries)
    least = float(entries.real.min(initial=0, where=is_finite))
    most = float(entries.real.max(initial=0, where=is_finite))
    return max(-least, most)


def _solve_scaled(a: Floats, b: Floats, costs: Any) -> Transport:
    _, exponent = math.frexp(_largest_finite(costs))
    scale = 2.0 ** (exponent - _SCALED_EXPONENT)  # a power of two rounds nothing
    answer = exact_transport(a, b, costs / scale)
    with np.errstate(over="ignore"):
        answer = answer._replace(cost=answer.cost * scale, u=answer.u * scale, v=answer.v * scale)
    if not np.isfinite(np.r_[answer.cost, answer.u, answer.v]).all():
        raise InputError("the cost or its duals overflow float64: scale M down")
    return answer
