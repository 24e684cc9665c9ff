"""§2.2: a quadtree whose walls avoid the points' moats, and which contracts far-off clusters.

There can be as many sub-problems as points, so the trees of many are grown at once, each from its own root.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from transship.geometric.paper._moats import Moats, clear_of_moats, moats_of
from transship.runtime.kernels._arrays import Flags, Floats, Integers

# Below this level float64 cannot place a wall, so whatever still shares a cell is contracted.
DEEPEST = 40
# A smaller tree is taken to be this wide, since dividing by its edges' lengths would overflow.
_LEAST_UNIT = 1e-200


class TreeOptions(NamedTuple):
    """The constants of a tree and its spanner.

    Attributes:
        radius: Cells of a level at most this many apart on every axis are neighbours. The paper's 1/(2ε).
        moat: A moat's size over the side of the cell being split. The paper's 1/(2n²); 0 for no warping.
        contraction: A cluster is contracted if its side over its distance to its cell's walls is under this.
    """

    radius: int
    moat: float
    contraction: float


class Level(NamedTuple):
    """The occupied cells of one level. Those under one root lie in one product grid.

    Attributes:
        position: Each cell's whole coordinates in that grid.
        lower, upper: Its walls on each axis, in its root's coordinates.
        parent, root: Its parent's number within the level above, and its root's number.
    """

    position: Integers
    lower: Floats
    upper: Floats
    parent: Integers
    root: Integers

    def neighbour_index(self, radius: int) -> cKDTree:
        """A k-d tree of the positions, in which cells of different roots are more than `radius` apart."""
        return cKDTree(np.column_stack([(radius + 1) * self.root, self.position]))

    @property
    def centres(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def least_side(self) -> float:
        """The shortest side of any cell: the paper's Δ_ℓ, measured instead of bounded."""
        return float((self.upper - self.lower).min())


class WarpedQuadtree(NamedTuple):
    """One tree or several. Cells are numbered level by level from the roots.

    Attributes:
        leaf: Each point's leaf, or -1 if it was contracted into another point.
        cluster: The first point of each point's cluster, into which it was contracted, or -1 if it has none.
        origin, unit: For each root. A place in its coordinates is at `origin + unit * place` in the input's.
    """

    levels: list[Level]
    leaf: Integers
    cluster: Integers
    origin: Floats
    unit: Floats

    @property
    def dimension(self) -> int:
        return int(self.origin.shape[1])

    @property
    def root(self) -> Integers:
        """Each cell's root."""
        return np.concatenate([level.root for level in self.levels])

    @property
    def starts(self) -> Integers:
        """The number of each level's first cell, and then the number of cells."""
        return np.cumsum([0] + [len(level.parent) for level in self.levels])

    @property
    def parent(self) -> Integers:
        """Each cell's parent. A root is its own."""
        above = [0, *self.starts[:-2]]
        return np.concatenate([level.parent + start for level, start in zip(self.levels, above, strict=True)])


def warped_options(point_count: int, radius: int) -> TreeOptions:
    """The constants of §2. Overlapping moats can move a wall by side/n, so n counts as at least 16."""
    return TreeOptions(radius, moat=0.5 / max(point_count, 16) ** 2, contraction=1 / (8 * radius))


def build_quadtree(points: Floats, options: TreeOptions, root: Integers | None = None) -> WarpedQuadtree:
    """The tree of two or more distinct points, or of each such run that `root` numbers 0, 1, 2, ...

    A point descends until its cell would have no neighbour. That is all that the proof of
    `lem:approximate_distances` needs, and far less deep than the printed lg(n²/ε) levels.
    """
    cell = np.zeros(len(points), np.int64) if root is None else root
    firsts = run_starts(cell)
    origin = np.minimum.reduceat(points, firsts)
    extent = np.maximum.reduceat(points, firsts) - origin
    unit = extent.max(axis=1)
    local = (points - origin[cell]) / unit[cell, None]
    moats = [moats_of(axis) for axis in local.T]
    middle, roots = extent / unit[:, None] / 2, np.arange(len(firsts))
    levels = [Level(np.zeros(middle.shape, np.int64), middle - 1, middle + 1, parent=roots, root=roots)]
    leaf, cluster = np.full(len(points), -1), np.full(len(points), -1)
    active, start = np.arange(len(points)), 0
    while len(active):
        level, last = levels[-1], len(levels) > DEEPEST
        ratio = np.inf if last else options.contraction
        tight = _cells_to_contract(level, local[active], cell, ratio)[cell]
        first = active[np.unique(cell, return_index=True)[1]][cell]
        cluster[active[tight]] = first[tight]
        stays = ~tight | (active == first)
        leaf[active] = np.where(stays, start + cell, -1)
        active, cell = active[stays], cell[stays]
        if last:
            break
        start += len(level.parent)
        children, cell = _children(level, local[active], cell, moats, options.moat)
        needed = (np.bincount(cell) > 1) | _has_neighbour(children, options.radius)
        if needed.any():
            levels.append(Level._make(column[needed] for column in children))
        active, cell = active[needed[cell]], (np.cumsum(needed) - 1)[cell[needed[cell]]]
    return WarpedQuadtree(levels, leaf, cluster, origin, unit.clip(min=_LEAST_UNIT))


def run_starts(ascending: Integers) -> Integers:
    """Where each run of equal numbers from 0 up begins."""
    return np.flatnonzero(np.diff(ascending, prepend=-1))


def _cells_to_contract(level: Level, points: Floats, cell: Integers, ratio: float) -> Flags:
    """The cells of several points, whose box is smaller than `ratio` times its distance to the walls."""
    low, high = np.full_like(level.lower, np.inf), np.full_like(level.lower, -np.inf)
    np.minimum.at(low, cell, points)
    np.maximum.at(high, cell, points)
    crowded: Flags = np.bincount(cell) > 1
    if ratio == np.inf:
        return crowded
    clearance = np.minimum(low - level.lower, level.upper - high).min(axis=1)
    tight: Flags = (high - low).max(axis=1) < ratio * clearance
    return crowded & tight


def _children(
    level: Level, points: Floats, cell: Integers, moats: list[Moats], moat: float
) -> tuple[Level, Integers]:
    """The occupied children of a level's cells, and the one that each point falls in."""
    middles, sizes = level.centres.T.copy(), (moat * (level.upper - level.lower)).T.copy()
    walls = np.column_stack([clear_of_moats(*axis) for axis in zip(moats, middles, sizes, strict=True)])
    index = 2 * level.position[cell] + (points >= walls[cell])
    first, child = unique_rows(np.column_stack([level.root[cell], index]))
    parent, above = cell[first], index[first] % 2 == 1
    lower = np.where(above, walls[parent], level.lower[parent])
    upper = np.where(above, level.upper[parent], walls[parent])
    return Level(index[first], lower, upper, parent, level.root[parent]), child


def _has_neighbour(level: Level, radius: int) -> Flags:
    """Whether each cell has another within `radius` on every axis."""
    grid = level.neighbour_index(radius)
    nearest: Floats = grid.query(grid.data, k=[2], p=np.inf, distance_upper_bound=radius + 0.5)[0]
    return np.isfinite(nearest[:, 0])


def unique_rows(rows: Integers) -> tuple[Integers, Integers]:
    """Where each distinct row first appears, and which of them each row is."""
    order = np.lexsort(rows.T)
    new = np.ones(len(rows), bool)
    new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    which = np.empty(len(rows), np.int64)
    which[order] = np.cumsum(new) - 1
    return order[new], which
