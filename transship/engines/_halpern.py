"""The tuned engine. It keeps Sherman's outline (precondition, iterate, route what is left) but not the
paper's multiplicative weights, and the paper's bound on the running time does not apply to it.
"""

import math

import numpy as np

from transship import _registry
from transship._adjacency import Adjacency, adjacency_of
from transship._arrays import Floats, Indices
from transship._certify import best_of, feasible_potential, solution_of
from transship._jit import kernel
from transship._network import Instance, Network, Round, Solution, Start
from transship._partition import Partition, partition_of
from transship._protocols import Metric, Preconditioner
from transship._run import Run
from transship._sums import flow_cost
from transship._trees import completed_flow, heaviest_forest
from transship.engines._halpern_step import (
    Iterate,
    conjugate_gradients,
    run_epoch,
    safe_step_size,
    shrinking_step,
)

_STEPS = 20
_LANCZOS = 6
_FLOW_FLOOR = 0.3
_SLACK_FLOOR = 0.1
_MEMORY = 0.5
_BOOST = 1.0
_PATIENCE = 12
LOG = False


def solve(request: Round, run: Run) -> Solution:
    """Solve a plain network to `request.eps`, or as far as time and progress allow."""
    network, supply = request.instance.network, request.instance.supply
    if not len(network.tails) or not supply.any():
        return solution_of(request.instance, np.zeros(len(network.tails)), np.zeros(network.node_count))
    partition = partition_of(network)
    order = partition.order
    network = Network(network.tails[order], network.heads[order], network.costs[order], network.node_count)
    start = request.start and request.start._replace(flow=request.start.flow[order])
    best = _iterate(
        request._replace(instance=request.instance._replace(network=network), start=start), partition, run
    )
    flow = np.empty_like(best.flow)
    flow[order] = best.flow
    return best._replace(flow=flow)


def _iterate(request: Round, partition: Partition, run: Run) -> Solution:
    instance, network = request.instance, request.instance.network
    name = "cholesky" if run.preconditioner == "auto" else run.preconditioner
    preconditioner: Preconditioner = _registry.load(_registry.PRECONDITIONERS, name)(instance, run)
    adjacency = adjacency_of(network)
    if request.start is None:
        iterate = Iterate(np.zeros(len(network.tails)), np.zeros(network.node_count))
        weights = 1 / network.costs
        metric = preconditioner.prepare(weights)
        x, _ = conjugate_gradients(network, weights, metric, instance.supply, 4)
        weights = weights * (np.abs(x[network.tails] - x[network.heads]).sum() / network.costs.sum())
    else:
        iterate = Iterate(request.start.flow, request.start.potential)
        weights = _reweight(network, None, iterate, request.start.gap)
        metric = preconditioner.prepare(weights)
    best = None
    gaps = []
    while True:
        step_size = safe_step_size(network, weights, metric, _LANCZOS) * _BOOST
        iterate, steps = run_epoch(
            instance,
            partition,
            metric,
            step_size,
            shrinking_step(network, weights),
            iterate,
            _STEPS if name == "cholesky" else 40,
            run,
        )
        run.record("halpern", steps, name)
        gap = min(1.0, best.bounds.gap) if best else request.start.gap if request.start else 1.0
        weights = _reweight(network, weights, iterate, gap)
        found = _certify(instance, adjacency, weights, iterate, run)
        best = best_of(best, found) if best else found
        if LOG:
            print("   ", step_size, found.bounds, found.bounds.gap)
        if request.final:
            run.report(best.bounds)
        gaps.append(best.bounds.gap)
        if (
            best.bounds.within(request.eps)
            or run.expired()
            or (len(gaps) > _PATIENCE and gaps[-1] >= 0.95 * gaps[-_PATIENCE])
        ):
            return best
        metric = preconditioner.prepare(weights)


def _certify(
    instance: Instance, adjacency: Adjacency, weights: Floats, iterate: Iterate, run: Run
) -> Solution:
    network, supply = instance.network, instance.supply
    flow = completed_flow(network, supply, iterate.flow, heaviest_forest(network, weights))
    return solution_of(
        instance, flow, feasible_potential(network, adjacency, supply, iterate.potential, run.workers)
    )


def _reweight(network: Network, weights: Floats | None, iterate: Iterate, gap: float) -> Floats:
    root = math.sqrt(gap)
    typical = flow_cost(network.costs, iterate.flow) / network.costs.sum()
    fresh = _weights(
        network.tails,
        network.heads,
        network.costs,
        iterate,
        _FLOW_FLOOR * root * typical,
        _SLACK_FLOOR * root,
    )
    return (
        fresh
        if weights is None
        else np.sqrt(weights * fresh)
        if _MEMORY == 0.5
        else weights**_MEMORY * fresh ** (1 - _MEMORY)
    )


@kernel
def _weights(
    tails: Indices, heads: Indices, costs: Floats, iterate: Iterate, flow_floor: float, slack_floor: float
) -> Floats:
    weights = np.empty(len(tails))
    for edge in range(len(tails)):
        drop = abs(iterate.potential[np.uint32(tails[edge])] - iterate.potential[np.uint32(heads[edge])])
        weights[edge] = (abs(iterate.flow[edge]) + flow_floor) / (
            max(costs[edge] - drop, 0.0) + slack_floor * costs[edge]
        )
    return weights
