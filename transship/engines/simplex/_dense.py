"""The network simplex on a small complete bipartite graph, in one compiled call that kernels can make."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from transship.engines.simplex._pivots import CANDIDATE, pivot, shortlist
from transship.engines.simplex._tree import ROOT, Edges, Tree, build_tree, empty_tree, renumber_tree
from transship.graphs._trees import Forest
from transship.runtime._arrays import Floats, Indices, Integers
from transship.runtime._jit import kernel
from transship.runtime._rounding import TIE

# Up to this `dense_work`, the simplex on all arcs is faster than the general path on a few.
SMALL = 45_000
WHOLE_BITS = 51  # of each side's total, so that every sum of supplies is exact in float64

_BUDGET = 200_000_000  # simplex steps, about half a second

_Count = TypeVar("_Count", int, Integers)


class DenseSolution(NamedTuple):
    """A plan in compressed rows, and duals with `u[i] + v[j] <= costs[i, j]` on all pairs.

    `cost` is infinite if the plan does not meet the masses. `lower_bound` allows for the duals' rounding.
    """

    cost: float
    lower_bound: float
    amounts: Integers
    columns: Indices
    start: Indices
    u: Floats
    v: Floats
    pivots: int


def dense_work(arcs: _Count, nodes: _Count, dimension: int) -> _Count:
    """About what a solve costs, in arcs."""
    return arcs + arcs * dimension // 64 + 10 * nodes


@kernel
def solve_dense(
    costs: Floats, sent: Integers, received: Integers, stays: bool, margin: float
) -> DenseSolution:
    """The optimum for masses of one total. `costs` is n×m, row by row, and none is negative.

    Args:
        stays: First match all that a cost of 0 allows, which is optimal under a metric.
        margin: The share of the largest dual by which a cost may be off.
    """
    n, m = len(sent), len(received)
    left, plan, u, v = np.empty(n + m, np.int64), np.zeros(n * m, np.int64), np.empty(n), np.empty(m)
    for node in range(n + m):
        left[node] = sent[node] if node < n else -received[node - n]
    for pair in range(n * m * stays):
        if costs[pair] == 0:
            i, j = divmod(pair, m)
            plan[pair] = amount = min(left[i], -left[n + j])
            left[i], left[n + j] = left[i] - amount, left[n + j] + amount
    pivots = _move(costs, left, plan, u)
    lower_bound = _duals_on_all_pairs(costs, u, v, sent, received, margin)

    amounts, columns, start = np.empty(n + m, np.int64), np.empty(n + m, np.int32), np.zeros(n + 1, np.int32)
    cost, count = 0.0 if pivots >= 0 else np.inf, 0
    for i in range(n):
        for pair in range(np.uint64(i * m), np.uint64(i * m + m)):
            if plan[pair]:
                amounts[count], columns[count] = plan[pair], np.int64(pair) - i * m
                cost, count = cost + plan[pair] * costs[pair], count + 1
        start[i + 1] = count
    return DenseSolution(cost, lower_bound, amounts[:count], columns[:count], start, u, v, pivots)


@kernel
def _move(costs: Floats, left: Integers, plan: Integers, u: Floats) -> int:
    """Enter the moves of the supplies `left` in `plan`, and the duals of their sources in `u`, else -inf.

    The simplex sees rounded supplies, and the exact ones are then routed on its basis. Returns the number of
    pivots, or -1 if they do not fit that basis.
    """
    n, m = len(u), len(left) - len(u)
    places, exact = np.empty(n + m, np.int32), np.empty(n + m, np.int64)
    count = sources = total = 0
    for node in range(n + m):
        if left[node]:
            places[count], exact[count] = node, left[node]
            count, sources, total = count + 1, sources + (node < n), total + max(left[node], 0)
    for i in range(n):
        u[i] = -np.inf
    if not count:
        return 0
    supply, scale = np.empty(count), math.ldexp(1.0, min(0, WHOLE_BITS - math.frexp(float(total))[1]))
    excess, heaviest = 0.0, 0
    for node in range(count):
        supply[node] = np.ceil(exact[node] * scale) if node < sources else np.floor(exact[node] * scale)
        excess += supply[node]
        heaviest = node if abs(supply[node]) > abs(supply[heaviest]) else heaviest
    supply[heaviest] -= excess

    arcs = sources * (count - sources)
    tails, heads = np.empty(arcs, np.int32), np.empty(arcs, np.int32)
    edges = Edges(tails, heads, np.empty(arcs), np.empty(0), np.empty(arcs), False)
    arc, longest = 0, 0.0
    for tail in range(sources):
        for head in range(sources, count):
            cost = costs[places[tail] * m + places[head] - n]
            tails[arc], heads[arc], edges.costs[arc], edges.flow[arc] = tail, head, cost, 0.0
            arc, longest = arc + 1, max(longest, cost)
    tree, pivots = _optimal_tree(edges, supply, longest)
    here = tree.before[ROOT]
    while here != ROOT:  # children before their parents
        record = tree.nodes[here]
        node, arc = record.label, record.edge
        amount = exact[node] if node < sources else -exact[node]
        if amount < 0 or (arc < 0 and amount):
            return -1
        if amount:
            exact[tree.nodes[record.parent].label] += exact[node]
            plan[places[tails[arc]] * m + places[heads[arc]] - n] = amount
        if node < sources:
            u[places[node]] = tree.potential[here]
        here = tree.before[here]
    level = u[places[0]]
    for i in range(n):
        u[i] -= level
    return pivots


@kernel
def _duals_on_all_pairs(
    costs: Floats, u: Floats, v: Floats, sent: Integers, received: Integers, margin: float
) -> float:
    """Make `u` and `v` hold on all pairs by two c-transforms of the finite `u`, and return their value."""
    n, m = len(u), len(v)
    for j in range(m):
        v[j] = np.inf
    for i in range(n):
        for j in range(m):
            v[j] = min(v[j], costs[i * m + j] - u[i])
    if v[0] == np.inf:  # nothing moves
        for i in range(n):
            u[i] = 0.0
        for j in range(m):
            v[j] = 0.0
        return 0.0
    largest = value = 0.0
    for j in range(m):
        largest = max(largest, abs(v[j]))
    for i in range(n):
        u[i] = np.inf
        for j in range(m):
            u[i] = min(u[i], costs[i * m + j] - v[j])
        largest, value = max(largest, abs(u[i])), value + sent[i] * u[i]
    for j in range(m):
        v[j] -= margin * largest
        value += received[j] * v[j]
    return value


@kernel
def _optimal_tree(edges: Edges, supply: Floats, longest: float) -> tuple[Tree, int]:
    """Start cold, as `Basis` does. Every pair has an arc, so anchors need only sink past the `longest`."""
    count, arcs = len(supply), len(edges.costs)
    tree = empty_tree(count)
    order, none = np.empty(count, np.int32), np.empty(count, np.int32)
    for node in range(count):
        order[node], none[node] = node, -1
    build_tree(tree, edges, Forest(order, none, none), supply, np.zeros(count), 0.0)
    renumber_tree(tree, 2 * longest, 0.0, 0.0)
    rows, names = np.empty(arcs, CANDIDATE), np.empty(arcs, np.int32)
    # A literal flag would compile `shortlist` a second time.
    listed = shortlist(tree, edges, rows, names, np.inf, TIE, arcs > 0)
    return tree, pivot(tree, edges, rows[:listed], names, TIE, _BUDGET + arcs, max(10, int(np.sqrt(arcs))))[0]
