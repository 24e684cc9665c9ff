"""How an engine says that there is no optimum. Both proofs are in the network's own numbers."""

import numpy as np

from transship.model._network import Instance
from transship.runtime._errors import InfeasibleError, UnboundedError
from transship.runtime.kernels._arrays import Floats

_CLEARLY = 1e-5  # of the supplies on a cut's lighter side: more than the rounding of float32 input


class UnmetDemand(InfeasibleError):
    """The nodes in `cut` demand more than can enter them, or supply more than can leave."""


class NegativeCycle(UnboundedError):
    """The arcs in `cycle` have no capacity and a negative total cost. There may be no flow, either."""


def refuse_narrow_cut(instance: Instance, potential: Floats) -> None:
    """Raise `UnmetDemand` if the nodes above some level of `potential` clearly cannot send their supply.

    With no feasible flow, an iteration's potential grows ever steeper across such a cut.
    """
    (tails, heads, _, count, directed, capacities), supply = instance.network, instance.supply
    if count < 2:  # the presolve may leave one node, with self loops
        return
    order, rank = np.argsort(-potential), np.empty(count, np.int32)
    rank[order] = np.arange(count)
    above, below = rank[tails], rank[heads]
    if not directed:
        above, below = np.minimum(above, below), np.maximum(above, below)
    sizes = np.abs(supply[order])
    room = (above < below) * np.minimum(np.inf if capacities is None else capacities, sizes.sum())
    excess = np.cumsum(supply[order] - np.bincount(above, room, count) + np.bincount(below, room, count))
    level = int(excess[:-1].argmax())
    # The running sum has rounded, so the best level is summed again.
    most, inside = room[(above <= level) & (level < below)].sum(), order[: level + 1]
    lighter = min(sizes[: level + 1].sum(), sizes[level + 1 :].sum())
    if min(supply[inside].sum(), -supply[order[level + 1 :]].sum()) - most > _CLEARLY * lighter:
        raise UnmetDemand("some supply cannot be sent", np.sort(inside).tolist())


def refuse_starved_nodes(instance: Instance) -> None:
    """The same for nodes whose own edges are too narrow, which needs no potential and is a common slip."""
    (tails, heads, _, count, directed, capacities), supply = instance.network, instance.supply
    if capacities is None:
        return
    out, into = np.bincount(tails, capacities, count), np.bincount(heads, capacities, count)
    if not directed:
        out = into = out + into
    sides = (supply > out).astype(np.float64) - (-supply > into)
    if sides.any():
        refuse_narrow_cut(instance, sides)
