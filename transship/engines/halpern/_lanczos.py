"""A few steps of preconditioned conjugate gradients on the weighted Laplacian L, and what they reveal."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from transship.graphs._partition import Partition
from transship.model._network import Network
from transship.model._protocols import Metric
from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import kernel
from transship.runtime.kernels._sums import dot

LANCZOS_STEPS = 7


class Laplacian(NamedTuple):
    """L = A W Aᵀ, for a network whose edges are in the partition's order."""

    network: Network
    weights: Floats
    partition: Partition
    workers: Workers

    def times(self, values: Floats) -> Floats:
        return self.scatter(partial(_add_currents, values))

    def scatter(self, add: Callable[[Indices, Indices, Floats, Floats], None]) -> Floats:
        """What `add(tails, heads, weights, total)` sums at the nodes, part by part."""
        total = np.zeros(self.network.node_count)

        def add_group(group: int) -> None:
            edges = self.partition.edges(group)
            add(self.network.tails[edges], self.network.heads[edges], self.weights[edges], total)

        self.workers.map(add_group, self.partition.parts)
        self.partition.map_borders(add_group, self.workers)
        return total


def safe_step_size(laplacian: Laplacian, metric: Metric, steps: int) -> float:
    """σ just under 1/λmax(ML), which makes the primal-dual step non-expansive."""
    _, tridiagonal = _conjugate_gradients(laplacian, metric, laplacian.scatter(_add_noise), steps)
    return 1 / (1.05 * float(np.linalg.eigvalsh(tridiagonal)[-1])) if len(tridiagonal) else 1.0


def voltages(laplacian: Laplacian, metric: Metric, supply: Floats, steps: int) -> Floats:
    """A rough solution of Lx = supply."""
    return _conjugate_gradients(laplacian, metric, supply.copy(), steps)[0]


def electrical_flow(laplacian: Laplacian, metric: Metric, supply: Floats, steps: int) -> Floats:
    """Roughly the currents that meet `supply`, with the weights as conductances."""
    at_nodes = voltages(laplacian, metric, supply, steps)
    tails, heads, weights = laplacian.network.tails, laplacian.network.heads, laplacian.weights
    return laplacian.workers.fill(
        np.empty(len(weights)),
        lambda span: weights[span] * (at_nodes.take(tails[span]) - at_nodes.take(heads[span])),
    )


def _conjugate_gradients(
    laplacian: Laplacian, metric: Metric, residual: Floats, steps: int
) -> tuple[Floats, Floats]:
    """A rough solution of Lx = residual, which is used up, and the lower half of Lanczos' matrix for ML."""
    solution, direction = np.zeros_like(residual), np.zeros_like(residual)
    tridiagonal = np.zeros((steps, steps))
    size, first, energy, curvature = 0, 0.0, np.inf, 0.0
    while size < steps:
        change = np.ascontiguousarray(metric(residual), dtype=np.float64)
        previous, energy = energy, dot(residual, change)
        first = first or energy
        if not energy > 1e-12 * first:  # on a tree the metric may be exact, and the residual gone
            break
        decay = energy / previous
        direction *= decay
        direction += change
        image = laplacian.times(direction)
        before, curvature = curvature, dot(direction, image) / energy
        if not 0 < curvature < np.inf:
            break
        tridiagonal[size, size - 1] = np.sqrt(decay) * before
        tridiagonal[size, size] = curvature + decay * before
        _descend(solution, direction, residual, image, 1 / curvature)
        size += 1
    return solution, tridiagonal[:size, :size]


@kernel
def _descend(solution: Floats, direction: Floats, residual: Floats, image: Floats, length: float) -> None:
    for node in range(len(solution)):
        solution[node] += length * direction[node]
        residual[node] -= length * image[node]


@kernel
def _add_currents(values: Floats, tails: Indices, heads: Indices, weights: Floats, total: Floats) -> None:
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), np.uint32(heads[edge])
        current = weights[edge] * (values[tail] - values[head])
        total[tail] += current
        total[head] -= current


@kernel
def _add_noise(tails: Indices, heads: Indices, weights: Floats, total: Floats) -> None:
    """A √W g for a fixed pseudo-random g: a residual that holds every mode of ML about equally."""
    state = np.uint64(len(tails))
    for edge in range(len(tails)):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        current = np.sqrt(weights[edge]) * (np.int64(state >> np.uint64(11)) * 2.0**-52 - 1.0)
        total[np.uint32(tails[edge])] += current
        total[np.uint32(heads[edge])] -= current
