"""Cost scaling on any network. Each phase ends with a feasible flow, and the simplex takes the last steps."""

import math
import time
from functools import partial

import numpy as np

from transship.engines.scaling._phases import Phases, Slackness, T
from transship.engines.scaling._residual import Arcs
from transship.engines.simplex import _solve as simplex
from transship.engines.simplex._proofs import NegativeCycle
from transship.engines.simplex._value import solution_with_bounds, with_finite_gap
from transship.graphs._adjacency import adjacency_of, incoming_arcs, lower_envelope
from transship.graphs._certify import best_of
from transship.graphs._trees import completed_flow, heaviest_forest, residual_of
from transship.model._network import Instance, Network, Round, Solution, Start
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._rounding import EXACT_INTEGERS
from transship.runtime._sums import dot, flow_cost

_BALANCE = 1e-12  # stranded supply beyond this share of all proves infeasibility
_FINEST = 1e-12  # of the largest potential, under which ε would be rounding
_GAP_PER_UNIT = 1.8  # of flow, times ε: about the most that a phase leaves


def solve(request: Round, run: Run) -> Solution:
    """A flow within `request.eps`, or the optimum if that is 0. If time runs out, the best feasible flow.

    A round that is not final stops at about `eps` times the cost of its start.
    """
    if not 1e-250 < np.abs(request.instance.network.costs).max(initial=0.0) < 1e250 and request.instance.network.costs.any():
        return simplex.solve(request, run)  # ε or the heights could leave float64's range
    instance, phases = request.instance, _phases_of(request, run)
    arcs, slackness, best, reach = phases.arcs, phases.slackness(0.0), None, math.inf
    allowed = request.eps * abs(dot(arcs.costs, arcs.flow) + instance.offset)
    eps = _warm_eps(slackness, allowed, arcs) if request.start and slackness.gap else _cold_eps(arcs.costs)
    while True:
        updates, is_complete = phases.updates, phases.refine(eps, reach, run.expired)
        if not is_complete and best is None and not phases.refine(math.inf, math.inf, run.is_interrupted):
            raise KeyboardInterrupt
        run.record("scaling", phases.updates - updates)
        was_quick = phases.updates - updates <= T["quick"] and len(phases.potential) > 10_000
        if is_complete or best is None:
            best = _better(best, instance, phases)
        if best and (run.expired() or (request.eps and best.bounds.within(request.eps))):
            return with_finite_gap(instance, best) if request.final else best
        before, slackness = slackness, phases.slackness(eps)
        if T["log"]:
            print(f"   eps {eps:.3g} t {time.monotonic() - run._began:.3f} it {run.iterations} gap {best and best.bounds.gap:.2g} worst {slackness.worst / eps:.1f} ties/n {slackness.ties / len(phases.potential):.4f}")
        if best and request.final:
            run.report(best.bounds)
            allowed = request.eps * min(map(abs, best.bounds))
        elif best and request.eps and slackness.gap <= 1.25 * allowed:
            return best
        is_spent = run.expired() or not slackness.gap or eps < _FINEST * max(np.abs(phases.potential).max(), 1e-250)
        # The simplex is the faster way to the optimum, but not to a gap that a phase or two would reach.
        if is_spent or (_is_near(slackness, before, eps, phases, was_quick) and not (best and 100 * allowed > slackness.gap)):
            error = eps / (np.abs(arcs.costs).mean() or 1.0)
            near = Start(_net_flow(instance.network, arcs.flow), phases.potential, error)
            return simplex.solve(request._replace(start=near), run, best and partial(with_finite_gap, instance, best))
        reach = T["K"] if reach == math.inf else 4 * reach if slackness.worst > 4 * eps else reach
        eps = _next_eps(eps, slackness, allowed)


def _phases_of(request: Round, run: Run) -> Phases:
    (network, supply, _, _), start = request.instance, request.start
    arcs, rounded, speck = _on_grid(request.instance, np.zeros(len(network.tails)) if start is None else start.flow)
    try:
        lowered = simplex.lowering(Network(*arcs[:3], network.node_count, True, arcs.capacities), run)
    except NegativeCycle:  # which means nothing if there is no flow at all
        costless = network._replace(costs=np.zeros(len(network.costs)))
        solve(Round(Instance(costless, supply), 1.0, final=False), run.without_time_limit())
        raise
    return Phases(arcs, rounded, np.zeros(len(supply)) if start is None else start.potential, lowered, speck)


def _better(best: Solution | None, instance: Instance, phases: Phases) -> Solution | None:
    flow = _feasible_flow(instance, phases.arcs, phases.speck > 0)
    if flow is None:
        return best
    found = solution_with_bounds(instance, flow, phases.potential.copy())
    return found if best is None else best_of(best, found)


