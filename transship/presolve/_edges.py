"""Removes edges that no optimal flow needs, and those that are free. Each step takes linear time."""

import numpy as np

from transship.graphs._components import component_leaders, component_totals
from transship.graphs._trees import completed_flow, kruskal, root_forest
from transship.model._network import Instance, Network
from transship.presolve._reduction import Reduction, keeping_edges, unchanged
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import kernel

_SURPLUS_ROUNDING = 2.0**-50  # of the magnitudes of a component's supplies


def drop_unusable_edges(instance: Instance) -> Reduction | None:
    """Drop edges with a capacity of 0, and self loops that gain nothing."""
    network = instance.network
    is_usable = (network.tails != network.heads) | (network.costs < 0)
    if network.capacities is not None:
        is_usable &= network.capacities > 0
    if is_usable.all():
        return None
    return keeping_edges(instance, np.flatnonzero(is_usable).astype(np.int32))


def contract_free_edges(instance: Instance) -> Reduction | None:
    """In a plain network, merge the ends of each edge of cost 0, which becomes a self loop."""
    network, supply = instance.network, instance.supply
    tails, heads, costs, node_count = network.tails, network.heads, network.costs, network.node_count
    if costs.all():
        return None
    tree = kruskal(tails, heads, np.flatnonzero(costs == 0).astype(np.int32), node_count)
    leader = component_leaders(tails[tree], heads[tree], node_count)

    def up(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        forest = root_forest(tails, heads, tree, node_count)
        return completed_flow(network, supply, flow, forest), potential[leader]

    merged = Network(leader[tails], leader[heads], costs, node_count)
    return Reduction(Instance(merged, component_totals(leader, supply)[0], instance.offset), unchanged, up)


def drop_needless_edges(instance: Instance) -> Reduction | None:
    """In a plain network, drop self loops, and all but the first cheapest of parallel edges."""
    network = instance.network
    kept = _cheapest_edges(network.tails, network.heads, network.costs, network.node_count)
    if len(kept) == len(network.costs):
        return None
    return keeping_edges(instance, kept)


def drop_prohibitive_edges(instance: Instance) -> Reduction | None:
    """In a plain network, drop edges that each cost more than all the rest, if those can meet the supplies.

    Such a cost is how people forbid an edge. Left in, it would set the scale of the potential, and the
    other edges' costs would vanish in its rounding.
    """
    network, supply = instance.network, instance.supply
    threshold, cheap_count = _cost_gap(network.costs)
    if cheap_count == 0 or 2 * cheap_count < np.count_nonzero(supply):  # too few to reach every supply
        return None
    cheap, down, onto_all_edges = keeping_edges(
        instance, np.flatnonzero(network.costs < threshold).astype(np.int32)
    )
    leader = component_leaders(cheap.network.tails, cheap.network.heads, network.node_count)
    surplus, mass = component_totals(leader, supply)
    if (np.abs(surplus) > _SURPLUS_ROUNDING * mass).any():
        return None

    def up(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        # With a 0 in each component, no two potentials differ by more than the cheap edges' total.
        return onto_all_edges(flow, potential - potential[leader])

    return Reduction(cheap, down, up)


@kernel
def _cheapest_edges(tails: Indices, heads: Indices, costs: Floats, node_count: int) -> Indices:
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
def _cost_gap(costs: Floats) -> tuple[float, int]:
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
            threshold = 2.0 ** (exponent - 1023.0)
            cheap_count = count_below
        below, count_below = below + total[exponent], count_below + count[exponent]
    return threshold, cheap_count
