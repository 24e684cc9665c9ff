"""Inner products that give the same bits whatever the number of BLAS threads."""

from transship.runtime._arrays import Floats
from transship.runtime._jit import kernel


@kernel
def dot(a: Floats, b: Floats) -> float:
    """a·b."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def flow_cost(costs: Floats, flow: Floats) -> float:
    """Σ c|f|."""
    total = 0.0
    for i in range(len(costs)):
        total += costs[i] * abs(flow[i])
    return total
