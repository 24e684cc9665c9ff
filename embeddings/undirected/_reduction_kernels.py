"""The loops behind `_reductions`. Each takes time linear in the size of the graph."""

from typing import NamedTuple

import numpy as np

from transship.runtime._arrays import Flags, Floats, Indices
from transship.runtime._jit import kernel
from transship.runtime._rounding import add_at_most


class Paths(NamedTuple):
    """Path `p` runs from `tails[p]` to `heads[p]` along `edges[start[p]:start[p + 1]]`, at `costs[p]`."""

    tails: Indices
    heads: Indices
    costs: Floats
    start: Indices
    edges: Indices


class Numbering(NamedTuple):
    """The old numbers of `nodes` and `edges`, the first node of each node's search, and the new edge ends."""

    nodes: Indices
    leader: Indices
    edges: Indices
    tails: Indices
    heads: Indices


@kernel
def cheapest_edges(tails: Indices, heads: Indices, costs: Floats, node_count: int) -> Indices:
    """The edges that are no self loops and have no cheaper or earlier equal parallel."""
    first = np.full(node_count, -1, np.int32)  # linked lists of the edges at their lower ends
    following = np.empty(len(tails), np.int32)
    for edge in range(len(tails) - 1, -1, -1):
        low = min(tails[edge], heads[edge])
        following[edge] = first[low]
        first[low] = edge
    seen_from = np.full(node_count, -1, np.int32)
    place = np.empty(node_count, np.int32)
    kept = np.empty(len(tails), np.int32)
    count = 0
    for low in range(node_count):
        edge = first[low]
        while edge >= 0:
            high = max(tails[edge], heads[edge])
            if seen_from[high] == low:
                if costs[edge] < costs[kept[place[high]]]:
                    kept[place[high]] = edge
            elif high != low:
                seen_from[high], place[high], kept[count] = low, count, edge
                count += 1
            edge = following[edge]
    return kept[:count]


@kernel
def cost_gap(costs: Floats) -> tuple[float, int]:
    """The highest power of two that some costs reach and the rest together do not, and the rest's number."""
    exponents = costs.view(np.int64)
    total, count = np.zeros(2048), np.zeros(2048, np.int64)
    for edge in range(len(costs)):
        total[(exponents[edge] >> 52) & 2047] += costs[edge]
        count[(exponents[edge] >> 52) & 2047] += 1
    threshold, cheap_count = 0.0, 0
    below, count_below = 0.0, 0
    for exponent in range(2047):
        if count[exponent] and below < 2.0 ** (exponent - 1023.0):
            threshold, cheap_count = 2.0 ** (exponent - 1023.0), count_below
        below, count_below = below + total[exponent], count_below + count[exponent]
    return threshold, cheap_count


@kernel
def has_idle_end(tails: Indices, heads: Indices, supply: Floats) -> bool:
    """Whether some edge ends at a node without supply."""
    found = False
    for edge in range(len(tails)):
        found |= (supply[np.uint32(tails[edge])] == 0.0) | (supply[np.uint32(heads[edge])] == 0.0)
    return found


@kernel
def series_paths(tails: Indices, heads: Indices, costs: Floats, supply: Floats) -> Paths:
    """Cut the edges into longest paths through nodes of degree 2 without supply, leaving out cycles."""
    # With the XOR of a node's two edges, knowing one gives the other.
    degree, both_edges = np.zeros(len(supply), np.int32), np.zeros(len(supply), np.int32)
    for edge in range(len(tails)):
        for node in (tails[edge], heads[edge]):
            degree[node] += 1
            both_edges[node] ^= edge
    size = len(tails)
    firsts, lasts, lengths = np.empty(size, np.int32), np.empty(size, np.int32), np.zeros(size)
    start, edges = np.zeros(size + 1, np.int32), np.empty(size, np.int32)
    walked = np.zeros(size, np.bool_)
    count = steps = 0
    for first in range(size):
        node = tails[first]
        if degree[node] == 2 and supply[node] == 0.0:
            node = heads[first]
        if walked[first] or (degree[node] == 2 and supply[node] == 0.0):
            continue
        firsts[count], edge = node, first
        while True:
            walked[edge], edges[steps] = True, edge
            steps += 1
            lengths[count] += costs[edge]
            node ^= tails[edge] ^ heads[edge]
            if degree[node] != 2 or supply[node] != 0.0:
                break
            edge ^= both_edges[node]
        lasts[count] = node
        count += 1
        start[count] = steps
    return Paths(firsts[:count], lasts[:count], lengths[:count], start, edges)


