"""An approximate Cholesky factor of the weighted Laplacian, by Kyng and Sachdeva's elimination.

Eliminating a node joins its neighbours in a clique. We put in its place a random tree on them with the
same expected Laplacian, so the graph never gains edges. Nodes are ranked beforehand, which lets each edge
be listed at its earlier end only, and lets the parts be eliminated in parallel, and then their borders.
"""

import numpy as np

from transship.graphs._partition import grouped, partition_of
from transship.model._network import Instance
from transship.model._protocols import Metric
from transship.model._run import Run
from transship.preconditioners._elimination import RANKS_PER_NODE, Columns, Remaining, eliminate
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import helper, kernel

_BATCHES = 32  # groups in which the nodes of a stage are eliminated


class Cholesky:
    """The "cholesky" preconditioner, which needs nothing but the weights. It is not from the paper."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self._network = network = instance.network
        self._workers = run.workers
        self._random = np.random.default_rng(run.seed)
        self._partition = partition = partition_of(network, run.workers)
        # A node is eliminated with the last group that has one of its edges.
        stage = np.repeat(np.array(partition.parts, np.int32), np.diff(partition.node_start))
        for border in partition.borders:
            edges = partition.order[partition.edges(border)]
            stage[network.tails[edges]] = stage[network.heads[edges]] = border
        batch = _batches(network.tails, network.heads, self._random.random(network.node_count))
        order, start = grouped(stage * np.int32(_BATCHES) + batch, partition.borders.stop * _BATCHES)
        self._stages = np.split(order, start[_BATCHES:-1:_BATCHES])
        self._rank = np.empty_like(order)
        for nodes, first in zip(self._stages, RANKS_PER_NODE * start[:-1:_BATCHES], strict=True):
            self._rank[nodes] = np.arange(first, first + len(nodes), dtype=np.int32)

    def prepare(self, weights: Floats) -> Metric:
        """Factor the Laplacian with these weights, and return the solve by that factor."""
        network, partition, workers, stages = self._network, self._partition, self._workers, self._stages
        remaining = Remaining.empty(self._rank, len(weights))
        seeds = self._random.integers(1, 2**62, len(stages)).tolist()

        def factor(stage: int) -> Columns:
            edges = partition.order[partition.edges(stage)]
            return eliminate(remaining, network, weights, edges, stages[stage], seeds[stage])

        columns = workers.map(factor, partition.parts) + partition.map_borders(factor, workers)
        scale, values = remaining.inverse_pivot, np.empty(network.node_count)
        border_scales = {border: scale[stages[border]] for border in partition.borders}
        for border in partition.borders:
            scale[stages[border]] = 1.0
        parts, spans = partition.parts, [partition.nodes(part) for part in partition.parts]
        own = [values[span] for span in spans]

        def solve(residual: Floats) -> Floats:
            workers.map(lambda p: _forward_part(columns[p], residual[spans[p]], own[p], values), parts)
            partition.map_borders(lambda b: _forward_border(columns[b], values), workers)
            partition.map_borders(
                lambda b: _backward_border(columns[b], stages[b], border_scales[b], values),
                workers,
                top_first=True,
            )
            workers.map(lambda p: _backward_part(columns[p], scale[spans[p]], own[p], values), parts)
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
def _forward_border(columns: Columns, values: Floats) -> None:
    _forward(columns, values)


@kernel
def _backward_border(columns: Columns, border: Indices, scale: Floats, values: Floats) -> None:
    """Divide by the pivots, and substitute backwards through the nodes of a border."""
    for i in range(len(border)):
        values[np.uint32(border[i])] *= scale[i]
    _backward(columns, values)


@kernel
def _backward_part(columns: Columns, scale: Floats, own: Floats, values: Floats) -> None:
    """Divide by the pivots, and substitute backwards through a part."""
    for i in range(len(own)):
        own[i] *= scale[i]
    _backward(columns, values)
