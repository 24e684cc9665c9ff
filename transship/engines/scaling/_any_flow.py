"""A feasible flow that ignores the costs: the quickest first answer, and the optimum if there are none."""

import math

import numpy as np

from transship.engines.scaling._grid import (
    Grid,
    feasible_flow,
    is_balanced,
    limits_of,
    net_flow,
    on_grid,
    settle,
)
from transship.engines.simplex._solve import Lowering, lowering
from transship.engines.simplex._value import solution_with_bounds, with_finite_gap
from transship.graphs._certify import best_of
from transship.graphs._trees import residual_of
from transship.model._bounds import Bounds
from transship.model._network import Instance, Network, Round, Solution, Start
from transship.model._run import Run
from transship.runtime._lazy import cached_property
from transship.runtime.kernels._arrays import Floats


def solve(request: Round, run: Run) -> Solution | None:
    """The optimum of a network without costs, where any flow is one. None if rounding defeats it."""
    instance, start = request.instance, request.start
    grid = on_grid(instance, np.zeros(len(instance.network.tails)) if start is None else start.flow)
    run.record("push-relabel")
    settle(grid, run)
    flow = mended_flow(instance, grid, run)
    if flow is None:
        return None
    return Solution(flow, np.zeros(len(instance.supply)), Bounds(instance.offset, instance.offset))


class FirstAnswer:
    """A `Fallback` for engines whose own flow is feasible only at the end.

    It finds one flow, near the first start that it is given. Later starts can only raise its lower bound.
    """

    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run = instance, run
        self._has_tried = False
        self._best: Solution | None = None

    def __call__(self, start: Start) -> Solution | None:
        instance, run = self._instance, self._run
        if self._best:
            self._best = best_of(self._best, self._valued(self._best.flow, start.potential))
        elif not self._has_tried:
            self._has_tried = True
            settle(grid := on_grid(instance, start.flow), run)
            if (flow := mended_flow(instance, grid, run)) is not None:
                self._best = with_finite_gap(instance, self._valued(flow, start.potential), self._lowered)
        if self._best and run.expired():
            run.record("scaling")
        return self._best

    @property
    def is_found(self) -> bool:
        return self._best is not None

    def _valued(self, flow: Floats, potential: Floats) -> Solution:
        return solution_with_bounds(self._instance, flow, self._lowered(potential.copy()))

    @cached_property
    def _lowered(self) -> Lowering:
        return lowering(self._instance.network, self._run)


def mended_flow(instance: Instance, grid: Grid, run: Run) -> Floats | None:
    """`feasible_flow`, but where no one forest can carry what was rounded, a second flow does."""
    if (flow := feasible_flow(instance, grid)) is not None:
        return flow
    (tails, heads, _, count, _, _), (least, limit) = instance.network, limits_of(instance.network)
    rough = net_flow(instance.network, grid)
    flow, on_the_grid = rough.clip(least, limit), residual_of(tails, heads, grid.supply, rough)
    # Summed apart, neither part is lost to the rounding of large flows.
    unsent = residual_of(tails, heads, instance.supply - grid.supply + on_the_grid, flow - rough)
    room = np.r_[limit - flow, flow - least].clip(max=np.abs(unsent).sum())
    both_ways = Network(np.r_[tails, heads], np.r_[heads, tails], np.zeros(len(room)), count, True, room)
    # What cannot be sent stays where it is, and `is_balanced` judges whether that is only rounding.
    rest = on_grid(Instance(both_ways, unsent), np.zeros(len(room)))._replace(residue=math.inf)
    settle(rest, run)
    flow = (flow + np.subtract(*rest.arcs.flow.reshape(2, -1))).clip(least, limit)
    return flow if is_balanced(instance, flow) else None
