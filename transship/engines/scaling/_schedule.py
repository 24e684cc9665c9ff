"""How ε falls from phase to phase, and when the simplex should take over. It counts work, and never time."""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.scaling._phases import Phases
from transship.engines.scaling._residual import ArcsWithFlow
from transship.graphs._trees import find
from transship.runtime.kernels._arrays import Floats, sample_of
from transship.runtime.kernels._jit import kernel

_FIRST_STEP, _STEP = 8.0, 12  # by which ε falls: from the costs, and then from phase to phase
_CHEAPEST = 5  # arcs a node, on which a dense network starts
_REACH = 256  # times ε
_FEW_TIES = 0.03  # a node
_ANY_GAP = 15_000  # nodes, up to which the simplex is quick whatever the gap
_LONGEST_STEP, _LONGEST_FIRST_STEP = 16, 64  # by which ε may fall if that meets the gap allowed
_GAP_PER_UNIT = 1.8  # of flow, times ε: about the most that a phase leaves
_FINEST = 1e-12  # of the largest potential, under which ε would be rounding
_QUICK = 3  # global updates


class Slackness(NamedTuple):
    """How far a flow and a potential are from complementary.

    Attributes:
        gap: About the flow's cost less the potential's value, if the flow is feasible.
        amount: The flow that would have to change, were the potential right.
        worst: The most that a unit of it would gain.
        violated: How many arcs would change.
        ties: How many independent cycles the nearly tight arcs have. Each may take the simplex a pivot.
        size: Σ |cost|·flow.
    """

    gap: float
    amount: float
    worst: float
    violated: int
    ties: int
    size: float


class Schedule:
    """Call `review` after each phase, and `advance` before the next.

    Attributes:
        reach: Times ε, the distance from tight beyond which a phase may leave arcs out.
        is_near: Whether few pivots are left.
        is_spent: Whether no phase could do better.
    """

    def __init__(self, phases: Phases, allowed: float, is_warm: bool) -> None:
        self._phases, arcs = phases, phases.grid.arcs
        is_dense = not is_warm and len(arcs.costs) > 4 * _CHEAPEST * len(phases.potential)
        self.eps = _cold_eps(
            arcs.costs, _CHEAPEST * len(phases.potential) / len(arcs.costs) if is_dense else 0.9
        )
        self.reach, self.is_near, self.is_spent = _FIRST_STEP if is_dense else math.inf, False, False
        self._last = self._slackness(0.0) if is_warm else Slackness(0.0, 0.0, 0.0, 0, 0, 0.0)
        if self.gap:
            enough, gain = allowed / (_GAP_PER_UNIT * (arcs.flow.sum() or 1.0)), self.gap / self._last.amount
            self.eps = min(enough, self.eps) if enough > gain / _LONGEST_FIRST_STEP else gain / _LONGEST_STEP
        elif is_warm and allowed and not arcs.flow.any():  # the potential alone is the start, and is trusted
            amount = np.abs(phases.grid.supply).sum() / 2
            self.eps = min(allowed / (_GAP_PER_UNIT * amount), self.eps)

    @property
    def gap(self) -> float:
        return self._last.gap

    def review(self, updates: int) -> None:
        before, now, count = self._last, self._slackness(self.eps), len(self._phases.potential)
        self._last, gap = now, now.gap / (now.size or 1.0)
        self.is_spent = not now.gap or self.eps < _FINEST * np.abs(self._phases.potential).max(initial=1e-250)
        are_true_ties = gap < 0.05 and abs(now.ties - before.ties) < 0.1 * before.ties
        self.is_near = (
            now.worst < 4 * self.eps
            and gap < (_ANY_GAP / count) ** 1.5  # pivots grow dearer with the tree
            and (are_true_ties or now.ties <= _FEW_TIES * count)
            and not (updates <= _QUICK and now.violated > max(count / 20, 500))  # a phase is then the cheaper
        )

    def advance(self, allowed: float) -> None:
        """To a share of ε, or to the one that should just meet the gap `allowed`."""
        eps, worst = self.eps, self._last.worst
        enough = 0.75 * eps * allowed / self.gap
        # A gain far above ε is on an arc that was left out, wrongly.
        is_first = not _REACH <= self.reach < math.inf
        self.reach = _REACH if is_first else 4 * self.reach if worst > 4 * eps else self.reach
        self.eps = min(max(enough if enough > eps / _LONGEST_STEP else eps / _STEP, worst / 64), eps / 2)

    def _slackness(self, eps: float) -> Slackness:
        grid = self._phases.grid
        typical = grid.arcs.flow.sum() / (np.count_nonzero(grid.arcs.flow) or 1)
        return _slackness(grid.arcs, self._phases.potential, eps, grid.unlimited, typical)


def _cold_eps(costs: Floats, share: float) -> float:
    """From the cost that this share of the arcs is under. The highest often stands for a last resort."""
    sizes = np.abs(costs[sample_of(len(costs), 4096)])
    sizes = np.sort(sizes[sizes > 0] if sizes.any() else np.abs(costs[costs != 0]))
    return max(float(sizes[int(len(sizes) * share)]), 1e-250) / _FIRST_STEP if len(sizes) else 1.0


@kernel
def _slackness(
    arcs: ArcsWithFlow, potential: Floats, eps: float, unlimited: float, typical: float
) -> Slackness:
    """An arc without a limit that gains is taken to want a `typical` flow more."""
    tails, heads, costs, capacities, flow = arcs
    leader = np.empty(len(potential), np.int32)
    for node in range(len(leader)):
        leader[node] = node
    gap = amount = worst = size = 0.0
    violated = ties = 0
    for arc in range(len(tails)):
        cost = costs[arc] - potential[np.uint32(tails[arc])] + potential[np.uint32(heads[arc])]
        room = (
            capacities[arc] - flow[arc]
            if capacities[arc] < unlimited
            else min(typical, unlimited - flow[arc])
        )
        wrong = flow[arc] if cost > 0 else room if cost < 0 and unlimited < np.inf else 0.0
        size += abs(costs[arc]) * flow[arc]
        if wrong > 0:
            gap, amount, worst = gap + wrong * abs(cost), amount + wrong, max(worst, abs(cost))
            violated += 1
        if abs(cost) < eps:
            first, second = find(leader, tails[arc]), find(leader, heads[arc])
            leader[max(first, second)], ties = min(first, second), ties + (first == second)
    return Slackness(gap, amount, worst, violated, ties, size)
