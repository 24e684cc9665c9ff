"""An approximate Cholesky factor of the weighted Laplacian, by Kyng and Sachdeva's elimination.

Eliminating a node joins its neighbours in a clique. We put in its place a random tree on them with the
same expected Laplacian, so the graph never gains edges. Nodes are ranked beforehand, which lets each edge
be listed at its earlier end only, and lets the interiors of the parts be eliminated in parallel.
"""

import numpy as np

from transship.graphs._partition import grouped, partition_of
from transship.model._network import Instance
from transship.model._protocols import Metric
from transship.model._run import Run
from transship.preconditioners._elimination import Columns, Remaining, eliminate
from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import helper, kernel

_BATCHES = 32  # groups in which the nodes of a stage are eliminated
_BORDER_RANK = 1 << 30  # keeps the borders last, however often an interior node is deferred


class Cholesky:
    """The "cholesky" preconditioner, which needs nothing but the weights. It is not from the paper."""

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
        batch = _batches(network.tails, network.heads, self._random.random(network.node_count))
        order, start = grouped(stage * np.int32(_BATCHES) + batch, (parts + 1) * _BATCHES)
        self._stages = np.split(order, start[_BATCHES:-1:_BATCHES])
        self._rank = np.empty_like(order)
        self._rank[order] = np.arange(network.node_count, dtype=np.int32)
        self._rank[self._stages[-1]] += _BORDER_RANK

    def prepare(self, weights: Floats) -> Metric:
        """Factor the Laplacian with these weights, and return the solve by that factor."""
        network, partition, workers = self._network, self._partition, self._workers
        parts, border = range(partition.part_count), self._stages[-1]
        remaining = Remaining.empty(self._rank, weights)
        seeds = self._random.integers(1, 2**62, partition.part_count + 1).tolist()

        def factor(stage: int) -> Columns:
            edges = partition.order[partition.edges(stage)]
            return eliminate(remaining, network, edges, self._stages[stage], seeds[stage])

        interiors = workers.map(factor, parts)
        borders = factor(partition.part_count)
        scale, values = remaining.inverse_pivot, np.empty(network.node_count)
        border_scale, scale[border] = scale[border], 1.0
        spans = [partition.nodes(part) for part in parts]
        own = [values[span] for span in spans]

        def solve(residual: Floats) -> Floats:
            workers.map(lambda p: _forward_part(interiors[p], residual[spans[p]], own[p], values), parts)
            _solve_borders(borders, border, border_scale, values)
            workers.map(lambda p: _backward_part(interiors[p], scale[spans[p]], own[p], values), parts)
            return values

        return solve


@kernel
def _batches(tails: Indices, heads: Indices, uniform: Floats) -> Indices:
    """Each node's batch, from a `uniform` draw in [0, 1). Low degrees go early, for a smaller factor."""
    degree = np.zeros(len(uniform), np.int32)
    for edge in range(len(tails)):
        degree[tails[edge]] += 1
        degree[heads[edge]] += 1
    mean = 2.0 * len(tails) / max(len(uniform), 1) + 1e-9
    batch = np.empty(len(uniform), np.int32)
    for node in range(len(uniform)):
        delay = (degree[node] / mean) ** 2 * uniform[node] / (1.0 - uniform[node])
        batch[node] = min(_BATCHES - 1, int(3.0 * np.log2(1.0 + 2.0 * delay)))
    return batch


@helper
def _forward(columns: Columns, values: Floats) -> None:
    for i in range(len(columns.node)):
        values[columns.neighbour[i]] += columns.share[i] * values[columns.node[i]]


@helper
def _backward(columns: Columns, values: Floats) -> None:
    for k in range(len(columns.node)):
        i = np.uint64(len(columns.node) - 1 - k)
        values[columns.node[i]] += columns.share[i] * values[columns.neighbour[i]]


@kernel
def _forward_part(columns: Columns, residual: Floats, own: Floats, values: Floats) -> None:
    """Forward substitution through a part, whose slice of `values` is `own`."""
    for i in range(len(own)):
        own[i] = residual[i]
    _forward(columns, values)


@kernel
def _solve_borders(columns: Columns, border: Indices, scale: Floats, values: Floats) -> None:
    """Substitute forwards, divide by the pivots and substitute backwards, on the nodes between parts."""
    _forward(columns, values)
    for i in range(len(border)):
        values[np.uint32(border[i])] *= scale[i]
    _backward(columns, values)


@kernel
def _backward_part(columns: Columns, scale: Floats, own: Floats, values: Floats) -> None:
    """Divide by the pivots, and substitute backwards through a part."""
    for i in range(len(own)):
        own[i] *= scale[i]
    _backward(columns, values)
