"""The cut and the cycle that prove a flow problem has no optimum, in the caller's labels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from transship.embeddings._flow_problem import GraphProblem
from transship.engines.simplex._proofs import NegativeCycle, UnmetDemand
from transship.graphs._components import component_leaders
from transship.runtime._arrays import Flags, Floats, Integers
from transship.runtime._errors import InfeasibleError, UnboundedError

_SHOWN = 6


@contextmanager
def proofs_in_labels(problem: GraphProblem) -> Iterator[None]:
    """Restate in the caller's terms what the core raises for a problem without an optimum."""
    try:
        yield
    except UnmetDemand as proof:
        raise _infeasible(problem, np.array(proof.cut)) from None
    except NegativeCycle as proof:
        raise _unbounded(problem, proof.cycle) from None


def _infeasible(problem: GraphProblem, unmet_nodes: Integers) -> InfeasibleError:
    """The error for nodes whose demand exceeds what can enter them.

    It names the component that falls shortest, and of that the smaller side of the cut.
    """
    network = problem.network
    inside = np.zeros(network.node_count, np.bool_)
    inside[unmet_nodes] = True
    leader = component_leaders(network.tails, network.heads, network.node_count)
    limits = _entry_limits(problem, inside)
    shortfall = -np.bincount(leader, problem.supply * inside) - np.bincount(
        leader[network.tails], limits, leader.max() + 1
    )
    worst = int(shortfall.argmax())
    component = leader == worst
    cut, verb, way = component & inside, "receive", "in"
    amount = 0.0 - problem.supply[cut].sum()
    if 2 * cut.sum() > component.sum():
        cut, verb, way = component & ~inside, "send", "out"
    labels = problem.nodes[cut].tolist()
    shown = _abridged([repr(label) for label in labels[: _SHOWN + 1]], ", ")
    subject = f"node {shown}" if len(labels) == 1 else f"the {len(labels):,} nodes {shown}"
    net = "" if problem.lower_bounds is None else ", net of lower bounds"
    return InfeasibleError(
        f"no flow meets the supplies: {subject} must {verb} {amount:.12g}, but the edges let at most "
        f"{limits[component[network.tails]].sum():.12g} {way}{net}. "
        "Add edges or capacity across that cut, or change the supplies",
        labels,
    )


def _entry_limits(problem: GraphProblem, inside: Flags) -> Floats:
    """The most that each edge can bring into a set of nodes, which is negative if it must take some out."""
    network = problem.network
    enters = inside[network.heads] & ~inside[network.tails]
    leaves = inside[network.tails] & ~inside[network.heads]
    most = np.inf if network.capacities is None else network.capacities
    least = 0.0 if problem.lower_bounds is None else problem.lower_bounds
    return np.where(enters, most, 0.0) - np.where(leaves, least if network.directed else -most, 0.0)


def _unbounded(problem: GraphProblem, cycle: Sequence[int]) -> UnboundedError:
    """The error for a cycle of arcs, in order, that has a negative cost and no capacity."""
    network = problem.network
    first = cycle.index(min(cycle))
    cycle = [*cycle[first:], *cycle[:first]]
    stops = [repr(problem.label(network.tails[edge])) for edge in [*cycle, cycle[0]][: _SHOWN + 1]]
    size = "1 arc" if len(cycle) == 1 else f"{len(cycle):,} arcs"
    return UnboundedError(
        f"the cost has no lower limit: the cycle {_abridged(stops, ' -> ')} ({size}) costs "
        f"{network.costs[cycle].sum():.12g} and has no capacity. "
        "Give one of its arcs a capacity, or raise a cost",
        cycle,
    )


def _abridged(items: list[str], separator: str) -> str:
    return separator.join(items if len(items) <= _SHOWN else [*items[:_SHOWN], "..."])
