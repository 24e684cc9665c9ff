"""Cost scaling on any network. Each phase ends with a feasible flow, and the simplex takes the last steps."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from transship.engines.scaling._any_flow import FirstAnswer, mended_flow
from transship.engines.scaling._centre import centred
from transship.engines.scaling._grid import feasible_flow, net_flow, on_grid
from transship.engines.scaling._phases import Phases
from transship.engines.scaling._schedule import Schedule
from transship.engines.simplex import _solve as simplex
from transship.engines.simplex._value import solution_with_bounds, with_finite_gap
from transship.model._network import Instance, Round, Solution, Start
from transship.model._run import Run
from transship.runtime.kernels._arrays import Floats
from transship.runtime.kernels._sums import dot

_IN_RANGE = 1e250  # beyond this, or under its inverse, ε or the heights could leave float64's range


def solve(request: Round, run: Run) -> Solution:
    """A flow within `request.eps`, or the optimum if that is 0. If time runs out, the best feasible flow.

    A round that is not final stops at about `eps` times the cost of its start, or the value of the
    start's potential if it has no flow.
    """
    instance, start, network = request.instance, request.start, request.instance.network
    if not (len(network.costs) and 1 / _IN_RANGE < (np.abs(network.costs).max() or 1.0) < _IN_RANGE):
        return simplex.solve(request, run)
    lowered = simplex.lowering(network, run)
    grid = on_grid(instance, np.zeros(len(network.tails)) if start is None else start.flow)
    phases = Phases(
        grid, lowered(np.zeros(network.node_count)) if start is None else start.potential.copy(), lowered
    )
    cost = dot(grid.arcs.costs, grid.arcs.flow)
    if start is not None and not start.flow.any():
        cost = dot(instance.supply, start.potential)
    allowed = request.eps * abs(cost + instance.offset)
    schedule, best = Schedule(phases, allowed, is_warm=start is not None), _Best(instance, lowered)

    def settle_for_any_flow() -> None:
        phases.settle(run)
        best.offer(mended_flow(instance, grid, run), phases.potential.copy)

    if request.final and run.is_late():
        settle_for_any_flow()
    while True:
        is_whole_phase = not run.expired() and phases.refine(schedule.eps, schedule.reach, run.expired)
        if not (is_whole_phase or best.has_flow):
            settle_for_any_flow()
        run.record("scaling", updates := phases.take_updates())
        potential: Callable[[], Floats] = phases.potential.copy
        if is_whole_phase and request.final:  # other rounds get their lower bound from the front end
            arcs = grid.arcs._replace(flow=grid.arcs.flow.copy())
            potential = cache(partial(centred, arcs, phases.potential, schedule.eps))
        if is_whole_phase:
            best.offer(feasible_flow(instance, grid), potential)
        if best.has_flow and run.expired():
            return best.at_any_time()
        schedule.review(updates)
        if best.has_flow and (request.eps or (request.final and run.progress)):
            bounds = best.solution().bounds
            if request.eps and (
                bounds.within(request.eps) or (not request.final and schedule.gap <= 1.25 * allowed)
            ):
                return best.solution()
            if request.final:
                run.report(bounds)
                allowed = (
                    request.eps
                    * min(map(abs, bounds))
                    * schedule.gap
                    / (bounds.cost - bounds.lower_bound or 1.0)
                )
        # A rough round that is within a phase or two of its gap is not worth making exact.
        is_nearly_done = not request.final and best.has_flow and schedule.gap < 100 * allowed
        if run.expired() or schedule.is_spent or (schedule.is_near and not is_nearly_done):
            near = Start(
                net_flow(network, grid),
                potential(),
                schedule.eps / (np.abs(network.costs).mean() or 1.0),
            )
            del phases, schedule  # the simplex needs their memory
            fallback = (lambda _: best.at_any_time()) if best.has_flow else FirstAnswer(instance, run)
            return simplex.solve(request._replace(start=near), run, fallback)
        schedule.advance(allowed)


class _Best:
    """The last feasible flow and its potential, valued only if that is asked for."""

    def __init__(self, instance: Instance, lowered: simplex.Lowering) -> None:
        self._instance, self._lowered, self.has_flow = instance, lowered, False
        self._solution: Solution | None = None

    def offer(self, flow: Floats | None, potential: Callable[[], Floats]) -> None:
        if flow is not None:
            self._latest, self._solution, self.has_flow = (flow, potential), None, True

    def solution(self) -> Solution:
        flow, potential = self._latest
        self._solution = self._solution or solution_with_bounds(
            self._instance, flow, self._lowered(potential().copy())
        )
        return self._solution

    def at_any_time(self) -> Solution:
        self._solution = with_finite_gap(self._instance, self.solution(), self._lowered)
        return self._solution
