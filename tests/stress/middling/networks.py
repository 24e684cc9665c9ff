"""The shapes of graphs. Each gives the two ends of its edges, on about `count` nodes."""

import numpy as np
from scipy.spatial import KDTree

from tests.stress.middling.draws import pick


def lattice(rng, count):
    dimension = pick(rng, [2, 2, 3])
    width = round(count ** (1 / dimension))
    leading = (width,) * (dimension - 1)
    nodes = np.arange(count - count % np.prod(leading)).reshape(-1, *leading)
    tails = [np.delete(nodes, -1, axis).ravel() for axis in range(dimension)]
    heads = [np.delete(nodes, 0, axis).ravel() for axis in range(dimension)]
    return np.concatenate(tails), np.concatenate(heads)


def random(rng, count):
    """With loops, parallel edges and some isolated nodes."""
    return rng.integers(count, size=(2, count * pick(rng, [2, 3, 5])))


def neighbours(rng, count):
    """Each point of the plane to its three nearest, which leaves a few islands."""
    points = rng.random((count, 2))
    nearest = KDTree(points).query(points, 4)[1]
    return np.repeat(np.arange(count), 3), nearest[:, 1:].ravel()


def roads(rng, count):
    """Chains and dangling trees between a few junctions."""
    nodes = np.arange(1, count)
    parents = np.where(rng.random(count - 1) < 0.85, nodes - 1, rng.integers(nodes))
    tails, heads = rng.integers(count, size=(2, count // 10))
    return np.r_[nodes, tails], np.r_[parents, heads]


def hubs(rng, count):
    """A few nodes have most of the edges, as in a social graph."""
    tails = np.repeat(np.arange(1, count), 2)
    return tails, (tails * rng.random(len(tails)) ** 4).astype(int)


def bipartite(rng, count):
    half = count // 2
    tails = np.repeat(np.arange(half), 5)
    return tails, rng.integers(half, count, len(tails))


SHAPES = {lattice: 3, random: 2, neighbours: 2, roads: 2, hubs: 1, bipartite: 1}
