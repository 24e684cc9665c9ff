"""Tells graphs of long paths from small worlds."""

import math
from typing import NamedTuple

import numpy as np

from transship.model._network import Instance, Network
from transship.runtime.kernels._arrays import Flags, Indices
from transship.runtime.kernels._jit import kernel

_PROBES = 3


class _Lists(NamedTuple):
    """The edges that miss the hubs, in a linked list at each node. Edge e has the ends 2e and 2e + 1."""

    first: Indices
    following: Indices
    degree: Indices
    is_hub: Flags
    edge_count: int


def hub_degree(node_count: int) -> int:
    """A node with more edges than this is a hub."""
    return max(64, math.isqrt(node_count) // 2)


def has_long_paths(network: Network) -> bool:
    """Whether most edges are over lg n hops from a given one, as in a road map and unlike in a random graph.

    Long paths make pivots dear and the Cholesky factor sparse, and short ones do the opposite. No path may
    pass through a hub, such as a slack node: it shortens them all, but the flow hardly uses it. The answer is
    that of most of a few starts, one of which may lie apart from the rest.
    """
    count, edge_count = network.node_count, len(network.tails)
    lists = _linked_ends(network.tails, network.heads, count, hub_degree(count))
    if 2 * lists.edge_count < edge_count:
        return False
    hops = int(math.log2(count))
    votes = [0, 0]
    while max(votes) <= _PROBES // 2:
        start = edge_count * (2 * sum(votes) + 1) // (2 * _PROBES)
        votes[_are_most_far(network.tails, network.heads, lists, start, hops)] += 1
    return votes[1] > votes[0]


@kernel
def _linked_ends(tails: Indices, heads: Indices, node_count: int, hub_degree: int) -> _Lists:
    degree = np.zeros(node_count, np.int32)
    for edge in range(len(tails)):
        degree[np.uint32(tails[edge])] += 1
        degree[np.uint32(heads[edge])] += 1
    is_hub = degree > hub_degree
    first, following = np.full(node_count, -1, np.int32), np.empty(2 * len(tails), np.int32)
    edge_count = 0
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), np.uint32(heads[edge])
        if is_hub[tail] or is_hub[head]:
            degree[tail] -= 1
            degree[head] -= 1
            continue
        for end, node in ((2 * edge, tail), (2 * edge + 1, head)):
            following[end] = first[node]
            first[node] = end
        edge_count += 1
    return _Lists(first, following, degree, is_hub, edge_count)


@kernel
def _are_most_far(tails: Indices, heads: Indices, lists: _Lists, start: int, hops: int) -> bool:
    """Whether most edges lie over `hops` from the edge `start`, in any direction, and off the hubs."""
    while start < len(tails) and (lists.is_hub[tails[start]] or lists.is_hub[heads[start]]):
        start += 1
    if start == len(tails) or hops == 0:
        return hops > 0 and lists.edge_count > 0
    distance = np.full(len(lists.first), hops, np.int8)
    found = np.empty(len(lists.first), np.int32)
    found[0] = tails[start]
    distance[found[0]] = 0
    size = 1
    done = 0
    near_ends = int(lists.degree[found[0]])  # both ends of each edge that has one under `hops` away
    while done < size and near_ends < lists.edge_count:
        node = found[done]
        done += 1
        end = lists.first[node]
        while end >= 0:
            other = tails[end >> 1] ^ heads[end >> 1] ^ node
            if distance[other] == hops and distance[node] + 1 == hops:
                near_ends += 1
            elif distance[other] == hops:
                distance[other] = distance[node] + 1
                found[size] = other
                size += 1
                near_ends += lists.degree[other]
            end = lists.following[end]
    return near_ends < lists.edge_count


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
