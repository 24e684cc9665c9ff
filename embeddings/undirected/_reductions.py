"""Exact reductions of an undirected instance without capacities, each with the way back.

All but the renumberings keep the nodes' numbers: a node that they remove is left isolated, without supply.
"""

import math
from collections.abc import Callable

import numpy as np

from transship.embeddings.undirected import _reduction_kernels as kernels
from transship.graphs._components import component_leaders, component_totals, spread_surplus
from transship.graphs._trees import completed_flow, extend_over_trees, kruskal, peel_leaves, root_forest
from transship.model._network import Instance, Network
from transship.runtime._arrays import Floats, Indices
from transship.runtime._sums import flow_cost

# From a flow and a potential of the reduced instance to those of the one before. It may reuse its arguments.
Lift = Callable[[Floats, Floats], tuple[Floats, Floats]]

# Passes over the graph go on while each removes at least this share of the edges.
_WORTH_ANOTHER_PASS = 0.1
_PROHIBITIVE_TIERS = 4  # each costs a pass over the graph
_SUM_ROUNDING = 2.0**-50  # of the magnitudes summed
_LOPSIDED = 64  # binary orders of magnitude between costs and supplies
_WORTH_BANDS = 400_000  # nodes
_PATCH = 30_000  # nodes; about what the engine hands to one thread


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
    for _ in range(_PROHIBITIVE_TIERS):
        if not apply(drop_prohibitive_edges):
            break
    apply(peel_trees)
    while joined := apply(join_series):
        if joined + apply(drop_needless_edges) + apply(peel_trees) < _WORTH_ANOTHER_PASS:
            break
    apply(renumber)
    apply(renumber_in_bands)
    apply(even_out_scales)

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        for step in reversed(lifts):
            flow, potential = step(flow, potential)
        return flow, potential

    return instance, lift


def contract_free_edges(instance: Instance) -> tuple[Instance, Lift] | None:
    """Merge the ends of each edge of cost 0, which becomes a self loop."""
    network, supply = instance.network, instance.supply
    tails, heads, costs, node_count = network.tails, network.heads, network.costs, network.node_count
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
    kept = kernels.cheapest_edges(network.tails, network.heads, network.costs, network.node_count)
    if len(kept) == len(network.costs):
        return None

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        return _scattered(flow, kept, len(network.costs)), potential

    return instance._replace(network=_with_edges(network, kept)), lift


def drop_prohibitive_edges(instance: Instance) -> tuple[Instance, Lift] | None:
    """Drop edges that each cost more than all the rest together, if the rest can meet the supplies.

    Such a cost is how people forbid an edge. Left in, it would set the scale of the potential, and the
    other edges' costs would vanish in its rounding.
    """
    network, supply = instance.network, instance.supply
    threshold, cheap_count = kernels.cost_gap(network.costs)
    if cheap_count == 0 or 2 * cheap_count < np.count_nonzero(supply):  # too few to reach every supply
        return None
    kept = np.flatnonzero(network.costs < threshold).astype(np.int32)
    cheap = _with_edges(network, kept)
    leader = component_leaders(cheap.tails, cheap.heads, cheap.node_count)
    surplus, mass = component_totals(leader, supply)
    if (np.abs(surplus) > _SUM_ROUNDING * mass).any():
        return None

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        # With a 0 in each component, no two potentials differ by more than the cheap edges' total.
        return _scattered(flow, kept, len(network.costs)), potential - potential[leader]

    return instance._replace(network=cheap), lift


def peel_trees(instance: Instance) -> tuple[Instance, Lift] | None:
    """Remove nodes of degree 1 until none is left. Their edges' flow is forced, and is paid for now."""
    network = instance.network
    supply = instance.supply.copy()
    leaves, forced, kept = peel_leaves(network.tails, network.heads, supply)
    if not len(leaves.order):
        return None
    edges = leaves.edge.take(leaves.order)
    costs, amounts = network.costs.take(edges), forced.take(edges)

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        whole = forced.copy()
        whole[kept] = flow
        sent = np.where(network.tails.take(edges) == leaves.order, amounts, -amounts)
        extend_over_trees(leaves, np.sign(sent) * costs, potential)
        return whole, potential

    return Instance(_with_edges(network, kept), supply, instance.offset + flow_cost(costs, amounts)), lift


