"""A flow and a potential that come closer to optimal with each phase."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from transship.engines.scaling._refine import Buckets, Nodes, discharge, raise_all
from transship.engines.scaling._residual import (
    ARC,
    DEAREST,
    LOAD,
    STEP,
    Arcs,
    Residual,
    read_flow,
    residual_graph,
    saturate,
)
from transship.engines.simplex._proofs import UnmetDemand
from transship.graphs._trees import find, residual_of
from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import kernel

T = dict(quick=3, ce=0.02, hand=15000, keep=4, K=256, fr=0.75, al=8, q=0.9, e0=8, theta=0.03, log=0, warm=64, jump=16)
_MOST_RANKS = 1 << 24


class Slackness(NamedTuple):
    """How far a flow and a potential are from complementary.

    Attributes:
        gap: The flow's cost less the potential's value, if the flow is feasible.
        amount: The flow that would have to change, were the potential right.
        worst: The most that a unit of it would gain.
        violated: How many arcs would.
        ties: How many independent cycles the nearly tight arcs have. Each may take the simplex a pivot.
    """

    gap: float
    amount: float
    worst: float
    violated: int
    ties: int


class Phases:
    """The state of cost scaling. `arcs.flow` and `potential` change in place.

    Args:
        lowered: Lowers a potential until no arc without a capacity gains, as those cannot be filled.
        speck: Excess that cannot be routed is rounding if it is no more than this, and is dropped.
    """

    def __init__(
        self, arcs: Arcs, supply: Floats, potential: Floats, lowered: Callable[[Floats], Floats], speck: float
    ) -> None:
        self.arcs, self.potential, self._lowered, self.speck = (
            arcs,
            lowered(potential.copy()),
            lowered,
            speck,
        )
        self._excess = residual_of(arcs.tails, arcs.heads, supply, arcs.flow)
        count, rows, self.updates = len(supply), 2 * len(arcs.tails), 0
        # NumPy asks for huge pages, and numba does not.
        self._rows = np.empty(rows + 1, ARC), np.empty(rows, LOAD)
        ranks = min(16 * count + 4096, max(_MOST_RANKS, count + 1))
        self._buckets = Buckets(*(np.empty(size, np.int32) for size in (count, ranks, 2 * rows)))

    def refine(self, eps: float, reach: float, stop: Callable[[], bool]) -> bool:
        """Make the flow feasible, and ε-optimal on the arcs that are within `reach` times ε of tight.

        Returns False if `stop` cut that short. An infinite ε ignores the costs, and leaves the potential alone.

        Raises:
            UnmetDemand: No flow is feasible.
        """
        arcs, potential, reach = self.arcs, self.potential, min(max(reach, self._typical_slack() / min(eps, 1e300)) * STEP, DEAREST)
        while True:
            graph, nodes = self._graph(saturate(arcs, potential, self._excess, eps / STEP, reach), eps / STEP)
            budget, is_connected, is_stopped = int(T["fr"] * (8 * len(potential) + len(graph.arcs))), True, False
            while is_connected and nodes.height.max() <= DEAREST and discharge(graph, nodes, budget) >= budget:
                self.updates += 1
                if is_stopped := stop():
                    break
                is_connected = raise_all(graph, nodes, self._buckets)
            read_flow(graph, arcs.flow)
            if eps < math.inf:
                potential[:] = self._lowered(potential + nodes.height * (eps / STEP))
            if not is_connected:
                self._drop_stranded()
                # Any other excess needs arcs that were left out, or a way too dear for the buckets.
                eps, reach = (eps, min(64 * reach, DEAREST)) if reach < DEAREST else (8 * eps, reach)
            if is_stopped or not (self._excess > 0).any():
                return not is_stopped

    def _typical_slack(self) -> float:
        """The distance from tight within which there are a few arcs a node. Leaving more out saves little."""
        sample = slice(None, None, len(self.arcs.tails) // 1024 | 1)
        tails, heads, costs = self.arcs.tails[sample], self.arcs.heads[sample], self.arcs.costs[sample]
        slacks = np.sort(np.abs(costs - self.potential[tails] + self.potential[heads]))
        rank = int(T["keep"] * len(slacks) * len(self.potential) / len(self.arcs.tails))
        return float(slacks[rank]) if rank < len(slacks) else math.inf

    def slackness(self, eps: float) -> Slackness:
        return _slackness(self.arcs, self.potential, eps)

    def _graph(self, kept: Indices, unit: float) -> tuple[Residual, Nodes]:
        graph, count = residual_graph(self.arcs, kept, self.potential, unit, *self._rows), len(self.potential)
        return graph, Nodes(
            self._excess, np.zeros(count, np.int32), np.full(count, len(graph.loads), np.uint32)
        )

    def _drop_stranded(self) -> None:
        """Look for excess that has no way to a deficit by any arcs at all."""
        usable = saturate(self.arcs, self.potential, self._excess, math.inf, math.inf)
        if not raise_all(*self._graph(usable, math.inf), self._buckets):
            stranded = self._buckets.rank == len(self._buckets.first)
            if self._excess[stranded].sum() > self.speck:
                raise UnmetDemand("some supply cannot be sent", np.flatnonzero(stranded).tolist())
            self._excess[stranded] = 0.0


@kernel
def _slackness(arcs: Arcs, potential: Floats, eps: float) -> Slackness:
    tails, heads, costs, capacities, flow = arcs
    leader = np.arange(len(potential)).astype(np.int32)
    gap = amount = worst = 0.0
    violated = ties = 0
    for arc in range(len(tails)):
        cost = costs[arc] - potential[np.uint32(tails[arc])] + potential[np.uint32(heads[arc])]
        wrong = flow[arc] if cost > 0 else capacities[arc] - flow[arc] if cost < 0 else 0.0
        if 0 < wrong < np.inf:
            gap, amount, worst = gap + wrong * abs(cost), amount + wrong, max(worst, abs(cost))
            violated += 1
        if abs(cost) < eps:
            first, second = find(leader, tails[arc]), find(leader, heads[arc])
            leader[max(first, second)], ties = min(first, second), ties + (first == second)
    return Slackness(gap, amount, worst, violated, ties)
