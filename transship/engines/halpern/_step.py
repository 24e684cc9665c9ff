"""One epoch of the preconditioned primal-dual iteration, reflected and anchored as Halpern's is.

With edge weights W, the Laplacian L = A W Aᵀ and a metric M ≈ L⁻¹, a step is

    φ' = φ + σ M (b − A f)
    f' = prox(f + W Aᵀ(2φ' − φ))

and then z ← a(2z' − z) + (1 − a)z₀ with a = (k + 1)/(k + 2), for z = (f, φ).
"""

from typing import NamedTuple

import numpy as np

from transship.engines.halpern._lanczos import Laplacian
from transship.model._protocols import Metric
from transship.model._run import Run
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import kernel

_EXPLOSION = 5.0
_MOST_ATTEMPTS = 4


class _Edges(NamedTuple):
    tails: Indices
    heads: Indices
    costs: Floats
    weights: Floats
    flow: Floats
    anchor: Floats


class Iterate(NamedTuple):
    """A flow and a potential, neither of them feasible."""

    flow: Floats
    potential: Floats


class Blend(NamedTuple):
    """The next iterate is `new`·z' + `old`·z + `anchor`·z₀."""

    new: float
    old: float
    anchor: float


def run_epoch(
    laplacian: Laplacian,
    supply: Floats,
    metric: Metric,
    step_size: float,
    anchor: Iterate,
    steps: int,
    run: Run,
) -> tuple[Iterate, int]:
    """Take `steps` steps from `anchor`, or fewer if time runs out. Returns the iterate and the steps taken.

    A directed network must have capacities. Lanczos can miss an outlying eigenvalue, and then the
    residual explodes within a few steps; the epoch starts again with a shorter step.
    """
    network, weights, partition = laplacian.network, laplacian.weights, laplacian.partition
    ahead = np.empty_like(supply)
    parts = [(partition.nodes(part), partition.edges(part)) for part in partition.parts]

    def step_flow(edges: slice) -> None:
        ends = network.tails[edges], network.heads[edges]
        part = _Edges(*ends, network.costs[edges], weights[edges], flow[edges], anchor.flow[edges])
        if network.capacities is None:
            _shrink(part, ahead, blend, residual)
        else:
            _clamp(part, network.capacities[edges], not network.directed, ahead, blend, residual)

    def step_part(part: tuple[slice, slice]) -> float:
        nodes, edges = part
        arrays = potential[nodes], anchor.potential[nodes], change[nodes], residual[nodes], supply[nodes]
        energy = _step_potential(arrays, step_size, blend, ahead[nodes])
        step_flow(edges)
        return energy

    taken = 0
    for _ in range(_MOST_ATTEMPTS):
        flow, potential = run.workers.concatenated([anchor.flow]), anchor.potential.copy()
        residual = supply + laplacian._replace(weights=flow).scatter(_add_inflow)
        early_energy = 0.0
        for step in range(1, steps + 1):
            taken += 1
            last, pull = step == steps or run.expired(), step / (step + 1)
            blend = Blend(1.0, 0.0, 0.0) if last else Blend(2 * pull, -pull, 1 - pull)
            change = np.ascontiguousarray(metric(residual), dtype=np.float64)
            energy = sum(run.workers.map(step_part, parts))
            partition.map_borders(lambda border: step_flow(partition.edges(border)), run.workers)
            if step <= steps // 4 or not early_energy:
                early_energy = max(early_energy, energy)
            if not energy <= _EXPLOSION * early_energy:
                break
            if last:
                return Iterate(flow, potential), taken
        step_size *= 0.7
    return anchor, taken


@kernel
def _add_inflow(tails: Indices, heads: Indices, flow: Floats, total: Floats) -> None:
    for edge in range(len(tails)):
        total[np.uint32(tails[edge])] -= flow[edge]
        total[np.uint32(heads[edge])] += flow[edge]


@kernel
def _step_potential(
    nodes: tuple[Floats, Floats, Floats, Floats, Floats], step_size: float, blend: Blend, ahead: Floats
) -> float:
    """Step (potential, anchor, change, residual, supply), and reset the residual. Returns its energy rᵀMr."""
    potential, anchor, change, residual, supply = nodes
    energy = 0.0
    for node in range(len(potential)):
        old, step = potential[node], step_size * change[node]
        energy += residual[node] * change[node]
        ahead[node] = old + 2.0 * step
        potential[node] = blend.new * (old + step) + blend.old * old + blend.anchor * anchor[node]
        residual[node] = supply[node]
    return abs(energy)


@kernel
def _shrink(edges: _Edges, ahead: Floats, blend: Blend, residual: Floats) -> None:
    """The step, the blend and the next residual in one pass. A plain network's prox is a soft threshold."""
    tails, heads, costs, weights, flow, anchor = edges
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), np.uint32(heads[edge])
        old, threshold = flow[edge], weights[edge] * costs[edge]
        pushed = old + weights[edge] * (ahead[tail] - ahead[head])
        new = pushed - min(max(pushed, -threshold), threshold)
        flow[edge] = blended = blend.new * new + blend.old * old + blend.anchor * anchor[edge]
        residual[tail] -= blended
        residual[head] += blended


@kernel
def _clamp(
    edges: _Edges, capacities: Floats, two_way: bool, ahead: Floats, blend: Blend, residual: Floats
) -> None:
    """As `_shrink`, for one-way arcs and capacities, where the prox also clamps the flow to its limits."""
    tails, heads, costs, weights, flow, anchor = edges
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), np.uint32(heads[edge])
        pushed, toll = flow[edge] + weights[edge] * (ahead[tail] - ahead[head]), weights[edge] * costs[edge]
        new = min(max(pushed - toll, 0.0), capacities[edge])
        if two_way:
            new += max(min(pushed + toll, 0.0), -capacities[edge])
        flow[edge] = blended = blend.new * new + blend.old * flow[edge] + blend.anchor * anchor[edge]
        residual[tail] -= blended
        residual[head] += blended
