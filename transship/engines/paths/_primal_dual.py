"""The primal-dual method: a greatest flow on the tight arcs, and shortest paths to make more of them tight.

Each phase lengthens every excess's way to a deficit by a unit of cost at least. So it needs few phases if all
costs are small multiples of one unit, and the paths are short.
"""

import numpy as np

from transship.engines.scaling._any_flow import mended_flow
from transship.engines.scaling._grid import on_grid
from transship.engines.scaling._residual import ArcsWithFlow
from transship.engines.simplex._value import solution_with_bounds
from transship.graphs._adjacency import Adjacency, lower_envelope
from transship.graphs._exact import are_multiples
from transship.graphs._partition import grouped
from transship.graphs._push_relabel import push_excess
from transship.model._network import Instance, Solution
from transship.model._run import Run
from transship.runtime._workers import Abandoned
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import kernel

_MOST_PHASES = 24


def solve(instance: Instance, run: Run) -> Solution | None:
    """The optimum. None if the costs have no such unit, there is no flow, or phases or time run out."""
    costs = instance.network.costs
    unit = float(costs[costs > 0].min())
    if costs.min() < 0 or not are_multiples(costs, unit):
        return None
    grid = on_grid(instance, np.zeros(len(costs)))
    arcs = grid.arcs._replace(costs=np.rint(grid.arcs.costs / unit))
    try:
        heights = _run_phases(arcs, grid.supply.copy(), grid.residue, run)
    except Abandoned:
        return None
    if heights is None or (flow := mended_flow(instance, grid, run)) is None:
        return None
    solution = solution_with_bounds(instance, flow, unit * heights)
    return solution if solution.bounds.within(0.0) else None


def _run_phases(arcs: ArcsWithFlow, excess: Floats, residue: float, run: Run) -> Floats | None:
    """Change the flow in place until no more than `residue` is left to send. Returns the potential."""

    def heed_the_clock() -> None:
        if run.expired():
            raise Abandoned

    tails, heads, costs, capacities, flow = arcs
    potential = np.zeros(len(excess))
    reduced = costs
    order, start = grouped(np.concatenate([heads, tails]), len(excess))
    residual = Adjacency(start, np.concatenate([tails, heads]).take(order), np.empty(len(order)))
    for _ in range(_MOST_PHASES):
        heed_the_clock()
        _set_lengths(residual.length, order, arcs, reduced)
        distances = lower_envelope(residual, np.where(excess < 0, 0.0, np.inf), one_way=True)
        is_stranded = np.isinf(distances) & (excess > 0)
        if excess[is_stranded].sum() > residue:
            return None
        excess[is_stranded] = 0.0
        potential += distances.clip(max=distances[excess > 0].max(initial=0.0))
        reduced = costs - potential.take(tails) + potential.take(heads)
        tight = np.flatnonzero(reduced == 0)
        ends, limits = (tails[tight], heads[tight]), (0.0, capacities[tight])
        flow[tight] = push_excess(ends, limits, flow[tight], excess, heed_the_clock).flow
        run.record("primal-dual", 1)
        if not (excess > 0).any():
            return potential
    return None


@kernel
def _set_lengths(lengths: Floats, order: Indices, arcs: ArcsWithFlow, reduced: Floats) -> None:
    """The reduced costs of the residual arcs in `order`, which numbers those against the arcs last."""
    count = len(reduced)
    for slot in range(len(order)):
        is_along = order[slot] < count
        arc = np.uint32(order[slot] if is_along else order[slot] - count)
        room = arcs.capacities[arc] - arcs.flow[arc] if is_along else arcs.flow[arc]
        lengths[slot] = abs(reduced[arc]) if room > 0 else np.inf
