"""Pricing and pivoting: the simplex's inner loop."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from transship.engines.simplex._exchange import (
    ENTERING,
    Cycle,
    Entering,
    change_flow,
    find_leaving_edge,
    unsigned,
    update_potentials,
    update_tree,
)
from transship.engines.simplex._tree import ANCHOR, Edges, Nodes, Tree, capacity_of
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import as_int64, inline, kernel
from transship.runtime.kernels._rounding import DIFFERENCE_ROUNDING

# An edge outside the tree, with its ends in the tree's numbering and the cost of one more unit each way.
CANDIDATE = np.dtype(
    [("tail", np.int32), ("head", np.int32), ("forward", np.float64), ("backward", np.float64)], align=True
)
Candidates = Annotated[NDArray[np.void], CANDIDATE]

BOUNDED = -1
_PLACE = (1 << 16) - 1  # no block has more rows


@inline
def _prices(cost: float, flow: float, capacity: float, two_way: bool, tie: float) -> tuple[float, float]:
    """The marginal costs of an edge at a bound. Each is raised by a share `tie`, so that near ties stay."""
    margin = tie * abs(cost)
    if flow == 0:
        price = cost + margin if capacity > 0 else np.inf
        return price, price if two_way else np.inf
    return (np.inf, margin - cost) if flow > 0 else (margin - cost, np.inf)


@kernel
def shortlist(
    tree: Tree, edges: Edges, rows: Candidates, names: Indices, reach: float, tie: float, mix: bool
) -> int:
    """Fill `rows` with the edges outside the tree whose slack is under `reach`, and count them.

    `names` gets their numbers. With `mix`, edges are dealt in short runs from all over the network,
    so that every block of rows is a fair sample. That suits a cold start. Near the optimum it would
    favour the longest cycles, most of which vanish unpivoted as the short ones are put right.
    """
    tails, heads, costs, capacities, flow, two_way = edges
    potential = tree.potential
    place = np.empty(len(tree.nodes), np.int32)
    for here in range(1, len(place)):
        place[tree.nodes[here].label] = here
    count = 0
    run = 8 if mix else len(tails) + 1
    stride = run * max(1, int(np.sqrt(len(tails))) // run)
    for offset in range(0, stride, run):
        for first in range(offset, len(tails), stride):
            for edge in range(unsigned(first), unsigned(min(first + run, len(tails)))):
                amount = 0.0 if np.isnan(flow[edge]) else flow[edge]  # a branch here would mispredict
                forward, backward = _prices(costs[edge], amount, capacity_of(capacities, edge), two_way, tie)
                tail, head = place[unsigned(tails[edge])], place[unsigned(heads[edge])]
                drop = potential[unsigned(tail)] - potential[unsigned(head)]
                row = rows[count]
                row.tail, row.head, row.forward, row.backward = tail, head, forward, backward
                names[count] = edge
                count += (min(forward - drop, backward + drop) < reach) & (amount == flow[edge])
    return count


@inline
def _most_violated(rows: Candidates, potential: Floats, first: int, stop: int) -> tuple[int, float]:
    """The best row in a block, or -1, and its violation.

    Positive floats are ordered as their bits are. With the row's place in the last few, no branch is needed.
    """
    key = 0
    for i in range(unsigned(first), unsigned(stop)):
        row = rows[i]
        drop = potential[unsigned(row.tail)] - potential[unsigned(row.head)]
        bits = int(np.float64(max(drop - row.forward, -drop - row.backward)).view(np.int64))
        key = max(key, (max(bits, 0) - 1) & ~_PLACE | as_int64(stop - i))
    if key <= 0:
        return -1, 0.0
    place = stop - (key & _PLACE)
    best, most = _beyond_rounding(rows, potential, place, place + 1)
    return (best, most) if best >= 0 else _beyond_rounding(rows, potential, first, stop)


@inline
def _beyond_rounding(rows: Candidates, potential: Floats, first: int, stop: int) -> tuple[int, float]:
    """The same, of the rows that are violated by more than the rounding of their potentials."""
    best = -1
    most = 0.0
    for i in range(unsigned(first), unsigned(stop)):
        row = rows[i]
        high, low = potential[unsigned(row.tail)], potential[unsigned(row.head)]
        violation = max(high - low - row.forward, low - high - row.backward)
        if violation > most and violation > DIFFERENCE_ROUNDING * (abs(high) + abs(low)):
            best = as_int64(i)
            most = violation
    return best, most


@kernel
def pivot(
    tree: Tree, edges: Edges, rows: Candidates, names: Indices, tie: float, budget: int, least: int
) -> tuple[int, int, int]:
    """Pivot on the best of each block of rows until none is violated or about `budget` steps are spent.

    A block has `least` rows, and more while pivots take much work, as a better choice then pays.
    The leaving edge takes over the row of the entering one. Returns the number of pivots, the steps spent,
    and `BOUNDED` or else the row that closes a negative cycle of unlimited capacity.
    """
    nodes, potential = tree.nodes, tree.potential
    _, _, costs, capacities, flow, two_way = edges
    stem = np.empty(len(nodes), np.int32)
    pivots = spent = idle = cursor = 0
    work = 0.0
    rate = 1.4 * least / np.sqrt(len(rows) + 1)
    while idle < len(rows) and (spent < budget or pivots == 0):
        block = min(least + int(rate * work), 8 * least, _PLACE)
        stop = min(cursor + block, len(rows))
        best, violation = _most_violated(rows, potential, cursor, stop)
        spent, idle = spent + stop - cursor, idle + stop - cursor
        cursor = stop if stop < len(rows) else 0
        if best < 0:
            continue

        row, edge = rows[best], names[best]
        drop = potential[row.tail] - potential[row.head]
        forward = drop - row.forward > -drop - row.backward
        source, target = (row.tail, row.head) if forward else (row.head, row.tail)
        filling = flow[edge] == 0
        price = costs[edge] if filling else -costs[edge]
        entering = Entering(source, target, price, capacity_of(capacities, edge))
        cycle = find_leaving_edge(nodes, entering, np.inf)
        spent += cycle.length
        if cycle.gain < 0.5 * violation:
            continue
        if cycle.amount == np.inf:
            return pivots, spent, best
        pivots = pivots + 1
        idle = 0

        change_flow(nodes, entering, cycle)
        if cycle.top == ENTERING:
            full = entering.room if forward else -entering.room
            flow[edge] = full if filling else 0.0
            row.forward, row.backward = _prices(costs[edge], flow[edge], entering.room, two_way, tie)
            continue
        names[best] = nodes[cycle.top].edge
        _list_leaving_edge(nodes, edges, cycle, row, tie)
        new_top = update_tree(tree, stem, entering, cycle)
        nodes[new_top].edge = edge
        nodes[new_top].upward = filling == cycle.source_side
        flow[edge] = np.nan
        moved = update_potentials(tree, new_top, cycle)
        spent += moved + 2 * cycle.length
        work += (moved + 3 * cycle.length - work) / 64
    return pivots, spent, BOUNDED


@inline
def _list_leaving_edge(nodes: Nodes, edges: Edges, cycle: Cycle, row: Any, tie: float) -> None:
    """Set the flow of the edge that leaves the tree to its bound, and make `row` its candidate."""
    cut = nodes[cycle.top]
    leaving = cut.edge
    if leaving == ANCHOR:
        row.forward = row.backward = np.inf
    else:
        from_tail = edges.tails[leaving] == cut.label
        limit = capacity_of(edges.capacities, leaving)
        full = limit if from_tail == cut.upward else -limit
        amount = 0.0 if cut.upward == cycle.source_side else full
        edges.flow[leaving] = amount
        parent = as_int64(cut.parent)
        row.tail, row.head = (cycle.top, parent) if from_tail else (parent, cycle.top)
        row.forward, row.backward = _prices(edges.costs[leaving], amount, limit, edges.two_way, tie)
