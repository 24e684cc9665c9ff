"""§2.2: a quadtree whose walls avoid the points' moats, and which contracts far-off clusters."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from transship._arrays import Flags, Floats, Integers
from transship.geometric.paper._moats import Moats, clear_of_moats, moats_of

# Below this level float64 cannot place a wall, so whatever still shares a cell is contracted.
DEEPEST = 40


class Shape(NamedTuple):
    """The constants of a tree and its spanner.

    Attributes:
        radius: Cells of a level at most this many apart on every axis are neighbours. The paper's 1/(2ε).
        moat: A moat's size over the side of the cell being split. The paper's 1/(2n²); 0 for no warping.
        tightness: A cluster is contracted if its side is under this much of its distance to its cell's walls.
    """

    radius: int
    moat: float
    tightness: float


class Level(NamedTuple):
    """The cells of one level, which lie in a product grid. `parent` counts within the level above."""

    position: Integers
    lower: Floats
    upper: Floats
    parent: Integers

    @property
    def centres(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def least_side(self) -> float:
        """The paper's Δ_ℓ, measured instead of bounded."""
        return float((self.upper - self.lower).min())


class Quadtree(NamedTuple):
    """Cells are numbered level by level from the root, and lie at `origin + unit * coordinates`.

    Attributes:
        leaf: Each point's leaf, or -1 if it was contracted into another point.
        clusters: The sets of points that were contracted, each into its first.
    """

    levels: list[Level]
    leaf: Integers
    clusters: list[Integers]
    origin: Floats
    unit: float

    @property
    def starts(self) -> Integers:
        """The number of each level's first cell, and then the number of cells."""
        return np.cumsum([0] + [len(level.parent) for level in self.levels])

    @property
    def parent(self) -> Integers:
        """Each cell's parent. The root is its own."""
        above = [0, *self.starts[:-2]]
        return np.concatenate([level.parent + start for level, start in zip(self.levels, above, strict=True)])


def warped_shape(point_count: int, radius: int) -> Shape:
    """Moats chain, so a wall can move by side/n: n is taken as at least 16 to keep the cells near cubes."""
    return Shape(radius, moat=0.5 / max(point_count, 16) ** 2, tightness=1 / (8 * radius))


def build_quadtree(points: Floats, shape: Shape) -> Quadtree:
    """The tree of two or more distinct points.

    A point descends until its cell would have no neighbour. That is all that the proof of
    `lem:approximate_distances` needs, and far less deep than the printed lg(n²/ε) levels.
    """
    origin = points.min(axis=0)
    unit = float(np.ptp(points, axis=0).max())
    local = (points - origin) / unit
    moats = [moats_of(axis) for axis in local.T]
    middle = local.max(axis=0, keepdims=True) / 2
    levels = [Level(np.zeros(middle.shape, np.int64), middle - 1, middle + 1, np.zeros(1, np.int64))]
    leaf, clusters = np.full(len(points), -1), []
    active, cell, start = np.arange(len(points)), np.zeros(len(points), np.int64), 0
    while len(active):
        level, last = levels[-1], len(levels) > DEEPEST
        tight = _tight_cells(level, local[active], cell, np.inf if last else shape.tightness)
        members = active[tight[cell]][np.argsort(cell[tight[cell]], kind="stable")]
        clusters += np.split(members, np.bincount(cell)[tight].cumsum())[:-1]
        stays = ~tight[cell]
        stays[np.unique(cell, return_index=True)[1]] = True
        active, cell = active[stays], cell[stays]
        leaf[active] = start + cell
        if last:
            break
        start += len(level.parent)
        children, cell = _children(level, local[active], cell, moats, shape.moat)
        needed = (np.bincount(cell) > 1) | _has_neighbour(children.position, shape.radius)
        if needed.any():
            levels.append(Level._make(column[needed] for column in children))
        active, cell = active[needed[cell]], (np.cumsum(needed) - 1)[cell[needed[cell]]]
    for cluster in clusters:
        leaf[cluster[1:]] = -1
    return Quadtree(levels, leaf, clusters, origin, unit)


def _tight_cells(level: Level, points: Floats, cell: Integers, tightness: float) -> Flags:
    """The cells whose points are to be contracted. Every other point lies beyond their walls."""
    low, high = np.full_like(level.lower, np.inf), np.full_like(level.lower, -np.inf)
    np.minimum.at(low, cell, points)
    np.maximum.at(high, cell, points)
    crowded: Flags = np.bincount(cell) > 1
    if tightness == np.inf:
        return crowded
    clearance = np.minimum(low - level.lower, level.upper - high).min(axis=1)
    tight: Flags = (high - low).max(axis=1) < tightness * clearance
    return crowded & tight


def _children(
    level: Level, points: Floats, cell: Integers, moats: list[Moats], moat: float
) -> tuple[Level, Integers]:
    """The occupied children of a level's cells, and the one that each point falls in."""
    middles, sizes = level.centres.T.copy(), (moat * (level.upper - level.lower)).T.copy()
    walls = np.column_stack([clear_of_moats(*axis) for axis in zip(moats, middles, sizes, strict=True)])
    index, first, child = unique_rows(2 * level.position[cell] + (points >= walls[cell]))
    parent, above = cell[first], index % 2 == 1
    lower = np.where(above, walls[parent], level.lower[parent])
    upper = np.where(above, level.upper[parent], walls[parent])
    return Level(index, lower, upper, parent), child


def _has_neighbour(index: Integers, radius: int) -> Flags:
    nearest: Floats = cKDTree(index).query(index, k=[2], p=np.inf, distance_upper_bound=radius + 0.5)[0]
    return np.isfinite(nearest[:, 0])


def unique_rows(rows: Integers) -> tuple[Integers, Integers, Integers]:
    """The distinct rows, where each first appears, and which of them each row is."""
    order = np.lexsort(rows.T)
    new = np.ones(len(rows), bool)
    new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    which = np.empty(len(rows), np.int64)
    which[order] = np.cumsum(new) - 1
    return rows[order[new]], order[new], which
