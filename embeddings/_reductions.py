"""Exact reductions of an undirected instance without capacities, each with the way back.

All but `renumber` keep the nodes' numbers, and leave a node that they remove isolated and without supply.
"""

from collections.abc import Callable

import numpy as np

from transship._arrays import Floats, Indices
from transship._network import Instance, Network
from transship._trees import completed_flow, kruskal, root_forest
from transship.embeddings import _reduction_kernels as kernels
from transship.embeddings._problem import component_leaders, component_totals, spread_surplus

# From a flow and a potential of the reduced instance to those of the one before. It may reuse its arguments.
Lift = Callable[[Floats, Floats], tuple[Floats, Floats]]

# Passes over the graph go on while each removes at least this share of the edges.
_WORTH_ANOTHER_PASS = 0.1


def reduce(instance: Instance) -> tuple[Instance, Lift]:
    """A plain instance with the same optimum, and its lift. Costs must not be negative."""
    lifts: list[Lift] = []

    def apply(reduction: Callable[[Instance], tuple[Instance, Lift] | None]) -> float:
        nonlocal instance
        before = len(instance.network.costs)
        if (step := reduction(instance)) is not None:
            instance = step[0]
            lifts.append(step[1])
        return 1 - len(instance.network.costs) / before if before else 0.0

    apply(contract_free_edges)
    apply(drop_needless_edges)
    apply(peel_trees)
    while joined := apply(join_series):
        if joined + apply(drop_needless_edges) + apply(peel_trees) < _WORTH_ANOTHER_PASS:
            break
    apply(renumber)

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        for step in reversed(lifts):
            flow, potential = step(flow, potential)
        return flow, potential

    return instance, lift


def contract_free_edges(instance: Instance) -> tuple[Instance, Lift] | None:
    """Merge the ends of each edge of cost 0, which becomes a self loop."""
    network, supply = instance.network, instance.supply
    tails, heads, costs, node_count = network[:4]
    if costs.all():
        return None
    tree = kruskal(tails, heads, np.flatnonzero(costs == 0).astype(np.int32), node_count)
    leader = component_leaders(tails[tree], heads[tree], node_count)

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        forest = root_forest(tails, heads, tree, node_count)
        return completed_flow(network, supply, flow, forest), potential[leader]

    merged = Network(leader[tails], leader[heads], costs, node_count)
    return Instance(merged, component_totals(leader, supply)[0], instance.offset), lift


def drop_needless_edges(instance: Instance) -> tuple[Instance, Lift] | None:
    """Drop self loops, and all but the first cheapest of parallel edges."""
    network = instance.network
    kept = kernels.cheapest_edges(*network[:4])
    if len(kept) == len(network.costs):
        return None

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        return _scattered(flow, kept, len(network.costs)), potential

    return instance._replace(network=_with_edges(network, kept)), lift


def peel_trees(instance: Instance) -> tuple[Instance, Lift] | None:
    """Remove nodes of degree 1 until none is left. Their edges' flow is forced, and is paid for now."""
    network = instance.network
    tails, heads, costs, _ = network[:4]
    supply = instance.supply.copy()
    leaves, edges, forced, kept, paid = kernels.peel(tails, heads, costs, supply)
    if not len(leaves):
        return None

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        whole = forced.copy()
        whole[kept] = flow
        kernels.extend_over_trees(leaves, edges, tails, heads, costs, whole, potential)
        return whole, potential

    return Instance(_with_edges(network, kept), supply, instance.offset + paid), lift


def join_series(instance: Instance) -> tuple[Instance, Lift] | None:
    """Replace each path whose inner nodes have degree 2 and no supply by one edge. Needs no self loops."""
    tails, heads, costs, node_count = instance.network[:4]
    if instance.supply.all():
        return None
    paths = kernels.series_paths(tails, heads, costs, instance.supply)
    if len(paths.costs) == len(costs):
        return None

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        return kernels.extend_along_paths(paths, tails, heads, costs, flow, potential), potential

    return instance._replace(network=Network(paths.tails, paths.heads, paths.costs, node_count)), lift


def renumber(instance: Instance) -> tuple[Instance, Lift]:
    """Keep the components that have something to move, numbered breadth first. Needs no self loops.

    Every edge then joins two nodes of the same or of neighbouring layers, so any range of numbers has
    few edges leaving it. Edges are sorted by tail, and each tail is below its head.
    """
    network = instance.network
    nodes, leader, edges, tails, heads = kernels.breadth_first(network.tails, network.heads, instance.supply)
    # Rounding may have left a surplus that is no longer small beside the supplies that remain.
    supply = instance.supply[nodes]
    supply = spread_surplus(leader, supply, *component_totals(leader, supply))

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        whole = kernels.oriented_flow(edges, nodes, tails, network.tails, flow)
        return whole, _scattered(potential, nodes, network.node_count)

    return Instance(Network(tails, heads, network.costs[edges], len(nodes)), supply, instance.offset), lift


def _with_edges(network: Network, edges: Indices) -> Network:
    return Network(*(array.take(edges) for array in network[:3]), network.node_count)


def _scattered(values: Floats, places: Indices, size: int) -> Floats:
    whole = np.zeros(size)
    whole[places] = values
    return whole
