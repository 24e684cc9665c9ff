"""A network as cost scaling takes it: one-way arcs with capacities, and amounts that no push can round."""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.scaling._residual import ArcsWithFlow
from transship.engines.simplex._basis import BALANCE
from transship.engines.simplex._proofs import UnmetDemand
from transship.graphs._components import component_leaders
from transship.graphs._hops import is_one_step
from transship.graphs._push_relabel import push_excess
from transship.graphs._trees import completed_flow, heaviest_forest, residual_of
from transship.model._network import Instance, Network
from transship.model._run import Run
from transship.runtime.kernels._arrays import Floats
from transship.runtime.kernels._rounding import EXACT_INTEGERS

_STAND_IN = 2.0**36  # times the supplies: beside such a capacity the grid would round them away


class Grid(NamedTuple):
    """The arcs and the supplies, in multiples of one power of two.

    Attributes:
        unlimited: The capacity of the arcs that had none, which no optimal flow needs to pass. It is infinite
            if no path has two arcs, as a potential is then easily kept feasible.
        residue: The supply that rounding may have stranded. It is 0 if nothing was rounded.
    """

    arcs: ArcsWithFlow
    supply: Floats
    unlimited: float
    residue: float


def on_grid(instance: Instance, flow: Floats) -> Grid:
    (tails, heads, costs, count, directed, capacities), supply = instance.network, instance.supply
    capacities = np.full(len(costs), np.inf) if capacities is None else capacities
    if not directed:
        tails, heads, flow = np.r_[tails, heads], np.r_[heads, tails], np.r_[flow, -flow]
        costs, capacities = np.tile(costs, 2), np.tile(capacities, 2)
    mass, unlimited, total = float(np.abs(supply).sum()), math.inf, 0.0
    if instance.network.capacities is not None or not is_one_step(tails, heads, count):
        is_limited, gains = capacities < (_STAND_IN * mass or np.inf), costs < 0
        # Cycles that gain are held back by their arcs that gain, or if those have no limit, by the others.
        circulation = capacities[gains if is_limited[gains].all() else is_limited].sum()
        unlimited = float(np.ceil(mass + circulation)) if mass >= 1 else mass + float(circulation)
        capacities = np.minimum(capacities, unlimited)
        total = float(capacities.sum())
    elif not np.abs(flow).sum() <= mass:  # a start that has diverged, whose sums at a node would round
        flow = np.zeros(len(costs))
    is_whole = all((amounts == np.rint(amounts)).all() for amounts in (supply, capacities))
    if total and not (is_whole and total < EXACT_INTEGERS / 4):  # no excess can pass its node's own arcs
        total = float((np.bincount(tails, capacities, count) + np.bincount(heads, capacities, count)).max())
    if is_whole and mass + total < EXACT_INTEGERS / 2:
        return Grid(
            ArcsWithFlow(tails, heads, costs, capacities, np.rint(flow).clip(0.0, capacities)),
            supply,
            unlimited,
            0.0,
        )
    step = math.ldexp(1.0, max(math.frexp(mass + total)[1] - 51, -1000))
    capacities = np.ceil(capacities / step) * step
    arcs = ArcsWithFlow(tails, heads, costs, capacities, (np.rint(flow / step) * step).clip(0.0, capacities))
    rounded, leader = np.rint(supply / step) * step, component_leaders(tails, heads, count)
    surplus, residue = np.bincount(leader, rounded, count), BALANCE * mass + count * step
    rounded -= np.where(np.abs(surplus) <= residue, surplus, 0.0)  # or it would wander for long
    return Grid(arcs, rounded, unlimited, residue)


def settle(grid: Grid, run: Run) -> Floats:
    """Make the grid's flow feasible at any cost, and return the excess that rounding leaves.

    No time limit stops this, as there is no answer without it.

    Raises:
        UnmetDemand: No flow is feasible.
    """
    tails, heads, _, capacities, flow = grid.arcs
    excess = residual_of(tails, heads, grid.supply, flow)
    if not excess.any():
        return excess
    pushed = push_excess((tails, heads), (0.0, capacities), flow, excess, run.quit_if_interrupted)
    if excess[pushed.is_cut_off].sum() > grid.residue:
        raise UnmetDemand("some supply cannot be sent", np.flatnonzero(pushed.is_cut_off).tolist())
    flow[:] = pushed.flow
    return excess.clip(max=0.0)


def net_flow(network: Network, grid: Grid) -> Floats:
    """The grid's flow on the network's own edges."""
    flow, count = grid.arcs.flow, len(network.tails)
    return flow.copy() if network.directed else flow[:count] - flow[count:]


def feasible_flow(instance: Instance, grid: Grid) -> Floats | None:
    """The same for the true supplies and capacities, if edges with room can take up what was rounded."""
    network, supply, flow = instance.network, instance.supply, net_flow(instance.network, grid)
    if not grid.residue:
        return flow
    least, limit = limits_of(network)
    flow = flow.clip(least, limit)
    forest = heaviest_forest(network, np.minimum(np.abs(flow), limit - np.abs(flow)))
    flow = completed_flow(network, supply, flow, forest).clip(least, limit)
    return flow if is_balanced(instance, flow) else None


def limits_of(network: Network) -> tuple[Floats | float, Floats | float]:
    limit = np.inf if network.capacities is None else network.capacities
    return 0.0 if network.directed else -limit, limit


def is_balanced(instance: Instance, flow: Floats) -> bool:
    """Whether the flow meets the supplies, but for rounding that the certifier can spread."""
    unsent = np.abs(residual_of(instance.network.tails, instance.network.heads, instance.supply, flow)).sum()
    return bool(unsent <= 2.0**-49 * (np.abs(instance.supply).sum() + np.abs(flow).sum()))