def _is_near(slackness: Slackness, before: Slackness, eps: float, phases: Phases, was_quick: bool) -> bool:
    """Whether few pivots are left: the nearly tight arcs have few cycles, or no fewer as ε falls."""
    count, arcs = len(phases.potential), phases.arcs
    gap = slackness.gap / (flow_cost(np.abs(arcs.costs), arcs.flow) or 1.0)
    if slackness.worst > 4 * eps or gap > (T["hand"] / count) ** 1.5:  # pivots grow dearer with the tree
        return False
    if was_quick and slackness.violated > count / 20:  # each would take a pivot, and the next phase is quicker
        return False
    are_true_ties = gap < 0.05 and abs(slackness.ties - before.ties) < 0.1 * before.ties
    return are_true_ties or slackness.ties <= T["theta"] * count


def _warm_eps(slackness: Slackness, allowed: float, arcs: Arcs) -> float:
    """The one that should just meet the gap `allowed`, unless that is too long a step from the start."""
    enough, gain = allowed / (_GAP_PER_UNIT * (arcs.flow.sum() or 1.0)), slackness.gap / slackness.amount
    return min(enough, _cold_eps(arcs.costs)) if enough > gain / T["warm"] else gain / T["al"] / 2


def _cold_eps(costs: Floats) -> float:
    """From a high cost, but not from the highest, which often stands for a last resort."""
    if not costs.any():
        return 1.0
    sizes = np.abs(costs[:: len(costs) // 4096 | 1])
    sizes = np.sort(sizes[sizes > 0] if sizes.any() else np.abs(costs))
    return max(float(sizes[int(T["q"] * len(sizes))] or sizes[-1]), 1e-250) / T["e0"]


def _next_eps(eps: float, slackness: Slackness, allowed: float) -> float:
    """A share of `eps`, or the one that should just meet the gap `allowed`. Arcs left out may need more."""
    enough = 0.85 * eps * allowed / slackness.gap
    return max(
        min(enough, eps / 2) if enough > eps / T["jump"] else eps / T["al"],
        min(slackness.worst / 64, eps / 2),
    )


def _on_grid(instance: Instance, flow: Floats) -> tuple[Arcs, Floats, float]:
    """One-way arcs and supplies in multiples of a power of two, so that no push rounds anything.

    A capacity that no flow could need counts as none. The third value is the supply that rounding may strand.
    """
    (tails, heads, costs, _, directed, capacities), supply = instance.network, instance.supply
    capacities = np.full(len(costs), np.inf) if capacities is None else capacities
    if not directed:
        tails, heads, flow = np.r_[tails, heads], np.r_[heads, tails], np.r_[flow, -flow]
        costs, capacities = np.tile(costs, 2), np.tile(capacities, 2)
    mass, gains = float(np.abs(supply).sum()), (costs < 0) & (capacities < np.inf)
    most = mass / 2 + float(capacities[gains].sum())
    if (roomy := (capacities > most) & (capacities < np.inf) & ~gains).any() and (gains == (costs < 0)).all():
        capacities = np.where(roomy, np.inf, capacities)
    limits = capacities[capacities < np.inf]
    if limits.max(initial=0.0) > 2.0**36 * mass > 0:  # stand-ins, which would drown the supplies in the grid
        capacities = np.where((capacities > 2.0**36 * mass) & (capacities < np.inf), np.ceil(1024 * mass), capacities)
        limits = capacities[capacities < np.inf]
    total = mass + float(limits.sum())
    if (
        total < EXACT_INTEGERS / 2
        and not (supply != np.rint(supply)).any()
        and not (limits != np.rint(limits)).any()
    ):
        return Arcs(tails, heads, costs, capacities, np.rint(flow).clip(0.0, capacities)), supply, 0.0
    grid = math.ldexp(1.0, max(math.frexp(total)[1] - 51, -1000))
    capacities = np.ceil(capacities / grid) * grid
    arcs = Arcs(tails, heads, costs, capacities, (np.rint(flow / grid) * grid).clip(0.0, capacities))
    return arcs, np.rint(supply / grid) * grid, _BALANCE * mass + len(supply) * grid


def _net_flow(network: Network, flow: Floats) -> Floats:
    count = len(network.tails)
    return flow.copy() if network.directed else flow[:count] - flow[count:]


def _feasible_flow(instance: Instance, arcs: Arcs, is_rounded: bool) -> Floats | None:
    """The flow for the true supplies and capacities, if edges with room can take what the grid left out."""
    network, supply = instance.network, instance.supply
    flow, limit = _net_flow(network, arcs.flow), np.inf if network.capacities is None else network.capacities
    if not is_rounded:
        return flow if (np.abs(flow) <= limit).all() else None
    least = 0.0 if network.directed else -limit
    flow = flow.clip(least, limit)
    forest = heaviest_forest(network, np.minimum(np.abs(flow), limit - np.abs(flow)))
    flow = completed_flow(network, supply, flow, forest).clip(least, limit)
    unsent = np.abs(residual_of(network.tails, network.heads, supply, flow)).sum()
    return flow if unsent <= 2.0**-49 * (np.abs(supply).sum() + np.abs(flow).sum()) else None
