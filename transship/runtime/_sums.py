"""Inner products that give the same bits whatever the number of BLAS threads."""

from transship.runtime._arrays import Floats
from transship.runtime._jit import kernel
from transship.runtime._rounding import two_sum


@kernel
def dot(a: Floats, b: Floats) -> float:
    """a·b."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def compensated_dot(a: Floats, b: Floats) -> float:
    """a·b, with no rounding but that of each product."""
    total = lost = 0.0
    for i in range(len(a)):
        total, error = two_sum(total, a[i] * b[i])
        lost += error
    return total + lost


@kernel
def flow_cost(costs: Floats, flow: Floats) -> float:
    """Σ c|f|."""
    total = 0.0
    for i in range(len(costs)):
        total += costs[i] * abs(flow[i])
    return total
