"""One epoch of the preconditioned primal-dual iteration, reflected and anchored as Halpern's is.

With edge weights W, the Laplacian L = A W Aᵀ and a metric M ≈ L⁻¹, a step is

    φ' = φ + σ M (b − A f)
    f' = prox(f + W Aᵀ(2φ' − φ))

and then z ← a(2z' − z) + (1 − a)z₀ with a = (k + 1)/(k + 2), for z = (f, φ).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from transship._arrays import Floats, Indices
from transship._jit import kernel
from transship._network import Instance, Network
from transship._partition import Partition
from transship._protocols import Metric
from transship._run import Run
from transship._sums import dot
from transship._trees import residual_of


class Iterate(NamedTuple):
    """A flow and a potential, neither of them feasible."""

    flow: Floats
    potential: Floats


class Blend(NamedTuple):
    """The next iterate is `new`·z' + `old`·z + `anchor`·z₀."""

    new: float
    old: float
    anchor: float


# Steps the flow on a range of edges and takes it off the residual:
# (edges, 2φ' − φ, flow, anchor flow, blend, residual). The prox is what tells one problem from another.
FlowStep = Callable[[slice, Floats, Floats, Floats, Blend, Floats], None]


def run_epoch(
    instance: Instance,
    partition: Partition,
    metric: Metric,
    step_size: float,
    flow_step: FlowStep,
    anchor: Iterate,
    steps: int,
    run: Run,
) -> tuple[Iterate, int]:
    """Take `steps` steps from `anchor`, or fewer if time runs out. The edges are in the partition's order."""
    network, supply = instance.network, instance.supply
    flow, potential = anchor.flow.copy(), anchor.potential.copy()
    residual = residual_of(network.tails, network.heads, supply, flow)
    ahead = np.empty_like(potential)
    parts = [(partition.nodes(part), partition.edges(part)) for part in range(partition.part_count)]
    border = partition.edges(partition.part_count)

    def step_part(part: tuple[slice, slice]) -> None:
        nodes, edges = part
        _step_potential(
            potential[nodes], anchor.potential[nodes], change[nodes], step_size, blend, ahead[nodes]
        )
        residual[nodes] = supply[nodes]
        flow_step(edges, ahead, flow, anchor.flow, blend, residual)

    taken, last = 0, False
    while not last:
        taken += 1
        last = taken == steps or run.expired()
        pull = taken / (taken + 1)
        blend = Blend(1.0, 0.0, 0.0) if last else Blend(2 * pull, -pull, 1 - pull)
        change = metric(residual)
        if np.may_share_memory(change, residual):
            change = change.copy()
        run.workers.map(step_part, parts)
        flow_step(border, ahead, flow, anchor.flow, blend, residual)
    return Iterate(flow, potential), taken


@kernel
def _step_potential(
    potential: Floats, anchor: Floats, change: Floats, step_size: float, blend: Blend, ahead: Floats
) -> None:
    for node in range(len(potential)):
        old, step = potential[node], step_size * change[node]
        ahead[node] = old + 2.0 * step
        potential[node] = blend.new * (old + step) + blend.old * old + blend.anchor * anchor[node]


def shrinking_step(network: Network, weights: Floats) -> FlowStep:
    """The flow step of a plain network, whose prox is a soft threshold."""

    def step(
        edges: slice, ahead: Floats, flow: Floats, anchor: Floats, blend: Blend, residual: Floats
    ) -> None:
        arrays = network.tails[edges], network.heads[edges], network.costs[edges], weights[edges]
        _shrink(arrays, ahead, flow[edges], anchor[edges], blend, residual)

    return step


@kernel
def _shrink(
    edges: tuple[Indices, Indices, Floats, Floats],
    ahead: Floats,
    flow: Floats,
    anchor: Floats,
    blend: Blend,
    residual: Floats,
) -> None:
    """The step, the blend and the next residual in one pass over (tails, heads, costs, weights)."""
    tails, heads, costs, weights = edges
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), np.uint32(heads[edge])
        old, threshold = flow[edge], weights[edge] * costs[edge]
        pushed = old + weights[edge] * (ahead[tail] - ahead[head])
        new = pushed - min(max(pushed, -threshold), threshold)
        flow[edge] = blended = blend.new * new + blend.old * old + blend.anchor * anchor[edge]
        residual[tail] -= blended
        residual[head] += blended


@kernel
def _laplacian(tails: Indices, heads: Indices, weights: Floats, values: Floats) -> Floats:
    image = np.zeros(len(values))
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), np.uint32(heads[edge])
        current = weights[edge] * (values[tail] - values[head])
        image[tail] += current
        image[head] -= current
    return image


@kernel
def _noise(tails: Indices, heads: Indices, weights: Floats, node_count: int) -> Floats:
    """A √W g for a fixed pseudo-random g: a residual that holds every mode of ML about equally."""
    residual = np.zeros(node_count)
    state = np.uint64(1)
    for edge in range(len(tails)):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        current = np.sqrt(weights[edge]) * (np.int64(state >> np.uint64(11)) * 2.0**-52 - 1.0)
        residual[np.uint32(tails[edge])] += current
        residual[np.uint32(heads[edge])] -= current
    return residual


def conjugate_gradients(
    network: Network, weights: Floats, metric: Metric, residual: Floats, steps: int
) -> tuple[Floats, float]:
    """A rough solution of Lx = residual, and Lanczos' estimate of the largest eigenvalue of ML."""
    solution = np.zeros_like(residual)
    direction = metric(residual).copy()
    first = energy = dot(residual, direction)
    tridiagonal = np.zeros((steps + 1, steps + 1))
    size = 0
    # On a tree the metric may be exact, and one step more would divide by zero.
    while size < steps and energy > 1e-12 * first:
        image = _laplacian(network.tails, network.heads, weights, direction)
        curvature = dot(direction, image) / energy
        if not 0 < curvature < np.inf:
            break
        solution += direction / curvature
        residual = residual - image / curvature
        change = metric(residual)
        decay = max(dot(residual, change) / energy, 0.0)
        tridiagonal[size, size] += curvature
        tridiagonal[size + 1, size : size + 2] = np.sqrt(decay) * curvature, decay * curvature
        direction = change + decay * direction
        energy *= decay
        size += 1
    return solution, float(np.linalg.eigvalsh(tridiagonal[:size, :size])[-1]) if size else 1.0


def safe_step_size(network: Network, weights: Floats, metric: Metric, steps: int = 8) -> float:
    """σ just under 1/λmax(ML), which makes the step non-expansive."""
    noise = _noise(network.tails, network.heads, weights, network.node_count)
    return 1 / (1.05 * conjugate_gradients(network, weights, metric, noise, steps)[1])
