"""Pairs of clouds. A shape gives the rows of both, so that they share its clusters or duplicates."""

import numpy as np

from tests.stress.middling.draws import pick, pick_by_weight

LOW = [1, 2, 2, 2, 2, 3, 3, 5]
HIGH = [7, 9, 12, 20, 64]


def uniform(rng, count, dimension):
    return rng.random((count, dimension))


def normal(rng, count, dimension):
    return rng.normal(size=(count, dimension))


def heavy_tails(rng, count, dimension):
    return rng.standard_cauchy((count, dimension))


def lattice(rng, count, dimension):
    """Whole coordinates, so that many distances tie."""
    width = max(2, round((count * pick(rng, [0.1, 1, 4])) ** (1 / dimension)))
    return rng.integers(1, width + 1, (count, dimension)).astype(float)


def duplicates(rng, count, dimension):
    places = rng.random((pick(rng, [5, count // 20, count // 6]), dimension))
    return rng.choice(places, count)


def near_duplicates(rng, count, dimension):
    noise = rng.normal(size=(count, dimension)) * 10 ** rng.uniform(-9, -3)
    return duplicates(rng, count, dimension) + noise


def far_clusters(rng, count, dimension):
    """They take the points in turn, so that equal sides often need no move between clusters."""
    centres = rng.normal(size=(rng.integers(2, 9), dimension)) * 10 ** rng.uniform(1, 5)
    return centres[np.arange(count) % len(centres)] + normal(rng, count, dimension)


def outliers(rng, count, dimension):
    points = normal(rng, count, dimension)
    points[rng.integers(count, size=3)] *= 10 ** rng.uniform(2, 6)
    return points


def curve(rng, count, dimension):
    along = rng.random((count, 1))
    return np.cos(along * rng.uniform(1, 20, dimension) + rng.uniform(0, 6, dimension))


SHAPES = {
    uniform: 4,
    normal: 2,
    heavy_tails: 1,
    lattice: 3,
    duplicates: 3,
    near_duplicates: 1,
    far_clusters: 3,
    outliers: 1,
    curve: 1,
}
MOVES = {"in place": 8, "shifted": 3, "far shifted": 3, "shrunk": 1, "a noisy copy": 2, "far origin": 1}


def pair(rng, n, m, dimension):
    """Two clouds, and their description."""
    shape = pick_by_weight(rng, SHAPES)
    x, y = np.split(shape(rng, n + m, dimension), [n])
    move = pick_by_weight(rng, MOVES)
    if move == "shifted":
        y = y + pick(rng, [0.1, 1, 3, 10])
    elif move == "far shifted":
        y = y + pick(rng, [1e2, 1e3, 1e3, 1e6])
    elif move == "shrunk":
        y = y / 2 + 2
    elif move == "a noisy copy":
        noise = rng.normal(size=y.shape) * pick(rng, [0, 1e-4, 1e-2])
        y = x[rng.permutation(m) % n] + noise
    elif move == "far origin":
        x, y = x + 1e6, y + 1e6
    return x, y, f"{shape.__name__} in {dimension}-D, {move}"


def on_globe(rng, n, m):
    """A cloud laid over a town, a country or the whole Earth, at times across a pole or the date line."""
    shape = pick_by_weight(rng, SHAPES)
    offsets = shape(rng, n + m, 2)
    offsets -= offsets.mean(axis=0)
    width = pick(rng, [0.1, 10, 180])
    centre = pick(rng, [(48, 11), (0, 180), (89, 0), (-35, -60)])
    places = centre + width * offsets / abs(offsets).max()
    move = pick_by_weight(rng, {"in place": 4, "shifted": 1, "antipodal": 1})
    if move == "shifted":
        places[n:, 1] += width / 2
    elif move == "antipodal":
        places[n:] = places[n:] * (-1, 1) + (0, 180)
    places[:, 0] = places[:, 0].clip(-90, 90)
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    return places[:n], places[n:], f"{shape.__name__} over {width} degrees at {centre}, {move}"
