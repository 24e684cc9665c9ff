"""Tells graphs of long paths from small worlds."""

import math

import numpy as np

from transship.model._network import Network
from transship.runtime._arrays import Indices
from transship.runtime._jit import kernel


def has_long_paths(network: Network) -> bool:
    """Whether most edges are over lg n hops from a given one, as in a road map and unlike in a random graph.

    Long paths make pivots dear and the Cholesky factor sparse, and short ones do the opposite.
    """
    hops = int(math.log2(network.node_count))
    return 2 * _edges_nearby(network.tails, network.heads, network.node_count, hops) < len(network.tails)


@kernel
def _edges_nearby(tails: Indices, heads: Indices, node_count: int, hops: int) -> int:
    """How many edges lie within `hops` of the middle one, whatever their directions."""
    distance = np.empty(node_count, np.int32)
    for node in range(node_count):
        distance[node] = hops
    count = 0
    if len(tails):
        distance[tails[len(tails) // 2]] = 0
    for hop in range(hops):
        count = 0
        for edge in range(len(tails)):
            tail, head = tails[edge], heads[edge]
            if min(distance[tail], distance[head]) <= hop:
                count += 1
                distance[tail], distance[head] = min(distance[tail], hop + 1), min(distance[head], hop + 1)
        if 2 * count >= len(tails):
            break
    return count
