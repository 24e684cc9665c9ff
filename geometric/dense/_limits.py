"""Which problems are solved faster on all pairs than by column generation. See benchmarks/dense.py."""

import numpy as np

from transship.geometric.dense._solve import SIMPLEX_NODES
from transship.runtime.kernels._arrays import Floats

MOST_ENTRIES = 1 << 21  # of a matrix that is built or copied: 16 MB

_MOST_PAIRED = 1_024  # points, up to which building the matrix pays: "assignment" in the benchmark
_MOST_STORED_ENTRIES = 1 << 28  # of one that is read where it lies, in a call that Ctrl-C must wait for


def suits_simplex(n: int, m: int) -> bool:
    return n + m <= SIMPLEX_NODES


def suits_assignment(n: int, m: int, is_stored: bool) -> bool:
    return n * m <= MOST_ENTRIES and (is_stored or min(n, m) <= _MOST_PAIRED)


def has_short_searches(costs: Floats) -> bool:
    """Whether the assignment solver wins on a larger matrix too: columns are to spare, or most costs tie."""
    n, m = costs.shape
    is_ready = costs.dtype == np.float64 and costs.flags.c_contiguous and costs.flags.writeable
    if not is_ready or n > m or costs.size > _MOST_STORED_ENTRIES:
        return False
    has_spare_columns = 10 * m >= 11 * n
    return bool(has_spare_columns or 2 * len(np.unique(costs[n // 2])) <= m)
