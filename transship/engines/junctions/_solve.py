"""Shrinks a network with one-way arcs or capacities to its junctions, which in a road map are few.

The flow on a dangling tree is forced. Along a chain of nodes with two neighbours each, one number fixes all
the flows, and their cost is convex in it, so the chain becomes parallel arcs: one for each linear piece.
"""

from collections.abc import Callable

import numpy as np

from transship.engines.junctions import _chains as kernels
from transship.engines.simplex import _solve as _simplex
from transship.engines.simplex._proofs import NegativeCycle, UnmetDemand
from transship.engines.simplex._tree import edges_of
from transship.engines.simplex._value import is_feasible, is_optimal, solution_with_bounds
from transship.graphs._trees import extend_over_trees, peel_leaves
from transship.model._network import Instance, Network, Round, Solution, Start
from transship.model._run import Run
from transship.runtime._arrays import Floats

# From an optimal flow and potential on the junctions to those of the whole network. Call it only once.
Lift = Callable[[Floats, Floats], tuple[Floats, Floats]]

_MOST_JUNCTIONS = 0.5  # of the nodes


def solve(request: Round, run: Run, engine: Callable[[Round, Run], Solution]) -> Solution:
    """What `engine` gives, but through the junctions where that pays.

    The lifted answer is never trusted. Unless it checks out, it is only a start for the simplex.
    """
    instance = request.instance
    shrunk = _on_junctions(instance)
    if shrunk is None:
        return engine(request, run)
    small, lift = shrunk
    flow, potential = np.zeros(0), np.zeros(small.network.node_count)
    if len(small.network.tails):
        try:
            flow, potential, _ = engine(request._replace(instance=small), run)
        except (UnmetDemand, NegativeCycle):  # the proof has to be in the whole network's numbers
            return engine(request, run)
    flow, potential = lift(flow, potential)
    if is_optimal(instance, flow, potential):
        solution = solution_with_bounds(instance, flow, potential)
        if solution.bounds.within(0.0):
            run.record("simplex", 0)
            return solution
    if (request.eps or run.expired()) and is_feasible(instance, flow):
        solution = solution_with_bounds(
            instance, flow, _simplex.lowering(instance.network, run)(potential.copy())
        )
        if run.expired() or solution.bounds.within(request.eps):
            return solution
    return _simplex.solve(request._replace(start=Start(flow, potential, 0.0)), run)


def _on_junctions(instance: Instance) -> tuple[Instance, Lift] | None:
    """The smaller instance and its lift. None if it is not much smaller, or a tree or chain is overloaded."""
    network, supply = instance.network, instance.supply.copy()
    links = np.empty(len(network.tails), kernels.LINK)
    links = links[: kernels.pair_arcs(edges_of(network, np.empty(0)), links, network.node_count)]
    ends = np.stack((links["start"], links["end"]))
    leaves, links["flow"], left = peel_leaves(ends[0], ends[1], supply)
    degree = np.bincount(ends.take(left, axis=1).ravel(), minlength=network.node_count).astype(np.int32)
    if np.count_nonzero(degree > 2) > _MOST_JUNCTIONS * network.node_count:
        return None
    chains = kernels.trace(links, degree, leaves.edge, supply)
    room = len(chains.members) + len(chains.start)
    pieces = kernels.Pieces(np.zeros_like(chains.start), *np.empty((2, room), np.int32), *np.empty((3, room)))
    count = kernels.cut_into_pieces(links, chains, supply, pieces)
    paid = kernels.cost_of(links, float(np.abs(instance.supply).sum()))
    if paid == np.inf:
        return None
    junctions = np.flatnonzero(degree)
    number = np.empty(network.node_count, np.int32)
    number[junctions] = np.arange(len(junctions))
    tails, heads = number.take(pieces.tails[:count]), number.take(pieces.heads[:count])
    small = Network(tails, heads, pieces.costs[:count], len(junctions), True, pieces.capacities[:count])

    def lift(flow: Floats, potential: Floats) -> tuple[Floats, Floats]:
        whole_flow, whole_potential = np.zeros(len(network.tails)), np.zeros(network.node_count)
        whole_potential[junctions] = potential
        kernels.extend_along_chains(links, chains, pieces, flow, whole_potential)
        extend_over_trees(leaves, kernels.leaf_drops(links, leaves), whole_potential)
        kernels.arc_flows(links, network.tails, whole_flow)
        return whole_flow, whole_potential

    return Instance(small, supply[junctions], instance.offset + paid), lift
