"""The randomly shifted quadtree behind the preconditioner B (Fox and Lu, §3.1–3.2), in any dimension.

Shift a grid along its diagonal by a uniform amount. A point then lands in one of at most d + 1 cells, and
B holds the chance of each, level by level, times the cells' side. Nothing here lists 2^d children or 3^d
neighbours: cells are found by hashing, and only those that some point can reach exist.

Departures from the paper. There are no moats, so depth grows with the points' spread and not with log n.
A cell is named by a grid *corner*, and the chances are the point's barycentric coordinates among the corners
of its simplex in Freudenthal's triangulation. That makes them nest: each corner is the midpoint of two
corners of the level above, its parents, and hands half of its chance to each. The paper's weights do not
nest, so supplies that cancel in one of its cells can part again, and its bound on κ does not follow.
"""

from typing import Any, NamedTuple

import numpy as np

from transship._arrays import Floats, Indices, Integers

BITS = 52  # of each coordinate: all that float64 holds across the root cell


class Level(NamedTuple):
    """The corners at one depth. Point `i` falls to `corners[i, j]` with the chance `shares[i, j]`.

    Attributes:
        corners: Numbered from 0 within the level, and -1 where the chance is 0.
        keys: Each corner's hash, ascending.
        parent_keys: The hashes of each corner's two parents.
        odd_axes: The number of axes along which each corner differs from either parent.
    """

    corners: Indices
    shares: Floats
    keys: Integers
    parent_keys: Integers
    odd_axes: Indices


class Quadtree(NamedTuple):
    """Every corner of every level, coarsest first. Corner 0 is the root, and is its own parent.

    Attributes:
        shares: A SciPy CSR array of corners by points. It leaves out the root, where all supplies cancel.
        sides: The side of each corner's cell.
        parents: Two for each corner.
        reach: The Euclidean distance from each corner to either parent.
        leaf_sides: The side at which each point shares no corner with another, and below which it has none.
    """

    shares: Any
    sides: Floats
    parents: Indices
    reach: Floats
    leaf_sides: Floats

    def matrix(self) -> Any:
        """B, so that ‖Bb‖₁ is within a factor O(d·depth) of the cost of transporting b."""
        return self.shares.multiply(self.sides[:, None]).tocsr()


def on_lattice(points: Floats) -> tuple[Integers, float]:
    """Whole coordinates below 2^BITS, and the side of the root cell that they span."""
    offsets = points / 2 - points.min(axis=0) / 2  # halved against overflow
    half_side = float(offsets.max()) * (1 + 2.0**-20) or 1.0
    return (offsets / half_side * 2.0**BITS).astype(np.int64), 2 * half_side


def level_of(lattice: Integers, depth: int) -> Level:
    """Where points with those whole coordinates fall in the grid of side 2^-depth."""
    count, dimension = lattice.shape
    cells, inside = lattice >> (BITS - depth), lattice & ((1 << (BITS - depth)) - 1)
    # As the shift grows, the point crosses into the next cell along one axis after another.
    crossing = np.argsort(-inside, axis=1, kind="stable")
    cells, inside = np.take_along_axis(cells, crossing, 1), np.take_along_axis(inside, crossing, 1)
    shares = -np.diff(inside * 2.0 ** (depth - BITS), axis=1, prepend=1.0, append=0.0)
    salt = np.random.default_rng(0).integers(-(2**63), 2**63, dimension)[crossing]

    def along_the_crossings(before: Integers, after: Integers) -> Integers:
        """Sums over the axes, at each of the d + 1 corners."""
        steps = np.concatenate([before.sum(axis=1, keepdims=True), after - before], axis=1)
        return steps.cumsum(axis=1)[shares > 0]

    keys, first, numbers = np.unique(
        along_the_crossings(salt * cells, salt * (cells + 1)), return_index=True, return_inverse=True
    )
    corners = np.full((count, dimension + 1), -1, np.int32)
    corners[shares > 0] = numbers
    parents = [
        along_the_crossings(salt * ((cells + up) >> 1), salt * ((cells + 1 + up) >> 1)) for up in (0, 1)
    ]
    odd_axes = along_the_crossings(cells & 1, ~cells & 1)[first].astype(np.int32)
    return Level(corners, shares, keys, np.stack(parents, axis=1)[first], odd_axes)


def build_quadtree(points: Floats) -> Quadtree:
    """Follow each point down until it has its corners to itself. Equal points go down together."""
    from scipy.sparse import csr_array, vstack

    lattice, root_side = on_lattice(points)
    lattice, site = np.unique(lattice, axis=0, return_inverse=True)
    active, leaf_sides = np.arange(len(lattice)), np.empty(len(lattice))
    shares, sides = [csr_array((1, len(lattice)))], [np.full(1, 2 * root_side)]
    parents, reach = [np.zeros((1, 2), np.int32)], [np.zeros(1)]
    above, first_above = np.zeros(1, np.int64), 0
    for depth in range(BITS + 1):
        level, side = level_of(lattice[active], depth), root_side * 2.0**-depth
        point, slot = np.nonzero(level.shares)
        corner = level.corners[point, slot]
        shape = (len(level.keys), len(lattice))
        shares.append(csr_array((level.shares[point, slot], (corner, active[point])), shape=shape))
        sides.append(np.full(len(level.keys), side))
        reach.append(side * np.sqrt(level.odd_axes))
        # The corners of the root cell all go to its lowest one.
        places = np.searchsorted(above, level.parent_keys) if depth else np.zeros_like(level.parent_keys)
        parents.append((first_above + places).astype(np.int32))
        above, first_above = level.keys, first_above + len(above)
        leaf_sides[active] = side
        active = active[np.unique(point[np.bincount(corner)[corner] > 1])]
        if not len(active):
            break
    site = site.reshape(-1)
    stacked = vstack(shares, format="csr")[:, site]
    return Quadtree(
        stacked, np.concatenate(sides), np.concatenate(parents), np.concatenate(reach), leaf_sides[site]
    )
