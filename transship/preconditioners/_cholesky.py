"""An approximate Cholesky factor of the weighted Laplacian, by Kyng and Sachdeva's elimination.

Eliminating a node joins its neighbours in a clique. We put in its place a random tree on them with the
same expected Laplacian, so the graph never gains edges. Nodes are ranked beforehand, which lets each edge
be listed at its earlier end only, and lets the interiors of the parts be eliminated in parallel.
"""

import numpy as np
from numpy.typing import NDArray

from transship.graphs._partition import grouped, partition_of
from transship.model._network import Instance
from transship.model._protocols import Metric
from transship.model._run import Run
from transship.preconditioners._elimination import Entries, Remaining, eliminate
from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import helper, kernel

_SWEEPS = 32
_BORDER_RANK = 1 << 30


class Cholesky:
    """The preconditioner that needs nothing but the weights. It is not from the paper."""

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
        order, start = grouped(stage * np.int32(_SWEEPS) + sweep, (parts + 1) * _SWEEPS)
        self._stages = np.split(order, start[_SWEEPS:-1:_SWEEPS])
        self._rank = np.empty_like(order)
        self._rank[order] = np.arange(network.node_count, dtype=np.int32)
        self._rank[self._stages[-1]] += _BORDER_RANK

    def prepare(self, weights: Floats) -> Metric:
        network, partition, workers = self._network, self._partition, self._workers
        parts, border = range(partition.part_count), self._stages[-1]
        remaining = Remaining.empty(self._rank, weights)
        seeds = self._random.integers(1, 2**62, partition.part_count + 1).tolist()

        def factor(stage: int) -> Entries:
            edges = partition.order[partition.edges(stage)]
            return eliminate(remaining, network, edges, self._stages[stage], seeds[stage])

        interiors = workers.map(factor, parts)
        borders = factor(partition.part_count)
        scale, values = remaining.inverse_pivot, np.empty(network.node_count)
        border_scale, scale[border] = scale[border], 1.0
        spans = [partition.nodes(part) for part in parts]

        def solve(residual: Floats) -> Floats:
            workers.map(lambda p: _down(*interiors[p], residual[spans[p]], values[spans[p]], values), parts)
            _across(*borders, border, border_scale, values)
            workers.map(lambda p: _up(*interiors[p], scale[spans[p]], values[spans[p]], values), parts)
            return values

        return solve


@kernel
def _sweeps(tails: Indices, heads: Indices, chance: Floats) -> Indices:
    """The sweep that eliminates each node: random, but earlier for low degree, for a smaller factor."""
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


_Nodes = NDArray[np.uint32]
_Shares = NDArray[np.float32]


@helper
def _forward(node: _Nodes, neighbour: _Nodes, share: _Shares, values: Floats) -> None:
    for i in range(len(node)):
        values[neighbour[i]] += share[i] * values[node[i]]


@helper
def _backward(node: _Nodes, neighbour: _Nodes, share: _Shares, values: Floats) -> None:
    for k in range(len(node)):
        i = np.uint64(len(node) - 1 - k)
        values[node[i]] += share[i] * values[neighbour[i]]


@kernel
def _down(
    node: _Nodes, neighbour: _Nodes, share: _Shares, residual: Floats, own: Floats, values: Floats
) -> None:
    """Forward substitution through a part, whose slice of `values` is `own`."""
    for i in range(len(own)):
        own[i] = residual[i]
    _forward(node, neighbour, share, values)


@kernel
def _across(
    node: _Nodes, neighbour: _Nodes, share: _Shares, border: Indices, scale: Floats, values: Floats
) -> None:
    """The whole solve on the borders."""
    _forward(node, neighbour, share, values)
    for i in range(len(border)):
        values[np.uint32(border[i])] *= scale[i]
    _backward(node, neighbour, share, values)


@kernel
def _up(node: _Nodes, neighbour: _Nodes, share: _Shares, scale: Floats, own: Floats, values: Floats) -> None:
    """Divide by the pivots, and substitute backwards through a part."""
    for i in range(len(own)):
        own[i] *= scale[i]
    _backward(node, neighbour, share, values)
