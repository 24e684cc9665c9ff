"""Checks, exactly, the cut or the cycle that proves a problem has no optimum, and words it for the caller."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.embeddings.problem._flow_problem import GraphProblem, OneWayArcs
from transship.graphs._exact import ExactProblem, totals
from transship.model._network import Network
from transship.runtime._errors import InfeasibleError, UnboundedError
from transship.runtime.kernels._rounding import ULP

_SHOWN = 6
_TIE_BITS = 48  # 16 ulps of float64


def proved_infeasible(problem: GraphProblem, nodes: Sequence[Hashable]) -> InfeasibleError | None:
    """`infeasible_error`, with only the edges that matter turned into integers."""
    network = problem.network
    inside = np.zeros(len(problem.supply), np.bool_)
    inside[np.array(nodes, np.intp)] = True
    matters = inside[network.tails] != inside[network.heads]
    if problem.lower_bounds is not None:  # their rounding is part of the nodes' tolerance
        matters |= problem.lower_bounds != 0
    across = _on_edges(problem, np.flatnonzero(matters))
    return infeasible_error(across, across.in_integers()[0], nodes)


def proved_unbounded(problem: GraphProblem, cycle: Sequence[int]) -> UnboundedError | None:
    """`unbounded_error`, likewise."""
    count, arcs = len(problem.network.costs), np.array(cycle)
    named = np.r_[:count, problem.arcs().backward][arcs] if arcs.max() >= count else arcs
    edges, places = np.unique(named, return_inverse=True)
    around = _on_edges(problem, edges)
    exact, own = around.in_integers()
    places = np.where(arcs < count, places, len(edges) + np.searchsorted(own.backward, places))
    if error := unbounded_error(around, exact, own, places.tolist()):
        return UnboundedError(str(error), edges[error.cycle].tolist())
    return None


def _on_edges(problem: GraphProblem, edges: NDArray[np.intp]) -> GraphProblem:
    """The same nodes and tolerances, with only those edges."""

    def taken(values: Any) -> Any:
        return values if values is None or not len(values) else values[edges]

    (tails, heads, costs, count, directed, capacities), balance = problem.network, problem.balance
    return problem._replace(
        network=Network(tails[edges], heads[edges], costs[edges], count, directed, taken(capacities)),
        balance=balance._replace(lower_give=taken(balance.lower_give), upper_give=taken(balance.upper_give)),
        lower_bounds=taken(problem.lower_bounds),
        exact={name: array if name == "supply" else array[edges] for name, array in problem.exact.items()},
    )


def infeasible_error(
    problem: GraphProblem, exact: ExactProblem, nodes: Sequence[Hashable]
) -> InfeasibleError | None:
    """The error, if more must cross the cut around `nodes` than can, even allowing for their tolerance.

    It names the component that falls shortest, and of that the smaller side of the cut.
    """
    firsts, leader = np.unique(problem.balance.leader, return_inverse=True)
    count, given = len(firsts), np.isin(np.arange(len(leader)), np.array(nodes))
    proofs = []
    for inside in (given, ~given):
        enters, leaves = (
            inside[exact.heads] & ~inside[exact.tails],
            inside[exact.tails] & ~inside[exact.heads],
        )
        supply = totals(leader[inside], exact.supply[inside], count)
        tolerance = totals(leader[inside], exact.tolerance[inside], count)
        for sign, along, against in ((-1, enters, leaves), (1, leaves, enters)):
            limit = totals(leader[exact.tails[along]], exact.upper[along], count)
            limit -= totals(leader[exact.tails[against]], exact.lower[against], count)
            excess = sign * supply - limit - tolerance
            if exact.stretch is not None:
                excess -= totals(leader[exact.tails[along]], exact.stretch[along], count)
            if excess[worst := int(excess.argmax())] > 0:
                proofs.append((inside & (leader == worst), sign, sign * supply[worst], limit[worst]))
    if not proofs:
        return None
    cut, sign, amount, most = min(proofs, key=lambda proof: np.count_nonzero(proof[0]))
    labels = problem.nodes[cut].tolist()
    verb, way = ("send", "out") if sign > 0 else ("receive", "in")
    net = "" if problem.lower_bounds is None else ", net of lower bounds"
    amount, most = _told_apart(amount, most, exact.flow_unit)
    return InfeasibleError(
        f"no flow meets the supplies: {named_nodes(labels)} must {verb} {amount}, but the edges let at most "
        f"{most} {way}{net}. Add edges or capacity across that cut, or change the supplies",
        labels,
    )


def with_ties_broken(problem: GraphProblem, exact: ExactProblem, arcs: OneWayArcs) -> ExactProblem:
    """Raise by its rounding each cost such as 0.1 on an arc without a capacity.

    A cycle of 0.3, -0.1 and -0.2 then costs a little more than 0, and not a little less.
    """
    costs = arcs.costs.astype(np.float64)
    bits, coarse = costs.view(np.int64), int(problem.cost_precision / ULP)
    spacing = np.where(bits % coarse, 1, coarse)  # in ulps of float64, as a list may mix types
    is_rounded = (bits % (32 * spacing) != 0) & (costs != np.rint(costs)) & (exact.upper == exact.unlimited)
    rounding = np.where(is_rounded, np.maximum(spacing // 4, 1), 0)  # a coarser type gets 4 of its own ulps
    raised = (exact.costs << _TIE_BITS) + rounding.astype(object) * abs(exact.costs)
    return exact._replace(costs=raised, cost_unit=exact.cost_unit << _TIE_BITS)


def unbounded_error(
    problem: GraphProblem, exact: ExactProblem, arcs: OneWayArcs, cycle: Sequence[int]
) -> UnboundedError | None:
    """The error, if those arcs form a cycle that has no capacity and gains more than its costs' rounding."""
    order = np.roll(cycle, -int(np.argmin(cycle)))
    is_cycle = (exact.heads[order] == np.roll(exact.tails[order], -1)).all()
    is_unlimited = (exact.upper[order] == exact.unlimited).all()
    if not (is_cycle and is_unlimited and with_ties_broken(problem, exact, arcs).costs[order].sum() < 0):
        return None
    stops = [repr(problem.label(node)) for node in exact.tails[np.r_[order, order[0]][: _SHOWN + 1]]]
    size = "1 arc" if len(order) == 1 else f"{len(order):,} arcs"
    remedy = "Give one of its arcs a capacity, or raise a cost"
    if problem.network.directed and order.max() >= len(problem.network.costs):
        remedy = (
            "Give one of its arcs a capacity, or a lower bound if the cycle runs against it, or change a cost"
        )
    return UnboundedError(
        f"the cost has no lower limit: the cycle {_abridged(stops, ' -> ')} ({size}) costs "
        f"{in_decimal(exact.costs[order].sum(), exact.cost_unit, 12)} and has no capacity. {remedy}",
        np.r_[: len(problem.network.costs), arcs.backward][order].tolist(),
    )


def named_nodes(labels: Sequence[Hashable]) -> str:
    """The subject of a sentence about these nodes."""
    shown = _abridged([repr(label) for label in labels[: _SHOWN + 1]], ", ")
    return f"node {shown}" if len(labels) == 1 else f"the {len(labels):,} nodes {shown}"


def _told_apart(one: int, other: int, unit: int) -> tuple[str, str]:
    """Two different amounts, to twelve digits or as many more as show the difference."""
    digits = 12
    while in_decimal(one, unit, digits) == in_decimal(other, unit, digits):
        digits += 4
    return in_decimal(one, unit, digits), in_decimal(other, unit, digits)


def in_decimal(amount: int, unit: int, digits: int) -> str:
    """`amount / unit` to so many digits, however large."""
    from decimal import Context

    value = Context(digits).divide(amount, unit).normalize(Context(digits))
    return f"{value:f}" if -5 <= value.adjusted() < digits else f"{value:e}"


def _abridged(items: list[str], separator: str) -> str:
    return separator.join(items if len(items) <= _SHOWN else [*items[:_SHOWN], "..."])
