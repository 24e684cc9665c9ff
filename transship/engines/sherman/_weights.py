"""The multiplicative-weights (α, β)-solver.

With M = BA/cost and c = Bb, a flow of cost t that meets the supplies is a value of 0 in the game

    min over ‖x‖₁ ≤ t   max over ‖y‖∞ ≤ 1   y·(c - Mx).

The flow player keeps a weight exp(±score) for each direction of each edge, and shares the budget t among
them. Sherman's price player answers y = sign(c - Mx), which takes κ²/ε² steps. Ours moves each price a part
of the way, by AdaGrad, and the flow player looks one move ahead, which in practice takes about 1/ε.

The budget is α times the best lower bound that the prices have proved. That replaces the search for t, and
lets the solver check both halves of its guarantee before it returns. The first bound, ‖Bb‖₁, can be κ times
too low, so the first epoch takes the operator's estimate of the optimum instead. Its flow is returned only if
the prices then prove that much.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.sherman._solvers import ShermanOperator, Solver
from transship.graphs._adjacency import Adjacency
from transship.graphs._certify import feasible_potential
from transship.graphs._trees import residual_of
from transship.model._network import Network
from transship.model._run import Run
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import kernel
from transship.runtime.kernels._sums import dot, flow_cost

_SCORE_STEP = 16.0  # the flow player's step size
_PRICE_STEP = 0.3  # the price player's
_SHORTEST_EPOCH = 16
_PATIENCE = 2_000  # steps before a lack of progress counts as a stall
_NEGLIGIBLE = -40.0  # a weight this far under the heaviest, in logarithm, is lost to rounding


class GameSetup(NamedTuple):
    """What the games for all supplies on one network share."""

    network: Network
    adjacency: Adjacency
    operator: ShermanOperator
    run: Run


def weights_solver(setup: GameSetup, alpha: float, beta: float) -> Solver:
    """The (α, β)-solver that plays a new game for each supply."""
    return Solver(alpha, beta, lambda supply: Game(setup, supply).play(alpha, beta))


class Game:
    """The zero-sum game for one supply. A later `play` resumes it, to reach a smaller α or β.

    Attributes:
        potential: The best feasible potential so far, which is worth `lower_bound`.
        stalled: Whether the last `play` gave up short of its β.
    """

    def __init__(self, setup: GameSetup, supply: Floats) -> None:
        self._setup, self._supply = setup, supply
        image = setup.operator.apply(supply)
        self.potential = setup.operator.transpose(np.sign(image))
        self.lower_bound = self._residual = float(np.abs(image).sum())
        self.stalled = False
        self._flow = np.zeros(len(setup.network.costs))
        self._scores = np.zeros_like(self._flow)
        self._prices = np.zeros_like(image)
        self._squares = np.full_like(image, 1e-300)
        self._unit = self.lower_bound  # residuals are divided by this, or their squares could overflow
        self._steps = 0

    def play(self, alpha: float, beta: float) -> Floats:
        """An (α, β)-solution, unless the run expires or the game stalls."""
        operator, run = self._setup.operator, self._setup.run
        best, improved_at = math.inf, self._steps
        assumed = 0.0  # the optimum that the last epoch's budget was set for
        while self._residual > beta * self.lower_bound or assumed > self.lower_bound:
            if self._residual < 0.9 * best:
                best, improved_at = self._residual, self._steps
            self.stalled = self._steps > 4 * improved_at + _PATIENCE
            if self.stalled or run.expired():
                break
            assumed = max(self.lower_bound, 0.0 if self._steps else operator.estimate(self._supply))
            self._play_epoch(alpha * assumed, max(_SHORTEST_EPOCH, self._steps // 4))
        return self._flow

    def _play_epoch(self, budget: float, length: int) -> None:
        """Take `length` steps. Keep their average flow, and turn their average prices into a lower bound."""
        network, operator, run = self._setup.network, self._setup.operator, self._setup.run
        flow, flow_sum = np.zeros((2, len(network.costs)))
        price_sum = np.zeros_like(self._prices)
        steps = 0
        while steps < length and not (steps and run.expired()):
            _split_budget(self._scores, network.costs, budget, flow, flow_sum)
            residual = operator.apply(residual_of(network.tails, network.heads, self._supply, flow))
            ahead = _update_prices(residual / self._unit, self._squares, self._prices, price_sum)
            potential = operator.transpose(_SCORE_STEP * ahead)
            _update_scores(network.tails, network.heads, network.costs, potential, self._scores)
            steps += 1
        self._steps += steps
        run.record("paper", steps, operator.name)
        self._flow = flow_sum / steps
        left = residual_of(network.tails, network.heads, self._supply, self._flow)
        self._residual = float(np.abs(operator.apply(left)).sum())
        self._improve_lower_bound(operator.transpose(price_sum))

    def _improve_lower_bound(self, potential: Floats) -> None:
        """Scale a potential until the flow's edges are tight on average, make it feasible, keep the best."""
        network, adjacency, run = self._setup.network, self._setup.adjacency, self._setup.run
        drop = flow_cost(np.abs(potential[network.tails] - potential[network.heads]), self._flow)
        if drop > 0:
            scaled = potential * (flow_cost(network.costs, self._flow) / drop)
            feasible = feasible_potential(network, adjacency, self._supply, scaled, run.workers)
            if dot(self._supply, feasible) > self.lower_bound:
                self.potential, self.lower_bound = feasible, dot(self._supply, feasible)


@kernel
def _split_budget(scores: Floats, costs: Floats, budget: float, flow: Floats, flow_sum: Floats) -> None:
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
def _update_prices(residual: Floats, squares: Floats, prices: Floats, price_sum: Floats) -> Floats:
    """Move each price towards the sign of its residual by AdaGrad, and add it to its running sum.

    `squares` sums the squared residuals so far. Returns the prices extrapolated by one more such move.
    """
    ahead = np.empty(len(prices))
    for row in range(len(prices)):
        squares[row] += residual[row] ** 2
        moved = min(max(prices[row] + _PRICE_STEP * residual[row] / math.sqrt(squares[row]), -1.0), 1.0)
        ahead[row] = 2 * moved - prices[row]
        prices[row] = moved
        price_sum[row] += moved
    return ahead


@kernel
def _update_scores(tails: Indices, heads: Indices, costs: Floats, potential: Floats, scores: Floats) -> None:
    """Add Mᵀy to the scores, where `potential` is Bᵀy."""
    for edge in range(len(scores)):
        scores[edge] += (potential[tails[edge]] - potential[heads[edge]]) / costs[edge]
