"""The one way out for a flow: it is checked against the caller's problem, and solved anew if that fails.

The bounds of every `FlowResult` are set here, by `check_flow` or by the exact check, and never by a solver.
"""

import math
import sys
from contextlib import suppress

import numpy as np

from transship.embeddings.certify._check import check_flow
from transship.embeddings.certify._proofs import infeasible_error, unbounded_error, with_ties_broken
from transship.embeddings.certify._repairs import lowered_potential, rebalanced_flow
from transship.embeddings.problem._flow_problem import GraphProblem
from transship.engines.simplex._proofs import NegativeCycle, UnmetDemand
from transship.graphs._exact import (
    AS_INFINITE,
    ExactProblem,
    cost_of,
    float_above,
    in_floats,
    is_optimal,
    rounded_down,
    rounding_loss,
)
from transship.graphs._potential import strictly_feasible
from transship.model._bounds import Bounds
from transship.model._network import Solution
from transship.model._run import Run
from transship.runtime._arrays import Floats, Objects
from transship.runtime._errors import InputError, failed_check
from transship.runtime._rounding import EXACT_INTEGERS
from transship.runtime._workers import Abandoned


def certified(problem: GraphProblem, flow: Floats, potential: Floats, run: Run) -> Solution:
    """From any flow and potential, a feasible flow with true bounds. They meet `eps` if that can be done."""
    eps, rounding = problem.gap_allowed(run.eps), problem.balance.rounding
    for _ in range(2):
        flow = rebalanced_flow(problem, flow) if rounding else flow
        if (verdict := check_flow(problem, flow, potential, run.workers)).feasible:
            break
    else:
        return exact_solution(problem, flow, potential, run, may_abandon=False)
    is_settled = verdict.settles(sys.float_info.max if run.expired() else eps)  # ulps mend no early stop
    if not (problem.network.plain or is_settled) and np.isfinite(potential).all():
        lowered = lowered_potential(problem, flow, potential)
        other = check_flow(problem, flow, lowered, run.workers)
        if other.settles(eps) or other.bounds.lower_bound > verdict.bounds.lower_bound:
            potential, verdict = lowered, other
    if run.expired() and (verdict.is_steep or verdict.bounds.lower_bound == -math.inf):
        # That potential proves nothing, not even that there is an optimum.
        return exact_solution(problem, flow, potential, run, may_abandon=False)
    is_fractional = problem.balance.whole and bool((flow != np.rint(flow)).any())
    if (is_fractional or not verdict.settles(eps)) and not run.expired():
        with suppress(Abandoned):
            return exact_solution(problem, flow, potential, run, may_abandon=True)
    return Solution(flow, potential, verdict.bounds)


def exact_solution(
    problem: GraphProblem, flow: Floats, potential: Floats, run: Run, may_abandon: bool
) -> Solution:
    """Solve in integers from that start, check the answer exactly, and round it to floats.

    Raises:
        InputError: There is no optimum, or float64 cannot hold it.
    """
    from transship.engines.simplex._refinement import refine  # loads SciPy's graphs, and is seldom needed

    stated, arcs = problem.in_integers()
    start = rounded_down(arcs.split(flow), stated.flow_unit)
    solved = stated
    while True:
        try:
            amounts, heights = refine(
                solved, start, rounded_down(potential, solved.cost_unit), run, may_abandon
            )
            break
        except UnmetDemand as proof:
            raise infeasible_error(problem, stated, proof.cut) or failed_check() from None
        except NegativeCycle as proof:
            error = unbounded_error(problem, stated, arcs, proof.cycle)
            if error or solved is not stated:
                raise error or failed_check() from None
            solved = with_ties_broken(problem, stated, arcs)
    if not is_optimal(solved, amounts, heights):
        raise failed_check()
    if amounts.max(initial=0) > (most := int(EXACT_INTEGERS) * solved.flow_unit):
        with suppress(UnmetDemand, NegativeCycle):  # another optimum may have no amount past 2⁵³
            narrow = solved._replace(upper=np.maximum(np.minimum(solved.upper, most), solved.lower))
            other, _ = refine(narrow, amounts, heights, run, may_abandon)
            amounts = other if is_optimal(solved, other, heights) else amounts
    is_approximate = bool(run.eps and problem.network.plain)
    try:
        flow = _held_flow(problem, arcs.joined(amounts), stated.flow_unit, is_approximate)
    except InputError:
        amounts = _without_free_cycles(solved, amounts, heights, run, may_abandon)
        flow = _held_flow(problem, arcs.joined(amounts), stated.flow_unit, is_approximate)
    optimum = cost_of(stated, amounts)
    if abs(heights).max(initial=0) > int(sys.float_info.max) * solved.cost_unit:
        heights = heights - (heights.max() + heights.min()) // 2
    potential = in_floats(heights, solved.cost_unit)
    if 0 < abs(optimum) < sys.float_info.min:
        raise InputError("the costs times the supplies underflow float64: scale one of them up")
    if problem.network.plain and np.abs(potential).max(initial=0.0) < AS_INFINITE:
        potential = strictly_feasible(problem.usable_network(), potential, 0.0)
    run.out_of_digits = True  # the only cause that a gap can now have
    lower_bound = 0.0 - float_above(rounding_loss(solved, amounts, potential) - optimum)
    return Solution(flow, potential, Bounds(float_above(optimum), lower_bound))


def _without_free_cycles(
    problem: ExactProblem, flow: Objects, potential: Objects, run: Run, may_abandon: bool
) -> Objects:
    """An optimal flow, less all that it sends round cycles of cost 0.

    The simplex may fill such a cycle up to a limit like 1e18, beside which float64 loses the supplies.
    """
    from transship.engines.simplex._refinement import refine

    # Only arcs of reduced cost 0 can change for free. A cost of 1 on each drains them as far as can be.
    is_tight = problem.reduced_costs(potential) == 0
    draining = problem._replace(
        costs=np.ones(len(flow), object),
        cost_unit=1,
        lower=np.where(is_tight, problem.lower, flow),
        upper=flow,
        supply=problem.supply - problem.unsent(flow),
        tolerance=np.zeros(len(potential), object),
        stretch=None,
    )
    drained, _ = refine(draining, flow, np.zeros(len(potential), object), run, may_abandon)
    return drained if is_optimal(problem, drained, potential) else flow


def _held_flow(problem: GraphProblem, net: Objects, unit: int, is_approximate: bool) -> Floats:
    """`net / unit` in floats.

    Raises:
        InputError: They round it where it is promised whole, or so far that supplies vanish.
    """
    network, balance = problem.network, problem.balance
    flow = in_floats(net, unit)
    error = in_floats(abs(net - rounded_down(flow, unit)), unit)
    is_lost = error > balance.noticed[balance.leader[network.tails]]
    if balance.whole and not is_approximate:
        # A supply past 2⁵³ may be a stock without limit, whose rest leaves by a free edge.
        has_stock = np.abs(problem.supply).max(initial=0.0) >= EXACT_INTEGERS
        is_lost |= (error > 0) & (net % unit == 0) & ~(has_stock & (network.costs == 0))
    if is_lost.any():
        edge = int(is_lost.argmax())
        raise InputError(
            f"the cheapest flow puts {flow[edge]:.6g} on edge {edge}, which float64 cannot hold: it would be "
            f"off by {error[edge]:.6g}. Lower the largest supplies, lower bounds, or capacities on cycles of "
            "negative cost"
        )
    return flow
