"""From an approximate flow and potential to a simplex basis."""

import numpy as np

from transship.engines.simplex._basis import Basis
from transship.graphs._cycles import support_forest
from transship.graphs._trees import Forest, kruskal, root_forest, roughly_descending
from transship.model._network import Instance, Network, Start
from transship.runtime.kernels._arrays import Floats


def start_warm(basis: Basis, instance: Instance, start: Start) -> None:
    """Take the flow's support as the first tree, with each of its pieces anchored at the given potential."""
    if instance.network.plain:
        forest, flow = support_forest(instance.network, start.flow), np.zeros(len(start.flow))
    else:
        forest, flow = _forest_of_most_room(instance.network, start.flow)
    basis.start_from(forest, flow, start.potential, start.gap)


def _forest_of_most_room(network: Network, near: Floats) -> tuple[Forest, Floats]:
    """A forest of the edges furthest from a bound, and the flow with all others at their nearer one."""
    tails, heads, _, count, _, capacities = network
    limit = np.inf if capacities is None else capacities
    near = near.clip(0.0 if network.directed else -limit, limit)
    amount = np.abs(near)
    room = np.minimum(amount, limit - amount)
    edges = kruskal(tails, heads, roughly_descending(room)[: np.count_nonzero(room)], count)
    flow = np.where(2 * amount > limit, np.copysign(limit, near), 0.0)
    flow[edges] = near[edges]
    return root_forest(tails, heads, edges, count), flow
