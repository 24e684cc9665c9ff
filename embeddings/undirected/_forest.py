"""Moves an approximate flow onto a forest, where whole supplies get a whole flow.

The paper's §4 cancels every cycle (`lem:support_forest`), which never raises the cost. We depart from it to
save time: most edges outside the heaviest forest carry next to nothing, and are just emptied. More of their
cycles are cancelled only while the result misses eps.
"""

import numpy as np

from transship.graphs._certify import solution_of
from transship.graphs._cycles import cancel_cycles, has_cycle
from transship.graphs._trees import Forest, completed_flow, heaviest_forest, root_forest
from transship.model._network import Instance, Network, Solution
from transship.model._run import Run
from transship.runtime.kernels._arrays import Floats

# The shares of the cycles that are cancelled in turn, heaviest first.
_SHARES = (1 / 16, 1 / 4, 1.0)


def flow_on_forest(instance: Instance, solution: Solution, eps: float, run: Run) -> Floats:
    """A flow without a cycle that is within `eps` or no dearer than the solution's, unless time is up."""
    network = instance.network
    if not has_cycle(network, solution.flow):
        return solution.flow
    heaviest = heaviest_forest(network, np.abs(solution.flow), run.workers)
    flow = _routed(instance, heaviest)
    for share in _SHARES:
        bounds = solution_of(instance, flow, solution.potential).bounds
        if bounds.within(eps) or bounds.cost <= solution.bounds.cost or run.overdue():
            break
        flow = _routed(instance, _after_cancelling(network, solution.flow, heaviest, share))
    return flow


def _routed(instance: Instance, forest: Forest) -> Floats:
    return completed_flow(instance.network, instance.supply, np.zeros(len(instance.network.costs)), forest)


def _after_cancelling(network: Network, flow: Floats, heaviest: Forest, share: float) -> Forest:
    """The forest left by cancelling the cycles of that share of the edges outside `heaviest`."""
    is_outside = np.ones(len(flow), np.bool_)
    is_outside[heaviest.edge[heaviest.edge >= 0]] = False
    is_light = np.abs(flow) < np.quantile(np.abs(flow[is_outside]), 1 - share)
    edges = cancel_cycles(network, np.where(is_outside & is_light, 0.0, flow))
    return root_forest(network.tails, network.heads, edges, network.node_count)
