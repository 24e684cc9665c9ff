"""§3.1: blobs, legal shifts, and the exact probabilities that stand in for a random shift.

A level's grid moves by +s on every axis, so a net point stays in its cell or spills into lower neighbours.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from transship.geometric.paper._warped_quadtree import Level, Quadtree, run_starts, unique_rows
from transship.runtime._arrays import Floats, Integers
from transship.runtime._jit import kernel


class Boxes(NamedTuple):
    """Sets of net points from below a level: the bounding box of each, and its cell in that level."""

    low: Floats
    high: Floats
    cell: Integers


class Spills(NamedTuple):
    """With `probability`, a shift puts `blob` in the grid cell at `position`, which the tree may lack."""

    blob: Integers
    position: Integers
    probability: Floats


class BlobForest(NamedTuple):
    """The commodities that the router moves: first each cell's own supply, then the blobs, deepest first.

    Attributes:
        parent: The blob that a commodity joins one level up, or -1 at the root.
        shares: Commodities by cells: the paper's Pr', each row summing to 1.
    """

    parent: Integers
    shares: sparse.csr_array


# Given the commodities that rise to a level: the blob that each joins, those blobs, and where they spill.
Shifting = Callable[[Level, Boxes], tuple[Integers, Boxes, Spills]]


def diagonal_shifts(tree: Quadtree, moat: float) -> Shifting:
    """The shifts of §3.1. The moats are shrunk, if need be, so that half of all shifts stay legal."""
    ratio = min(2 * moat, 1 / (4 * tree.dimension * int(tree.starts[-1])))

    def shift(level: Level, rising: Boxes) -> tuple[Integers, Boxes, Spills]:
        joins, blobs = merge_blobs(rising, ratio * level.least_side)
        return (
            joins,
            blobs,
            diagonal_spills(level, blobs, legal_shifts(level, blobs, ratio * level.least_side)),
        )

    return shift


def blob_forest(tree: Quadtree, shifting: Shifting) -> BlobForest:
    starts = tree.starts
    count = cell_count = int(starts[-1])
    entries = [(np.arange(count), np.arange(count), np.ones(count))]
    links = []
    nowhere = np.empty((0, tree.dimension))
    blobs = Boxes(nowhere, nowhere, np.empty(0, np.int64))
    for depth in reversed(range(len(tree.levels) - 1)):
        level, below = tree.levels[depth : depth + 2]
        commodities = np.r_[count - len(blobs.cell) : count, starts[depth + 1] : starts[depth + 2]]
        low, high = np.vstack([blobs.low, below.centres]), np.vstack([blobs.high, below.centres])
        joins, blobs, spills = shifting(
            level, Boxes(low, high, np.r_[below.parent[blobs.cell], below.parent])
        )
        links.append((commodities, count + joins))
        targets = starts[depth] + _follow_softlinks(level, blobs, spills)
        entries.append((count + spills.blob, targets, spills.probability))
        count += len(blobs.cell)
    parent = np.full(count, -1)
    for commodities, joined in links:
        parent[commodities] = joined
    rows, cells, shares = map(np.concatenate, zip(*entries, strict=True))
    return BlobForest(parent, sparse.csr_array((shares, (rows, cells)), shape=(count, cell_count)))


def merge_blobs(boxes: Boxes, moat: float) -> tuple[Integers, Boxes]:
    """Join the boxes that no wall can part without touching a moat, one axis after another."""
    group = boxes.cell
    for low, high in zip(boxes.low.T, boxes.high.T, strict=True):
        group = _overlapping_runs(np.lexsort((low, group)), group, low - moat, high + moat)
    order = np.argsort(group, kind="stable")
    firsts = run_starts(group[order])
    low, high = np.minimum.reduceat(boxes.low[order], firsts), np.maximum.reduceat(boxes.high[order], firsts)
    return group, Boxes(low, high, boxes.cell[order[firsts]])


@kernel
def _overlapping_runs(order: Integers, group: Integers, low: Floats, high: Floats) -> Integers:
    """Split each group where its intervals leave a gap. `order` sorts by group and then by `low`."""
    run = np.empty(len(order), np.int64)
    count, current, reach = -1, -1, 0.0
    for item in order:
        if group[item] != current or low[item] > reach:
            count, current, reach = count + 1, group[item], high[item]
        reach = max(reach, high[item])
        run[item] = count
    return run


def legal_shifts(level: Level, blobs: Boxes, moat: float) -> Floats:
    """The shifts in [0, Δ) that keep both walls of each cell off every moat, as sorted rows (from, to)."""
    walls = np.stack([level.lower[blobs.cell], level.upper[blobs.cell]])
    opens, closes = (blobs.low - walls - moat).ravel(), (blobs.high - walls + moat).ravel()
    order = np.argsort(opens, kind="stable")
    gaps = np.column_stack(
        [np.r_[-np.inf, np.maximum.accumulate(closes[order])], np.r_[opens[order], np.inf]]
    )
    gaps = gaps.clip(0, level.least_side)
    legal: Floats = gaps[gaps[:, 0] < gaps[:, 1]]
    return legal


def diagonal_spills(level: Level, blobs: Boxes, legal: Floats) -> Spills:
    """As the shift grows, a blob crosses one wall after another: at most d + 1 cells."""
    measure = np.r_[0.0, np.cumsum(legal[:, 1] - legal[:, 0])]
    offsets = (blobs.low + blobs.high) / 2 - level.lower[blobs.cell]
    uncrossed = np.interp(offsets, legal.ravel(), np.repeat(measure / measure[-1], 2)[1:-1])
    ascending = np.sort(uncrossed, axis=1)
    probability = np.diff(ascending, axis=1, prepend=0.0, append=1.0)
    blob, crossings = np.nonzero(probability > 0)
    last_crossed = np.where(crossings > 0, ascending[blob, crossings - 1], -1.0)
    index = level.position[blobs.cell[blob]] - (uncrossed[blob] <= last_crossed[:, None])
    return Spills(blob, index, probability[blob, crossings])


def _follow_softlinks(level: Level, blobs: Boxes, spills: Spills) -> Integers:
    """The cell that takes each spill. All spills into one missing cell go to the cell of the first."""
    owner: Integers = np.r_[np.arange(len(level.position)), blobs.cell[spills.blob]]
    positions = np.vstack([level.position, spills.position])
    _, first, which = unique_rows(np.column_stack([level.root[owner], positions]))
    return owner[first[which[len(level.position) :]]]
