"""Cost scaling on any network. Each phase ends with a feasible flow, and the simplex takes the last steps."""

import math
import time

import numpy as np

from transship.engines.scaling._phases import Phases, Slackness, T
from transship.engines.scaling._residual import Arcs
from transship.engines.simplex import _solve as simplex
from transship.engines.simplex._proofs import NegativeCycle
from transship.engines.simplex._value import solution_with_bounds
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
    """A flow within `request.eps`, or the optimum if that is 0. The clock counts once a phase has ended."""
    instance, start = request.instance, request.start
    network = instance.network
    arcs, supply, speck = _on_grid(instance, np.zeros(len(network.tails)) if start is None else start.flow)
    try:
        lowered = simplex.lowering(Network(*arcs[:3], network.node_count, True, arcs.capacities), run)
    except NegativeCycle as cycle:  # which means nothing if there is no flow at all
        costless = network._replace(costs=np.zeros(len(network.costs)))
        solve(Round(Instance(costless, instance.supply), 1.0, final=False), run.without_time_limit())
        raise cycle from None
    phases = Phases(arcs, supply, np.zeros(len(supply)) if start is None else start.potential, lowered, speck)
    best: Solution | None = None
    slackness, reach = phases.slackness(0.0), math.inf
    allowed = request.eps * abs(dot(arcs.costs, arcs.flow) + instance.offset)
    if start is None or not slackness.gap:
        eps = _first_eps(network.costs)
    else:
        enough, gain = allowed / (_GAP_PER_UNIT * (arcs.flow.sum() or 1.0)), slackness.gap / slackness.amount
        eps = min(enough, gain / 2) if enough > gain / T["warm"] else gain / T["al"] / 2
    run.record("scaling")
    while True:
        for _ in phases.refine(eps, max(reach, phases.typical_slack() / eps)):
            run.record("scaling", 1)
            if best is not None and run.expired():
                return best
            run.quit_if_interrupted()
        before, slackness = slackness, phases.slackness(eps)
        flow = _feasible_flow(instance, arcs, speck > 0)
        if flow is not None:
            found = solution_with_bounds(instance, flow, phases.potential.copy())
            best = found if best is None else best_of(best, found)
            if T["log"]:
                print(
                    f"   eps {eps:.3g} t {time.monotonic() - run._began:.3f} it {run.iterations} gap {found.bounds.gap:.2g} mean {slackness.gap / (slackness.amount or 1) / eps:.2f} worst {slackness.worst / eps:.1f} ties/n {slackness.ties / len(supply):.4f}"
                )
            is_enough = not request.final and slackness.gap <= 1.25 * allowed
            if run.expired() or (request.eps and (is_enough or best.bounds.within(request.eps))):
                return best
            if request.final:
                run.report(best.bounds)
        is_close = slackness.worst < 4 * eps and (
            slackness.ties <= T["theta"] * len(supply)
            or (
                abs(slackness.ties - before.ties) < 0.1 * before.ties
                and 20 * slackness.gap < flow_cost(np.abs(arcs.costs), arcs.flow)
            )
        )
        if (
            (is_close and not (request.eps and best))
            or run.expired()
            or not slackness.gap
            or eps < _FINEST * np.abs(phases.potential).max()
        ):
            near = Start(
                _net_flow(network, arcs.flow), phases.potential, eps / (np.abs(network.costs).mean() or 1.0)
            )
            return simplex.solve(request._replace(start=near), run, best)
        reach = T["K"] if reach == math.inf else 4 * reach if slackness.worst > 4 * eps else reach
        if request.final and best:
            allowed = request.eps * min(map(abs, best.bounds))
        eps = _next_eps(eps, slackness, allowed)


def _first_eps(costs: Floats) -> float:
    """From a high cost, but not from the highest, which often stands for a last resort."""
    sizes = np.abs(costs[:: len(costs) // 4096 | 1])
    sizes = np.sort(sizes[sizes > 0] if sizes.any() else np.abs(costs))
    return float(sizes[int(T["q"] * len(sizes))] or sizes[-1] or 1.0) / T["e0"]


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
