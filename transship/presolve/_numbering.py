"""Numbers the nodes anew, without those that the other steps have left isolated."""

import math
from typing import NamedTuple

import numpy as np

from transship.graphs._components import component_totals, spread_surplus
from transship.model._network import Instance, Network
from transship.presolve._reduction import Reduction, scattered
from transship.runtime.kernels._arrays import Flags, Floats, Indices
from transship.runtime.kernels._jit import kernel

_WORTH_BANDS = 400_000  # nodes
_PATCH = 30_000  # nodes; about what the engine hands to one thread


class Numbering(NamedTuple):
    """The old numbers of `nodes` and `edges`, the first node of each node's search, and the new edge ends."""

    nodes: Indices
    leader: Indices
    edges: Indices
    tails: Indices
    heads: Indices


def drop_isolated_nodes(instance: Instance) -> Reduction:
    """Keep the other nodes in their order, and the edges as they are."""
    network, old_count = instance.network, instance.network.node_count
    has_edge = np.zeros(old_count, np.bool_)
    has_edge[network.tails] = has_edge[network.heads] = True
    nodes = np.flatnonzero(has_edge).astype(np.int32)
    number = np.cumsum(has_edge, dtype=np.int32) - np.int32(1)
    tails, heads = number.take(network.tails), number.take(network.heads)

    def down(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        return flow, potential.take(nodes)

    def up(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        return flow, scattered(potential, nodes, old_count)

    network = network._replace(tails=tails, heads=heads, node_count=len(nodes))
    return Reduction(Instance(network, instance.supply.take(nodes), instance.offset), down, up)


def renumber(instance: Instance) -> Reduction:
    """In a plain network, keep the components that have something to move, numbered breadth first.

    Every edge then lies within a layer or joins two neighbouring ones, so few edges leave any range of
    numbers. Edges are sorted by tail.
    """
    network = instance.network
    tails, heads, node_count = network.tails, network.heads, network.node_count
    numbering = _breadth_first(tails, heads, instance.supply != 0, node_count)
    supply = instance.supply.take(numbering.nodes)
    # Rounding may have left a surplus that is no longer small beside the supplies that remain.
    surplus, mass = component_totals(numbering.leader, supply)
    only_rounding = 2 * np.abs(surplus) > mass
    if only_rounding.any():
        cleared = instance.supply.copy()
        cleared[numbering.nodes[only_rounding[numbering.leader]]] = 0.0
        return renumber(instance._replace(supply=cleared))
    return _renumbered(instance, numbering, spread_surplus(numbering.leader, supply, surplus, mass))


def renumber_in_bands(instance: Instance) -> Reduction | None:
    """After `renumber`, search again along bands of layers, so that a range of numbers is a compact patch.

    In a planar graph, cutting the numbers into p ranges then cuts O(√(pn)) edges in place of O(p√n).
    """
    network = instance.network
    tails, heads, node_count = network.tails, network.heads, network.node_count
    if node_count < _WORTH_BANDS:
        return None
    bands = 2 ** round(math.log2(node_count / _PATCH) / 2)
    numbering = _breadth_first(tails, heads, np.ones(node_count, np.bool_), -(-node_count // bands))
    return _renumbered(instance, numbering, instance.supply.take(numbering.nodes))


def _renumbered(instance: Instance, numbering: Numbering, supply: Floats) -> Reduction:
    network = instance.network
    old_tails, costs, old_count = network.tails, network.costs, network.node_count

    def down(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        is_turned = old_tails.take(numbering.edges) != numbering.nodes.take(numbering.tails)
        return flow.take(numbering.edges) * np.where(is_turned, -1.0, 1.0), potential.take(numbering.nodes)

    def up(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        old_flow = _flow_on_old_edges(numbering, old_tails, flow)
        return old_flow, scattered(potential, numbering.nodes, old_count)

    network = Network(numbering.tails, numbering.heads, costs.take(numbering.edges), len(supply))
    return Reduction(Instance(network, supply, instance.offset), down, up)


@kernel
def _breadth_first(tails: Indices, heads: Indices, roots: Flags, band: int) -> Numbering:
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
        first = count
        at = count
        band_end = root // band * band + band
        number[root], nodes[count] = count, root
        count += 1
        while at < count:
            leader[at] = first
            for arc in range(start[nodes[at]], start[nodes[at] + 1]):
                other = arcs[np.uint32(arc), 0]
                known = number[other]
                fresh = (known == len(roots)) & (other < band_end)
                number[other] = count if fresh else known
                nodes[np.uint32(count)] = other
                count += fresh
                slot = np.uint32(size)
                edges[slot] = arcs[np.uint32(arc), 1]
                new_tails[slot] = at
                new_heads[slot] = known
                size += known < at
            at += 1
    return Numbering(nodes[:count], leader[:count], edges[:size], new_tails[:size], new_heads[:size])


@kernel
def _flow_on_old_edges(numbering: Numbering, old_tails: Indices, flow: Floats) -> Floats:
    """A flow on the renumbered edges, in the old numbers and directions."""
    nodes, _, edges, tails, _ = numbering
    old_flow = np.zeros(len(old_tails))
    for i in range(len(edges)):
        old_flow[edges[i]] = flow[i] if old_tails[edges[i]] == nodes[tails[i]] else 0.0 - flow[i]
    return old_flow
