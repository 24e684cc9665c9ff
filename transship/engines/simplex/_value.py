"""The bounds of a flow and a potential on any network, the capacity term included."""

import sys
from collections.abc import Callable

import numpy as np

from transship.engines.simplex._tree import Edges, capacity_of, edges_of
from transship.graphs._adjacency import adjacency_of, incoming_arcs, lower_envelope
from transship.graphs._certify import best_of, solution_of
from transship.graphs._trees import completed_flow, heaviest_forest, residual_of
from transship.model._bounds import Bounds
from transship.model._network import Instance, Network, Solution
from transship.runtime.kernels._arrays import Flags, Floats
from transship.runtime.kernels._jit import kernel
from transship.runtime.kernels._rounding import DIFFERENCE_ROUNDING, two_sum


def solution_with_bounds(instance: Instance, flow: Floats, potential: Floats) -> Solution:
    """Value a feasible flow, and a potential that violates no edge without a capacity."""
    cost, value, _, _ = _totals(edges_of(instance.network, flow), instance.supply, potential, 0.0)
    return Solution(flow, potential, Bounds(cost + instance.offset, value + instance.offset))


def with_finite_gap(instance: Instance, best: Solution, lowered: Callable[[Floats], Floats]) -> Solution:
    """An early bound pays for each violated arc's whole capacity, and may be far under 0.

    Two potentials can prove more: this one, lowered along the arcs that have much more room than any flow,
    and each source's distance to the nearest sink, or the reverse if sources are the fewer.
    `lowered` makes each feasible.
    """
    network = instance.network
    if best.bounds.gap < 1:
        return best

    def better(potential: Floats) -> Solution:
        potential = lowered(potential) if network.costs.min(initial=0.0) < 0 else potential
        return best_of(best, solution_with_bounds(instance, best.flow, potential))

    def envelope(potential: Floats, edges: Flags | slice, sign: float = 1.0) -> Floats:
        """With a `sign` of -1, along the arcs turned round."""
        tails, heads, costs = network.tails[edges], network.heads[edges], network.costs[edges].clip(min=0)
        if sign < 0:
            tails, heads = heads, tails
        adjacency = (incoming_arcs if network.directed else adjacency_of)(
            Network(tails, heads, costs, network.node_count, network.directed)
        )
        return lower_envelope(adjacency, potential, network.directed)

    if network.capacities is not None:
        is_roomy = network.capacities > 16 * np.abs(best.flow).max(initial=0.0)
        if (network.capacities[is_roomy] < np.inf).any():
            best = better(envelope(best.potential, is_roomy))
    if best.bounds.gap < 100:
        return best
    sign = 1.0 if np.count_nonzero(instance.supply < 0) <= np.count_nonzero(instance.supply > 0) else -1.0
    distances = envelope(np.where(sign * instance.supply < 0, 0.0, np.inf), slice(None), sign)
    return better(sign * np.minimum(distances, distances[distances < np.inf].max(initial=0.0)))


def hasty_solution(instance: Instance, flow: Floats) -> Solution:
    """On a plain network, `flow` completed along its own edges and short ones, with a bound above 0."""
    network = instance.network
    lengths = network.costs.clip(min=sys.float_info.min)
    forest = heaviest_forest(network, np.where(flow != 0, 2.0, lengths.min() / lengths))
    flow = completed_flow(network, instance.supply, flow, forest)
    return with_finite_gap(instance, solution_of(instance, flow, np.zeros(network.node_count)), np.asarray)


def optimal_solution(instance: Instance, flow: Floats, potential: Floats, tie: float) -> Solution:
    """Value an optimal basis, whose edges may be violated by the share `tie` of their costs."""
    edges = edges_of(instance.network, flow)
    cost, value, size, tied = _totals(edges, instance.supply, potential, tie)
    if tied and instance.network.plain:
        potential, value = potential * (1 - tie), value * (1 - tie)
    bounds = Bounds(cost + instance.offset, value + instance.offset)
    if (
        not bounds.within(0.0)
        and abs(bounds.cost) + abs(bounds.lower_bound) <= 8 * DIFFERENCE_ROUNDING * size
    ):
        bounds = Bounds(bounds.cost, bounds.cost)  # both are 0, as far as their sums can tell
    return Solution(flow, potential, bounds)


def is_feasible(instance: Instance, flow: Floats) -> bool:
    """Whether a flow within its bounds meets the supplies, with no tolerance."""
    return not residual_of(instance.network.tails, instance.network.heads, instance.supply, flow).any()


def is_optimal(instance: Instance, flow: Floats, potential: Floats, tie: float = 0.0) -> bool:
    """Whether it also meets complementary slackness, to within the share `tie` of the potentials."""
    return is_feasible(instance, flow) and _complementary(edges_of(instance.network, flow), potential, tie)


@kernel
def _complementary(edges: Edges, potential: Floats, tie: float) -> bool:
    holds = True
    for edge in range(len(edges.flow)):
        amount, cost = edges.flow[edge], edges.costs[edge]
        high, low = potential[np.uint32(edges.tails[edge])], potential[np.uint32(edges.heads[edge])]
        drop, margin = high - low, tie * (abs(high) + abs(low))
        full = abs(amount) == capacity_of(edges.capacities, edge)
        holds &= full | ((abs(drop) if edges.two_way else drop) <= cost + margin)
        holds &= (amount == 0) | ((drop if amount > 0 else -drop) >= cost - margin)
    return holds


@kernel
def _totals(edges: Edges, supply: Floats, potential: Floats, tie: float) -> tuple[float, float, float, bool]:
    """Σ c|f|; b·φ less the capacity term; the size of their terms; and whether a tie is violated.

    The capacity term is Σ capacity·violation. An edge that is not full and is violated only by rounding
    is left out of it, or a capacity of 1e18 would turn that rounding into a large number.
    """
    cost = cost_lost = value = value_lost = size = 0.0
    tied = False
    for edge in range(len(edges.flow)):
        price, amount = edges.costs[edge], abs(edges.flow[edge])
        cost, error = two_sum(cost, price * amount)
        cost_lost, size = cost_lost + error, size + abs(price) * amount
        high, low = potential[edges.tails[edge]], potential[edges.heads[edge]]
        violation = (abs(high - low) if edges.two_way else high - low) - price
        if violation > 0:
            capacity = capacity_of(edges.capacities, edge)
            rounding = DIFFERENCE_ROUNDING * (abs(high) + abs(low))
            tied |= violation > rounding
            if amount == capacity or (capacity < np.inf and violation > 2 * (rounding + tie * abs(price))):
                value, error = two_sum(value, -capacity * violation)
                value_lost += error
    for node in range(len(supply)):
        value, error = two_sum(value, supply[node] * potential[node])
        value_lost, size = value_lost + error, size + abs(supply[node] * potential[node])
    return cost + cost_lost, value + value_lost, size, tied
