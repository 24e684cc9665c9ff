"""Randomised Gaussian elimination of a set of nodes from a weighted graph."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.model._network import Network
from transship.runtime.kernels._arrays import Floats, Indices, Integers
from transship.runtime.kernels._jit import as_int64, helper, kernel
from transship.runtime.kernels._lanes import WIDTH, count_less, if_less, load

_SHARE_STEP = 2.0**-24  # shares are multiples of this, so that in float32 they still sum to exactly 1
_LEAST_SHARE = 0.005  # a smaller share goes to the heaviest neighbour, which halves the factor
_ENTRIES_PER_CALL = 8_000_000

# Exact triangles and deferred nodes cut the sampling error, but add fill-in. Only a sparse graph defers
# nodes, or has triangles above a low degree.
_SPARSE = 3.5  # edges a node
_LOW_DEGREE = 8
_TRIANGLE_SHARE = 0.01  # the three heaviest neighbours are joined exactly if each has this share
_DEFERRAL_SHARE = 0.08  # a node is put back in the queue if its other neighbours have this share together
_DEFERRALS = 2  # for each node, at most
RANKS_PER_NODE = 1 + _DEFERRALS  # the room that a set of nodes needs, before the ranks of the next

_FRONT, _BACK, _RANDOM, _STRIDE, _LAST_DEFERRABLE, _TRIANGLE_DEGREE = range(6)  # slots of `cursor`
_LANE_NUMBERS = np.arange(WIDTH, dtype=np.float64)


class Remaining(NamedTuple):
    """The graph on the nodes not yet eliminated. Each edge is in a linked list at its end of lower `rank`.

    Attributes:
        first: The slot of each node's first edge, or -1. A new edge takes the slot of one that it replaces.
        after, other, weight: For each slot, the next one in the list, the edge's far end and its weight.
        mark: Scratch for each node, and -1 between uses.
        inverse_pivot: One over each node's weighted degree when it was eliminated.
    """

    rank: Indices
    first: Indices
    after: Indices
    other: Indices
    weight: Floats
    mark: Indices
    inverse_pivot: Floats

    @staticmethod
    def empty(rank: Indices, edge_count: int) -> "Remaining":
        """No edge is listed yet. Edge i will take slot i."""
        first, mark = np.full((2, len(rank)), -1, np.int32)
        after, other = np.empty((2, edge_count), np.int32)
        return Remaining(rank.copy(), first, after, other, np.empty(edge_count), mark, np.empty(len(rank)))


class Columns(NamedTuple):
    """The factor's entries, in order: `node` passes this `share` of its residual on to `neighbour`."""

    node: NDArray[np.uint32]
    neighbour: NDArray[np.uint32]
    share: NDArray[np.float32]


class _Star(NamedTuple):
    """A node's distinct neighbours, their `order` by weight, and the `running` sum in that order."""

    neighbour: Indices
    slot: Indices
    weight: Floats
    order: Indices
    running: Floats


def eliminate(
    remaining: Remaining, network: Network, weights: Floats, edges: Indices, nodes: Indices, seed: int
) -> Columns:
    """Add the network's `edges` to the graph, eliminate `nodes`, and return their columns of the factor.

    The nodes' ranks must be consecutive. The kernel returns whenever its output is full, and resumes from
    `cursor`: the queue's ends, the random state, the rise in rank of a deferred node, the last rank that may
    be deferred, and the highest degree that gets a triangle.
    """
    _add_edges(remaining, network.tails, network.heads, weights, edges)
    sparse = len(network.tails) < _SPARSE * network.node_count
    deferrals = _DEFERRALS if sparse and len(nodes) else 0
    queue = np.resize(nodes, (1 + deferrals) * len(nodes))
    last_deferrable = int(remaining.rank[nodes[0]]) + deferrals * len(nodes) - 1 if deferrals else -1
    triangle_degree = network.node_count if sparse else _LOW_DEGREE
    cursor = np.array([0, len(nodes), seed, len(nodes), last_deferrable, triangle_degree], np.int64)
    room = min(2 * len(edges) + 12 * len(nodes), _ENTRIES_PER_CALL) + 16
    pieces = []
    while True:
        columns = Columns(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.float32))
        widest = min(room, network.node_count) + WIDTH
        (neighbour, slot, order), (weight, running) = np.empty((3, widest), np.int32), np.empty((2, widest))
        used = _eliminate(remaining, queue, cursor, _Star(neighbour, slot, weight, order, running), columns)
        pieces.append(Columns(columns.node[:used], columns.neighbour[:used], columns.share[:used]))
        if cursor[_FRONT] == cursor[_BACK]:
            return pieces[0] if len(pieces) == 1 else Columns(*map(np.concatenate, zip(*pieces, strict=True)))
        room = max(room, min(2 * room, network.node_count))  # a hub may need more than all the room there was


@helper
def _add_edge(remaining: Remaining, slot: int, a: int, b: int, weight: float) -> None:
    """Put the edge from `a` to `b` in `slot`, at the head of the list of its end of lower rank."""
    remaining.weight[np.uint32(slot)] = weight
    early = a if remaining.rank[np.uint32(a)] < remaining.rank[np.uint32(b)] else b
    remaining.other[np.uint32(slot)] = a ^ b ^ early
    remaining.after[np.uint32(slot)] = remaining.first[np.uint32(early)]
    remaining.first[np.uint32(early)] = slot


