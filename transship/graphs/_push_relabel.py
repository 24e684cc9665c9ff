"""Moves excess to deficits without regard to cost, by Goldberg and Tarjan's push-relabel method.

The highest excess goes first, along paths of a few arcs as in Goldberg's partial augment-relabel method.
Global updates and the gap heuristic find the excess that is trapped.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.graphs._adjacency import opposite_arcs
from transship.runtime.kernels._arrays import Flags, Floats, Indices
from transship.runtime.kernels._jit import as_int64, helper, kernel
from transship.runtime.kernels._lanes import prefetch

_ROW = np.dtype([("head", np.uint32), ("twin", np.uint32), ("room", np.float64)], align=True)
_PATH = 4  # arcs
_NODE_WORK = 6  # rows
_WIDEST_PAIR = 2.0**50
_AHEAD = 8  # nodes, whose rows are fetched while one is scanned
_END = -1  # of a list of nodes

Counts = NDArray[np.uint32]


class _Residual(NamedTuple):
    """Node v has the rows `start[v]:start[v + 1]`. A row's `twin` is the same arc, the other way.

    An arc and its way back share their two rows, which halves the work on a two-way network.

    Attributes:
        twin_has_room: For each row, so that a search need not fetch the twin.
        backward: Each arc's row at its head. Of two that share rows, only the first has one.
    """

    start: Counts
    rows: Annotated[NDArray[np.void], _ROW]
    twin_has_room: Flags
    backward: Counts


class _Arcs(NamedTuple):
    """By how much each arc's flow may rise and fall, and the arc that shares its rows, or else itself."""

    tails: Indices
    heads: Indices
    along: Floats
    against: Floats
    partner: Indices


class _Nodes(NamedTuple):
    """A node's height is at most its hops to a deficit, and is the number of nodes if it can reach none.

    Attributes:
        current: The row that each node tries first.
        population: How many nodes have each height.
        first, following: For each height, a list of the nodes with excess.
    """

    excess: Floats
    height: Indices
    current: Counts
    population: Indices
    first: Indices
    following: Indices


class Pushed(NamedTuple):
    """A flow, and which nodes have no way left to a deficit. Those hold all the excess that remains."""

    flow: Floats
    is_cut_off: Flags


def push_excess(
    ends: tuple[Indices, Indices],
    limits: tuple[Floats | float, Floats],
    flow: Floats,
    excess: Floats,
    between_updates: Callable[[], None],
    home: int | None = None,
) -> Pushed:
    """Change `flow` within its lower and upper limits until no more of the excess can reach a deficit.

    `excess` changes in place. In float64 a push may round, unless all amounts are multiples of one unit.
    What is cut off then goes to the node `home`, if there is one, as far as it can.
    """
    lower, upper = limits
    count = len(excess)
    arcs = _Arcs(*ends, upper - flow, flow - lower, opposite_arcs(*ends, count))
    row_count = _part_wide_pairs(arcs, min(float(excess.clip(min=0.0).sum()), _WIDEST_PAIR))
    start = np.zeros(count + 2, np.uint32)
    rows = np.empty(row_count, _ROW)
    graph = _Residual(start, rows, np.empty(row_count, np.bool_), np.empty(len(flow), np.uint32))
    _list_arcs(graph, arcs)
    height, population, first, following = np.empty((4, count + 1), np.int32)
    nodes = _Nodes(excess, height, np.empty(count, np.uint32), population, first, following)
    while (top := _update_heights(graph, nodes)) > 0:
        _discharge(graph, nodes, top)
        between_updates()
    is_cut_off = height[:count] == count
    if home is not None:
        np.maximum(excess, 0.0, out=excess)
        excess[home] = -np.inf
        while excess.max() > 0 and (top := _update_heights(graph, nodes)) > 0:
            _discharge(graph, nodes, top)
            between_updates()
    _read_flow(graph, arcs)
    return Pushed(lower + arcs.against, is_cut_off)


