"""Seeded undirected graphs, and checks of a flow that use nothing of the product's."""

import math

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from transship.model._network import Network


def delaunay(rng, size):
    points = rng.random((size, 2))
    triangles = Delaunay(points).simplices
    sides = np.stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
    tails, heads = np.unique(np.sort(sides, axis=0), axis=1)
    return tails, heads, np.linalg.norm(points[tails] - points[heads], axis=1)


def expander(rng, size):
    tails, heads = np.tile(np.arange(size), 3), np.concatenate([rng.permutation(size) for _ in range(3)])
    tails, heads = tails[tails != heads], heads[tails != heads]
    return tails, heads, rng.uniform(1, 10, len(tails))


def unit_grid(rng, size):
    ids = np.arange(math.isqrt(size) ** 2).reshape(math.isqrt(size), -1)
    tails, heads = np.r_[ids[:-1].ravel(), ids[:, :-1].ravel()], np.r_[ids[1:].ravel(), ids[:, 1:].ravel()]
    return tails, heads, np.ones(len(tails))


def twelve_orders(rng, size):
    tails, heads, _ = delaunay(rng, size)
    kept = rng.random(len(tails)) < 0.5
    return tails[kept], heads[kept], 10 ** rng.uniform(-6, 6, kept.sum())


def hubs(rng, size):
    tails, heads = np.tile(np.arange(3, size), 2), rng.integers(0, 3, 2 * (size - 3))
    return tails, heads, rng.uniform(1, 2, len(tails))


def long_paths(rng, size):
    tails = np.r_[np.arange(size - 1), rng.integers(0, size, 4)]
    heads = np.r_[np.arange(1, size), rng.integers(0, size, 4)]
    return tails, heads, rng.exponential(1, len(tails))


def untidy(rng, size):
    """Several components, isolated nodes, trees, self loops, parallel edges and costs of 0."""
    tails = rng.integers(0, size, 3 * size // 2)
    heads = (tails + 3 * rng.integers(0, size // 3 + 1, len(tails))) % (3 * -(-size // 3))
    tails, heads = np.r_[tails, heads[::7], tails[::9]], np.r_[heads, tails[::7], tails[::9]]
    return tails, heads, rng.uniform(0, 5, len(tails)) * (rng.random(len(tails)) > 0.1)


KINDS = [delaunay, expander, unit_grid, twelve_orders, hubs, long_paths, untidy]


def network_of(tails, heads, costs):
    size = int(max(tails.max(), heads.max())) + 1
    return Network(tails.astype(np.int32), heads.astype(np.int32), costs.astype(float), size)


def components(network):
    pattern = coo_array((np.ones(len(network.tails)), network[:2]), shape=(network.node_count,) * 2)
    return connected_components(pattern, directed=False)[1]


def random_supply(rng, network, share=1.0, whole=False):
    """Supplies on about that share of the nodes, balanced in each component."""
    supply = rng.integers(-9, 10, network.node_count) if whole else rng.standard_normal(network.node_count)
    supply = supply * (rng.random(network.node_count) < share)
    label = components(network)
    supply[np.unique(label, return_index=True)[1]] = 0
    supply[np.unique(label, return_index=True)[1]] = -np.bincount(label, supply)
    return supply


def incidence(network):
    edges = np.arange(len(network.tails))
    entries = np.repeat([1.0, -1.0], len(edges)), (np.r_[network.tails, network.heads], np.r_[edges, edges])
    return coo_array(entries, shape=(network.node_count, len(edges))).tocsr()


def optimum(network, supply):
    """SciPy's linear program."""
    matrix = incidence(network)
    answer = linprog(np.tile(network.costs, 2), A_eq=hstack([matrix, -matrix]), b_eq=supply)
    assert answer.status == 0
    return answer.fun


def assert_certified(result, network, supply, eps=0.01, rounding=1e-11):
    """The flow and the potential are feasible, have the values stated, and are within `eps`."""
    supply, potential = np.asarray(supply, float), result.potential
    assert np.abs(incidence(network) @ result.flow - supply).max() <= rounding * np.abs(supply).sum()
    assert math.isclose(result.cost, math.fsum(network.costs * np.abs(result.flow)), rel_tol=1e-11)
    assert (np.abs(potential[network.tails] - potential[network.heads]) <= network.costs).all()
    noise = 1e-13 * math.fsum(np.abs(supply * potential))
    assert math.isclose(result.lower_bound, math.fsum(supply * potential), rel_tol=1e-11, abs_tol=noise)
    assert result.converged
    assert result.cost <= result.lower_bound * (1 + max(eps, 1e-9))
