"""Tables that are scanned in full, a block of rows at a time, with both c-transforms in one pass.

The rows are dealt to a fixed number of tasks. A row's partners are the best of its winners in each vector
lane, and a column's are the best of its winners in each task. That needs no branch and no sorted list, and
always includes the very best.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.geometric.search._likeness import PROBES, Likeness, likeness_of
from transship.geometric.search._partners import offer, scrambled
from transship.geometric.search._squares import square_between
from transship.geometric.search._table import FORBIDDEN, Merged, Scan, Table, Wanted, scan_of
from transship.runtime._lazy import cached_property
from transship.runtime._workers import Abandoned, Workers, spans
from transship.runtime.compiling._layouts import Layout
from transship.runtime.kernels._arrays import FloatMatrix, Floats, IndexMatrix, Indices, Integers
from transship.runtime.kernels._jit import as_int64, helper, kernel
from transship.runtime.kernels._lanes import (
    WIDTH,
    count_less,
    if_less,
    least_of,
    load_at,
    minimum,
    spread,
    store_at,
)

_TASKS = 12
_TASK_ENTRIES = 1 << 14
_WORTH_THREADS = 1 << 18  # entries
_SAMPLING = 4
_LISTED = 1 << 15  # entries at a time, which stay in the cache

_ReadOnlySingles = Annotated[NDArray[np.float32], Layout.MATRIX, Layout.READ_ONLY]
_ReadOnlyDoubles = Annotated[FloatMatrix, Layout.READ_ONLY]


class Block(NamedTuple):
    """Some rows of a table: `costs[lines]`, which is a C-contiguous float32 or float64 array."""

    costs: _ReadOnlySingles | _ReadOnlyDoubles
    lines: Indices


class Recheck(NamedTuple):
    """Blocks hold only floors under the costs, in this `unit`. The costs are |x − y|², or its `root`."""

    x: FloatMatrix
    y: FloatMatrix
    root: bool
    unit: float


EXACT = Recheck(np.empty((0, 0)), np.empty((0, 0)), False, 1.0)


class _Found(NamedTuple):
    """Each row's dual and partners, and for one task each column's least slack and the row that has it."""

    u: Floats
    partners: IndexMatrix
    least: Floats
    winner: Floats


class BlockTable(Table):
    """A table that can give any of its rows in full.

    Attributes:
        block_size: The entries to ask for at a time.
        is_thread_safe: Whether `block` may be called from other threads.
    """

    partners = 6
    block_size = 1 << 18
    is_thread_safe = True
    recheck = EXACT

    @abstractmethod
    def block(self, rows: Indices) -> Block: ...

    def tasks(self) -> range:
        return range(min(_TASKS, self.shape[0], 3 + self.shape[0] * self.shape[1] // _TASK_ENTRIES))

    def blocks(self, task: int) -> Iterator[tuple[Indices, Block]]:
        """A task's rows. They are always cut in the same way, in case costs are rounded by the block."""
        rows = np.arange(task, self.shape[0], len(self.tasks()), dtype=np.int32)
        for span in spans(len(rows), max(1, self.block_size // self.shape[1])):
            yield rows[span], self.block(rows[span])

    def scan(self, v: Floats, wanted: Wanted, workers: Workers) -> Scan:
        (n, m), tasks, unit = self.shape, self.tasks(), self.recheck.unit
        width = max(m, WIDTH)
        u, of_rows = np.empty(n), np.empty((n, min(wanted.partners, m)), np.int32)
        least, winner = np.full((len(tasks), width), np.inf), np.zeros((len(tasks), width))
        duals = np.concatenate((v / unit, np.full(width - m, -np.inf)))
        scaled = wanted._replace(ceilings=wanted.ceilings / unit, slack=wanted.slack / unit)

        def run(task: int) -> None:
            for rows, (costs, lines) in self.blocks(task):
                if workers.overdue is not None and workers.overdue():
                    raise Abandoned
                costs = costs.view() if m == width else _widened(costs, lines)
                lines = lines if m == width else np.arange(len(lines), dtype=np.int32)
                costs.flags.writeable = False  # as a memory map may be, so that the kernel compiles once
                found = _Found(u, of_rows, least[task], winner[task])
                _scan(Block(costs, lines), rows, duals, scaled, self.recheck, found)

        if self.is_thread_safe and n * m * (1 + self.recheck.x.shape[1] // 64) >= _WORTH_THREADS:
            workers.map(run, tasks)
        else:
            for task in tasks:
                run(task)
        floors, of_columns = _best_of_tasks(least, winner, m, min(wanted.partners, len(tasks)), wanted.turn)
        return scan_of(u * unit, np.maximum(floors * unit, v), np.minimum(of_rows, m - 1), of_columns)

    def merged(self, sent: Integers, received: Integers) -> Merged | None:
        """Each few rows that are alike are stood for by one of them, and so are the columns."""
        if all(side.is_shapeless for side in self._likeness):
            return None
        (rows, of_rows), (columns, of_columns) = self._groups
        return Merged(self.part(rows, columns), of_rows, of_columns, 0.0)

    def refined(
        self, merged: Merged, v: Floats, plan: tuple[Indices, Indices, Integers], workers: Workers
    ) -> Floats:
        (rows, _), (columns, _) = self._groups
        known = np.full(self.shape[1], -np.inf)
        known[columns] = v
        sample = self.part(rows, np.arange(self.shape[1], dtype=np.int32))
        return sample.scan(known, Wanted(np.full(len(rows), np.inf), slack=np.inf), workers).v

    def neighbours(self, workers: Workers) -> tuple[Indices, Indices] | None:
        rows, columns = self._likeness
        return (
            (rows.neighbours(workers), columns.neighbours(workers))
            if rows.is_flat and columns.is_flat
            else None
        )

    @cached_property
    def _likeness(self) -> tuple[Likeness, Likeness]:
        rows, columns = (np.arange(size, dtype=np.int32) for size in self.shape)
        some_rows, some_columns = (ids[:: -(-len(ids) // PROBES)] for ids in (rows, columns))
        tall, wide, alone = self.part(rows, some_columns), self.part(some_rows, columns), Workers(1)
        of_rows = likeness_of(tall.estimates(alone), alone)
        return of_rows, likeness_of(wide.estimates(alone).T, alone)

    @cached_property
    def _groups(self) -> list[tuple[Indices, Indices]]:
        """A side that is much the shorter stays as it is."""
        sizes = (_SAMPLING if _SAMPLING * size > max(self.shape) else 1 for size in self.shape)
        return [side.groups(size) for side, size in zip(self._likeness, sizes, strict=True)]

    def pairs_under(self, limit: float, most: int, workers: Workers) -> tuple[Indices, Indices] | None:
        width, scaled_limit = self.shape[1], np.float64(limit / self.recheck.unit)
        found_rows, found_columns = [], []
        for task in self.tasks():
            for rows, (costs, lines) in self.blocks(task):
                if workers.overdue is not None and workers.overdue():
                    raise Abandoned
                for span in spans(len(rows), 1 + _LISTED // width):
                    places, columns = np.divmod(np.flatnonzero(costs[lines[span]] < scaled_limit), width)
                    most -= len(columns)
                    if most < 0:
                        return None
                    found_rows.append(rows[span].take(places))
                    found_columns.append(columns.astype(np.int32))
        return np.concatenate(found_rows), np.concatenate(found_columns)

    def first_allowed(self, ranks: Indices) -> Indices:
        first = np.full(self.shape[1], len(ranks) + 1, np.int32)
        for task in self.tasks():
            for rows, (costs, lines) in self.blocks(task):
                allowed = costs[lines] <= np.float64(FORBIDDEN)
                first = np.minimum(first, np.where(allowed, ranks[rows, None], first).min(axis=0))
        return first


def _widened(costs: NDArray[Any], lines: Indices) -> NDArray[Any]:
    wider = np.full((len(lines), WIDTH), np.inf, costs.dtype)
    wider[:, : costs.shape[1]] = costs[lines]
    return wider


@kernel
def _scan(block: Block, rows: Indices, v: Floats, wanted: Wanted, recheck: Recheck, found: _Found) -> None:
    costs, width, count = block.costs, len(v), found.partners.shape[1]
    chunks = (width + WIDTH - 1) // WIDTH  # the last overlaps the one before
    lanes, totals = np.empty(2 * WIDTH), np.empty(count)
    for k in range(len(rows)):
        row, start = as_int64(rows[k]), as_int64(block.lines[k]) * width
        best, where = spread(np.inf), spread(0.0)
        chunk = scrambled(row, wanted.turn, chunks)  # or else rows with ties would crowd on the same columns
        for _ in range(chunks):
            first = min(chunk * WIDTH, width - WIDTH)
            total = load_at(costs, start + first) - load_at(v, first)
            where, best = if_less(total, best, first, where), minimum(total, best)
            chunk = chunk + 1 if chunk + 1 < chunks else 0
        store_at(lanes, 0, best)
        store_at(lanes, WIDTH, where)
        partners, dual, shift = found.partners[row], least_of(best), scrambled(row, wanted.turn + 1, WIDTH)
        for rank in range(count):
            totals[rank], partners[rank] = np.inf, 0
        for step in range(WIDTH):
            lane = (step + shift) % WIDTH
            if lanes[lane] < totals[count - 1]:
                offer(totals, partners, lanes[lane], as_int64(lanes[WIDTH + lane]) + lane)
        if len(recheck.x) and _exact_total(recheck, row, as_int64(partners[0]), v) > dual + wanted.slack:
            dual = _rechecked(costs, start, row, v, recheck, totals, partners)
        found.u[row] = dual = min(dual, wanted.ceilings[row])
        for chunk in range(chunks if dual < np.inf else 0):
            first = min(chunk * WIDTH, width - WIDTH)
            total, least = load_at(costs, start + first) - dual, load_at(found.least, first)
            store_at(found.winner, first, if_less(total, least, row, load_at(found.winner, first)))
            store_at(found.least, first, minimum(total, least))


@helper
def _exact_total(recheck: Recheck, row: int, column: int, v: Floats) -> float:
    square = square_between(recheck.x, row, recheck.y, column)
    return float((np.sqrt(square) if recheck.root else square) / recheck.unit - v[column])


@helper
def _rechecked(
    floors: NDArray[Any], start: int, row: int, v: Floats, recheck: Recheck, totals: Floats, partners: Indices
) -> float:
    """A row's true c-transform and partners, from the exact costs of all pairs whose floor is low enough."""
    count, limit = len(partners), -np.inf
    for rank in range(count):
        limit = max(limit, _exact_total(recheck, row, as_int64(partners[rank]), v))
        totals[rank] = np.inf
    limit = np.nextafter(limit, np.inf)
    for chunk in range(0, len(v), WIDTH):
        first = min(chunk, len(v) - WIDTH)
        if count_less(load_at(floors, start + first) - load_at(v, first), limit):
            for column in range(chunk, first + WIDTH):
                if floors.flat[start + column] - v[column] < limit:
                    total = _exact_total(recheck, row, column, v)
                    if total < limit:
                        offer(totals, partners, total, column)
                        limit = min(limit, totals[count - 1])
    return float(totals[0])


@kernel
def _best_of_tasks(
    least: FloatMatrix, winner: FloatMatrix, width: int, count: int, turn: int
) -> tuple[Floats, Indices]:
    floors, partners, totals = np.empty(width), np.zeros((width, count), np.int32), np.empty(count)
    for column in range(width):
        for rank in range(count):
            totals[rank] = np.inf
        task = scrambled(column, turn, len(least))
        for _ in range(len(least)):
            if least[task, column] < totals[count - 1]:
                offer(totals, partners[column], least[task, column], as_int64(winner[task, column]))
            task = task + 1 if task + 1 < len(least) else 0
        floors[column] = totals[0]
    return floors, partners
