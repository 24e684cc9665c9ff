"""Tells graphs of long paths from small worlds."""

import math

import numpy as np

from transship.model._network import Instance, Network
from transship.runtime.kernels._arrays import Indices
from transship.runtime.kernels._jit import kernel

_PROBES = 3


def hub_degree(node_count: int) -> int:
    """A node with more edges than this is a hub."""
    return max(64, math.isqrt(node_count) // 2)


def has_long_paths(network: Network) -> bool:
    """Whether most edges are over lg n hops from a given one, as in a road map and unlike in a random graph.

    Long paths make pivots dear and the Cholesky factor sparse, and short ones do the opposite. No path may
    pass through a hub, such as a slack node: it shortens them all, but the flow hardly uses it. The answer is
    that of most of a few starts, one of which may lie apart from the rest.
    """
    tails, heads, count = network.tails, network.heads, network.node_count
    hops = int(math.log2(count))
    votes = [0, 0]
    while max(votes) <= _PROBES // 2:
        start = len(tails) * (2 * sum(votes) + 1) // (2 * _PROBES)
        votes[_are_most_far(tails, heads, count, start, hops, hub_degree(count))] += 1
    return votes[1] > votes[0]


@kernel
def _are_most_far(
    tails: Indices, heads: Indices, node_count: int, start: int, hops: int, hub_degree: int
) -> bool:
    """Whether most edges lie over `hops` from the edge `start`, in any direction, and off the hubs."""
    degree, distance = np.zeros(node_count, np.int32), np.empty(node_count, np.int32)
    for edge in range(len(tails)):
        degree[tails[edge]] += 1
        degree[heads[edge]] += 1
    for node in range(node_count):
        distance[node] = -1 if degree[node] > hub_degree else hops
    for edge in range(start, len(tails)):
        if min(distance[tails[edge]], distance[heads[edge]]) >= 0:
            distance[tails[edge]] = 0
            break
    for hop in range(hops):
        near = at_hubs = 0
        for edge in range(len(tails)):
            tail, head = np.uint32(tails[edge]), np.uint32(heads[edge])
            least = min(distance[tail], distance[head])
            at_hubs += least < 0
            if 0 <= least <= hop:
                near += 1
                distance[tail], distance[head] = min(distance[tail], hop + 1), min(distance[head], hop + 1)
        if 2 * near + at_hubs >= len(tails) or 2 * at_hubs > len(tails):
            return False
    return hops > 0


def is_one_tree(instance: Instance) -> bool:
    """With one source or one sink, and no capacities, the flow lies on one tree of shortest paths."""
    if instance.network.capacities is not None:
        return False
    return 1 in (np.count_nonzero(instance.supply > 0), np.count_nonzero(instance.supply < 0))


def is_one_step(tails: Indices, heads: Indices, node_count: int) -> bool:
    """Whether no path along these arcs has two of them, as in a transport problem."""
    is_head = np.zeros(node_count, np.bool_)
    is_head[heads] = True
    return not is_head[tails].any()
