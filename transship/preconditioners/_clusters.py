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
from transship.runtime.kernels._arrays import Floats, Integers
from transship.runtime.kernels._jit import inline, kernel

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
    if not levels:
        return coarse
    hierarchy = _hierarchy_of(levels)
    coarsest = slice(hierarchy.node_start[-2], None)

    def solve(residual: Floats) -> Floats:
        values = _sweep_down(hierarchy, residual)
        values[coarsest] = coarse(values[coarsest])
        return _sweep_up(hierarchy, values)

    return solve


class _Hierarchy(NamedTuple):
    """The levels' arrays end to end, so that one kernel sweeps them all, and takes the GIL just once.

    Level k has the edges from `edge_start[k]` and the nodes from `node_start[k]`, each numbered from 0.
    After the last level's nodes come its clusters.
    """

    lows: Unsigned
    highs: Unsigned
    low_shares: Floats
    high_shares: Floats
    inverse_degree: Floats
    cluster: Unsigned
    edge_start: Integers
    node_start: Integers


def _hierarchy_of(levels: list[ClusterLevel]) -> _Hierarchy:
    *arrays, cluster_counts = zip(*levels, strict=True)
    lows, highs, low_shares, high_shares, inverse_degree, cluster = map(np.concatenate, arrays)
    edge_start = np.cumsum([0, *(len(level.lows) for level in levels)])
    node_start = np.cumsum([0, len(levels[0].cluster), *cluster_counts])
    return _Hierarchy(lows, highs, low_shares, high_shares, inverse_degree, cluster, edge_start, node_start)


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
def _sweep_down(hierarchy: _Hierarchy, residual: Floats) -> Floats:
    """A forward sweep from 0 on each level. Returns their values, and then the last clusters' residual."""
    start = hierarchy.node_start
    all_values = np.zeros(start[-1])
    for node in range(len(residual)):
        all_values[node] = residual[node]
    for k in range(len(start) - 2):
        lows, highs, low_shares, high_shares, inverse_degree, cluster, _ = _level_of(hierarchy, k)
        values = all_values[start[k] : start[k + 1]]
        left = all_values[start[k + 1] : start[k + 2]]
        for edge in range(len(lows)):
            values[highs[edge]] += low_shares[edge] * values[lows[edge]]
        for edge in range(len(lows)):
            left[cluster[lows[edge]]] += high_shares[edge] * values[highs[edge]]
        for node in range(len(values)):
            values[node] *= inverse_degree[node]
    return all_values


@kernel
def _sweep_up(hierarchy: _Hierarchy, all_values: Floats) -> Floats:
    """On each level, add the clusters' correction and sweep backwards, in place. Returns the finest."""
    start = hierarchy.node_start
    for k in range(len(start) - 3, -1, -1):
        lows, highs, low_shares, high_shares, _, cluster, _ = _level_of(hierarchy, k)
        values = all_values[start[k] : start[k + 1]]
        correction = all_values[start[k + 1] : start[k + 2]]
        for edge in range(len(lows)):
            values[highs[edge]] += high_shares[edge] * correction[cluster[lows[edge]]]
        for step in range(len(lows)):
            back = np.uint64(len(lows) - 1 - step)
            values[lows[back]] += low_shares[back] * values[highs[back]]
    return all_values[: start[1]]


@inline
def _level_of(hierarchy: _Hierarchy, k: int) -> ClusterLevel:
    edges = slice(hierarchy.edge_start[k], hierarchy.edge_start[k + 1])
    nodes = slice(hierarchy.node_start[k], hierarchy.node_start[k + 1])
    return ClusterLevel(
        hierarchy.lows[edges],
        hierarchy.highs[edges],
        hierarchy.low_shares[edges],
        hierarchy.high_shares[edges],
        hierarchy.inverse_degree[nodes],
        hierarchy.cluster[nodes],
        hierarchy.node_start[k + 2] - hierarchy.node_start[k + 1],
    )
