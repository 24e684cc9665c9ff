"""Finds which rows of a table are alike, from their costs to a few columns.

Costs that come from points in a few dimensions give those dimensions back. Other tables lose nothing by it.
"""

from typing import NamedTuple

import numpy as np

from transship.geometric.search._cells import cells_of
from transship.geometric.search._order import Sorted, sort_in_space
from transship.geometric.search._squares import neighbours_among
from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import Floats, Indices

PROBES = 12  # columns

_DIMENSIONS = 3
_FLAT, _SHAPELESS = 0.85, 0.4  # of the variance, in those dimensions; random costs put under a third there


class Likeness(NamedTuple):
    """The rows as points, and whether those tell nearly all that sets the rows apart, or next to nothing."""

    places: Sorted
    is_flat: bool
    is_shapeless: bool

    def groups(self, size: int) -> tuple[Indices, Indices]:
        """Runs of `size` rows that are alike: one row to stand for each, ascending, and each row's run."""
        order = self.places.order
        leaders, group = order[::size], np.empty(len(order), np.int32)
        group[order] = np.argsort(np.argsort(leaders)).repeat(size)[: len(order)]
        return np.sort(leaders), group

    def neighbours(self, workers: Workers) -> Indices:
        points, order, seam = self.places
        near = order.take(neighbours_among(cells_of(points, seam), workers))
        return near.take(np.argsort(order), axis=0)


def likeness_of(costs: Floats, workers: Workers) -> Likeness:
    """From each row's costs to the same few columns. Adding a constant to a row changes nothing."""
    ceiling = np.sort(costs[costs < np.inf], axis=None)[::-1][costs.size // 100 :][
        :1
    ]  # stand-ins would drown all
    costs = np.minimum(costs, ceiling[0] if len(ceiling) else 0.0)
    costs = costs - costs.mean(axis=1, keepdims=True)
    costs -= costs.mean(axis=0)
    costs /= np.abs(costs).max() or 1.0
    variances, axes = np.linalg.eigh(np.einsum("ij,ik->jk", costs, costs))  # einsum's sums avoid BLAS
    points = np.ascontiguousarray(np.einsum("ij,jk->ik", costs, axes[:, -_DIMENSIONS:]))
    share = variances[-_DIMENSIONS:].sum() / (variances.sum() or 1.0)
    return Likeness(sort_in_space(points, workers), share > _FLAT, share < _SHAPELESS)
