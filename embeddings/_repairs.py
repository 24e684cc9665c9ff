"""Cheap repairs of an answer that fails the check only by the rounding in a solver's own sums."""

import numpy as np

from transship.embeddings._flow_problem import GraphProblem
from transship.graphs._components import component_leaders, component_totals
from transship.graphs._trees import kruskal, root_forest, roughly_descending, route_on_forest
from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import kernel
from transship.runtime._rounding import two_sum

_NEARLY_TIGHT = 2.0**-30
_SPECK = 2.0**-40
_PASSES = 8


def rebalanced_flow(problem: GraphProblem, flow: Floats, unsent: Floats) -> Floats:
    """Share the rounding that a solver left at one node among all, in proportion to their supplies.

    It travels on a forest of the edges with most room, so an empty or a full edge stays so.
    """
    network, count = problem.network, problem.network.node_count
    upper = np.inf if network.capacities is None else network.capacities
    lower = -upper if not network.directed else 0.0 if problem.lower_bounds is None else problem.lower_bounds
    room, size = np.abs(flow), np.abs(problem.supply)
    if not network.plain:
        room = np.minimum(room, np.minimum(upper - flow, flow - lower)).clip(min=0)
        fixed = np.where(room > 0, 0.0, np.abs(flow))
        size = size + np.bincount(network.tails, fixed, count) + np.bincount(network.heads, fixed, count)
    edges = kruskal(network.tails, network.heads, roughly_descending(room)[: np.count_nonzero(room)], count)
    leader = component_leaders(network.tails.take(edges), network.heads.take(edges), count)
    left, sizes = component_totals(leader, unsent)[0], np.bincount(leader, size, count)
    kept = size * (left / np.where(sizes > 0, sizes, 1.0)).take(leader)
    flow = flow.copy()
    route_on_forest(
        root_forest(network.tails, network.heads, edges, count), network.tails, unsent - kept, flow
    )
    # Where a speck of flow led nowhere and has been taken back, the rounding of that must go too.
    specks = _SPECK * np.bincount(leader, np.abs(unsent), count).take(leader.take(network.tails.take(edges)))
    flow[edges[np.abs(flow.take(edges)) <= specks]] = 0.0
    return flow if network.plain else flow.clip(lower, upper)


def centred_potential(problem: GraphProblem, potential: Floats) -> Floats:
    """Shift each component so that its surplus, which its nodes shared by magnitude, is worth nothing."""
    mass, leader = np.abs(problem.supply), problem.balance.leader
    total, moment = np.bincount(leader, mass), np.bincount(leader, mass * potential)
    centred: Floats = potential - (moment / np.where(total > 0, total, 1))[leader]
    return centred


def lowered_potential(problem: GraphProblem, flow: Floats, potential: Floats) -> Floats:
    """Lower potentials by an ulp or so, until the arcs on which a violation costs most hold exactly."""
    from scipy.sparse import csr_array  # slow to import, and seldom needed
    from scipy.sparse.csgraph import connected_components

    arcs, count = problem.arcs(), len(potential)
    amount, high, low = arcs.split(flow), potential[arcs.tails], potential[arcs.heads]
    is_tight = arcs.costs - high + low <= _NEARLY_TIGHT * (np.abs(high) + np.abs(low))
    chosen = np.flatnonzero(is_tight & (arcs.upper - amount > amount - arcs.lower))
    graph = csr_array((np.ones(len(chosen)), (arcs.tails[chosen], arcs.heads[chosen])), shape=(count, count))
    # SciPy numbers strong components from the sinks up, so in this order one pass usually does.
    rank = connected_components(graph, connection="strong")[1]
    chosen = chosen[np.argsort(rank[arcs.tails[chosen]], kind="stable")]
    potential = potential.copy()
    _relax(arcs.tails[chosen], arcs.heads[chosen], arcs.costs[chosen], potential)
    return potential


@kernel
def _relax(tails: Indices, heads: Indices, costs: Floats, potential: Floats) -> None:
    for _ in range(_PASSES):
        changed = False
        for arc in range(len(tails)):
            limit, error = two_sum(potential[heads[arc]], costs[arc])
            limit = np.nextafter(limit, -np.inf) if error < 0 else limit
            if potential[tails[arc]] > limit:
                potential[tails[arc]], changed = limit, True
        if not changed:
            break
