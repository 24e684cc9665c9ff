import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

from transship.geometric.quadtree._grid import BITS, build_quadtree, chances_at, on_lattice
from transship.geometric.quadtree._preconditioner import principal_axes
from transship.geometric.quadtree._router import route
from transship.graphs._trees import residual_of

DIMENSIONS = [1, 2, 3, 8, 300]


def cloud(dimension, size=40):
    """Points at many scales, so that they stop at many depths."""
    rng = np.random.default_rng(dimension)
    return rng.standard_normal((size, dimension)) * 10 ** rng.uniform(-3, 0, (size, 1))


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_shares_are_the_chances_of_a_diagonal_shift(dimension):
    lattice, _ = on_lattice(cloud(dimension))
    chances = chances_at(lattice, 3)
    position = lattice / 2.0 ** (BITS - 3)
    shifts = (np.arange(2_000) + 0.5) / 2_000
    key_of = {}
    for point in range(len(lattice)):
        cells, counts = np.unique(np.floor(position[point] + shifts[:, None]), axis=0, return_counts=True)
        for cell, count in zip(cells, counts, strict=True):
            slot = int((cell - np.floor(position[point])).sum())
            assert chances.shares[point, slot] == pytest.approx(count / 2_000, abs=1e-3)
            assert key_of.setdefault(tuple(cell), chances.keys[point, slot]) == chances.keys[point, slot]
    assert len(set(key_of.values())) == len(key_of)
    assert (chances.shares.sum(axis=1) == 1).all()


@pytest.mark.parametrize("dimension", DIMENSIONS)
def test_size_is_linear_in_the_dimension(dimension):
    tree = build_quadtree(cloud(dimension))
    depths = np.log2(tree.sides[0] / tree.leaf_sides)
    assert tree.shares.sum(axis=0) == pytest.approx(depths)
    assert tree.shares.nnz <= (dimension + 1) * depths.sum().round()


@pytest.mark.parametrize("dimension", DIMENSIONS)
def test_b_is_lipschitz(dimension):
    points = cloud(dimension, 20)
    tree = build_quadtree(points)
    columns = tree.matrix().T.toarray()
    levels = len(set(tree.sides))
    assert (
        cdist(columns, columns, "cityblock") <= 2 * (levels + 4) * cdist(points, points, "cityblock")
    ).all()


@pytest.mark.parametrize("dimension", DIMENSIONS)
def test_the_router_meets_the_supplies_within_its_bounds(dimension):
    points = cloud(dimension)
    supply = np.random.default_rng(0).standard_normal(len(points))
    supply -= supply.mean()
    tree = build_quadtree(points)
    routing = route(tree, dimension, supply)
    everywhere = np.pad(supply, (0, routing.network.node_count - len(points)))
    assert np.abs(residual_of(*routing.network[:2], everywhere, routing.flow)).max() < 1e-12
    optimum = ot.emd2(supply.clip(min=0), (-supply).clip(min=0), cdist(points, points))
    assert optimum <= routing.cost <= 2 * np.sqrt(dimension) * np.abs(tree.matrix() @ supply).sum()
    assert routing.cost <= 10 * np.sqrt(dimension) * optimum


def test_a_close_pair_across_a_wall_cancels():
    points = np.array([[0.0], [0.5 - 1e-6], [0.5 + 1e-6], [1.0]])
    assert route(build_quadtree(points), 1, np.array([0.0, 1, -1, 0])).cost < 100 * 2e-6


def test_equal_points_share_a_column():
    matrix = build_quadtree(np.array([[1.0, 2], [3, 4], [1, 2]])).matrix()
    assert not (matrix @ np.array([1.0, 0, -1])).any()
    assert (matrix @ np.array([1.0, -1, 0])).any()


def test_principal_axes_keep_the_distances_of_a_flat_cloud():
    rng = np.random.default_rng(0)
    points = 5 + rng.standard_normal((300, 3)) @ rng.standard_normal((3, 100))
    projected = principal_axes(points, rng)
    assert projected.shape == (300, 3)
    assert np.allclose(cdist(projected, projected), cdist(points, points))
