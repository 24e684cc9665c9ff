"""The tuned iteration for one-way arcs and capacities, where its soft threshold becomes a clamp.

Its flow is not feasible, and no tree can repair that, so it certifies nothing. It only starts another engine.
"""

import math
from collections.abc import Iterator

import numpy as np

from transship.engines.halpern._iteration import Iteration, Preconditioners
from transship.engines.halpern._step import Iterate
from transship.engines.scaling import _solve as scaling
from transship.engines.scaling._any_flow import FirstAnswer
from transship.engines.simplex import _solve as simplex
from transship.engines.simplex._proofs import refuse_narrow_cut, refuse_starved_nodes
from transship.engines.simplex._tree import Edges, edges_of
from transship.graphs._trees import residual_of
from transship.model._network import Instance, Network, Round, Solution, Start
from transship.model._run import Run
from transship.runtime.kernels._arrays import Floats, sample_of
from transship.runtime.kernels._jit import inline, kernel
from transship.runtime.kernels._sums import flow_cost

_MOST_EPOCHS = 40
_PATIENCE = 6  # epochs without progress, which is how a problem without an optimum shows
_BETWEEN_CUTS = 4  # epochs, after which the potential is searched for a proof of infeasibility
_CLOSE_ENOUGH = 0.02  # from here the simplex is faster
_FLOW_FLOOR = 0.05
_PRICE_FLOOR = 0.2


def solve(request: Round, run: Run, preconditioners: Preconditioners) -> Solution:
    """Go on from where the iteration gets to: by the simplex to the optimum, and else by cost scaling."""
    refuse_starved_nodes(request.instance)
    if request.instance.network.costs.min(initial=0.0) < 0:
        simplex.lowering(request.instance.network, run)  # a negative cycle is found sooner than by iterating
    first = FirstAnswer(request.instance, run)
    request = request._replace(start=(start := _warm_start(request, run, preconditioners, first)))
    if start and first.is_found and run.expired() and (answer := first(start)):
        return answer
    if request.eps or run.expired() or start is None or start.gap > 2 * _CLOSE_ENOUGH:
        return scaling.solve(request, run)
    return simplex.solve(request, run, first)


def _warm_start(
    request: Round, run: Run, preconditioners: Preconditioners, first: FirstAnswer
) -> Start | None:
    """A warm start near the optimum, or the round's own if that is close or the iteration gets nowhere."""
    tails, heads, costs, count, directed, capacities = request.instance.network
    capacities = np.full(len(costs), np.inf) if capacities is None else capacities
    is_usable, given = (tails != heads) & (capacities > 0), request.start
    kept = slice(None) if is_usable.all() else is_usable
    if not costs[kept].any() or (given and given.gap <= _CLOSE_ENOUGH):
        return given
    network = Network(tails[kept], heads[kept], costs[kept], count, directed, capacities[kept])
    start = Iterate(given.flow[kept], given.potential) if given else None
    iteration = Iteration(Instance(network, request.instance.supply), start, preconditioners, run)
    del network, start  # the iteration has copies in its own order

    def on_all_edges(best: Start) -> Start:
        flow = np.zeros(len(costs))
        flow[kept] = iteration.in_given_order(best.flow)
        return best._replace(flow=flow)

    best = None
    for best in _best_iterates(iteration):
        if request.final and run.is_report_due() and (answer := first(on_all_edges(best))):
            run.report(answer.bounds)
    return on_all_edges(best) if best else given


def _best_iterates(iteration: Iteration) -> Iterator[Start]:
    """The best so far, after each epoch."""
    network, supply = iteration.network, iteration.instance.supply
    sizes = np.abs(network.costs) if network.costs.min() < 0 else network.costs
    # The dear arcs of a slack node must not set the scale for all.
    usual = np.median(np.unique(sizes[sample_of(len(sizes))])) or sizes.max()
    scales = (sizes + np.minimum(sizes, 16 * usual).mean()) / 2
    weights = (float(np.abs(supply).mean()) or 1.0) / scales
    best, idle = None, 0
    for epoch in range(_MOST_EPOCHS):
        iteration.reweight(weights)
        iteration.run_epoch()
        flow, potential = iteration.iterate
        edges, typical = edges_of(network, flow), float(np.abs(flow).mean())
        unrouted = float(np.abs(residual_of(network.tails, network.heads, supply, flow)).sum())
        mismatch = _slackness_error(edges, potential, typical) / (flow_cost(sizes, flow) or 1.0)
        error = max(mismatch, unrouted / (typical * len(sizes))) if typical else 1.0
        if not math.isfinite(error):
            break
        idle += 1
        if best is None or error < best.gap:
            best, idle = Start(flow, potential, error), 0
        yield best
        if error <= _CLOSE_ENOUGH or idle == _PATIENCE or iteration.run.is_late():
            break
        if idle or epoch % _BETWEEN_CUTS == 1:
            refuse_narrow_cut(iteration.instance, potential)
        if typical:
            root = math.sqrt(min(error, 1.0))
            _move_weights(
                edges, potential, _FLOW_FLOOR * root * typical, _PRICE_FLOOR * root, scales, weights
            )


@inline
def _slack(edges: Edges, potential: Floats, edge: int) -> float:
    drop = potential[np.uint32(edges.tails[edge])] - potential[np.uint32(edges.heads[edge])]
    slack: float = edges.costs[edge] - (abs(drop) if edges.two_way else drop)
    return slack


@kernel
def _move_weights(
    edges: Edges, potential: Floats, flow_floor: float, price_floor: float, scales: Floats, weights: Floats
) -> None:
    """Move each weight halfway to its flow's distance from a bound over its distance from being tight."""
    for edge in range(len(weights)):
        slack = _slack(edges, potential, edge)
        amount, capacity = abs(edges.flow[edge]), edges.capacities[edge]
        room = max(min(amount, capacity - amount), 0.0)
        wanted = (room + min(flow_floor, capacity)) / (abs(slack) + price_floor * scales[edge])
        weights[edge] = np.sqrt(weights[edge] * wanted)


@kernel
def _slackness_error(edges: Edges, potential: Floats, typical: float) -> float:
    """How far complementary slackness fails. A violated edge wants its flow plus a `typical` one more."""
    total = 0.0
    for edge in range(len(edges.flow)):
        slack = _slack(edges, potential, edge)
        amount = abs(edges.flow[edge])
        total += (
            slack * amount if slack > 0 else -slack * min(edges.capacities[edge] - amount, amount + typical)
        )
    return total
