"""A few steps of preconditioned conjugate gradients on the weighted Laplacian L, and what they reveal."""

import numpy as np

from transship._arrays import Floats, Indices
from transship._jit import kernel
from transship._network import Network
from transship._protocols import Metric
from transship._sums import dot


def safe_step_size(network: Network, weights: Floats, metric: Metric, steps: int = 7) -> float:
    """σ just under 1/λmax(ML), which makes the primal-dual step non-expansive."""
    noise = _noise(network.tails, network.heads, weights, network.node_count)
    _, tridiagonal = _conjugate_gradients(network, weights, metric, noise, steps)
    return 1 / (1.05 * float(np.linalg.eigvalsh(tridiagonal)[-1])) if len(tridiagonal) else 1.0


def electrical_flow(network: Network, weights: Floats, metric: Metric, supply: Floats, steps: int) -> Floats:
    """Roughly the currents that meet `supply`, with the weights as conductances."""
    voltages, _ = _conjugate_gradients(network, weights, metric, supply.copy(), steps)
    return weights * (voltages.take(network.tails) - voltages.take(network.heads))


def _conjugate_gradients(
    network: Network, weights: Floats, metric: Metric, residual: Floats, steps: int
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
        image = _laplacian(network.tails, network.heads, weights, direction)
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
