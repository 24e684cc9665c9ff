"""The randomly shifted quadtree behind the preconditioner B (Fox and Lu, §3.1–3.2), in any dimension.

Shift a grid along its diagonal by a uniform amount. A point then lands in one of at most d + 1 cells, and
B holds the probability of each, level by level, times the cells' side. Nothing here lists 2^d children or 3^d
neighbours: cells are found by hashing, and only those that some point can reach exist.

Departures from the paper. There are no moats, so depth grows with the points' spread and not with log n.
A cell is named by a grid *corner*, and the probabilities are the point's barycentric coordinates among the
corners of its simplex in Freudenthal's triangulation. That makes them nest: each corner is the midpoint of
two corners of the level above, its parents, and hands half of its probability to each. The paper's weights
do not nest, so supplies that cancel in one of its cells can part again, and its bound on κ does not follow.
"""

from typing import Any, NamedTuple

import numpy as np

from transship.runtime.kernels._arrays import Floats, IndexMatrix, Indices, IntegerMatrix, Integers
from transship.runtime.kernels._jit import inline, kernel

BITS = 52  # of each coordinate: all that float64 holds across the root cell


class CellProbabilities(NamedTuple):
    """At one depth, point `i` lands on the corner whose hash is `keys[i, j]` with probability `shares[i, j]`.

    Corner 0 is the lowest of the point's cell, and corner `j + 1` is one step from corner `j` along the axis
    `crossings[i, j]`.
    """

    keys: Integers
    shares: Floats
    crossings: Indices


class ShiftedGrid(NamedTuple):
    """Every corner of every level, coarsest first. Corner 0 is the root, and is its own parent.

    Attributes:
        shares: A SciPy CSR array of probabilities, corners by points. The root's row is empty.
        sides: The side of each corner's cell.
        parents: The two corners of the level above whose midpoint each corner is.
        parent_distances: The Euclidean distance from each corner to either parent.
        leaf_sides: The side of each point's deepest level: the first where it shares no corner with another.
    """

    shares: Any
    sides: Floats
    parents: Indices
    parent_distances: Floats
    leaf_sides: Floats


def on_lattice(points: Floats) -> tuple[Integers, float]:
    """The points rounded to whole coordinates below 2^BITS, and the side of the root cell that those span."""
    offsets = points / 2 - points.min(axis=0) / 2  # halved against overflow
    half_side = float(offsets.max()) * (1 + 2.0**-20) or 1.0
    return (offsets / half_side * 2.0**BITS).astype(np.int64, order="C"), 2 * half_side


@inline
def _axis_hash(axis: int) -> np.int64:
    """A corner's hash is the sum of its coordinates times these, wrapping around."""
    bits = np.uint64(axis + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) | np.uint64(1))


@kernel
def cell_probabilities(lattice: IntegerMatrix, depth: int) -> CellProbabilities:
    """Where points with those whole coordinates fall in the grid of side 2^-depth."""
    count, dimension = lattice.shape
    keys, shares = np.empty((count, dimension + 1), np.int64), np.empty((count, dimension + 1))
    crossings = np.empty((count, dimension), np.int32)
    side = 1 << (BITS - depth)
    for point in range(count):
        key = np.int64(0)
        for axis in range(dimension):
            key += _axis_hash(axis) * (lattice[point, axis] >> (BITS - depth))
            # As the shift grows, the point crosses first along the axis where it is furthest in.
            inside, rank = lattice[point, axis] & (side - 1), 0
            for other in range(dimension):
                rank += (lattice[point, other] & (side - 1)) + (other < axis) > inside
            crossings[point, rank] = axis
        before = side
        for rank in range(dimension):
            axis = crossings[point, rank]
            inside = lattice[point, axis] & (side - 1)
            keys[point, rank], shares[point, rank] = key, (before - inside) / side
            key, before = key + _axis_hash(axis), inside
        keys[point, dimension], shares[point, dimension] = key, before / side
    return CellProbabilities(keys, shares, crossings)


@kernel
def _parents(cells: IntegerMatrix, crossings: IndexMatrix) -> tuple[Integers, Floats]:
    """For each corner of each point, its two parents' hashes and its distance from them in cell sides."""
    count, dimension = cells.shape
    keys, distances = np.empty((count, dimension + 1, 2), np.int64), np.empty((count, dimension + 1))
    for point in range(count):
        lower = upper = odd_axes = np.int64(0)
        for axis in range(dimension):
            lower += _axis_hash(axis) * (cells[point, axis] >> 1)
            upper += _axis_hash(axis) * ((cells[point, axis] + 1) >> 1)
            odd_axes += cells[point, axis] & 1
        for rank in range(dimension + 1):
            keys[point, rank, 0], keys[point, rank, 1] = lower, upper
            distances[point, rank] = np.sqrt(odd_axes)
            if rank < dimension:
                axis = crossings[point, rank]
                odd = cells[point, axis] & 1
                lower, upper = lower + _axis_hash(axis) * odd, upper + _axis_hash(axis) * (1 - odd)
                odd_axes += 1 - 2 * odd
    return keys, distances


def build_shifted_grid(points: Floats) -> ShiftedGrid:
    """Add levels for each point until it shares no corner with another. Equal points count as one."""
    from scipy.sparse import csr_array, vstack

    lattice, root_side = on_lattice(points)
    lattice, site = np.unique(lattice, axis=0, return_inverse=True)
    active, leaf_sides = np.arange(len(lattice)), np.empty(len(lattice))
    shares, sides = [csr_array((1, len(lattice)))], [np.full(1, 2 * root_side)]
    parents, distances = [np.zeros((1, 2), np.int32)], [np.zeros(1)]
    above, first_above = np.zeros(1, np.int64), 0
    for depth in range(BITS + 1):
        landing, side = cell_probabilities(lattice[active], depth), root_side * 2.0**-depth
        possible = point, slot = np.nonzero(landing.shares)
        keys, first, corner = np.unique(landing.keys[possible], return_index=True, return_inverse=True)
        entries = landing.shares[possible], (corner, active[point])
        shares.append(csr_array(entries, shape=(len(keys), len(lattice))))
        sides.append(np.full(len(keys), side))
        parent_keys, steps = _parents(lattice[active] >> (BITS - depth), landing.crossings)
        distances.append(side * steps[point[first], slot[first]])
        # The corners of the root cell all go to its lowest one.
        places = np.searchsorted(above, parent_keys[point[first], slot[first]]).clip(max=len(above) - 1)
        parents.append((first_above + places).astype(np.int32))
        above, first_above = keys, first_above + len(above)
        leaf_sides[active] = side
        active = active[np.unique(point[np.bincount(corner)[corner] > 1])]
        if not len(active):
            break
    return ShiftedGrid(
        shares=vstack(shares, format="csr")[:, site.ravel()],
        sides=np.concatenate(sides),
        parents=np.concatenate(parents),
        parent_distances=np.concatenate(distances),
        leaf_sides=leaf_sides[site.ravel()],
    )
