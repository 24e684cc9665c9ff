"""Shortest augmenting paths on a dense matrix, after Jonker and Volgenant. It proves nothing by itself.

Each search runs over whole rows with no branch, so that it compiles to vector instructions. For the same
reason it compares distances by their bits: a minimum of integers vectorises, and one of floats does not.
"""

from typing import NamedTuple

import numpy as np

from transship.runtime.kernels._arrays import FloatMatrix, Floats, Integers
from transship.runtime.kernels._jit import helper, kernel

_INFINITE_BITS = 0x7FF << 52
_NONE = -1  # for a row or a column

# Searches that read more rows on average lose to the simplex: "clouds far" in benchmarks/dense.py.
_MOST_ROWS_A_SEARCH = 64
_MOST_ENTRIES = 2_000_000_000  # read in all. That takes under a second, as Ctrl-C must not wait


class Assignment(NamedTuple):
    """Each row's column and each column's dual, which mean nothing unless it `is_complete`."""

    column_of: Integers
    v: Floats
    is_complete: bool


class _Search(NamedTuple):
    """For each column: its distance, the row it was reached from, and its dual, or -inf once it is settled.

    Attributes:
        rank: Breaks ties, for a free column and then for the first.
        settled, levels: The columns that are settled, in order, and their distances.
    """

    distance: Floats
    via: Integers
    open_dual: Floats
    rank: Integers
    settled: Integers
    levels: Floats


@kernel
def assign(costs: FloatMatrix) -> Assignment:
    """For a matrix that is no taller than wide, in which infinity forbids a pair.

    It gives up if a row has no way to a free column, or as soon as its searches grow too long.
    """
    n, m = costs.shape
    column_of, row_of = np.full(n, _NONE, np.int64), np.full(m, _NONE, np.int64)
    v = first_duals(costs)
    search = _Search(
        np.empty(m),
        np.empty(m, np.int64),
        np.empty(m),
        np.empty(m, np.int64),
        np.empty(m, np.int64),
        np.empty(m),
    )
    for column in range(m):
        search.rank[column] = column
    rows_read = 0
    for start in range(n):
        column, count = _shortest_path(costs, start, row_of, v, search)
        rows_read += count + 1
        if column == _NONE or rows_read > _allowance(start + 1, n, m):
            return Assignment(column_of, v, False)
        for k in range(count):
            v[search.settled[k]] -= search.distance[column] - search.levels[k]
        search.rank[column] += m
        while column != _NONE:
            row_of[column] = row = search.via[column]
            column, column_of[row] = column_of[row], column
    return Assignment(column_of, v, True)


@helper
def _allowance(searches: int, n: int, m: int) -> int:
    """How many rows the first few of n searches may read. They grow longer as the columns fill."""
    return min(n + 2 * searches + _MOST_ROWS_A_SEARCH * searches * searches // n, _MOST_ENTRIES // m)


@kernel
def first_duals(costs: FloatMatrix) -> Floats:
    """If every column will be taken, its least excess over a row's best is a good first dual.

    If not, all must start equal. They do so too where most costs tie, since a search then ends at the first
    tie with a free column.
    """
    n, m = costs.shape
    sample = costs[n // 2]
    ties = 0
    for j in range(m):
        ties += sample[j - 1] == sample[j] < np.inf
    if n < m or 2 * ties >= m:
        return np.zeros(m)
    v = np.full(m, np.inf)
    for i in range(n):
        row = costs[i]
        best = np.inf
        for j in range(m):
            best = row[j] if row[j] < best else best
        for j in range(m):
            v[j] = row[j] - best if row[j] - best < v[j] else v[j]
    for j in range(m):
        v[j] = v[j] if v[j] < np.inf else 0.0
    return v


@helper
def _shortest_path(
    costs: Floats, start: int, row_of: Integers, v: Floats, search: _Search
) -> tuple[int, int]:
    """Dijkstra's search from a free row. Returns the free column that it reaches, and how many it settled."""
    dual = np.inf
    for j in range(len(v)):
        reduced = costs[start, j] - v[j]
        dual = reduced if reduced < dual else dual
        search.distance[j] = np.inf
        search.open_dual[j] = v[j]
    row = start
    level = 0.0
    count = 0
    while abs(dual) < np.inf:
        column = _nearest(costs[row], row, dual, level, search)
        if column == _NONE or row_of[column] == _NONE:
            return column, count
        level, row = search.distance[column], row_of[column]
        search.settled[count], search.levels[count] = column, level
        count += 1
        search.distance[column] = np.inf
        search.open_dual[column] = -np.inf
        dual = costs[row, column] - v[column]
    return _NONE, count


@helper
def _nearest(costs: Floats, row: int, dual: float, level: float, search: _Search) -> int:
    """Reach out from a row at distance `level`. Returns the nearest open column, if there is one."""
    distance, via, open_dual, rank, _, _ = search
    m, least = len(costs), np.int64(_INFINITE_BITS)
    for j in range(m):
        new = costs[j] - open_dual[j] - dual
        old = distance[j]
        before = via[j]
        new = level + (new if new > 0.0 else 0.0)
        via[j] = row if new < old else before
        distance[j] = new = new if new < old else old
        least = min(least, np.float64(new).view(np.int64))
    if least == _INFINITE_BITS:
        return _NONE
    best = 2 * m
    for j in range(m):
        place = rank[j]
        best = min(best, place if np.float64(distance[j]).view(np.int64) == least else 2 * m)
    return best - m * (best >= m)
