"""Solves a checked flow problem, or proves that it has no optimum."""

from typing import cast

import numpy as np

from transship.driver._rounds import drive
from transship.embeddings._frontend import ExactFrontEnd, OutOfRange
from transship.embeddings._results import FlowResult
from transship.embeddings.certify._proofs import proved_infeasible, proved_unbounded
from transship.embeddings.problem._flow_problem import GraphProblem, check_undirected_costs
from transship.engines.simplex._proofs import NegativeCycle, UnmetDemand
from transship.model._run import Run
from transship.runtime._errors import InputError, UnboundedError

_ANY_GAP = 1e6


def solve(problem: GraphProblem, run: Run) -> FlowResult:
    """An engine's claim that there is no optimum stands only if its proof holds exactly."""
    network = problem.network
    refusal: InputError | None = None
    try:
        return cast(FlowResult, drive("graph" if network.plain else "general-graph", problem, run))
    except UnmetDemand as proof:
        if refusal := proved_infeasible(problem, proof.cut):
            raise refusal from None
    except NegativeCycle as proof:
        if refusal := proved_unbounded(problem, proof.cycle):
            _require_a_flow(problem, run)
            raise refusal from None
    except OutOfRange:
        pass
    finally:
        del refusal  # its traceback leads back to this frame, and would keep the graph alive
    return solve_in_integers(problem, run)


def solve_in_integers(problem: GraphProblem, run: Run) -> FlowResult:
    return cast(FlowResult, drive(ExactFrontEnd, problem, run))


def refuse_negative_edges(stated: GraphProblem, posed: GraphProblem, run: Run) -> None:
    """Raise if an undirected edge of `stated` costs less than 0. `posed` says whether any flow exists."""
    try:
        check_undirected_costs(stated)
    except UnboundedError:
        _require_a_flow(posed, run)
        raise


def aside(problem: GraphProblem, run: Run) -> tuple[GraphProblem, Run]:
    """For a solve whose flow nobody sees: it may be rounded, shows no progress, and runs to its end."""
    balance = problem.balance._replace(whole=False, noticed=np.full(problem.network.node_count, np.inf))
    quiet = run.without_time_limit()
    quiet.progress, quiet.history = None, []
    return problem._replace(balance=balance), quiet


def _require_a_flow(problem: GraphProblem, run: Run) -> None:
    """A negative cycle means nothing if no flow meets the supplies.

    Any flow will do, but costs of 1 guide the engines to one far sooner than costs of 0.
    """
    can_gain = problem.lower_bounds is not None and problem.lower_bounds < 0
    costs = np.where(problem.network.costs < np.inf, np.where(can_gain, 0.0, 1.0), np.inf)
    exact = {name: array for name, array in problem.exact.items() if name != "costs"}
    network = problem.network._replace(costs=costs)
    posed, quiet = aside(problem._replace(network=network, exact=exact, approximate=True), run)
    quiet.eps = _ANY_GAP
    solve(posed, quiet)
