"""The network simplex on a small complete bipartite graph, in one compiled call. Callers check its answer."""

from typing import TypeVar

import numpy as np

from transship.engines.simplex._pivots import CANDIDATE, pivot, shortlist
from transship.engines.simplex._tree import NODE, Edges, Tree, plant, read_out, refresh
from transship.graphs._trees import Forest
from transship.runtime._arrays import Floats, Integers
from transship.runtime._jit import kernel

# Up to this `dense_work`, the simplex on all arcs is faster than the general path on a few.
SMALL = 45_000
WHOLE_BITS = 51  # of each side's total, so that every sum of supplies is exact in float64

_TIE = 2.0**-43
_BUDGET = 200_000_000  # simplex steps, about half a second

_Count = TypeVar("_Count", int, Integers)


def dense_work(arcs: _Count, nodes: _Count, dimension: int) -> _Count:
    """About what a solve costs, in arcs."""
    return arcs + arcs * dimension // 64 + 10 * nodes


@kernel
def dense_optimum(edges: Edges, supply: Floats, longest: float) -> tuple[Floats, Floats, int]:
    """The flow, the potential and the number of pivots, for whole supplies that sum to 0.

    It starts cold, as `Basis` does. Every pair has an arc, so anchors need only sink past the `longest`.
    It leaves `edges.flow` NaN on the last basis.
    """
    count, arcs = len(supply), len(edges.costs)
    size = count + 1
    tree = Tree(np.empty(size, NODE), np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
    root = tree.nodes[0]
    root.parent, root.edge, root.label, root.step, root.rise, root.fall = 0, 0, 0, 0.0, 0.0, 0.0
    order, none = np.empty(count, np.int32), np.empty(count, np.int32)
    excess, potential = np.empty(count), np.empty(count)
    for node in range(count):
        order[node], none[node], excess[node], potential[node] = node, -1, supply[node], 0.0
    plant(tree, edges, Forest(order, none, none), excess, potential, 0.0)
    refresh(tree, 2 * longest, 0.0, 0.0)
    rows, names = np.empty(arcs, CANDIDATE), np.empty(arcs, np.int32)
    # A literal flag would compile `shortlist` a second time.
    listed = shortlist(tree, edges, rows, names, np.inf, _TIE, arcs > 0)
    pivots = pivot(tree, edges, rows[:listed], names, _TIE, _BUDGET + arcs, max(10, int(np.sqrt(arcs))))[0]
    flow = np.empty(arcs)
    read_out(tree, edges, flow, potential)
    return flow, potential, pivots
