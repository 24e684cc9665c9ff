"""The form to which limited supplies and the greatest flow both reduce: one-way arcs, and no supply.

Every amount is a limit on some arc, and is one of the caller's own numbers. No sum is taken, so posing
the circulation rounds nothing, and bounds on it are bounds on the caller's problem.
"""

from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.embeddings._results import FlowResult
from transship.embeddings._solve import refuse_negative_edges, solve
from transship.embeddings.certify._certify import certified
from transship.embeddings.certify._repairs import lowered_potential
from transship.embeddings.problem._adapters import Stated
from transship.embeddings.problem._balance import NOTICED
from transship.embeddings.problem._flow_problem import GraphProblem
from transship.model._network import Network
from transship.model._numbers import Numbers
from transship.model._run import Run
from transship.runtime._arrays import Floats, frozen
from transship.runtime._errors import InputError
from transship.runtime._rounding import TIE

_ROUNDS = 8  # lowering a node can break an arc that was slack, which the next round mends


class Circulation(NamedTuple):
    """Arcs with limits of either sign: the caller's edges, those reversed if undirected, and then ours.

    An array holds Python's numbers where float64 would round one of its integers.
    """

    tails: NDArray[np.integer]
    heads: NDArray[np.integer]
    costs: NDArray[Any]
    lower_bounds: NDArray[Any]
    capacities: NDArray[Any]

    def joined(self, other: "Circulation") -> "Circulation":
        return Circulation(*map(np.concatenate, zip(self, other, strict=True)))

    def problem(self, stated: Stated, moved: float = np.inf) -> GraphProblem:
        """On the nodes of `stated`. A flow is refused if its rounding hides the amount `moved`."""
        given = {"costs": self.costs, "lower_bounds": self.lower_bounds, "capacities": self.capacities}
        costs, lower, upper = (array.astype(np.float64) for array in given.values())
        count = len(stated.nodes)
        network = Network(self.tails.astype(np.int32), self.heads.astype(np.int32), costs, count, True, upper)
        problem = stated._replace(
            network=network,
            supply=Numbers(np.zeros(count)),
            is_integer=np.ones(count, np.bool_),
            lower_bounds=lower if lower.any() else None,
            exact={name: array for name, array in given.items() if array.dtype == object},
        ).balanced()
        noticed = np.full(count, 2 * max(NOTICED, problem.balance.rounding) * moved or np.inf)
        return problem._replace(balance=problem.balance._replace(noticed=noticed))


def arcs_of(stated: Stated) -> Circulation:
    network, exact = stated.network, stated.exact
    allowed = network.costs < np.inf
    lower = exact.get("lower_bounds", 0.0 if stated.lower_bounds is None else stated.lower_bounds)
    upper = exact.get("capacities", np.inf if network.capacities is None else network.capacities)
    limits = np.where(allowed, lower, 0), np.where(allowed, upper, 0)
    arcs = Circulation(network.tails, network.heads, exact.get("costs", network.costs), *limits)
    return arcs if network.directed else arcs.joined(arcs._replace(tails=arcs.heads, heads=arcs.tails))


def require_general_method(run: Run, subject: str) -> None:
    """The usual message speaks of one-way arcs, which the caller's own graph may not have."""
    if run.method == "paper":
        raise InputError(f"method='paper' cannot solve {subject}: drop method")
    if run.preconditioner not in ("auto", "cholesky"):
        raise InputError(
            f"preconditioner={run.preconditioner!r} cannot solve {subject}: drop it, or pass 'cholesky'"
        )


def cheapest(stated: Stated, problem: GraphProblem, run: Run, origin: int | None = None) -> FlowResult:
    """Solve a circulation, with no undirected edge used both ways, and the potential 0 at `origin`."""
    if not stated.network.directed and stated.network.costs.min(initial=0.0) < 0:
        idle = stated._replace(supply=Numbers(np.zeros(len(stated.nodes))))
        refuse_negative_edges(idle.balanced(), problem, run)
    result = solve(problem, run)
    flow, potential = _netted(stated, result.flow), _shifted(result.potential, origin)
    if (flow != result.flow).any() or (potential != result.potential).any():  # which may round: check again
        with closing(run.workers):
            answer = certified(problem, flow, potential, run)
        if answer.bounds.within(run.eps) or not result.converged:
            result = replace(result, **run.summary(answer.bounds))
            flow, potential = _netted(stated, answer.flow), _shifted(answer.potential, origin)
        potential = _shifted(feasible_potential(problem, flow, potential), origin)
    return replace(result, flow=flow, potential=potential)


def _netted(stated: Stated, flow: Floats) -> Floats:
    if not stated.network.directed:
        flow, count = flow.copy(), len(stated.network.costs)
        flow[: 2 * count] -= np.tile(np.minimum(flow[:count], flow[count : 2 * count]), 2)
    return flow


def _shifted(potential: Floats, origin: int | None) -> Floats:
    with np.errstate(over="ignore"):
        return potential if origin is None else require_finite(potential - potential[origin])


def require_finite(potential: Floats) -> Floats:
    if not np.isfinite(potential).all():
        raise InputError("the potentials overflow float64: scale the costs down")
    return potential


def feasible_potential(problem: GraphProblem, flow: Floats, potential: Floats) -> Floats:
    """Mend it on the arcs without a limit. A shift towards 0 can bring old rounding to light."""
    network, lower = problem.network, problem.lower_bounds
    if not _is_steep(network, lower, potential):
        return potential
    # Arcs with room left may close a cycle that gains by rounding, so at the second try they have none.
    pinned = problem._replace(
        network=network._replace(capacities=np.where(network.capacities == np.inf, np.inf, flow)),
        lower_bounds=np.where(lower == -np.inf, -np.inf, flow),
    )
    for graph in (problem, *[pinned] * _ROUNDS):
        potential = lowered_potential(graph, flow, potential)
        if not _is_steep(network, lower, potential):
            break
    return potential


def _is_steep(network: Network, lower_bounds: Floats | None, potential: Floats) -> bool:
    high, low = potential[network.tails], potential[network.heads]
    with np.errstate(over="ignore", invalid="ignore"):
        excess, allowed = high - low - network.costs, TIE * np.maximum(np.abs(high), np.abs(low))
    is_unlimited = np.where(excess > 0, network.capacities == np.inf, lower_bounds == -np.inf)
    return bool((is_unlimited & (np.abs(excess) > allowed)).any())


def on_the_graph(stated: Stated, result: FlowResult, sent: Floats, **fields: Any) -> FlowResult:
    """The answer to a circulation, on the caller's own edges and nodes. Each node has `sent` so much."""
    network, count = stated.network, len(stated.network.costs)
    flow = result.flow[:count] - (0.0 if network.directed else result.flow[count : 2 * count])
    return replace(
        result,
        flow=frozen(flow),
        potential=frozen(result.potential[: network.node_count].copy()),
        nodes=frozen(stated.nodes),
        _network=network,
        _supply=sent,
        **fields,
    )
