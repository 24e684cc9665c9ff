"""Nested clusters of heavy edges, and a multigrid cycle over them.

Re-weighting makes the edges that carry flow thousands of times heavier than their neighbours, which no row
drawn from coordinates can follow. Clusters do: as in Borůvka's algorithm each node joins its heaviest
neighbour, but only while the cluster stays shallow, and the clusters are the nodes of the next level.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.model._network import Network
from transship.model._protocols import Metric
from transship.runtime.kernels._arrays import Floats
from transship.runtime.kernels._jit import kernel

_DEEPEST_MEMBER = 2  # edges from a cluster's first pair

Unsigned = NDArray[np.uint32]  # indexing by these skips numba's check for negative indices


class WeightedGraph(NamedTuple):
    """A graph with positive weights. Edge i joins `lows[i] < highs[i]`, and `lows` is ascending."""

    lows: Unsigned
    highs: Unsigned
    weights: Floats
    node_count: int

    def network(self, costs: Floats) -> Network:
        """The same edges with these costs."""
        return Network(self.lows.view(np.int32), self.highs.view(np.int32), costs, self.node_count)


class ClusterLevel(NamedTuple):
    """A graph, ready for Gauss–Seidel sweeps, and the cluster of each node.

    Attributes:
        low_shares, high_shares: Each edge's weight over the weighted degree of that end.
        inverse_degree: One over each node's weighted degree, or 0 if it has no edges.
        cluster: Each node's cluster. A node without edges has `cluster_count`, which is no cluster.
    """

    lows: Unsigned
    highs: Unsigned
    low_shares: Floats
    high_shares: Floats
    inverse_degree: Floats
    cluster: Unsigned
    cluster_count: int


def coarsen(graph: WeightedGraph, most_nodes: int = 0) -> tuple[list[ClusterLevel], WeightedGraph]:
    """Contract clusters until at most `most_nodes` are left. Returns each level, and the last graph."""
    levels = []
    while graph.node_count > most_nodes:
        levels.append(level := _cluster_level(graph))
        graph = contracted(graph.lows, graph.highs, graph.weights, level.cluster, level.cluster_count)
    return levels, graph


def v_cycle(levels: list[ClusterLevel], coarse: Metric) -> Metric:
    """A V-cycle: sweep forwards, correct by the clusters, sweep backwards.

    `coarse` is the metric on the last level's clusters. If a metric times its graph's Laplacian has no
    eigenvalue above 1 there, it has none here.
    """

    def solve(residual: Floats) -> Floats:
        swept = []
        for level in levels:
            values, residual = _sweep_down(level, residual)
            swept.append(values)
        correction = coarse(residual)
        for level in reversed(levels):
            correction = _sweep_up(level, swept.pop(), correction)
        return correction

    return solve


@kernel
def _cluster_level(graph: WeightedGraph) -> ClusterLevel:
    """Put each node in the cluster of its heaviest neighbour, or start one."""
    lows, highs, weights, node_count = graph
    degree, heaviest = np.zeros(node_count), np.zeros(node_count)
    choice = np.empty(node_count, np.uint32)
    for edge in range(len(lows)):
        for node, other in ((lows[edge], highs[edge]), (highs[edge], lows[edge])):
            degree[node] += weights[edge]
            choice[node] = other if weights[edge] > heaviest[node] else choice[node]
            heaviest[node] = max(heaviest[node], weights[edge])

    cluster, depth = np.empty(node_count, np.uint32), np.full(node_count, -1, np.int8)
    count = 0
    for node in range(node_count):
        if depth[node] >= 0 or degree[node] == 0.0:
            continue
        other = choice[node]
        if 0 <= depth[other] < _DEEPEST_MEMBER:
            cluster[node], depth[node] = cluster[other], depth[other] + 1
            continue
        cluster[node], depth[node] = count, 0
        if depth[other] < 0:
            cluster[other], depth[other] = count, 0
        count += 1

    for node in range(node_count):
        if degree[node] == 0.0:
            cluster[node] = count
        else:
            degree[node] = 1.0 / degree[node]
    low_shares, high_shares = np.empty(len(lows)), np.empty(len(lows))
    for edge in range(len(lows)):
        low_shares[edge] = weights[edge] * degree[lows[edge]]
        high_shares[edge] = weights[edge] * degree[highs[edge]]
    return ClusterLevel(lows, highs, low_shares, high_shares, degree, cluster, count)


@kernel
def contracted(
    tails: Unsigned, heads: Unsigned, weights: Floats, cluster: Unsigned, count: int
) -> WeightedGraph:
    """The graph whose nodes are the `count` clusters, without self loops and with parallel edges added up."""
    start = np.zeros(count + 3, np.uint32)  # edges inside a cluster go to a last bucket, which is dropped
    bucket = np.empty(len(tails), np.uint32)
    for edge in range(len(tails)):
        a, b = cluster[tails[edge]], cluster[heads[edge]]
        bucket[edge] = min(a, b) if a != b else count
        start[bucket[edge] + 2] += 1
    for low in range(count + 1):
        start[low + 2] += start[low + 1]
    lows, highs = np.empty(len(tails), np.uint32), np.empty(len(tails), np.uint32)
    sums = np.empty(len(tails))
    for edge in range(len(tails)):
        slot = start[bucket[edge] + 1]
        start[bucket[edge] + 1] = slot + 1
        lows[slot], sums[slot] = bucket[edge], weights[edge]
        highs[slot] = max(cluster[tails[edge]], cluster[heads[edge]])

    seen_from, place = np.full(count, count, np.uint32), np.zeros(count, np.uint32)
    size = 0
    for slot in range(start[count]):
        low, high, weight = lows[slot], highs[slot], sums[slot]
        fresh = seen_from[high] != low  # no branch: it would be mispredicted half the time
        at = np.uint32(size if fresh else place[high])
        sums[size] = 0.0
        lows[at], highs[at], seen_from[high], place[high] = low, high, low, at
        sums[at] += weight
        size += fresh
    return WeightedGraph(lows[:size].copy(), highs[:size].copy(), sums[:size].copy(), count)


@kernel
def _sweep_down(level: ClusterLevel, residual: Floats) -> tuple[Floats, Floats]:
    """A forward sweep from 0. Returns its values, and the residual that they leave on each cluster."""
    lows, highs, cluster, inverse_degree = level.lows, level.highs, level.cluster, level.inverse_degree
    low_shares, high_shares = level.low_shares, level.high_shares
    values, left = residual.copy(), np.zeros(level.cluster_count)
    for edge in range(len(lows)):
        values[highs[edge]] += low_shares[edge] * values[lows[edge]]
    for edge in range(len(lows)):
        left[cluster[lows[edge]]] += high_shares[edge] * values[highs[edge]]
    for node in range(len(values)):
        values[node] *= inverse_degree[node]
    return values, left


@kernel
def _sweep_up(level: ClusterLevel, values: Floats, correction: Floats) -> Floats:
    """Add the clusters' correction to the forward sweep's values, and sweep backwards, in place."""
    lows, highs, cluster = level.lows, level.highs, level.cluster
    low_shares, high_shares = level.low_shares, level.high_shares
    for edge in range(len(lows)):
        values[highs[edge]] += high_shares[edge] * correction[cluster[lows[edge]]]
    for step in range(len(lows)):
        back = np.uint64(len(lows) - 1 - step)
        values[lows[back]] += low_shares[back] * values[highs[back]]
    return values
