"""Distances: any p-norm, or the arc between points of the unit sphere.

Kernels take the choice as one float, `norm`, so that they compile once for all of them.
"""

import numpy as np

from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import kernel

# The `norm` that stands for great-circle distance between unit vectors.
SPHERE = -1.0

_UNDERFLOW = 1e-140  # a distance below this may lose digits when it is squared
_MAGNIFIER = 2.0**600


@kernel
def distances(x: Floats, rows: Indices, y: Floats, columns: Indices, norm: float) -> Floats:
    """The distance from `x[rows[k]]` to `y[columns[k]]`, for each k."""
    lengths = np.empty(len(rows))
    for k in range(len(rows)):
        i, j = np.uint32(rows[k]), np.uint32(columns[k])
        total = 0.0
        if norm == 2.0 or norm == SPHERE:
            for axis in range(x.shape[1]):
                total += (x[i, axis] - y[j, axis]) ** 2
            total = np.sqrt(total)
            if total < _UNDERFLOW:
                total = 0.0
                for axis in range(x.shape[1]):
                    total += ((x[i, axis] - y[j, axis]) * _MAGNIFIER) ** 2
                total = np.sqrt(total) / _MAGNIFIER
            if norm == SPHERE:  # an arcsine of the chord would lose half the digits near the antipode
                across = 0.0
                for axis in range(x.shape[1]):
                    across += (x[i, axis] + y[j, axis]) ** 2
                total = 2.0 * np.arctan2(total, np.sqrt(across))
        elif norm == 1.0:
            for axis in range(x.shape[1]):
                total += abs(x[i, axis] - y[j, axis])
        else:
            for axis in range(x.shape[1]):
                total = max(total, abs(x[i, axis] - y[j, axis]))
            if norm < np.inf and total > 0.0:  # relative to the largest, powers cannot overflow
                powers = 0.0
                for axis in range(x.shape[1]):
                    powers += (abs(x[i, axis] - y[j, axis]) / total) ** norm
                total *= powers ** (1.0 / norm)
        lengths[k] = total
    return lengths
