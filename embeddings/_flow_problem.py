"""A checked flow problem, with what it takes to answer in the caller's terms."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.graphs._exact import ExactProblem, in_integers, totals
from transship.model._graph import Labels
from transship.model._network import Network
from transship.runtime._arrays import Floats, Indices, Objects
from transship.runtime._errors import InputError, UnboundedError

AS_INFINITE = 1e300  # a cost or a capacity from here up is first tried as infinity
_FINER = 60  # bits, which make a tolerance whole too


class Balance(NamedTuple):
    """How closely a flow must meet the supplies.

    Attributes:
        rounding: The share of what passes through a node by which it may be off. 0 if the numbers are exact.
        whole: Supplies and limits are whole, so an exact solve promises a whole flow.
        supply: The supplies, less the rounding by which each component fails to sum to 0.
        leader: The lowest node of each node's component.
    """

    rounding: float
    whole: bool
    supply: Floats
    leader: Indices

    @property
    def is_coarse(self) -> bool:
        """Whether the numbers came in less than float64."""
        return self.rounding > 1e-9


class Arcs(NamedTuple):
    """Edges as one-way arcs with `0 <= lower <= upper`: each edge, and then those in `backward` reversed."""

    tails: Indices
    heads: Indices
    costs: NDArray[Any]
    lower: NDArray[Any]
    upper: NDArray[Any]
    backward: NDArray[np.intp]

    def split(self, flow: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.maximum(np.r_[flow, -flow[self.backward]], 0))

    def joined(self, flow: NDArray[Any]) -> NDArray[Any]:
        count = len(flow) - len(self.backward)
        net = flow[:count].copy()
        net[self.backward] -= flow[count:]
        return net


class GraphProblem(NamedTuple):
    """The caller's graph on the nodes `0..n-1`, in arrays of our own.

    Attributes:
        network: Every input edge in the input's order, whatever its cost, self loops included.
        nodes: The label of each node.
        lower_bounds: The least flow on each arc, or None if all are 0.
        keys: The key of each edge of a NetworkX multigraph.
        exact: By name, those of the costs, capacities, lower_bounds and supply whose integers float64 rounds.
    """

    network: Network
    supply: Floats
    nodes: Labels
    balance: Balance
    lower_bounds: Floats | None
    keys: Sequence[Hashable] | None
    exact: Mapping[str, Objects]

    def label(self, node: int) -> Hashable:
        label: Hashable = self.nodes.item(node)
        return label

    def usable_network(self) -> Network:
        """The network with each forbidden edge turned into a harmless self loop."""
        network = self.network
        if network.costs.max(initial=0.0) < AS_INFINITE:
            return network
        allowed = network.costs < AS_INFINITE
        heads, costs = np.where(allowed, network.heads, network.tails), np.where(allowed, network.costs, 0.0)
        return network._replace(heads=heads, costs=costs)

    def arcs(self, network: Network | None = None, exact: Mapping[str, Objects] = {}) -> Arcs:
        """The edges of `network`, by default its own, with the arrays in `exact` in place of their floats."""
        network = network or self.network
        count, allowed = len(network.costs), network.costs < np.inf
        most = (
            np.full(count, np.inf)
            if network.capacities is None
            else exact.get("capacities", network.capacities)
        )
        least = np.zeros(count) if self.lower_bounds is None else exact.get("lower_bounds", self.lower_bounds)
        costs, most = np.where(allowed, exact.get("costs", network.costs), 0), np.where(allowed, most, 0)
        least = np.where(allowed, least, 0) if network.directed else -most
        back = np.flatnonzero(least < 0)
        return Arcs(
            np.r_[network.tails, network.heads[back]],
            np.r_[network.heads, network.tails[back]],
            np.r_[costs, -costs[back] if network.directed else costs[back]],
            np.maximum(np.r_[least, -most[back]], 0),
            np.maximum(np.r_[most, -least[back]], 0),
            back,
        )

    def in_integers(self) -> tuple[ExactProblem, Arcs]:
        """The problem with no rounding, and the arcs that it is made of."""
        arcs, count = self.arcs(exact=self.exact), self.network.node_count
        (costs,), cost_unit = in_integers(arcs.costs)
        limited = arcs.upper < np.inf
        amounts = arcs.lower, np.where(limited, arcs.upper, 0), self.exact.get("supply", self.supply)
        whole, flow_unit = in_integers(*amounts)
        finer = _FINER if self.balance.rounding else 0
        lower, upper, supply = (array << finer for array in whole)
        # A cut is short of supplies and lower bounds, so only their rounding can excuse it.
        forced = abs(supply) + totals(arcs.tails, lower, count) + totals(arcs.heads, lower, count)
        share, denominator = self.balance.rounding.as_integer_ratio()
        upper[~limited] = unlimited = 8 * (forced.sum() + upper.sum()) + 8
        problem = ExactProblem(
            arcs.tails,
            arcs.heads,
            costs,
            lower,
            upper,
            supply,
            forced * share // denominator,
            unlimited,
            cost_unit,
            flow_unit << finer,
        )
        return problem, arcs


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