@kernel
def _add_edges(remaining: Remaining, tails: Indices, heads: Indices, weights: Floats, edges: Indices) -> None:
    for edge in edges:
        at = np.uint32(edge)
        _add_edge(remaining, edge, tails[at], heads[at], weights[at])


@kernel
def _eliminate(remaining: Remaining, queue: Indices, cursor: Integers, star: _Star, columns: Columns) -> int:
    """Work through the queue until it ends or `columns` is full. Returns the entries used."""
    used = as_int64(0)
    while cursor[_FRONT] < cursor[_BACK]:
        node = queue[cursor[_FRONT]]
        degree = _fill_star(remaining, node, star, len(columns.node) - used)
        if degree < 0:
            break
        cursor[_FRONT] += 1
        if degree == 0:
            remaining.inverse_pivot[node] = 0.0  # the last node of its component, which grounds it
            continue
        _order_by_weight(star.weight, degree, star.order)
        total = 0.0
        for i in range(degree):
            total += star.weight[np.uint32(star.order[i])]
            star.running[i] = total
        deferrable = remaining.rank[node] <= cursor[_LAST_DEFERRABLE]
        if deferrable and degree > 3 and star.running[degree - 4] > _DEFERRAL_SHARE * total:
            remaining.rank[node] += cursor[_STRIDE]
            remaining.first[node] = -1
            for i in range(degree):
                _add_edge(remaining, star.slot[i], node, star.neighbour[i], star.weight[i])
            queue[cursor[_BACK]] = node
            cursor[_BACK] += 1
        else:
            remaining.inverse_pivot[node] = 1.0 / total
            used = _write_column(columns, used, node, star, degree)
            _join_neighbours(remaining, star, degree, cursor)
    return used


@helper
def _write_column(columns: Columns, used: int, node: int, star: _Star, degree: int) -> int:
    """Write a node's column of the factor after the `used` entries. Returns the new count."""
    scale, left = 1.0 / (star.running[degree - 1] * _SHARE_STEP), 1.0
    for i in range(degree):
        which, at = np.uint32(star.order[i]), np.uint64(used)
        share = np.floor(star.weight[which] * scale) * _SHARE_STEP if i < degree - 1 else left
        columns.node[at], columns.neighbour[at], columns.share[at] = node, star.neighbour[which], share
        kept = share >= _LEAST_SHARE
        used += kept
        left -= share * kept
    return used


@helper
def _join_neighbours(remaining: Remaining, star: _Star, degree: int, cursor: Integers) -> None:
    """Join each neighbour to one heavier neighbour, drawn by weight, in place of the whole clique."""
    neighbour, slot, weight, order, running = star
    total, state = running[degree - 1], np.uint64(cursor[_RANDOM])
    inverse = 1.0 / total
    for i in range(degree - 1):
        light = np.uint32(order[i])
        share = weight[light] * inverse
        if i == degree - 3 and share > _TRIANGLE_SHARE and degree <= cursor[_TRIANGLE_DEGREE]:
            for spare, heavy in ((order[i], order[i + 1]), (order[i + 2], order[i + 2])):
                _add_edge(remaining, slot[spare], neighbour[light], neighbour[heavy], share * weight[heavy])
            continue
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        rest = total - running[i]
        target = running[i] + rest * (np.int64(state >> np.uint64(11)) * 2.0**-53)
        low, span = i + 1, degree - 1 - i
        while span > 1:
            half = span >> 1
            low += half * (running[np.uint32(low + half - 1)] < target)
            span -= half
        _add_edge(remaining, slot[light], neighbour[light], neighbour[np.uint32(order[low])], share * rest)
    cursor[_RANDOM] = np.int64(state)


@helper
def _fill_star(remaining: Remaining, node: int, star: _Star, room: int) -> int:
    """Fill `star` from a node's list, adding up parallel edges. Returns its degree, or -1 if over `room`."""
    mark, degree, slot = remaining.mark, 0, remaining.first[node]
    while slot >= 0 and degree < room:
        at = np.uint32(slot)
        neighbour = np.uint32(remaining.other[at])
        fresh = mark[neighbour] < 0  # no branch on this: it would be mispredicted half the time
        position = np.uint32(degree if fresh else mark[neighbour])
        star.weight[np.uint32(degree)] = 0.0
        star.neighbour[position], star.slot[position], mark[neighbour] = neighbour, slot, position
        star.weight[position] += remaining.weight[at]
        degree += fresh
        slot = remaining.after[at]
    for i in range(degree):
        mark[np.uint32(star.neighbour[i])] = -1
    return degree if slot < 0 else -1


@helper
def _order_by_weight(weights: Floats, count: int, order: Indices) -> None:
    """Fill `order` with 0..count-1, from the lightest weight to the heaviest."""
    if count <= WIDTH:  # ranking by counting has no branches to mispredict
        for lane in range(WIDTH):
            order[lane] = -1
        keys = if_less(load(_LANE_NUMBERS, 0), count, load(weights, 0), np.inf)
        for i in range(count):
            rank = np.uint32(count_less(keys, weights[i]))
            while order[rank] >= 0:  # equal weights
                rank += np.uint32(1)
            order[rank] = i
        return
    for i in range(count):
        order[i] = i
    gap = count
    while gap > 1:  # Shell sort
        gap = max(1, gap * 5 // 11)
        for i in range(gap, count):
            moved, j = order[i], i
            while j >= gap and weights[order[j - gap]] > weights[moved]:
                order[j] = order[j - gap]
                j -= gap
            order[j] = moved
