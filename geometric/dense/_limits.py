"""Which problems are solved faster on all pairs than by column generation. See benchmarks/dense.py."""

import numpy as np

from transship.geometric.dense._solve import SIMPLEX_NODES, is_in_reach_of_simplex
from transship.runtime.kernels._arrays import Floats, sample_of

MOST_ENTRIES = 1 << 21  # of a matrix that is built or copied: 16 MB

_MOST_STORED_ENTRIES = 1 << 28  # of one that is read where it lies, in a call that Ctrl-C must wait for
SEVERAL_DIMENSIONS = 5  # from which a rough solve saves little
_MANY_DIMENSIONS = 9  # from which no tree helps column generation
_MUTUAL_SHARE = 0.65  # of the rows; among random costs it is a half. See "plain partners"

# What column generation spends on a point: nanoseconds, and evaluations of the cost. See "dear pairs".
_POINT_WORK = 3_000
_PAIRS_A_POINT = 60


def suits_simplex(n: int, m: int) -> bool:
    return n + m <= SIMPLEX_NODES


def suits_exact_simplex(n: int, m: int) -> bool:
    """For a solve that is exact, or in more dimensions than a tree prunes well."""
    return suits_simplex(n, m) or is_in_reach_of_simplex(n, m)


def has_cheap_matrix(n: int, m: int, pair_work: float) -> bool:
    """Whether all pairs take no longer to evaluate than column generation takes in all."""
    return n * m * pair_work <= (n + m) * (_POINT_WORK + _PAIRS_A_POINT * pair_work)


def is_worth_a_matrix(n: int, m: int, dimension: int) -> bool:
    """For points of equal weight, too many for the simplex. In the plane, clusters make the searches long."""
    return n * m <= MOST_ENTRIES and (dimension >= _MANY_DIMENSIONS or _has_points_to_spare(n, m))


def suits_assignment(costs: Floats) -> bool:
    """For the caller's matrix. A large one needs short searches: spare columns, ties, or plain partners."""
    n, m = costs.shape
    if n * m <= MOST_ENTRIES:
        return True
    is_ready = costs.dtype == np.float64 and costs.flags.c_contiguous and costs.flags.writeable
    if not is_ready or n > m or n * m > _MOST_STORED_ENTRIES:
        return False
    return bool(
        _has_points_to_spare(n, m) or 2 * len(np.unique(costs[n // 2])) <= m or _has_plain_partners(costs)
    )


def _has_plain_partners(costs: Floats) -> bool:
    """Whether most rows are the best for their own best column, as between two frames of a film."""
    rows = costs[sample_of(len(costs), 128)]
    best_columns = costs.take(rows.argmin(axis=1), axis=1)
    is_mutual = rows.min(axis=1) == best_columns.min(axis=0)
    return bool(is_mutual.mean() >= _MUTUAL_SHARE)


def _has_points_to_spare(n: int, m: int) -> bool:
    return 10 * max(n, m) >= 11 * min(n, m)
