"""The tuned engine. It keeps Sherman's outline (precondition, iterate, route what is left) but not the
paper's multiplicative weights, and the paper's bound on the running time does not apply to it.
"""

import math
from typing import NamedTuple

import numpy as np

from transship.engines.halpern._iteration import Iteration, Preconditioners
from transship.engines.halpern._lanczos import LANCZOS_STEPS, electrical_flow
from transship.engines.halpern._step import Iterate
from transship.engines.simplex._value import hasty_solution, with_finite_gap
from transship.graphs._adjacency import Adjacency, adjacency_of, lower_envelope
from transship.graphs._certify import best_of, solution_of
from transship.graphs._trees import completed_flow, heaviest_forest, residual_of
from transship.model._bounds import Bounds
from transship.model._network import Round, Solution
from transship.model._run import Run
from transship.runtime._lazy import cached_property
from transship.runtime._workers import Abandoned
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import kernel
from transship.runtime.kernels._rounding import SUM_ROUNDING
from transship.runtime.kernels._sums import flow_cost

_PATIENCE = 15  # epochs in which the bounds must close by a tenth
_GAIN = 0.3  # what an epoch is taken to multiply the gap by, until that is measured
_BEST_GAIN = 0.08  # what it multiplies the gap by at best
_CORRECTIONS = 2  # steps of conjugate gradients on the residual, before a tree takes the rest
_SHORTEST = 1e-10  # of the median; with weights any further apart, the small are lost to rounding
_SAMPLE = 500  # edges that the median is taken from
_LIGHTEST, _HEAVIEST = 1e-290, 1e290  # preconditioners rely on weights that are positive and finite


class _Tuning(NamedTuple):
    """The constants that differ by the kind of round.

    Attributes:
        first_flow: The flow that the first weights expect, over the mean electrical flow.
        flow_floor, slack_floor: See `_wanted_weights`.
        heat: Over a round's epochs the weights fall from this many times their size to as much under it.
            Heavy ones move the flow far. Light ones then leave little unmet supply for a tree to route.
    """

    first_flow: float
    flow_floor: float
    slack_floor: float
    heat: float
    lanczos_steps: int


_USUAL = _Tuning(1.5, 0.7, 0.15, 1.0, LANCZOS_STEPS)
# The tree's routes grow dearer with the size of the graph. This saves a large round an epoch or two.
_LARGE_ROUND, _LARGE_ROUND_FROM = _Tuning(0.7, 1.4, 0.2, 2.0, 5), 60_000  # nodes


def solve(request: Round, run: Run, preconditioners: Preconditioners) -> Solution:
    """Solve a plain network to `request.eps`, or as far as time and progress allow."""
    instance, network = request.instance, request.instance.network
    if not len(network.tails) or not instance.supply.any():
        return solution_of(instance, np.zeros(len(network.tails)), np.zeros(network.node_count))
    state = _set_up(request, preconditioners, run)
    if state is None:
        run.record("greedy")
        return hasty_solution(instance, np.zeros(len(network.tails)))
    best = _run_epochs(state, request.epochs, run) if request.epochs else _run_to_gap(state, request, run)
    best = best._replace(flow=state.in_given_order(best.flow))
    return with_finite_gap(instance, best, np.asarray) if request.final and run.expired() else best


def _set_up(request: Round, preconditioners: Preconditioners, run: Run) -> "_PlainIteration | None":
    """None if the last round is overdue before its first epoch. The driver abandons the others itself."""
    if not request.final:
        return _PlainIteration(request, preconditioners, run)
    run.workers.overdue = run.overdue
    try:
        return _PlainIteration(request, preconditioners, run)
    except Abandoned:
        return None
    finally:
        run.workers.overdue = None


def _run_epochs(state: "_PlainIteration", epochs: int, run: Run) -> Solution:
    for epoch in range(epochs):
        state.advance(state.tuning.heat ** (1 - 2 * epoch / (epochs - 1)) if epochs > 1 else 1.0)
        if run.expired():
            break
    flow = state.feasible_flow(0)
    cost = flow_cost(state.network.costs, flow) + state.instance.offset
    return Solution(flow, state.iterate.potential, Bounds(cost, -math.inf))


def _run_to_gap(state: "_PlainIteration", request: Round, run: Run) -> Solution:
    best, mark, idle = None, math.inf, 0
    while True:
        # Bounds cost a third of an epoch, so every other one is skipped while the goal is out of reach.
        measure = state.estimated or state.gap * _BEST_GAIN <= request.eps
        state.advance()
        idle += 1
        if not (measure or run.expired()):
            continue
        found = state.certify()
        best = best_of(best, found) if best else found
        state.gap, state.estimated = min(best.bounds.gap, 1.0), False
        if request.final:
            run.report(best.bounds)
        if best.bounds.within(request.eps) or run.expired():
            return best
        if (width := best.bounds.cost - best.bounds.lower_bound) < 0.9 * mark:
            mark, idle = width, 0
        elif idle >= _PATIENCE:
            if not state.switch_preconditioner():
                return best
            idle = 0


