"""A checked flow problem, with what it takes to answer in the caller's terms."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from transship.graphs._components import component_leaders, component_totals, spread_surplus
from transship.model._graph import Labels
from transship.model._network import Network
from transship.runtime._arrays import Floats, Indices
from transship.runtime._errors import InfeasibleError, InputError, UnboundedError


class GraphProblem(NamedTuple):
    """The caller's graph on the nodes `0..n-1`, in arrays of our own.

    Attributes:
        network: Every input edge in the input's order, whatever its cost, self loops included.
        nodes: The label of each node.
        rounding: The share of a component's total absolute supply by which it may fail to balance.
        lower_bounds: The least flow on each arc, or None if all are 0.
        keys: The key of each edge of a NetworkX multigraph.
    """

    network: Network
    supply: Floats
    nodes: Labels
    rounding: float = 0.0
    lower_bounds: Floats | None = None
    keys: Sequence[Hashable] | None = None

    def label(self, node: int) -> Hashable:
        label: Hashable = self.nodes.item(node)
        return label


def check_undirected_costs(problem: GraphProblem) -> None:
    """Refuse a negative cost on an undirected edge."""
    network = problem.network
    if network.directed or network.costs.min(initial=0.0) >= 0:
        return
    room = np.where(network.costs < 0, np.inf if network.capacities is None else network.capacities, -1.0)
    edge, remedy = int(room.argmax()), "make the cost 0 or more, or the graph directed"
    ends = f"{problem.label(network.tails[edge])!r} to {problem.label(network.heads[edge])!r}"
    fault = f"edge {edge} ({ends}) is undirected and costs {network.costs[edge]:g}"
    if room[edge] == np.inf:
        raise UnboundedError(f"{fault}, so flow to and fro gains without limit: {remedy}", [edge, edge])
    raise InputError(f"{fault}, but only a one-way arc may have a negative cost: {remedy}")


def balanced_supply(problem: GraphProblem, leader: Indices | None = None) -> Floats:
    """A copy of the supply that balances in every component, ignoring directions.

    Args:
        leader: The network's `component_leaders`, if already known.

    Raises:
        InfeasibleError: A component is out of balance by more than rounding.
    """
    network = problem.network
    if leader is None:
        leader = component_leaders(network.tails, network.heads, network.node_count)
    surplus, mass = component_totals(leader, problem.supply)
    unbalanced = np.abs(surplus) > problem.rounding * mass
    if unbalanced.any():
        first = int(np.where(unbalanced, surplus, -np.inf).argmax())
        cut = problem.nodes[leader == first].tolist()
        size = "1 node" if len(cut) == 1 else f"{len(cut):,} nodes"
        raise InfeasibleError(
            f"the component of node {problem.label(first)!r} ({size}) has a surplus of "
            f"{surplus[first]:.12g}: make the supplies of each connected component sum to 0",
            cut,
        )
    return spread_surplus(leader, problem.supply, surplus, mass)
