"""Randomised Gaussian elimination of a set of nodes from a weighted graph."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship._arrays import Floats, Indices, Integers
from transship._jit import helper, kernel
from transship._lanes import WIDTH, count_less, if_less, load
from transship._network import Network

_SHARE_STEP = 2.0**-24  # shares are multiples of this, so that in float32 they still sum to exactly 1
_LEAST_SHARE = 0.005  # a smaller share goes to the heaviest neighbour, which halves the factor
_PUT_OFF = 0.08
_TIMES = 2
_EXACT = 0.01
_TAIL = 4
_ENTRIES_PER_CALL = 8_000_000
_LANE_NUMBERS = np.arange(WIDTH, dtype=np.float64)


class Remaining(NamedTuple):
    """The graph that is left. Each edge is in a linked list at its end of lower `rank`.

    A new edge takes the slot of one that it replaces. `mark` is scratch, and -1 between uses.
    """

    rank: Indices
    first: Indices
    after: Indices
    other: Indices
    weight: Floats
    mark: Indices
    inverse_pivot: Floats

    @staticmethod
    def empty(rank: Indices, weights: Floats) -> "Remaining":
        first, (after, other) = np.full(len(rank), -1, np.int32), np.empty((2, len(weights)), np.int32)
        return Remaining(rank.copy(), first, after, other, weights.copy(), first.copy(), np.empty(len(rank)))


class Entries(NamedTuple):
    """In elimination order: `node` passes this `share` of its residual on to `neighbour`."""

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


def eliminate(remaining: Remaining, network: Network, edges: Indices, nodes: Indices, seed: int) -> Entries:
    """Add the network's `edges` to the graph, and then eliminate `nodes`, which are in the order of rank."""
    _enlist(remaining, network.tails, network.heads, edges)
    queue = np.resize(nodes, (1 + _TIMES) * len(nodes))
    cursor = np.array([0, len(nodes), seed, remaining.rank[nodes[0]] if len(nodes) else 0])
    room = min(2 * len(edges) + 12 * len(nodes), _ENTRIES_PER_CALL) + 16
    pieces = []
    while True:
        entries = Entries(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.float32))
        widest = min(room, network.node_count) + WIDTH
        star = _Star(*(np.empty(widest, kind) for kind in (np.int32, np.int32, float, np.int32, float)))
        used = _eliminate(
            remaining, queue, len(nodes), cursor, star, entries, _LEAST_SHARE, _PUT_OFF, _EXACT, _TAIL
        )
        pieces.append(Entries(*(column[:used] for column in entries)))
        if cursor[0] == cursor[1]:
            return pieces[0] if len(pieces) == 1 else Entries(*map(np.concatenate, zip(*pieces, strict=True)))
        room = max(room, min(2 * room, network.node_count))


@helper
def _push(remaining: Remaining, slot: int, a: int, b: int) -> None:
    early = a if remaining.rank[np.uint32(a)] < remaining.rank[np.uint32(b)] else b
    remaining.other[np.uint32(slot)] = a ^ b ^ early
    remaining.after[np.uint32(slot)] = remaining.first[np.uint32(early)]
    remaining.first[np.uint32(early)] = slot


@kernel
def _enlist(remaining: Remaining, tails: Indices, heads: Indices, edges: Indices) -> None:
    for edge in edges:
        _push(remaining, edge, tails[np.uint32(edge)], heads[np.uint32(edge)])


@kernel
def _eliminate(
    remaining: Remaining,
    queue: Indices,
    stride: int,
    cursor: Integers,
    star: _Star,
    entries: Entries,
    least: float,
    put_off: float,
    exact: float,
    tail: int,
) -> int:
    """Work through the queue until it ends or `entries` is full. Returns the entries used.

    `cursor` holds the queue's front and back and the random state. `stride` is its first length.
    """
    neighbour, slots, weight, order, running = star
    used, back, state = 0, cursor[1], np.uint64(cursor[2])
    front, base = cursor[0], cursor[3]
    while front < back:
        node = queue[front]
        degree = _gather(remaining, node, star, len(entries.node) - used)
        if degree < 0:
            break
        front += 1
        if degree == 0:
            remaining.inverse_pivot[node] = 0.0  # the last node of its component, which grounds it
            continue
        _order_by_weight(weight, degree, order)
        total = 0.0
        for i in range(degree):
            total += weight[np.uint32(order[i])]
            running[i] = total

        if (
            degree >= tail
            and running[degree - tail] > put_off * total
            and back < len(queue)
            and remaining.rank[node] - base < len(queue) - stride
        ):
            remaining.rank[node] += stride
            remaining.first[node] = -1
            for i in range(degree):
                remaining.weight[np.uint32(slots[i])] = weight[i]
                _push(remaining, slots[i], node, neighbour[i])
            queue[back] = node
            back += 1
            continue

        inverse = remaining.inverse_pivot[node] = 1.0 / total
        left = 1.0
        for i in range(degree - 1):
            light = np.uint32(order[i])
            share = np.floor(weight[light] * inverse / _SHARE_STEP) * _SHARE_STEP
            entries.node[used], entries.neighbour[used], entries.share[used] = node, neighbour[light], share
            used += share >= least
            left -= share * (share >= least)
            if i == degree - 3 and share > exact:  # there is one slot to spare, so this triangle is exact
                for slot, heavy in ((slots[light], order[i + 1]), (slots[order[i + 2]], order[i + 2])):
                    remaining.weight[slot] = weight[light] * (weight[heavy] * inverse)
                    _push(remaining, slot, neighbour[light], neighbour[heavy])
                continue
            # Join it to one heavier neighbour, drawn by weight.
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            rest = total - running[i]
            target = running[i] + rest * (np.int64(state >> np.uint64(11)) * 2.0**-53)
            low, span = i + 1, degree - 1 - i
            while span > 1:
                half = span >> 1
                low += half * (running[np.uint32(low + half - 1)] < target)
                span -= half
            remaining.weight[np.uint32(slots[light])] = weight[light] * (rest * inverse)
            _push(remaining, slots[light], neighbour[light], neighbour[np.uint32(order[low])])
        entries.node[used], entries.neighbour[used], entries.share[used] = (
            node,
            neighbour[order[degree - 1]],
            left,
        )
        used += 1
    cursor[0], cursor[1], cursor[2] = front, back, np.int64(state >> np.uint64(1))
    return used


@helper
def _gather(remaining: Remaining, node: int, star: _Star, room: int) -> int:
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
