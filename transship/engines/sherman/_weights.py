"""The multiplicative-weights (α, β)-solver.

With M = BA/cost and c = Bb, a flow of cost t that meets the supplies is a value of 0 in the game

    min over ‖x‖₁ ≤ t   max over ‖y‖∞ ≤ 1   y·(c - Mx).

The flow player keeps a weight exp(±score) for each direction of each edge, and shares the budget t among
them. Sherman's price player answers y = sign(c - Mx), which takes κ²/ε² steps. Ours moves each price a part
of the way, by AdaGrad, and the flow player looks one move ahead, which in practice takes about 1/ε.

The budget is α times the best lower bound that the prices have proved. That replaces the search for t, and
lets the solver check both halves of its guarantee before it returns.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.sherman._solvers import Rows, Solver
from transship.graphs._adjacency import Adjacency
from transship.graphs._certify import feasible_potential
from transship.graphs._trees import residual_of
from transship.model._network import Network
from transship.model._run import Run
from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import kernel
from transship.runtime._sums import dot, flow_cost

_SCORE_STEP = 16.0
_PRICE_STEP = 0.3
_SHORTEST_EPOCH = 16
_PATIENCE = 2_000  # steps before a lack of progress counts as a stall
_NEGLIGIBLE = -40.0  # a weight this far under the heaviest, in logarithm, is lost to rounding


class Arena(NamedTuple):
    """What every game on one network shares."""

    network: Network
    adjacency: Adjacency
    rows: Rows
    run: Run


def weights_solver(arena: Arena, alpha: float, beta: float) -> Solver:
    return Solver(alpha, beta, lambda supply: Game(arena, supply).play(alpha, beta))


class Game:
    """The game for one supply. It can be played on, to a smaller α or β.

    Attributes:
        potential: The best feasible potential so far, which is worth `lower_bound`.
        stalled: Whether the last `play` gave up short of its β.
    """

    def __init__(self, arena: Arena, supply: Floats) -> None:
        self._arena, self._supply = arena, supply
        image = arena.rows.apply(supply)
        self.potential = arena.rows.transpose(np.sign(image))
        self.lower_bound = self._residual = float(np.abs(image).sum())
        self.stalled = False
        self._flow = np.zeros(len(arena.network.costs))
        self._scores = np.zeros_like(self._flow)
        self._prices = np.zeros_like(image)
        self._squares = np.full_like(image, 1e-300)
        self._unit = self.lower_bound  # of residuals, lest their squares overflow
        self._steps = 0

    def play(self, alpha: float, beta: float) -> Floats:
        """An (α, β)-solution, unless the run expires or the game stalls."""
        record, recorded_at = math.inf, self._steps
        while self._residual > beta * self.lower_bound and not self._arena.run.expired():
            if self._residual < 0.9 * record:
                record, recorded_at = self._residual, self._steps
            self.stalled = self._steps > 4 * recorded_at + _PATIENCE
            if self.stalled:
                break
            self._play_epoch(alpha * self.lower_bound, max(_SHORTEST_EPOCH, self._steps // 4))
        return self._flow

    def _play_epoch(self, budget: float, length: int) -> None:
        """Play on, and keep the two players' averages."""
        network, _, rows, run = self._arena
        flow, flow_sum, price_sum = (
            np.empty_like(self._flow),
            np.zeros_like(self._flow),
            np.zeros_like(self._prices),
        )
        steps = 0
        while steps < length and not (steps and run.expired()):
            _share_budget(self._scores, network.costs, budget, flow, flow_sum)
            residual = rows.apply(residual_of(network.tails, network.heads, self._supply, flow))
            ahead = _move_prices(residual / self._unit, self._squares, self._prices, price_sum)
            _raise_scores(
                network.tails, network.heads, network.costs, rows.transpose(_SCORE_STEP * ahead), self._scores
            )
            steps += 1
        self._steps += steps
        run.record("paper", steps, rows.name)
        self._flow = flow_sum / steps
        left = residual_of(network.tails, network.heads, self._supply, self._flow)
        self._residual = float(np.abs(rows.apply(left)).sum())
        self._raise_lower_bound(rows.transpose(price_sum))

    def _raise_lower_bound(self, potential: Floats) -> None:
        """Scale a potential so that the flow's edges are tight on average, and make it feasible."""
        network, adjacency, _, run = self._arena
        earned = flow_cost(np.abs(potential[network.tails] - potential[network.heads]), self._flow)
        if earned > 0:
            scaled = potential * (flow_cost(network.costs, self._flow) / earned)
            feasible = feasible_potential(network, adjacency, self._supply, scaled, run.workers)
            if dot(self._supply, feasible) > self.lower_bound:
                self.potential, self.lower_bound = feasible, dot(self._supply, feasible)


@kernel
def _share_budget(scores: Floats, costs: Floats, budget: float, flow: Floats, flow_sum: Floats) -> None:
    """Set cost × flow to budget · sinh(score) / Σ cosh(score), and add the flow to its running sum."""
    peak = 0.0
    for score in scores:
        peak = max(peak, abs(score))
    total = 0.0
    for edge in range(len(scores)):
        size = abs(scores[edge])
        flow[edge] = 0.0
        if size - peak > _NEGLIGIBLE:
            along = math.exp(size - peak)
            against = math.exp(-size - peak) if -size - peak > _NEGLIGIBLE else 0.0
            total += along + against
            flow[edge] = math.copysign(along - against, scores[edge])
    for edge in range(len(scores)):
        flow[edge] *= budget / total / costs[edge]
        flow_sum[edge] += flow[edge]


@kernel
def _move_prices(residual: Floats, squares: Floats, prices: Floats, price_sum: Floats) -> Floats:
    """Move each price towards the sign of its residual. Returns the prices one such move further on."""
    ahead = np.empty(len(prices))
    for row in range(len(prices)):
        squares[row] += residual[row] ** 2
        moved = min(max(prices[row] + _PRICE_STEP * residual[row] / math.sqrt(squares[row]), -1.0), 1.0)
        ahead[row] = 2 * moved - prices[row]
        prices[row] = moved
        price_sum[row] += moved
    return ahead


@kernel
def _raise_scores(tails: Indices, heads: Indices, costs: Floats, potential: Floats, scores: Floats) -> None:
    """Add Mᵀy, where `potential` is Bᵀy."""
    for edge in range(len(scores)):
        scores[edge] += (potential[tails[edge]] - potential[heads[edge]]) / costs[edge]
