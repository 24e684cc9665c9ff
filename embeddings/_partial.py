"""`partial=True`: supplies as limits, solved as a circulation through a dummy node."""

from collections.abc import Hashable, Sequence

import numpy as np

from transship.embeddings._results import FlowResult
from transship.embeddings._solve import on_the_graph, require_general_method, solve_circulation
from transship.embeddings.certify._proofs import in_decimal, named_nodes
from transship.embeddings.problem._adapters import Stated
from transship.embeddings.problem._circulation import has_surplus, with_dummy_node
from transship.embeddings.problem._flow_problem import GraphProblem
from transship.model._run import Run
from transship.runtime._errors import InfeasibleError


def partial_flow(stated: Stated, run: Run) -> FlowResult:
    """The cheapest flow that meets the lighter side, within the supplies of the heavier."""
    require_general_method(run, "partial=True")
    is_surplus = has_surplus(stated.supply)
    problem = with_dummy_node(stated, is_surplus)
    try:
        result = solve_circulation(stated, problem, run)
    except InfeasibleError as error:
        raise _unmet(problem, error.cut, is_surplus) from None
    sent = np.sign(stated.supply.values)
    busy = np.flatnonzero(sent)
    sent[busy] *= result.flow[len(result.flow) - len(busy) :]
    return on_the_graph(stated, result, sent)


def _unmet(problem: GraphProblem, cut: Sequence[Hashable], is_surplus: bool) -> InfeasibleError:
    """The proof in the caller's terms. Either side of a cut will do, so take that without the dummy node."""
    named = set(cut)
    leader = problem.balance.leader
    inside = np.array([label in named for label in problem.nodes.tolist()])
    if inside[-1]:
        inside = ~inside & (leader == leader[-1])
    exact, _ = problem.in_integers()
    enters, leaves = inside[exact.heads] > inside[exact.tails], inside[exact.tails] > inside[exact.heads]
    lack = exact.lower[leaves].sum() - exact.upper[enters].sum()
    excess = exact.lower[enters].sum() - exact.upper[leaves].sum()
    labels = problem.nodes[inside].tolist()
    verb = "receive" if lack > 0 else "send"
    amount = in_decimal(max(lack, excess), exact.flow_unit, 12)
    side, limits = ("demand", "supplies") if is_surplus else ("supply", "demands")
    return InfeasibleError(
        f"no flow meets every {side} within the {limits}: {named_nodes(labels)} must {verb} {amount} more "
        "than the edges allow. Add edges or capacity across that cut, or change the supplies",
        labels,
    )
