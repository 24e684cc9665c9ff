"""The check of a flow and a potential against the caller's own graph, in float64 with every rounding bounded.

With `reduced = cost - potential[tail] + potential[head]`, a flow costs more than the potential's value by
Σ reduced·(flow - limit), where the limit is the lower one if `reduced` is positive and the upper one if not.
No term is negative, so the sum is accurate, and a violated constraint is paid for in full.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.embeddings._flow_problem import GraphProblem
from transship.model._bounds import Bounds
from transship.runtime._arrays import Floats, Indices
from transship.runtime._enclosures import ZERO, Total, add, add_product, ceiling, floor
from transship.runtime._jit import helper, kernel
from transship.runtime._rounding import EXACT_INTEGERS, ULP, two_sum
from transship.runtime._workers import Workers

_NONE = np.empty(0)


class Verdict(NamedTuple):
    """Whether the flow is feasible and, if so, bounds on the optimum."""

    feasible: bool
    bounds: Bounds


class _Edges(NamedTuple):
    """`lower` and `upper` are empty if the graph has no such limits."""

    tails: Indices
    heads: Indices
    costs: Floats
    lower: Floats
    upper: Floats
    two_way: bool


def check_flow(problem: GraphProblem, flow: Floats, potential: Floats, workers: Workers) -> Verdict:
    """Trust nothing but `problem`. If its numbers carry rounding, the bounds are for the supplies that the
    flow meets, and the lower one holds for the caller's too.
    """
    network, costs, rounding = problem.network, problem.network.costs, problem.balance.rounding
    lower, upper = (
        _NONE if limits is None else limits for limits in (problem.lower_bounds, network.capacities)
    )
    is_clear = True  # of every integer that float64 has rounded
    for name, exact in problem.exact.items():
        if name == "costs":  # rounded down, which is safe on an edge that is empty and cannot run backwards
            rounded = exact != costs.astype(object)
            is_clear &= not flow[rounded].any() and not (len(lower) and (lower[rounded] < 0).any())
            costs = np.where(rounded, np.nextafter(costs, -np.inf), costs)
        else:
            is_clear &= name != "supply" and np.abs(flow).max() < EXACT_INTEGERS / 2
    edges = _Edges(network.tails, network.heads, costs, lower, upper, not network.directed)
    on_edges, on_nodes = workers.both(
        lambda: _edge_terms(edges, problem.supply, flow, potential),
        lambda: _node_balance(edges, problem.supply, flow, potential, rounding),
        len(flow) // 4,
    )
    (within_limits, total, gap), (balances, shortfall) = on_edges, on_nodes
    if not (is_clear and balances):
        return Verdict(False, Bounds(math.inf, -math.inf))
    cost, lower_bound = _bounds(total, (gap + shortfall) * (1 + (2 * len(flow) + 8) * ULP))
    lower_bound = lower_bound if lower_bound <= cost and np.isfinite(potential).all() else -math.inf
    return Verdict(within_limits and math.isfinite(cost), Bounds(cost, lower_bound))


@kernel
def _node_balance(
    edges: _Edges, supply: Floats, flow: Floats, potential: Floats, rounding: float
) -> tuple[bool, float]:
    """Whether every node balances, and the most that what they have yet to send takes off the bound."""
    sums = np.zeros((len(supply), 4))  # a `Total` of what has arrived, and all that passes
    for edge in range(len(flow)):
        if flow[edge] != 0:
            for node, amount in ((edges.tails[edge], -flow[edge]), (edges.heads[edge], flow[edge])):
                at = np.uint32(node)
                sums[at, 0], sums[at, 1], sums[at, 2] = add((sums[at, 0], sums[at, 1], sums[at, 2]), amount)
                sums[at, 3] += abs(amount)
    balances, value, doubt = True, 0.0, 0.0
    for node in range(len(supply)):
        high, low, lost = add((sums[node, 0], sums[node, 1], sums[node, 2]), supply[node])
        unsent = high + low
        balances &= abs(unsent) + 2 * lost <= rounding * (sums[node, 3] + abs(supply[node]))
        value += unsent * potential[node]
        doubt += (2 * lost + (len(supply) + 2) * ULP * abs(unsent)) * abs(potential[node])
    return balances, max(doubt - value, 0.0)


@helper
def _limits(edges: _Edges, edge: int) -> tuple[float, float]:
    if edges.costs[edge] == np.inf:
        return 0.0, 0.0
    upper = edges.upper[edge] if len(edges.upper) else np.inf
    return -upper if edges.two_way else edges.lower[edge] if len(edges.lower) else 0.0, upper


@helper
def _excess(reduced: float, amount: float, lower: float, upper: float) -> float:
    """One arc's term of the gap."""
    room = amount - lower if reduced > 0 else upper - amount
    return abs(reduced) * room if reduced != 0 and room > 0 else 0.0


@kernel
def _edge_terms(edges: _Edges, supply: Floats, flow: Floats, potential: Floats) -> tuple[bool, Total, float]:
    """Whether the flow keeps its limits, its cost, and the edges' part of the gap."""
    # Some optimal flow is paths that meet the supplies and the forced flows, and cycles that each use up some
    # negative cost. So it carries at most this on any edge, which tames a limit of 1e18 or of infinity.
    most = 0.0
    for amount in supply:
        most += 2 * abs(amount)
    for edge in range(0 if edges.two_way else len(flow)):
        lower, upper = _limits(edges, edge)
        most += 4 * max(lower, -upper, 0.0)
        most += 2 * max(upper if edges.costs[edge] < 0 else -lower if edges.costs[edge] > 0 else 0.0, 0.0)
    within_limits, cost, gap = True, ZERO, 0.0
    for edge in range(len(flow)):
        price, amount, (lower, upper) = edges.costs[edge], flow[edge], _limits(edges, edge)
        within_limits &= lower <= amount <= upper
        if price == np.inf:
            continue
        if amount != 0:
            cost = add_product(cost, price, abs(amount) if edges.two_way else amount)
        # Where the drop nearly cancels the cost that subtraction is exact, so each result is good to 2 ulps.
        drop, error = two_sum(
            potential[np.uint32(edges.tails[edge])], -potential[np.uint32(edges.heads[edge])]
        )
        if edges.two_way:
            gap += _excess(price - drop - error, max(amount, 0.0), 0.0, min(upper, most))
            gap += _excess(price + drop + error, max(-amount, 0.0), 0.0, min(upper, most))
        else:
            gap += _excess(price - drop - error, amount, max(lower, -most), min(upper, most))
        gap += 0.0 * error  # NaN if the drop overflowed
    return within_limits, cost, gap


@kernel
def _bounds(cost: Total, gap: float) -> tuple[float, float]:
    return ceiling(cost), floor(add(cost, -gap))
