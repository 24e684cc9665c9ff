"""Supplies as limits. A hub feeds each sender up to its supply, and takes exactly each demand back.

If demand is the heavier side, it is the other way round.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from transship.embeddings._results import FlowResult
from transship.embeddings.certify._proofs import in_decimal, named_nodes
from transship.embeddings.problem._adapters import Stated
from transship.embeddings.problem._circulation import (
    Circulation,
    arcs_of,
    cheapest,
    on_the_graph,
    require_general_method,
)
from transship.embeddings.problem._flow_problem import GraphProblem
from transship.graphs._exact import in_integers
from transship.model._numbers import Numbers
from transship.model._run import Run
from transship.runtime._errors import InfeasibleError, InputError

_HUB = object()


def partial_flow(stated: Stated, run: Run) -> FlowResult:
    """The cheapest flow that meets the lighter side, within the supplies of the heavier."""
    require_general_method(run, "partial=True")
    supply, hub = stated.supply, len(stated.nodes)
    busy = np.flatnonzero(supply.values)
    sends, amounts = supply.values[busy] > 0, abs(supply.unrounded()[busy])
    has_surplus = _has_surplus(supply)
    is_met = sends != has_surplus
    ends = np.where(sends, hub, busy), np.where(sends, busy, hub)
    spokes = Circulation(*ends, np.zeros(len(busy)), np.where(is_met, amounts, 0), amounts)
    with_hub = stated._replace(
        nodes=np.append(stated.nodes.astype(object), np.array([_HUB])),
        limit_precision=max(stated.limit_precision, supply.precision),
        approximate=stated.approximate or stated.network.plain,
    )
    with np.errstate(over="ignore"):
        moved = float(np.abs(supply.values[busy[is_met]]).sum())
    problem = arcs_of(stated).joined(spokes).problem(with_hub, moved)
    try:
        result = cheapest(stated, problem, run, origin=hub)
    except InfeasibleError as error:
        raise _unmet(problem, error.cut, has_surplus) from None
    sent = np.zeros(hub)
    sent[busy] = np.where(sends, 1, -1) * result.flow[len(result.flow) - len(busy) :]
    return on_the_graph(stated, result, sent)


def _has_surplus(supply: Numbers) -> bool:
    """Whether the supplies add up to 0 or more, exactly."""
    unlimited = supply.values[np.isinf(supply.values)]
    if len(unlimited):
        if unlimited.min() != unlimited.max():
            raise InputError("supply holds both inf and -inf, so neither side can be met: make one finite")
        return bool(unlimited[0] > 0)
    if supply.exact is None and np.abs(supply.values).max(initial=0.0) < 1e290:
        return math.fsum(supply.values.tolist()) >= 0
    return bool(in_integers(supply.unrounded())[0][0].sum() >= 0)


def _unmet(problem: GraphProblem, cut: Sequence[Hashable], has_surplus: bool) -> InfeasibleError:
    """The proof in the caller's terms. Either side of a cut will do, so take the one without the hub."""
    named, leader = set(cut), problem.balance.leader
    inside = np.array([label in named for label in problem.nodes.tolist()])
    if inside[-1]:
        inside = ~inside & (leader == leader[-1])
    exact, _ = problem.in_integers()
    enters, leaves = inside[exact.heads] > inside[exact.tails], inside[exact.tails] > inside[exact.heads]
    lack = exact.lower[leaves].sum() - exact.upper[enters].sum()
    excess = exact.lower[enters].sum() - exact.upper[leaves].sum()
    labels = problem.nodes[inside].tolist()
    verb, amount = "receive" if lack > 0 else "send", in_decimal(max(lack, excess), exact.flow_unit, 12)
    side, limits = ("demand", "supplies") if has_surplus else ("supply", "demands")
    return InfeasibleError(
        f"no flow meets every {side} within the {limits}: {named_nodes(labels)} must {verb} {amount} more "
        "than the edges allow. Add edges or capacity across that cut, or change the supplies",
        labels,
    )