@kernel
def extend_along_paths(
    paths: Paths, tails: Indices, heads: Indices, costs: Floats, path_flow: Floats, potential: Floats
) -> Floats:
    """The flow on the paths' edges. Inner potentials go from the tail's to the head's as fast as they may."""
    flow = np.zeros(len(tails))
    for path in range(len(path_flow)):
        node, goal = paths.tails[path], potential[paths.heads[path]]
        for i in range(paths.start[path], paths.start[path + 1]):
            edge, value = paths.edges[i], potential[node]
            flow[edge] = path_flow[path] if tails[edge] == node else 0.0 - path_flow[path]
            node ^= tails[edge] ^ heads[edge]
            if i + 1 < paths.start[path + 1]:
                potential[node] = min(
                    max(goal, add_at_most(value, -costs[edge])), add_at_most(value, costs[edge])
                )
    return flow


@kernel
def breadth_first(tails: Indices, heads: Indices, roots: Flags, band: int) -> Numbering:
    """Number the nodes that `roots` reach. A search stays among the `band` old numbers around its root."""
    start = np.zeros(len(roots) + 1, np.int32)
    for edge in range(len(tails)):
        start[np.uint32(tails[edge])] += 1
        start[np.uint32(heads[edge])] += 1
    for node in range(len(roots)):
        start[node + 1] += start[node]
    arcs = np.empty((2 * len(tails), 2), np.uint32)  # neighbour and edge, side by side for one cache miss
    for edge in range(len(tails) - 1, -1, -1):
        for end, far in ((tails[edge], heads[edge]), (heads[edge], tails[edge])):
            start[np.uint32(end)] -= 1
            slot = np.uint32(start[np.uint32(end)])
            arcs[slot, 0], arcs[slot, 1] = far, edge

    # Entries are written first and counted only if wanted: branches here are mispredicted half the time.
    number = np.full(len(roots), len(roots), np.int32)
    nodes, leader = np.empty(len(roots) + 1, np.int32), np.empty(len(roots), np.int32)
    edges = np.empty(len(tails) + 1, np.int32)
    new_tails, new_heads = np.empty_like(edges), np.empty_like(edges)
    count = size = 0
    for root in range(len(roots)):
        if number[root] < len(roots) or not roots[root] or start[root] == start[root + 1]:
            continue
        first, at, band_end = count, count, root // band * band + band
        number[root], nodes[count] = count, root
        count += 1
        while at < count:
            leader[at] = first
            for arc in range(start[nodes[at]], start[nodes[at] + 1]):
                other = arcs[np.uint32(arc), 0]
                known = number[other]
                fresh = (known == len(roots)) & (other < band_end)
                number[other], nodes[np.uint32(count)] = count if fresh else known, other
                count += fresh
                slot = np.uint32(size)
                edges[slot], new_tails[slot], new_heads[slot] = arcs[np.uint32(arc), 1], at, known
                size += known < at
            at += 1
    return Numbering(nodes[:count], leader[:count], edges[:size], new_tails[:size], new_heads[:size])


@kernel
def oriented_flow(numbering: Numbering, old_tails: Indices, flow: Floats) -> Floats:
    """A flow on the renumbered edges, in the old numbers and directions."""
    nodes, _, edges, tails, _ = numbering
    old_flow = np.zeros(len(old_tails))
    for i in range(len(edges)):
        old_flow[edges[i]] = flow[i] if old_tails[edges[i]] == nodes[tails[i]] else 0.0 - flow[i]
    return old_flow
