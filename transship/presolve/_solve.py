"""The presolve and the postsolve round an engine, for a network with one-way arcs or capacities."""

from collections.abc import Callable

import numpy as np

from transship.engines.simplex import _solve as simplex
from transship.engines.simplex._proofs import NegativeCycle, UnmetDemand
from transship.engines.simplex._value import is_feasible, is_optimal, solution_with_bounds
from transship.model._network import Round, Solution, Start
from transship.model._run import Run
from transship.presolve._links import Overloaded
from transship.presolve._presolve import presolve
from transship.runtime._arrays import Floats

Solver = Callable[[Round, Run], Solution]


def solve(request: Round, run: Run, engine: Solver, most_nodes: float) -> Solution:
    """What `engine` gives, but by way of the presolve if that leaves no more than `most_nodes`."""
    try:
        answer = _through_presolve(request, run, engine, most_nodes)
    except (Overloaded, UnmetDemand, NegativeCycle):  # the proof has to be in the whole network's numbers
        answer = None
    if answer is None:
        return engine(request, run)
    return _finished(request, run, *answer)


def _through_presolve(
    request: Round, run: Run, engine: Solver, most_nodes: float
) -> tuple[Floats, Floats] | None:
    reduction = presolve(request.instance)
    node_count = reduction.instance.network.node_count
    if node_count > most_nodes:
        return None
    if not reduction.edge_count:
        return reduction.up(np.zeros(0), np.zeros(node_count))
    smaller = request._replace(instance=reduction.instance, start=reduction.start_from(request.start))
    solution = engine(smaller, run)
    return reduction.up(solution.flow, solution.potential)


def _finished(request: Round, run: Run, flow: Floats, potential: Floats) -> Solution:
    """The postsolve's answer if rounding has left it good enough, and else the simplex's from that start."""
    instance = request.instance
    if is_optimal(instance, flow, potential):
        solution = solution_with_bounds(instance, flow, potential)
        if solution.bounds.within(0.0):
            run.record("simplex", 0)
            return solution
    if (request.eps or run.expired()) and is_feasible(instance, flow):
        lowered = simplex.lowering(instance.network, run)
        solution = solution_with_bounds(instance, flow, lowered(potential.copy()))
        if run.expired() or solution.bounds.within(request.eps):
            return solution
    return simplex.solve(request._replace(start=Start(flow, potential, 0.0)), run)