def join_series(instance: Instance) -> tuple[Instance, Lift] | None:
    """Replace each path whose inner nodes have degree 2 and no supply by one edge. Needs no self loops."""
    network = instance.network
    tails, heads, costs, node_count = network.tails, network.heads, network.costs, network.node_count
    if not kernels.has_idle_end(tails, heads, instance.supply):
        return None
    paths = kernels.series_paths(tails, heads, costs, instance.supply)
    if len(paths.costs) == len(costs):
        return None

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        return kernels.extend_along_paths(paths, tails, heads, costs, flow, potential), potential

    return instance._replace(network=Network(paths.tails, paths.heads, paths.costs, node_count)), lift


def renumber(instance: Instance) -> tuple[Instance, Lift]:
    """Keep the components that have something to move, numbered breadth first. Needs no self loops.

    Every edge then lies within a layer or joins two neighbouring ones, so few edges leave any range of
    numbers. Edges are sorted by tail.
    """
    network = instance.network
    tails, heads, node_count = network.tails, network.heads, network.node_count
    numbering = kernels.breadth_first(tails, heads, instance.supply != 0, node_count)
    supply = instance.supply.take(numbering.nodes)
    # Rounding may have left a surplus that is no longer small beside the supplies that remain.
    surplus, mass = component_totals(numbering.leader, supply)
    only_rounding = 2 * np.abs(surplus) > mass
    if only_rounding.any():
        cleared = instance.supply.copy()
        cleared[numbering.nodes[only_rounding[numbering.leader]]] = 0.0
        return renumber(instance._replace(supply=cleared))
    return _renumbered(instance, numbering, spread_surplus(numbering.leader, supply, surplus, mass))


def renumber_in_bands(instance: Instance) -> tuple[Instance, Lift] | None:
    """After `renumber`, search again along bands of layers, so that a range of numbers is a compact patch.

    In a planar graph, cutting the numbers into p ranges then cuts O(√(pn)) edges in place of O(p√n).
    """
    network = instance.network
    tails, heads, node_count = network.tails, network.heads, network.node_count
    if node_count < _WORTH_BANDS:
        return None
    bands = 2 ** round(math.log2(node_count / _PATCH) / 2)
    numbering = kernels.breadth_first(tails, heads, np.ones(node_count, np.bool_), -(-node_count // bands))
    return _renumbered(instance, numbering, instance.supply.take(numbering.nodes))


def even_out_scales(instance: Instance) -> tuple[Instance, Lift] | None:
    """Trade a power of two between costs and supplies, since the engine's weights are their ratio."""
    network, supply = instance.network, instance.supply
    if not network.node_count:
        return None
    excess = math.frexp(network.costs.max())[1] - math.frexp(supply.max())[1]
    if abs(excess) < _LOPSIDED:
        return None
    factor = 2.0 ** min(max(excess // 2, -1000), 1000)
    if network.costs.min() / factor < np.finfo(np.float64).tiny:
        return None

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        return flow / factor, potential * factor

    return Instance(network._replace(costs=network.costs / factor), supply * factor, instance.offset), lift


def _renumbered(instance: Instance, numbering: kernels.Numbering, supply: Floats) -> tuple[Instance, Lift]:
    network = instance.network
    old_tails, costs, old_count = network.tails, network.costs, network.node_count

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        old_flow = kernels.oriented_flow(numbering, old_tails, flow)
        return old_flow, _scattered(potential, numbering.nodes, old_count)

    network = Network(numbering.tails, numbering.heads, costs.take(numbering.edges), len(supply))
    return Instance(network, supply, instance.offset), lift


def _with_edges(network: Network, edges: Indices) -> Network:
    tails, heads, costs, node_count = network.tails, network.heads, network.costs, network.node_count
    return Network(tails.take(edges), heads.take(edges), costs.take(edges), node_count)


def _scattered(values: Floats, places: Indices, size: int) -> Floats:
    whole = np.zeros(size)
    whole[places] = values
    return whole
