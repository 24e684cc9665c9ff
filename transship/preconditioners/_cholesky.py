"""An approximate Cholesky factor of the weighted Laplacian (Kyng and Sachdeva's elimination).

Eliminating a node joins its neighbours in a clique. We put in its place a random tree on them with the
same expected Laplacian, so the graph never gains edges. The order is fixed beforehand, which lets each
edge be listed at its earlier end only, and lets the interiors of the parts be eliminated in parallel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship._arrays import Floats, Indices, Integers
from transship._jit import inline, kernel
from transship._network import Instance
from transship._partition import grouped, partition_of
from transship._protocols import Metric
from transship._run import Run

_SWEEPS = 32
_SHARE_STEP = 2.0**-24  # shares are multiples of this, so that in float32 they still sum to exactly 1
_LEAST_SHARE = 0.01
_DEFER = 0.0
_GROW = 2.0
_ENTRIES_PER_CALL = 8_000_000


class _Lists(NamedTuple):
    """The remaining edges, each in a linked list at its earlier end, in the slot of an edge it replaced."""

    rank: Indices
    first: Indices
    after: Indices
    other: Indices
    weight: Floats
    mark: Indices  # scratch, -1 between uses: a node's position among the current neighbours


class _Entries(NamedTuple):
    """In elimination order: `node` passes this `share` of its residual on to `neighbour`."""

    node: NDArray[np.uint32]
    neighbour: NDArray[np.uint32]
    share: NDArray[np.float32]


class Cholesky:
    """The fastest preconditioner on every input measured. It is not from the paper."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self._network = network = instance.network
        self._workers = run.workers
        self._random = np.random.default_rng(run.seed)
        self._partition = partition = partition_of(network)
        parts = partition.part_count
        # Stage p is the interior of part p, and the last stage is every node on a border.
        stage = np.repeat(np.arange(parts, dtype=np.int32), np.diff(partition.node_start))
        border = partition.order[partition.edges(parts)]
        stage[network.tails[border]] = stage[network.heads[border]] = parts
        sweep = _sweeps(network.tails, network.heads, self._random.random(network.node_count))
        self._order, start = grouped(stage * np.int32(_SWEEPS) + sweep, (parts + 1) * _SWEEPS)
        self._stage_start = start[::_SWEEPS]
        self._rank = np.empty_like(self._order)
        self._rank[self._order] = np.arange(network.node_count, dtype=np.int32)

    def prepare(self, weights: Floats) -> Metric:
        tails, heads, _, count = self._network[:4]
        partition, workers = self._partition, self._workers
        parts = range(partition.part_count)
        nowhere = np.full(count, -1, np.int32)
        lists = _Lists(
            self._rank, nowhere, np.empty_like(tails), np.empty_like(tails), weights.copy(), nowhere.copy()
        )
        inverse_pivot = np.empty(count)
        seeds = self._random.integers(1, 2**62, partition.part_count + 1)

        def factor(stage: int) -> _Entries:
            edges = partition.order[partition.edges(stage)]
            _enlist(lists, tails, heads, edges)
            nodes = self._order[self._stage_start[stage] : self._stage_start[stage + 1]]
            return _eliminate_all(lists, nodes, inverse_pivot, seeds[stage : stage + 1], len(edges))

        interiors = workers.map(factor, parts)
        borders = factor(partition.part_count)
        values = np.empty(count)
        spans = [partition.nodes(part) for part in parts]
        self.nnz = sum(len(e.node) for e in interiors), len(borders.node)

        def solve(residual: Floats) -> Floats:
            def down(part: int) -> None:
                values[spans[part]] = residual[spans[part]]
                _forward(*interiors[part], values)

            def up(part: int) -> None:
                _divide(values, inverse_pivot, stages[part])
                _backward(*interiors[part], values)

            workers.map(down, parts)
            _forward(*borders, values)
            _divide(values, inverse_pivot, stages[-1])
            _backward(*borders, values)
            workers.map(up, parts)
            return values

        stages = np.split(self._order, self._stage_start[1:-1])
        return solve


@kernel
def _sweeps(tails: Indices, heads: Indices, chance: Floats) -> Indices:
    """The sweep that eliminates each node: random, but earlier for low degree, which keeps the factor small."""
    degree = np.zeros(len(chance), np.int32)
    for edge in range(len(tails)):
        degree[tails[edge]] += 1
        degree[heads[edge]] += 1
    mean = 2.0 * len(tails) / max(len(chance), 1) + 1e-9
    sweep = np.empty(len(chance), np.int32)
    for node in range(len(chance)):
        wait = (degree[node] / mean) ** 2 * chance[node] / (1.0 - chance[node])
        sweep[node] = min(_SWEEPS - 1, int(3.0 * np.log2(1.0 + 2.0 * wait)))
    return sweep


@inline
def _push(lists: _Lists, slot: int, a: int, b: int) -> None:
    early = a if lists.rank[np.uint32(a)] < lists.rank[np.uint32(b)] else b
    lists.other[np.uint32(slot)] = a ^ b ^ early
    lists.after[np.uint32(slot)] = lists.first[np.uint32(early)]
    lists.first[np.uint32(early)] = slot


