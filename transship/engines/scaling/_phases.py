"""A flow and a potential that come closer to optimal with each phase."""

import math
from collections.abc import Callable

import numpy as np

from transship.engines.scaling._grid import Grid, settle
from transship.engines.scaling._refine import Buckets, Nodes, discharge, raise_all
from transship.engines.scaling._residual import (
    ARC,
    DEAREST,
    LOAD,
    STEP,
    Residual,
    read_flow,
    residual_graph,
    saturate,
)
from transship.engines.simplex._proofs import UnmetDemand
from transship.graphs._trees import residual_of
from transship.model._run import Run
from transship.runtime.kernels._arrays import Floats, sample_of

_BETWEEN_UPDATES = 0.75  # the work of pushing, over that of a global update
_ALWAYS_KEPT = 4  # arcs a node
_MOST_RANKS = 1 << 24


class Phases:
    """The state of cost scaling. The grid's flow and `potential` change in place.

    Args:
        lowered: Lowers a potential until no arc without a capacity gains, as those cannot be filled.
    """

    def __init__(self, grid: Grid, potential: Floats, lowered: Callable[[Floats], Floats]) -> None:
        self._lowered = lowered if grid.unlimited == math.inf else np.asarray
        self.grid, self.potential, self._updates = grid, self._lowered(potential), 0
        arcs, count, rows = grid.arcs, len(potential), 2 * len(grid.arcs.tails)
        self._excess = residual_of(arcs.tails, arcs.heads, grid.supply, arcs.flow)
        # These are made once, and here: NumPy asks for huge pages, and numba does not.
        self._rows = np.empty(rows + 1, ARC), np.empty(rows, LOAD)
        ranks = min(16 * count + 4096, max(_MOST_RANKS, count + 1))
        self._buckets = Buckets(*(np.empty(size, np.int32) for size in (count, ranks, 2 * rows)))

    def refine(self, eps: float, reach: float, stop: Callable[[], bool]) -> bool:
        """Make the flow feasible, and ε-optimal on the arcs that are within `reach` times ε of tight.

        Returns False if `stop` cut that short.

        Raises:
            UnmetDemand: No flow is feasible.
        """
        if reach < math.inf:
            reach = max(reach, self._typical_slack() / eps)
        while True:
            graph, nodes = self._graph(eps / STEP, min(reach * STEP, DEAREST))
            budget, is_connected = int(_BETWEEN_UPDATES * (8 * len(nodes.height) + len(graph.arcs))), True
            while (
                is_connected and nodes.height.max() <= DEAREST and discharge(graph, nodes, budget) >= budget
            ):
                if stop():
                    break
                self._updates, is_connected = self._updates + 1, raise_all(graph, nodes, self._buckets)
            read_flow(graph, self.grid.arcs.flow)
            self.potential = self._lowered(self.potential + nodes.height * (eps / STEP))
            if not (is_connected or self._drop_stranded()):
                # The excess needs arcs that were left out, or a way too dear for the buckets.
                eps, reach = (eps, 64 * reach) if reach * STEP < DEAREST else (8 * eps, reach)
            if (is_feasible := not (self._excess > 0).any()) or stop():
                return is_feasible

    def settle(self, run: Run) -> None:
        """Make the flow feasible at any cost."""
        self._excess = settle(self.grid, run)

    def take_updates(self) -> int:
        """How many global updates there were since this was last asked."""
        updates, self._updates = self._updates, 0
        return updates

    def _typical_slack(self) -> float:
        """The distance from tight within which there are a few arcs a node. Leaving more out saves little."""
        arcs, potential = self.grid.arcs, self.potential
        sample = sample_of(len(arcs.tails))
        slacks = np.sort(
            np.abs(arcs.costs[sample] - potential[arcs.tails[sample]] + potential[arcs.heads[sample]])
        )
        rank = _ALWAYS_KEPT * len(slacks) * len(potential) // len(arcs.tails)
        return float(slacks[rank]) if rank < len(slacks) else math.inf

    def _graph(self, unit: float, reach: float) -> tuple[Residual, Nodes]:
        arcs, count = self.grid.arcs, len(self.potential)
        kept = saturate(arcs, self.potential, self._excess, unit, float(reach))
        graph = residual_graph(arcs, kept, self.potential, unit, *self._rows)
        return graph, Nodes(
            self._excess, np.zeros(count, np.int32), np.full(count, len(graph.loads), np.uint32)
        )

    def _drop_stranded(self) -> bool:
        """Whether some excess had no way to a deficit by any arcs at all, and was only rounding."""
        if raise_all(*self._graph(math.inf, math.inf), self._buckets):
            return False
        stranded = self._buckets.rank == len(self._buckets.first)
        if self._excess[stranded].sum() > self.grid.residue:
            raise UnmetDemand("some supply cannot be sent", np.flatnonzero(stranded).tolist())
        self._excess[stranded] = 0.0
        return True
