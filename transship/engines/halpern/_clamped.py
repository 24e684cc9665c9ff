"""The tuned iteration for one-way arcs and capacities, where its soft threshold becomes a clamp.

Its flow is not feasible, and no tree can repair that, so it certifies nothing. It only starts the simplex.
"""

import math

import numpy as np

from transship.driver import _registry
from transship.engines.halpern._lanczos import Laplacian, safe_step_size
from transship.engines.halpern._step import Blend, FlowStep, Iterate, run_epoch
from transship.engines.simplex._tree import Edges, edges_of
from transship.graphs._partition import Partition, partition_of
from transship.graphs._trees import residual_of
from transship.model._network import Instance, Network, Start
from transship.model._run import Run
from transship.runtime._arrays import Floats
from transship.runtime._jit import inline, kernel
from transship.runtime._sums import flow_cost

_PRECONDITIONER = "cholesky"
_STEPS = 20
_MOST_EPOCHS = 40
_PATIENCE = 6  # epochs without progress, which is how a problem without an optimum shows
_CLOSE_ENOUGH = 0.02  # from here the simplex is faster
_FLOW_FLOOR = 0.05
_PRICE_FLOOR = 0.2


def approach(instance: Instance, run: Run) -> Start | None:
    """A flow and a potential near the optimum, or None if the iteration gets nowhere."""
    tails, heads, costs, count, directed, capacities = instance.network
    capacities = np.full(len(costs), np.inf) if capacities is None else capacities
    kept = np.flatnonzero((tails != heads) & (capacities > 0))
    if not costs[kept].any():
        return None
    partition = partition_of(Network(tails[kept], heads[kept], costs[kept], count))
    kept = kept[partition.order]
    network = Network(tails[kept], heads[kept], costs[kept], count, directed, capacities[kept])
    start = _iterate(Instance(network, instance.supply), partition, run)
    if start is None:
        return None
    flow = np.zeros(len(costs))
    flow[kept] = start.flow
    return start._replace(flow=flow)


def _iterate(instance: Instance, partition: Partition, run: Run) -> Start | None:
    network, supply = instance.network, instance.supply
    preconditioner = _registry.load(_registry.PRECONDITIONERS, _PRECONDITIONER)(instance, run)
    sizes = np.abs(network.costs)
    scales = (sizes + sizes.mean()) / 2
    weights = (float(np.abs(supply).mean()) or 1.0) / scales
    iterate = Iterate(np.zeros(len(sizes)), np.zeros(network.node_count))
    best, idle = None, 0
    unhurried = run.unhurried()  # from a rougher start, the simplex would be feasible later still
    for _ in range(_MOST_EPOCHS):
        metric, laplacian = (
            preconditioner.prepare(weights),
            Laplacian(network, weights, partition, run.workers),
        )
        step_size, step = safe_step_size(laplacian, metric), _clamping_step(network, weights)
        iterate, steps = run_epoch(instance, partition, metric, step_size, step, iterate, _STEPS, unhurried)
        run.record("halpern", steps, _PRECONDITIONER)
        edges, typical = edges_of(network, iterate.flow), float(np.abs(iterate.flow).mean())
        unrouted = float(np.abs(residual_of(network.tails, network.heads, supply, iterate.flow)).sum())
        mismatch = _mismatch(edges, iterate.potential, typical) / (flow_cost(sizes, iterate.flow) or 1.0)
        error = max(mismatch, unrouted / (typical * len(sizes))) if typical else 1.0
        if not math.isfinite(error):
            break
        best, idle = (Start(*iterate, error), 0) if best is None or error < best.gap else (best, idle + 1)
        if error <= _CLOSE_ENOUGH or idle == _PATIENCE or unhurried.expired():
            break
        if typical:
            root = math.sqrt(min(error, 1.0))
            floors = _FLOW_FLOOR * root * typical, _PRICE_FLOOR * root * scales
            weights = np.sqrt(weights * _looseness(edges, iterate.potential, *floors))
    return best


@inline
def _slack(edges: Edges, potential: Floats, edge: int) -> float:
    drop = potential[np.uint32(edges.tails[edge])] - potential[np.uint32(edges.heads[edge])]
    slack: float = edges.costs[edge] - (abs(drop) if edges.two_way else drop)
    return slack


@kernel
def _looseness(edges: Edges, potential: Floats, flow_floor: float, price_floors: Floats) -> Floats:
    """For each edge, its flow's distance from a bound over its distance from being tight."""
    weights = np.empty(len(edges.flow))
    for edge in range(len(weights)):
        slack = _slack(edges, potential, edge)
        amount, capacity = abs(edges.flow[edge]), edges.capacities[edge]
        room = max(min(amount, capacity - amount), 0.0)
        weights[edge] = (room + min(flow_floor, capacity)) / (abs(slack) + price_floors[edge])
    return weights


@kernel
def _mismatch(edges: Edges, potential: Floats, typical: float) -> float:
    """How far complementary slackness fails. A violated edge wants its flow plus a `typical` one more."""
    total = 0.0
    for edge in range(len(edges.flow)):
        slack = _slack(edges, potential, edge)
        amount = abs(edges.flow[edge])
        total += (
            slack * amount if slack > 0 else -slack * min(edges.capacities[edge] - amount, amount + typical)
        )
    return total


def _clamping_step(network: Network, weights: Floats) -> FlowStep:
    tails, heads, costs, _, directed, capacities = network
    assert capacities is not None

    def step(
        edges: slice, ahead: Floats, flow: Floats, anchor: Floats, blend: Blend, residual: Floats
    ) -> None:
        part = Edges(tails[edges], heads[edges], costs[edges], capacities[edges], flow[edges], not directed)
        _clamp(part, weights[edges], ahead, anchor[edges], blend, residual)

    return step


@kernel
def _clamp(
    edges: Edges, weights: Floats, ahead: Floats, anchor: Floats, blend: Blend, residual: Floats
) -> None:
    """The step, the blend and the next residual in one pass."""
    tails, heads, costs, capacities, flow, two_way = edges
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), np.uint32(heads[edge])
        pushed, toll = flow[edge] + weights[edge] * (ahead[tail] - ahead[head]), weights[edge] * costs[edge]
        new = min(max(pushed - toll, 0.0), capacities[edge])
        if two_way:
            new += max(min(pushed + toll, 0.0), -capacities[edge])
        flow[edge] = blended = blend.new * new + blend.old * flow[edge] + blend.anchor * anchor[edge]
        residual[tail] -= blended
        residual[head] += blended