@kernel
def _enlist(lists: _Lists, tails: Indices, heads: Indices, edges: Indices) -> None:
    for edge in edges:
        _push(lists, edge, tails[edge], heads[edge])


def _eliminate_all(
    lists: _Lists, nodes: Indices, inverse_pivot: Floats, seed: Integers, edges: int
) -> _Entries:
    """Eliminate `nodes` in order, in as many calls as their entries need room for."""
    count = len(lists.rank)
    room = min(2 * edges + 12 * len(nodes), _ENTRIES_PER_CALL) + 16
    pieces = []
    while True:
        entries = _Entries(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.float32))
        done, used = _eliminate(lists, nodes, inverse_pivot, entries, seed, _LEAST_SHARE)
        pieces.append(_Entries(*(column[:used] for column in entries)))
        if done == len(nodes):
            return (
                pieces[0] if len(pieces) == 1 else _Entries(*map(np.concatenate, zip(*pieces, strict=True)))
            )
        nodes, room = nodes[done:], max(room, min(2 * room, count))


@kernel
def _eliminate(
    lists: _Lists, nodes: Indices, inverse_pivot: Floats, entries: _Entries, seed: Integers, least: float
) -> tuple[int, int]:
    """Eliminate nodes until `entries` is full. Returns the nodes done and the entries used."""
    _, first, after, other, weight, mark = lists
    widest = min(len(mark), len(entries.node)) + 1
    found, found_slot, found_weight = np.empty(widest, np.int32), np.empty(widest, np.int32), np.empty(widest)
    order, running = np.empty(widest, np.int32), np.empty(widest)
    used, state = 0, np.uint64(seed[0])
    for done in range(len(nodes)):
        node = nodes[done]
        degree, slot = 0, first[node]
        room = len(entries.node) - used
        while slot >= 0 and degree < room:
            at = np.uint32(slot)
            neighbour = np.uint32(other[at])
            # Merge parallel edges without a branch: it would be mispredicted half the time.
            fresh = mark[neighbour] < 0
            position = np.uint32(degree if fresh else mark[neighbour])
            found_weight[degree] = 0.0
            found[position], found_slot[position], mark[neighbour] = neighbour, slot, position
            found_weight[position] += weight[at]
            degree += fresh
            slot = after[at]
        for i in range(degree):
            mark[np.uint32(found[i])] = -1
        if slot >= 0:
            seed[0] = np.int64(state >> np.uint64(1))
            return done, used
        if degree == 0:
            inverse_pivot[node] = 0.0  # the last node of its component, which grounds it
            continue

        _order_by_weight(found_weight, degree, order)
        total = 0.0
        for i in range(degree):
            total += found_weight[np.uint32(order[i])]
            running[i] = total
        inverse = inverse_pivot[node] = 1.0 / total
        left = 1.0
        for i in range(degree - 1):
            light = np.uint32(order[i])
            share = np.floor(found_weight[light] * inverse / _SHARE_STEP) * _SHARE_STEP
            kept = share >= least
            entries.node[used], entries.neighbour[used], entries.share[used] = node, found[light], share
            used += kept
            left -= share * kept
            # Join it to one heavier neighbour, drawn by weight.
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            rest = total - running[i]
            target = running[i] + rest * (np.int64(state >> np.uint64(11)) * 2.0**-53)
            low, span = i + 1, degree - 1 - i
            while span > 1:
                half = span >> 1
                low += half * (running[np.uint32(low + half - 1)] < target)
                span -= half
            weight[np.uint32(found_slot[light])] = found_weight[light] * (rest * inverse)
            _push(lists, found_slot[light], found[light], found[np.uint32(order[low])])
        entries.node[used], entries.neighbour[used], entries.share[used] = (
            node,
            found[order[degree - 1]],
            left,
        )
        used += 1
    return len(nodes), used


@inline
def _order_by_weight(weights: Floats, count: int, order: Indices) -> None:
    """Fill `order` with 0..count-1, from the lightest weight to the heaviest."""
    if count <= 32:  # ranking by counting has no branches to mispredict
        for i in range(count):
            rank = 0
            for j in range(count):
                rank += (weights[j] < weights[i]) | ((weights[j] == weights[i]) & (j < i))
            order[np.uint32(rank)] = i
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


@kernel
def _forward(
    node: NDArray[np.uint32], neighbour: NDArray[np.uint32], share: NDArray[np.float32], values: Floats
) -> None:
    for i in range(len(node)):
        values[neighbour[i]] += share[i] * values[node[i]]


@kernel
def _divide(values: Floats, inverse_pivot: Floats, nodes: Indices) -> None:
    for node in nodes:
        values[np.uint32(node)] *= inverse_pivot[np.uint32(node)]


@kernel
def _backward(
    node: NDArray[np.uint32], neighbour: NDArray[np.uint32], share: NDArray[np.float32], values: Floats
) -> None:
    for k in range(len(node)):
        i = np.uint64(len(node) - 1 - k)
        values[node[i]] += share[i] * values[neighbour[i]]
