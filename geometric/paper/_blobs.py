"""§3.1: blobs, legal shifts, and the exact probabilities that stand in for a random shift.

A *blob* is a set of net points that no legal shift separates. A shift is *legal* if no wall meets a moat.
A level's grid moves by +s on every axis, so a net point stays in its cell or falls into lower neighbours.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from transship.geometric.paper._warped_quadtree import Level, WarpedQuadtree, run_starts, unique_rows
from transship.runtime.kernels._arrays import Floats, Integers
from transship.runtime.kernels._jit import kernel


class Boxes(NamedTuple):
    """Sets of net points from below a level: the bounding box of each, and its cell in that level."""

    low: Floats
    high: Floats
    cell: Integers


class Placements(NamedTuple):
    """With `probability`, a shift puts `blob` in the grid cell at `position`, which the tree may lack."""

    blob: Integers
    position: Integers
    probability: Floats


class BlobForest(NamedTuple):
    """The commodities that the router moves: first each cell's own supply, then the blobs, deepest first.

    Attributes:
        parent: The blob that a commodity joins one level up, or -1 at the root.
        shares: Commodities by cells: the probability that a commodity goes to a cell, the paper's Pr'.
    """

    parent: Integers
    shares: sparse.csr_array


# Takes a level and the commodities below it. Returns the blob that each joins, the blobs, and their cells.
ShiftRule = Callable[[Level, Boxes], tuple[Integers, Boxes, Placements]]


def diagonal_shifts(tree: WarpedQuadtree, moat: float) -> ShiftRule:
    """The shifts of §3.1. The moats are shrunk, if need be, so that half of all shifts stay legal."""
    ratio = min(2 * moat, 1 / (4 * tree.dimension * int(tree.starts[-1])))

    def shift(level: Level, incoming: Boxes) -> tuple[Integers, Boxes, Placements]:
        width = ratio * level.least_side
        joins, blobs = merge_blobs(incoming, width)
        return joins, blobs, diagonal_placements(level, blobs, legal_shifts(level, blobs, width))

    return shift


def blob_forest(tree: WarpedQuadtree, shift_rule: ShiftRule) -> BlobForest:
    """Form each level's blobs from the commodities below it, from the leaves up."""
    starts = tree.starts
    count = cell_count = int(starts[-1])
    entries = [(np.arange(count), np.arange(count), np.ones(count))]
    links = []
    no_points = np.empty((0, tree.dimension))
    blobs = Boxes(low=no_points, high=no_points, cell=np.empty(0, np.int64))
    for depth in reversed(range(len(tree.levels) - 1)):
        level, below = tree.levels[depth : depth + 2]
        commodities = np.r_[count - len(blobs.cell) : count, starts[depth + 1] : starts[depth + 2]]
        low, high = np.vstack([blobs.low, below.centres]), np.vstack([blobs.high, below.centres])
        incoming = Boxes(low, high, cell=np.r_[below.parent[blobs.cell], below.parent])
        joins, blobs, placements = shift_rule(level, incoming)
        links.append((commodities, count + joins))
        targets = starts[depth] + _follow_softlinks(level, blobs, placements)
        entries.append((count + placements.blob, targets, placements.probability))
        count += len(blobs.cell)
    parent = np.full(count, -1)
    for commodities, joined in links:
        parent[commodities] = joined
    rows, cells, shares = map(np.concatenate, zip(*entries, strict=True))
    return BlobForest(parent, sparse.csr_array((shares, (rows, cells)), shape=(count, cell_count)))


def merge_blobs(boxes: Boxes, moat: float) -> tuple[Integers, Boxes]:
    """Merge the boxes that no wall can separate without touching a moat, one axis after another.

    Returns the blob that each box joins, and the blobs.
    """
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
    starts, ends = np.r_[-np.inf, np.maximum.accumulate(closes[order])], np.r_[opens[order], np.inf]
    gaps = np.column_stack([starts, ends]).clip(0, level.least_side)
    legal: Floats = gaps[gaps[:, 0] < gaps[:, 1]]
    return legal


def diagonal_placements(level: Level, blobs: Boxes, legal: Floats) -> Placements:
    """Where a shift drawn uniformly from the `legal` ones puts each blob.

    As the shift grows, a blob crosses one wall after another, so it has at most d + 1 cells.
    """
    measure = np.r_[0.0, np.cumsum(legal[:, 1] - legal[:, 0])]
    offsets = (blobs.low + blobs.high) / 2 - level.lower[blobs.cell]
    uncrossed = np.interp(offsets, legal.ravel(), np.repeat(measure / measure[-1], 2)[1:-1])
    ascending = np.sort(uncrossed, axis=1)
    probability = np.diff(ascending, axis=1, prepend=0.0, append=1.0)
    blob, crossings = np.nonzero(probability > 0)
    last_crossed = np.where(crossings > 0, ascending[blob, crossings - 1], -1.0)
    index = level.position[blobs.cell[blob]] - (uncrossed[blob] <= last_crossed[:, None])
    return Placements(blob, index, probability[blob, crossings])


def _follow_softlinks(level: Level, blobs: Boxes, placements: Placements) -> Integers:
    """The tree's cell for each placement. All those in one missing cell go to the cell of the first blob."""
    owner: Integers = np.r_[np.arange(len(level.position)), blobs.cell[placements.blob]]
    positions = np.vstack([level.position, placements.position])
    first, which = unique_rows(np.column_stack([level.root[owner], positions]))
    return owner[first[which[len(level.position) :]]]
