"""The distance in a p-norm. Kernels take p as an argument, so that they compile once for all norms."""

import math
from functools import partial

import numpy as np

from transship.geometric.costs._cost import GroundCost
from transship.geometric.search._tree import search
from transship.runtime._arrays import Floats, Indices
from transship.runtime._jit import kernel

_UNDERFLOW = 1e-140  # a distance below this may lose digits when it is squared
_MAGNIFIER = 2.0**600


class Norm(GroundCost):
    """‖x − y‖ in the p-norm, for p from 1 to infinity."""

    def __init__(self, p: float) -> None:
        self.key = self.bounding_norm = self.p = p
        self.c_transform = partial(search, norm=p)

    def between(self, x: Floats, rows: Indices, y: Floats, columns: Indices) -> Floats:
        return distances(x, rows, y, columns, self.p)

    def gradients(self, x: Floats, rows: Indices, y: Floats, columns: Indices) -> Floats:
        moves, lengths = x[rows] - y[columns], self.between(x, rows, y, columns)[:, None]
        if self.p == math.inf:  # axes that tie share the gradient
            sizes = np.abs(moves) == lengths
            sizes = sizes / sizes.sum(axis=1, keepdims=True)
        else:
            sizes = (np.abs(moves) / np.where(lengths > 0, lengths, 1.0)) ** (self.p - 1)
        return np.asarray(np.sign(moves) * sizes)

    def scale_exponent(self, x: Floats, y: Floats) -> int:
        return math.frexp(max(np.abs(x).max(), np.abs(y).max()))[1] - 1


@kernel
def distances(x: Floats, rows: Indices, y: Floats, columns: Indices, norm: float) -> Floats:
    """The distance from `x[rows[k]]` to `y[columns[k]]`, for each k."""
    lengths = np.empty(len(rows))
    for k in range(len(rows)):
        i, j = np.uint32(rows[k]), np.uint32(columns[k])
        total = 0.0
        if norm == 2.0:
            for axis in range(x.shape[1]):
                total += (x[i, axis] - y[j, axis]) ** 2
            total = np.sqrt(total)
            if total < _UNDERFLOW:
                total = 0.0
                for axis in range(x.shape[1]):
                    total += ((x[i, axis] - y[j, axis]) * _MAGNIFIER) ** 2
                total = np.sqrt(total) / _MAGNIFIER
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
