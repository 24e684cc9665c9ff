"""A checked flow problem, with what it takes to answer in the caller's terms."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from transship.graphs._trees import find
from transship.model._graph import Labels
from transship.model._network import Network
from transship.runtime._arrays import Floats, Indices
from transship.runtime._errors import InfeasibleError
from transship.runtime._jit import kernel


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


@kernel
def component_leaders(tails: Indices, heads: Indices, node_count: int) -> Indices:
    """The lowest node of each node's component."""
    leader = np.empty(node_count, np.int32)
    for node in range(node_count):
        leader[node] = node
    for edge in range(len(tails)):
        a, b = find(leader, tails[edge]), find(leader, heads[edge])
        leader[max(a, b)] = min(a, b)
    for node in range(node_count):
        leader[node] = leader[leader[node]]
    return leader


@kernel
def component_totals(leader: Indices, values: Floats) -> tuple[Floats, Floats]:
    """At each leader, its component's sum of values, compensated for rounding, and of their magnitudes."""
    total, lost, mass = np.zeros(len(leader)), np.zeros(len(leader)), np.zeros(len(leader))
    for node in range(len(leader)):
        first, value = leader[node], values[node]
        before = total[first]
        total[first] = after = before + value
        taken = after - before
        lost[first] += (before - (after - taken)) + (value - taken)
        mass[first] += abs(value)
    for node in range(len(leader)):
        total[node] += lost[node]
    return total, mass


@kernel
def spread_surplus(leader: Indices, supply: Floats, surplus: Floats, mass: Floats) -> Floats:
    """The supply, less each component's surplus, which its nodes share by magnitude."""
    balanced = supply.copy()
    for node in range(len(leader)):
        if surplus[leader[node]] != 0.0:
            balanced[node] -= abs(supply[node]) * (surplus[leader[node]] / mass[leader[node]])
    return balanced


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
