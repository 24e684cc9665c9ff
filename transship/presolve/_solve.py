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
from transship.runtime.kernels._arrays import Floats

Solver = Callable[[Round, Run], Solution]


def through_presolve(request: Round, run: Run, engine: Solver) -> Solution | None:
    """What `engine` gives, but by way of the presolve. None if that finds no optimum."""
    try:
        flow, potential = postsolved(request, run, engine)
    except (Overloaded, UnmetDemand, NegativeCycle):
        return None
    return _finished(request, run, flow, potential)


def postsolved(request: Round, run: Run, engine: Solver) -> tuple[Floats, Floats]:
    """The flow and the potential that `engine` finds on what the presolve leaves, on the whole network."""
    reduction = presolve(request.instance)
    if not reduction.edge_count:
        return reduction.up(np.zeros(0), np.zeros(0))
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