class _PlainIteration(Iteration):
    """The iteration on a plain network, with the `gap` that its iterate has, or is `estimated` to have."""

    def __init__(self, request: Round, preconditioners: Preconditioners, run: Run) -> None:
        start = request.start
        super().__init__(
            request.instance, start and Iterate(start.flow, start.potential), preconditioners, run
        )
        self.estimated, self._epochs = False, 0
        self.tuning = (
            _LARGE_ROUND if request.epochs and self.network.node_count >= _LARGE_ROUND_FROM else _USUAL
        )
        self._most_flow = float(np.abs(self.instance.supply).sum())  # twice what an optimum puts on any edge
        # Adding and subtracting this rounds a flow to a grid on which all its sums are exact. If the supplies
        # lie on that grid too, as whole ones do, the flow then meets them exactly.
        offset, supply = math.ldexp(6.0, math.frexp(self._most_flow)[1]), self.instance.supply
        self._offset = offset if request.final and ((supply + offset) - offset == supply).all() else 0.0
        self._lengths = lengths = _lengths_for_weights(self.network.costs, request.reach)
        if start is not None and start.flow.any():
            self.gap = min(max(start.gap, 1e-12), 1.0)
            self.reweight(self._wanted_weights(None))
            return
        self.gap = 1.0
        # Weights are flow over cost. The electrical flow tells how much flow, and one metric serves both.
        self.reweight(1 / lengths)
        unit = math.ldexp(1.0, math.frexp(self.instance.supply.max())[1])  # keeps the energy in range
        currents = electrical_flow(self.laplacian(), self.metric, self.instance.supply / unit, 3)
        mean = flow_cost(lengths, currents) / float(lengths.sum())
        self.scale = unit * (self.tuning.first_flow * mean if 0 < mean < math.inf else 1.0)
        self.weights = run.workers.fill(np.empty(len(lengths)), lambda span: self.scale / lengths[span])

    def advance(self, heat: float = 1.0) -> None:
        """Re-weight, rebuild the metric, and run one epoch with the weights times `heat`."""
        if self._epochs:
            self.reweight(self._wanted_weights(self.weights))
        weights, scale = self.weights, self.scale
        if heat != 1:
            self.weights = self.run.workers.fill(np.empty_like(weights), lambda span: heat * weights[span])
            self.scale *= heat
        self.run_epoch(self.tuning.lanczos_steps)
        self.weights, self.scale = weights, scale
        self.gap, self.estimated, self._epochs = self.gap * _GAIN, True, self._epochs + 1

    def certify(self) -> Solution:
        """Both bounds. The two Lipschitz envelopes are about equally good, so they take turns."""
        sign = 1.0 if self._epochs % 2 else -1.0
        flow, potential = self.run.workers.both(
            lambda: self.feasible_flow(_CORRECTIONS),
            lambda: sign * lower_envelope(self._adjacency, sign * self.iterate.potential),
            self.network.node_count,
        )
        cost, value = solution_of(self.instance, flow, potential).bounds
        # Costs of very different sizes can make the potential drift until its value is all rounding.
        value -= SUM_ROUNDING * flow_cost(np.abs(self.instance.supply), potential)
        if not value > self.instance.offset:
            potential, value = np.zeros_like(potential), self.instance.offset
        return Solution(flow, potential, Bounds(cost, value))

    def feasible_flow(self, corrections: int) -> Floats:
        """Spread most of the residual electrically, which is cheap along tight edges, and route the rest."""
        network, supply, flow = self.network, self.instance.supply, self.iterate.flow
        if corrections:
            residual = residual_of(network.tails, network.heads, supply, flow)
            flow = flow + electrical_flow(self.laplacian(), self.metric, residual, corrections)
        # Where costs differ vastly, rounding drives circulations that would swallow the supplies' digits.
        if not max(flow.max(), -flow.min()) <= self._most_flow:
            flow = np.clip(np.nan_to_num(flow), -self._most_flow, self._most_flow)
        if self._offset:
            flow = (flow + self._offset) - self._offset
        forest = heaviest_forest(network, self._wanted_weights(None), self.run.workers)
        return completed_flow(network, supply, flow, forest)

    @cached_property
    def _adjacency(self) -> Adjacency:
        return adjacency_of(self.network)

    def _wanted_weights(self, old: Floats | None) -> Floats:
        """Flow over slack, as in an interior-point method, each with a floor that falls with the gap.

        With `old` weights, the geometric mean of the two, which damps the change.
        """
        network, lengths, (flow, potential) = self.network, self._lengths, self.iterate
        typical = flow_cost(lengths, flow) or float(self.instance.supply.max() * lengths.min())
        root = math.sqrt(self.gap)
        flow_floor, slack_floor = self.tuning.flow_floor, self.tuning.slack_floor
        floors = flow_floor * root * typical / float(lengths.sum()), slack_floor * root

        def weights(span: slice) -> Floats:
            edges = network.tails[span], network.heads[span], network.costs[span]
            wanted = _flow_over_slack(*edges, lengths[span], flow[span], potential, *floors)
            return wanted if old is None else np.sqrt(wanted) * np.sqrt(old[span])

        return self.run.workers.fill(np.empty(len(flow)), weights)


def _lengths_for_weights(costs: Floats, reach: float) -> Floats:
    """The costs, less their extremes. They shape the weights alone, never a bound."""
    sample = np.sort(costs[:: 1 + len(costs) // _SAMPLE])
    shortest = max(_SHORTEST * min(float(sample[len(sample) // 2]), reach), 1 / _HEAVIEST)
    return np.clip(costs, shortest, max(reach, shortest))


@kernel
def _flow_over_slack(
    tails: Indices,
    heads: Indices,
    costs: Floats,
    lengths: Floats,
    flow: Floats,
    potential: Floats,
    flow_floor: float,
    slack_floor: float,
) -> Floats:
    weights = np.empty(len(tails))
    for edge in range(len(tails)):
        slack = costs[edge] - abs(potential[np.uint32(tails[edge])] - potential[np.uint32(heads[edge])])
        weight = (abs(flow[edge]) + flow_floor) / (max(slack, 0.0) + slack_floor * lengths[edge])
        weights[edge] = min(weight, _HEAVIEST) if weight > _LIGHTEST else _LIGHTEST  # NaN too
    return weights
