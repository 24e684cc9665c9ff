"""The one way from a candidate to an answer: the check, and the repairs that it calls for.

The bounds of every `FlowResult` are set by `check_flow`, or by the exact check of the last repair. No solver
sets any.
"""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from transship.embeddings.certify._check import Candidate, Verdict, check_flow
from transship.embeddings.certify._integers import solved_in_integers
from transship.embeddings.certify._repairs import (
    centred_potential,
    lowered_potential,
    promised_potential,
    rebalanced_flow,
    snapped_flow,
)
from transship.embeddings.problem._flow_problem import GraphProblem
from transship.model._network import Solution
from transship.model._run import Run
from transship.runtime._workers import Abandoned
from transship.runtime.kernels._arrays import Floats

ROUNDING_SHARE = 1e-3  # of eps, which making a plain network's potential feasible in float64 may use up


class _Checked(NamedTuple):
    flow: Floats
    potential: Floats
    verdict: Verdict


class _Repair(NamedTuple):
    is_needed: Callable[[GraphProblem, _Checked, Run], bool]
    make: Callable[[GraphProblem, _Checked, Run], _Checked]


def certify(problem: GraphProblem, candidate: Candidate, run: Run) -> Solution:
    """From any flow and potential, a feasible flow with true bounds. They meet `eps` if that can be done.

    Raises:
        InputError: There is no optimum, or float64 cannot hold it.
    """
    answer = _checked(problem, *_in_promised_form(problem, candidate, run), run)
    for repair in _REPAIRS:
        if repair.is_needed(problem, answer, run):
            answer = repair.make(problem, answer, run)
    return Solution(answer.flow, answer.potential, answer.verdict.bounds)


def _in_promised_form(problem: GraphProblem, candidate: Candidate, run: Run) -> Candidate:
    """All that an answer must look like is seen to first, so that what is checked is what is returned."""
    flow, potential = candidate
    flow = problem.netted(flow)
    if problem.balance.rounding:  # a solver leaves all of its rounding at a few nodes
        flow = rebalanced_flow(problem, flow)
    if problem.balance.is_coarse:
        potential = centred_potential(problem, potential)
    return Candidate(flow, promised_potential(problem, flow, potential, ROUNDING_SHARE * run.eps))


def _checked(problem: GraphProblem, flow: Floats, potential: Floats, run: Run) -> _Checked:
    return _Checked(flow, potential, check_flow(problem, flow, potential, run.workers))


def _may_be_off_by_rounding(problem: GraphProblem, answer: _Checked, run: Run) -> bool:
    return not answer.verdict.feasible and problem.balance.rounding > 0


def _rebalance(problem: GraphProblem, answer: _Checked, run: Run) -> _Checked:
    return _checked(problem, rebalanced_flow(problem, answer.flow), answer.potential, run)


def _may_miss_limits(problem: GraphProblem, answer: _Checked, run: Run) -> bool:
    return not problem.network.plain and _may_be_off_by_rounding(problem, answer, run)


def _snap(problem: GraphProblem, answer: _Checked, run: Run) -> _Checked:
    flow = rebalanced_flow(problem, snapped_flow(problem, answer.flow))
    other = _checked(problem, flow, answer.potential, run)
    return other if other.verdict.feasible else answer


def _may_violate_arcs(problem: GraphProblem, answer: _Checked, run: Run) -> bool:
    """A violation by an ulp costs a whole capacity. But ulps cannot close the gap of a stopped solve."""
    if problem.network.plain or not answer.verdict.feasible:
        return False
    eps = sys.float_info.max if run.expired() else problem.gap_allowed(run.eps)
    return not answer.verdict.settles(eps) and bool(np.isfinite(answer.potential).all())


def _lower_potential(problem: GraphProblem, answer: _Checked, run: Run) -> _Checked:
    potential = lowered_potential(problem, answer.flow, answer.potential)
    other = _checked(problem, answer.flow, promised_potential(problem, answer.flow, potential, 0.0), run)
    is_higher = other.verdict.bounds.lower_bound > answer.verdict.bounds.lower_bound
    return other if is_higher or other.verdict.settles(problem.gap_allowed(run.eps)) else answer


def _needs_integers(problem: GraphProblem, answer: _Checked, run: Run) -> bool:
    if _is_no_answer(answer.verdict, run):
        return True
    is_fractional = problem.balance.whole and bool((answer.flow != np.rint(answer.flow)).any())
    falls_short = is_fractional or not answer.verdict.settles(problem.gap_allowed(run.eps))
    return falls_short and not run.expired()


def _is_no_answer(verdict: Verdict, run: Run) -> bool:
    """Whether even a solve that is out of time must go on."""
    proves_nothing = verdict.is_steep or verdict.bounds.lower_bound == -math.inf
    return not verdict.feasible or (proves_nothing and run.expired())


def _solve_in_integers(problem: GraphProblem, answer: _Checked, run: Run) -> _Checked:
    start = Candidate(answer.flow, answer.potential)
    may_abandon = not _is_no_answer(answer.verdict, run)
    try:
        flow, potential, bounds = solved_in_integers(problem, start, run, may_abandon)
    except Abandoned:
        return answer
    return _Checked(flow, potential, Verdict(True, bounds))


# Cheapest first. What each one makes is checked anew.
_REPAIRS = (
    _Repair(_may_be_off_by_rounding, _rebalance),
    _Repair(_may_miss_limits, _snap),
    _Repair(_may_violate_arcs, _lower_potential),
    _Repair(_needs_integers, _solve_in_integers),
)
