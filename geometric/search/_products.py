"""Euclidean distances and their squares in high dimension, as a table that is scanned by matrix products.

The products are in float32, and give a floor under each cost. With S = |x|² + |y|² about the data's centre,
rounding the points changes a square by at most 2·2⁻²⁴·S, the sum of d + 2 terms in any order by
(2d + 4)·2⁻²⁴·S, the norms by 2⁻²⁴·S and a root by 4·2⁻²⁴·S. The norms are lowered by more than all of that.
Where a floor is too far under its cost, as between near duplicates, the scan takes the cost itself.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from transship.geometric.search._blocks import Block, BlockTable, Recheck
from transship.geometric.search._likeness import PROBES, Likeness, likeness_of
from transship.geometric.search._moments import shift_cost
from transship.geometric.search._squares import squares
from transship.geometric.search._table import CostRange, PointTable, Scan, Table, Wanted, indices_of
from transship.runtime._blas import product
from transship.runtime._lazy import cached_property
from transship.runtime._workers import Workers, spans
from transship.runtime.compiling._layouts import Layout
from transship.runtime.kernels._arrays import FloatMatrix, Floats, Indices, Integers
from transship.runtime.kernels._jit import kernel
from transship.runtime.kernels._lanes import WIDTH, load_at, spread, sum_of

MOST_DIMENSIONS = 1 << 20  # beyond this, float32 leaves no digits

_KEPT = 1 << 25  # a table of up to so many entries is multiplied out once, and kept
_UNDERFLOW = 2.0**-100  # more than float32 can lose, on points that are scaled to about 1
_TASK_WORK = 1 << 21  # coordinates

Singles = NDArray[np.float32]


class ProductTable(BlockTable, PointTable):
    """|x − y|², or its `root`."""

    def __init__(self, x: Floats, y: Floats, root: bool, frame: tuple[Floats, float] | None = None) -> None:
        self.shape, self._x, self._y = (len(x), len(y)), x, y
        self._frame = _, scale = frame or _frame(x, y)
        self.recheck = Recheck(x, y, root, scale if root else scale * scale)
        self.block_size = max(min(512 * len(y), 1 << 23), 1 << 18)
        self._is_one_block = len(x) <= 512 and len(x) * len(y) <= self.block_size
        self._kept: dict[int, Singles] = {}

    def cost_range(self) -> CostRange:
        """No coordinate is further from the centre than the frame's scale."""
        most = 4.01 * self._x.shape[1]
        return CostRange(0.0, (math.sqrt(most) if self.recheck.root else most) * self.recheck.unit)

    def between(self, rows: Indices, columns: Indices, workers: Workers) -> Floats:
        x, y = self._x, self._y
        tasks = spans(len(rows), max(1, _TASK_WORK // x.shape[1]))
        costs = np.concatenate(workers.map(lambda span: squares(x, rows[span], y, columns[span]), tasks))
        return np.sqrt(costs) if self.recheck.root else costs

    def block(self, rows: Indices) -> Block:
        if self._is_one_block:
            return Block(self._whole, rows)
        floors = self._kept.get(int(rows[0]))
        if floors is None:
            floors = self._floors(self._factors[0].take(rows, axis=0))
            if self.shape[0] * self.shape[1] <= _KEPT:
                self._kept[int(rows[0])] = floors
        return Block(floors, np.arange(len(rows), dtype=np.int32))

    def scan(self, v: Floats, wanted: Wanted, workers: Workers) -> Scan:
        _ = self._whole if self._is_one_block else self._factors  # before the threads all ask for them
        return super().scan(v, wanted, workers)

    def completed(self, u: Floats, v: Floats, ceilings: Floats, workers: Workers) -> tuple[Floats, Floats]:
        """A scan gives the columns only float32's floors, so the missing ones are scanned again as rows."""
        missing = indices_of(v == -np.inf)
        u, v = super().completed(u, v, ceilings, workers)
        if len(missing):
            transposed = ProductTable(self._y[missing], self._x, self.recheck.root, self._frame)
            v[missing] = transposed.scan(u, Wanted(np.full(len(missing), np.inf)), workers).u
        return u, v

    def transposed(self) -> PointTable:
        return ProductTable(self._y, self._x, self.recheck.root, self._frame)

    def two_nearest(self, rows: slice, workers: Workers) -> tuple[Indices, Floats]:
        left = self._factors[0][rows]
        nearest, costs = np.empty(len(left), np.int32), np.empty((len(left), 2))
        for span in spans(len(left), max(1, self.block_size // self.shape[1])):
            floors = self._floors(left[span])
            nearest[span] = floors.argmin(axis=1)
            entries = np.arange(len(floors)), nearest[span]
            costs[span, 0] = floors[entries]
            floors[entries] = np.inf
            costs[span, 1] = floors.min(axis=1)
        return nearest, costs * self.recheck.unit

    @cached_property
    def _likeness(self) -> tuple[Likeness, Likeness]:
        """A few of the coordinates say as much as costs would, and need no products."""
        rows, columns = (
            likeness_of(p[:, :: -(-p.shape[1] // PROBES)], Workers(1)) for p in (self._x, self._y)
        )
        return rows._replace(is_shapeless=False), columns  # a sample's duals still save a scan

    def unavoidable_cost(self, sent: Integers, received: Integers) -> float:
        return 0.0 if self.recheck.root else shift_cost(self._x, sent, self._y, received)

    def neighbours(self, workers: Workers) -> None:
        """In high dimension, a near point is hardly a better partner than any other."""

    def estimates(self, workers: Workers) -> Floats:
        return np.multiply(self._whole, self.recheck.unit, dtype=np.float64)

    def part(self, rows: Indices, columns: Indices) -> Table:
        x, y = (
            p if len(ids) == len(p) else p.take(ids, axis=0)
            for p, ids in ((self._x, rows), (self._y, columns))
        )
        return ProductTable(x, y, self.recheck.root, self._frame)

    @cached_property
    def _factors(self) -> tuple[Singles, Singles]:
        """Rows (−2x, |x|², 1) and (y, 1, |y|²)."""
        error = (self._x.shape[1] + 8) * 2.0**-23
        share = 1 - error * (1 + 2 * error)
        left, right = (np.empty((len(side), side.shape[1] + 2), np.float32) for side in (self._x, self._y))
        return _factor(self._x, *self._frame, share, True, left), _factor(
            self._y, *self._frame, share, False, right
        )

    @cached_property
    def _whole(self) -> Singles:
        return self._floors(self._factors[0])

    def _floors(self, left: Singles) -> Singles:
        floors = product(left, self._factors[1].T)
        if self.recheck.root:
            _take_roots(floors.reshape(-1))
        return floors


@kernel
def _frame(x: FloatMatrix, y: FloatMatrix) -> tuple[Floats, float]:
    """A centre for the points, and a power of two above their coordinates' distance from it."""
    centre, count = np.zeros(x.shape[1]), 0
    for points in (x, y):
        for i in range(0, len(points), 1 + len(points) // 8):
            count += 1
            for axis in range(len(centre)):
                centre[axis] += points[i, axis]
    for axis in range(len(centre)):
        centre[axis] /= count
    reach = 0  # by its bits, which vectorises
    for points in (x, y):
        for i in range(len(points)):
            point = points[i]
            for axis in range(len(centre)):
                reach = max(reach, int(np.float64(abs(point[axis] - centre[axis])).view(np.int64)))
    _, exponent = math.frexp(np.int64(reach).view(np.float64))
    return centre, math.ldexp(1.0, max(exponent, -400))


@kernel
def _factor(
    points: FloatMatrix,
    centre: Floats,
    scale: float,
    share: float,
    is_left: bool,
    factor: Annotated[Singles, Layout.MATRIX],
) -> Singles:
    count, dimension = points.shape
    row = np.zeros(dimension + WIDTH)
    inverse, times = 1.0 / scale, -2.0 if is_left else 1.0
    for i in range(count):
        point, scaled = points[i], factor[i]
        for axis in range(dimension):
            row[axis] = offset = (point[axis] - centre[axis]) * inverse
            scaled[axis] = times * offset
        lanes = spread(0.0)
        for axis in range(0, dimension, WIDTH):
            lanes += load_at(row, axis) * load_at(row, axis)
        factor[i, dimension + 1 - is_left] = share * sum_of(lanes) - _UNDERFLOW
        factor[i, dimension + is_left] = 1.0
    return factor


@kernel
def _take_roots(values: Singles) -> None:
    for i in range(len(values)):
        values[i] = np.sqrt(values[i] if values[i] > 0 else np.float32(0))
