"""Spanning forests, and the one flow on a forest that meets given supplies."""

from typing import NamedTuple

import numpy as np

from transship.model._network import Network
from transship.runtime._workers import Workers, spans
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import inline, kernel

_WORTH_SIFTING = 4  # edges a node
_LEAST_TASK = 60_000  # edges
_MOST_TASKS = 31  # rounding may add one; each sets up a union-find over all the nodes


class Forest(NamedTuple):
    """A rooted forest. `order` lists every node before its parent; a root has `parent` and `edge` -1."""

    order: Indices
    parent: Indices
    edge: Indices


@inline
def find(leader: Indices, node: int) -> int:
    """The leader of a node's set in a union-find structure, with path halving."""
    at = np.uint32(node)  # an index that numba need not test for being negative
    above = np.uint32(leader[at])
    while leader[above] != above:
        leader[at] = leader[above]
        at = np.uint32(leader[above])
        above = np.uint32(leader[at])
    return int(np.int64(above))


@kernel
def kruskal(tails: Indices, heads: Indices, order: Indices, node_count: int) -> Indices:
    """The edges that join two components when taken in `order`."""
    leader = np.empty(node_count, np.int32)
    for node in range(node_count):
        leader[node] = node
    chosen = np.empty(node_count, np.int32)
    count = 0
    for edge in order:
        a, b = find(leader, tails[edge]), find(leader, heads[edge])
        if a != b:
            leader[max(a, b)] = min(a, b)
            chosen[count] = edge
            count += 1
            if count == node_count - 1:
                break
    return chosen[:count]


@kernel
def roughly_descending(weights: Floats) -> Indices:
    """Order non-negative weights from the largest, to within a quarter, by sorting on their top bits."""
    bits = weights.view(np.int64)
    top, bottom = 0, 1 << 13
    for i in range(len(bits)):
        top, bottom = max(top, (bits[i] >> 50) & 0x1FFF), min(bottom, (bits[i] >> 50) & 0x1FFF)
    start = np.zeros(max(top - bottom, 0) + 2, np.int32)
    for i in range(len(bits)):
        start[top - ((bits[i] >> 50) & 0x1FFF) + 1] += 1
    for bucket in range(1, len(start)):
        start[bucket] += start[bucket - 1]
    order = np.empty(len(bits), np.int32)
    for i in range(len(bits)):
        bucket = top - ((bits[i] >> 50) & 0x1FFF)
        order[start[bucket]] = i
        start[bucket] += 1
    return order


@kernel
def root_forest(tails: Indices, heads: Indices, edges: Indices, node_count: int) -> Forest:
    """Root the forest made of `edges` by peeling its leaves.

    If they hold cycles, the nodes that cannot be peeled are not in `order`, and their `edge` is the XOR of
    the edges that they have left.
    """
    degree = np.zeros(node_count, np.int32)
    edge = np.zeros(node_count, np.int32)  # the XOR of a node's edges: at a leaf, its only one
    parent = np.zeros(node_count, np.int32)  # likewise of its neighbours
    for e in edges:
        for node, other in ((tails[e], heads[e]), (heads[e], tails[e])):
            degree[node] += 1
            edge[node] ^= e
            parent[node] ^= other
    order = np.empty(node_count, np.int32)
    count = 0
    for first in range(node_count):
        node = first
        while degree[node] == 1:
            above = parent[node]
            degree[node] = -1
            degree[above] -= 1
            edge[above] ^= edge[node]
            parent[above] ^= node
            order[count] = node
            count += 1
            node = above
    for node in range(node_count):
        if degree[node] == 0:
            parent[node] = edge[node] = -1
            order[count] = node
            count += 1
    return Forest(order[:count], parent, edge)


@kernel
def route_on_forest(forest: Forest, tails: Indices, residual: Floats, flow: Floats) -> None:
    """Add to `flow` the flow on the forest whose divergence is `residual`, which is used up."""
    for node in forest.order:
        edge = forest.edge[node]
        if edge >= 0:
            flow[edge] += residual[node] if tails[edge] == node else -residual[node]
            residual[forest.parent[node]] += residual[node]


@kernel
def residual_of(tails: Indices, heads: Indices, supply: Floats, flow: Floats) -> Floats:
    """b - Af: what each node has yet to send."""
    residual = supply.copy()
    for edge in range(len(tails)):
        residual[np.uint32(tails[edge])] -= flow[edge]
        residual[np.uint32(heads[edge])] += flow[edge]
    return residual


def heaviest_forest(network: Network, weights: Floats, workers: Workers | None = None) -> Forest:
    """A spanning forest whose every edge is at least 0.8 times as heavy as any that could replace it.

    `workers` pay where edges that are near in the arrays are near in the graph. The forest is the same.
    """
    tails, heads, count = network.tails, network.heads, network.node_count

    if workers is None or len(tails) <= max(_WORTH_SIFTING * count, _LEAST_TASK):
        return root_forest(tails, heads, _heaviest_edges(tails, heads, weights, count), count)

    def survivors(span: slice) -> tuple[Indices, Indices, Indices, Floats]:
        """An edge that is not in the forest of its own span is not in that of all."""
        edges = _heaviest_edges(tails[span], heads[span], weights[span], count) + np.int32(span.start)
        return edges, tails.take(edges), heads.take(edges), weights.take(edges)

    sifted = workers.map(survivors, spans(len(tails), max(len(tails) // _MOST_TASKS, _LEAST_TASK)))
    edges, tails, heads, weights = map(workers.concatenated, zip(*sifted, strict=True))
    forest = root_forest(tails, heads, _heaviest_edges(tails, heads, weights, count), count)
    return forest._replace(edge=np.append(edges, np.int32(-1)).take(forest.edge))


def _heaviest_edges(tails: Indices, heads: Indices, weights: Floats, node_count: int) -> Indices:
    """In the order of the arrays, which later passes find far quicker than that of the weights."""
    is_chosen = np.zeros(len(tails), np.bool_)
    is_chosen[kruskal(tails, heads, roughly_descending(weights), node_count)] = True
    return np.flatnonzero(is_chosen).astype(np.int32)


def completed_flow(network: Network, supply: Floats, flow: Floats, forest: Forest) -> Floats:
    """A copy of `flow` made feasible by routing what it leaves along `forest`."""
    feasible = flow.copy()
    route_on_forest(forest, network.tails, residual_of(network.tails, network.heads, supply, flow), feasible)
    return feasible