@kernel
def _part_wide_pairs(arcs: _Arcs, widest: float) -> int:
    """Beside a vast room each way, a flow would be lost to rounding. Returns how many rows are needed."""
    along, against, partner = arcs.along, arcs.against, arcs.partner
    row_count = 0
    for arc in range(len(partner)):
        other = np.uint32(partner[arc])
        if not along[arc] + against[arc] + along[other] + against[other] <= 4 * widest:
            partner[other] = other
            partner[arc] = arc
        row_count += 2 * (partner[arc] >= arc)
    return row_count


@kernel
def _list_arcs(graph: _Residual, arcs: _Arcs) -> None:
    tails, heads, along, against, partner = arcs
    start = graph.start
    for arc in range(len(tails)):
        start[np.uint32(tails[arc] + 2)] += partner[arc] >= arc
        start[np.uint32(heads[arc] + 2)] += partner[arc] >= arc
    for node in range(2, len(start)):
        start[node] += start[node - 1]
    for arc in range(len(tails)):
        other = partner[arc]
        if other < arc:
            continue
        there = _next_row(start, tails[arc])
        graph.backward[arc] = back = _next_row(start, heads[arc])
        room_there = along[arc] + (against[other] if other > arc else 0.0)
        room_back = against[arc] + (along[other] if other > arc else 0.0)
        is_loop = tails[arc] == heads[arc]  # it moves no excess, and may stand for a forbidden edge
        _set_row(graph, there, heads[arc], back, 0.0 if is_loop else room_there)
        _set_row(graph, back, tails[arc], there, 0.0 if is_loop else room_back)


@helper
def _next_row(start: Counts, node: int) -> int:
    row: int = start[np.uint32(node + 1)]
    start[np.uint32(node + 1)] += 1
    return row


@helper
def _set_row(graph: _Residual, place: int, head: int, twin: int, room: float) -> None:
    row = graph.rows[place]
    row.head = head
    row.twin = twin
    row.room = room
    graph.twin_has_room[twin] = room > 0


@kernel
def _read_flow(graph: _Residual, arcs: _Arcs) -> None:
    """Set each arc's room against it. Of two that share rows, one then carries all of their net flow."""
    tails, heads, along, against, partner = arcs
    for arc in range(len(partner)):
        if tails[arc] == heads[arc]:
            continue
        other = partner[arc]
        if other == arc:
            against[arc] = graph.rows[graph.backward[arc]].room
        elif other > arc:
            net = graph.rows[graph.backward[arc]].room - (along[other] + against[other])
            against[arc] = max(net, 0.0)
            against[other] = max(-net, 0.0)


@kernel
def _update_heights(graph: _Residual, nodes: _Nodes) -> int:
    """The global update: a search back from the deficits. Returns the height of the highest excess, or 0."""
    start, rows, twin_has_room, _ = graph
    excess, height = nodes.excess, nodes.height
    count = len(excess)
    found = np.empty(count + 1, np.uint32)
    size = done = top = 0
    for each in range(count):
        found[size] = each
        size += excess[each] < 0
        height[each] = 0 if excess[each] < 0 else count
        nodes.current[each] = start[each]
        nodes.population[each] = 0
        nodes.first[each] = _END
    while done < size:
        if done + _AHEAD < size:
            prefetch(rows, start[found[done + _AHEAD]])
            prefetch(twin_has_room, start[found[done + _AHEAD]])
        node = found[done]
        above = height[node] + 1
        done += 1
        nodes.population[height[node]] += 1
        if excess[node] > 0:
            top = _activate(nodes, node)
        for place in range(start[node], start[node + np.uint32(1)]):
            other = rows[place].head
            is_new = (height[other] == count) & twin_has_room[place]  # a branch here would mispredict
            found[size] = other
            size += is_new
            height[other] = above if is_new else height[other]
    return top


@helper
def _activate(nodes: _Nodes, node: int) -> int:
    height = nodes.height[node]
    nodes.following[node] = nodes.first[height]
    nodes.first[height] = node
    return as_int64(height)


@kernel
def _discharge(graph: _Residual, nodes: _Nodes, top: int) -> None:
    """Push from the highest excess, for about as long as a global update takes."""
    excess, height = nodes.excess, nodes.height
    budget = _NODE_WORK * len(excess) + len(graph.rows)
    path = np.empty(_PATH, np.uint32)
    tips = np.empty(_PATH + 1, np.uint32)
    gap = len(excess)  # the least height that has emptied. No node above it can reach a deficit
    while top >= 0 and budget > 0:
        if nodes.first[top] == _END or top >= gap:
            top -= 1
            continue
        tips[0] = source = np.uint32(nodes.first[top])
        nodes.first[top] = nodes.following[source]
        while excess[source] > 0 and height[source] < gap and budget > 0:
            length, gap, work = _find_path(graph, nodes, path, tips, gap)
            budget -= work + length
            top = max(top, _push_along(graph, nodes, path[:length], tips))


@helper
def _find_path(graph: _Residual, nodes: _Nodes, path: Counts, tips: Counts, gap: int) -> tuple[int, int, int]:
    """Go downhill from `tips[0]`, as far as a node with excess or deficit, and relabel the dead ends.

    Returns the number of arcs, which is 0 if the start is cut off, then the gap, and the work.
    """
    height = nodes.height
    length = work = 0
    while length < _PATH and (length == 0 or nodes.excess[tips[length]] == 0):
        tip = tips[length]
        if not _advance(graph, nodes, tip):
            old = as_int64(height[tip])
            nodes.population[old] -= 1
            if old > 0 and nodes.population[old] == 0:
                height[tip] = len(nodes.excess)
                return 0, old, work
            work += _relabel(graph, nodes, tip, gap)
            if length:
                length -= 1
                continue
            if height[tip] >= gap:
                break
        path[length] = nodes.current[tip]
        length += 1
        tips[length] = graph.rows[nodes.current[tip]].head
    return length, gap, work


@helper
def _advance(graph: _Residual, nodes: _Nodes, node: int) -> bool:
    """Move the node's current row on to one that has room and leads downhill, if any does."""
    rows, height = graph.rows, nodes.height
    for place in range(nodes.current[node], graph.start[node + np.uint32(1)]):
        if (rows[place].room > 0) & (height[rows[place].head] < height[node]):
            nodes.current[node] = place
            return True
    return False


@helper
def _relabel(graph: _Residual, nodes: _Nodes, node: int, gap: int) -> int:
    """Lift a node just above the lowest neighbour with room, and try that next. Returns the work."""
    rows, height = graph.rows, nodes.height
    count = len(nodes.excess)
    first, end = graph.start[node], graph.start[node + np.uint32(1)]
    best = count << 32  # a height, and below it a row
    for place in range(first, end):
        level = as_int64(height[rows[place].head]) if rows[place].room > 0 else count
        best = min(best, level << 32 | as_int64(place))
    lifted = (best >> 32) + 1
    height[node] = lifted if lifted < gap else count
    nodes.population[height[node]] += 1
    nodes.current[node] = best & 0xFFFFFFFF
    return _NODE_WORK + as_int64(end - first)


@helper
def _push_along(graph: _Residual, nodes: _Nodes, path: Counts, tips: Counts) -> int:
    """Each arc takes what it can. Returns the height of the highest node that this leaves with new excess."""
    rows, excess = graph.rows, nodes.excess
    top = 0
    for k in range(len(path)):
        row = rows[path[k]]
        amount = min(excess[tips[k]], row.room)
        row.room -= amount
        rows[row.twin].room += amount
        graph.twin_has_room[path[k]] = True
        graph.twin_has_room[row.twin] = row.room > 0
        excess[tips[k]] -= amount
        was_idle = excess[row.head] <= 0
        excess[row.head] += amount
        onward = rows[path[k + 1]].room if k + 1 < len(path) else 0.0
        if was_idle and excess[row.head] > onward:
            top = max(top, _activate(nodes, row.head))
    return top
