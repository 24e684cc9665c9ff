"""Seeded networks for the wide benchmark, in whole numbers: a shape, its costs and limits, and supplies."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter
from scipy.spatial import KDTree

from benchmarks.families import Problem
from benchmarks.inputs import delaunay
from transship.model._network import Network
from transship.runtime.kernels._arrays import Floats, Integers

Ends = tuple[Integers, Integers]
Rng = np.random.Generator

UNDIRECTED, ONE_WAY, CAPACITIES = "undirected", "one-way", "with capacities"


def lattice(*shape: int) -> Ends:
    ids = np.arange(np.prod(shape)).reshape(shape)
    axes = range(len(shape))
    tails = np.concatenate([np.delete(ids, -1, axis).ravel() for axis in axes])
    heads = np.concatenate([np.delete(ids, 0, axis).ravel() for axis in axes])
    return tails, heads


def _random(size: int, rng: Rng, degree: int = 4) -> Ends:
    """A ring, which keeps it connected, and random chords."""
    nodes = np.arange(size)
    starts = rng.integers(0, size, (degree - 1) * size)
    ends = (starts + rng.integers(1, size, len(starts))) % size
    return np.r_[nodes, starts], np.r_[np.roll(nodes, -1), ends]


def _hubs(size: int, rng: Rng) -> Ends:
    """Each node joins three earlier ones, and most often the very first."""
    tails = np.arange(1, size).repeat(3)
    return tails, (tails * rng.random(len(tails)) ** 4).astype(np.int64)


def _small_world(size: int, rng: Rng) -> Ends:
    tails, heads = lattice(round(size**0.5), round(size**0.5))
    starts, ends = rng.choice(heads.max(), (2, size // 100), replace=False)
    return np.r_[tails, starts], np.r_[heads, ends]


def _tree_with_links(size: int, rng: Rng) -> Ends:
    """A deep tree, and a short link for every twentieth node."""
    tails = np.r_[np.arange(1, size), np.arange(100, size, 20)]
    return tails, (tails - rng.integers(1, 30, len(tails))).clip(min=0)


def _near_neighbours(size: int, rng: Rng) -> Ends:
    """Points in a cube, in no order."""
    points = rng.random((size, 3))
    return np.arange(size).repeat(7), KDTree(points).query(points, 8)[1][:, 1:].ravel()


SHAPES: dict[str, Callable[[int, Rng], Ends]] = {
    "lattice": lambda size, _: lattice(round(size**0.5), round(size**0.5)),
    "cube": lambda size, _: lattice(*[round(size ** (1 / 3))] * 3),
    "strip": lambda size, _: lattice(size // 10, 10),
    "path": lambda size, _: lattice(size),
    "Delaunay": lambda size, _: delaunay(size, ordered=True)[0][:2],
    "random": _random,
    "dense": lambda size, rng: _random(size, rng, 100),
    "hubs": _hubs,
    "small world": _small_world,
    "tree with links": _tree_with_links,
    "near neighbours": _near_neighbours,
    "tube": lambda size, _: lattice(size // 36, 6, 6),
}

COSTS: dict[str, Callable[[int, Rng], Floats | Integers]] = {
    "random costs": lambda count, rng: rng.integers(1, 100, count),
    "equal costs": lambda count, _: np.ones(count),
    "no costs": lambda count, _: np.zeros(count),
    "half free": lambda count, rng: rng.integers(1, 100, count) * rng.integers(0, 2, count),
    "capped costs": lambda count, rng: rng.integers(1, 100, count).clip(max=10),
    "wide costs": lambda count, rng: np.rint(10 ** rng.uniform(0, 6, count)),
}


def _between(size: int, senders: Integers, receivers: Integers, amounts: Integers | int) -> Integers:
    supply = np.zeros(size, np.int64)
    np.add.at(supply, senders, amounts)
    np.subtract.at(supply, receivers, amounts)
    return supply


def _few(size: int, _: Ends, rng: Rng, count: int = 10) -> Integers:
    return _between(size, *rng.choice(size, (2, count), replace=2 * count > size), rng.integers(1, 10, count))


def _near_pairs(size: int, ends: Ends, rng: Rng) -> Integers:
    edges = rng.choice(len(ends[0]), size // 50)
    return _between(size, ends[0][edges], ends[1][edges], rng.choice([-1, 1], len(edges)))


def _depots(size: int, _: Ends, rng: Rng) -> Integers:
    shops = rng.choice(size, size // 20, replace=False)
    return _between(size, np.resize(rng.choice(size, 20), len(shops)), shops, 1)


def _everywhere(size: int, _: Ends, rng: Rng) -> Integers:
    return _between(size, np.arange(size), rng.permutation(size), rng.integers(0, 10, size))


SUPPLIES: dict[str, Callable[[int, Ends, Rng], Integers]] = {
    "one path": lambda size, *_: _between(size, [0], [size - 1], 1),
    "one wide path": lambda size, *_: _between(size, [size // 3], [size - 1], 25),
    "one to all": lambda size, *_: _between(size, np.zeros(size, int), np.arange(size), 1),
    "ten pairs": _few,
    "300 pairs": lambda size, ends, rng: _few(size, ends, rng, 300),
    "near pairs": _near_pairs,
    "depots": _depots,
    "supplies everywhere": _everywhere,
}


def network_from(tails, heads, costs, capacities=None, directed: bool = True) -> Network:
    count = int(max(tails.max(), heads.max())) + 1
    if capacities is not None:
        capacities = np.broadcast_to(capacities, len(tails)).astype(float)
    costs = np.broadcast_to(costs, len(tails)).astype(float)
    return Network(tails.astype(np.int32), heads.astype(np.int32), costs, count, directed, capacities)


def crossed(kind: str, shape: str, costs: str, supplies: str, size: int) -> Problem:
    """But for `UNDIRECTED`, each edge is an arc each way, at a cost of its own."""
    rng = np.random.default_rng(0)
    tails, heads = SHAPES[shape](size, rng)
    supply = SUPPLIES[supplies](int(max(tails.max(), heads.max())) + 1, (tails, heads), rng)
    if kind != UNDIRECTED:
        tails, heads = np.r_[tails, heads], np.r_[heads, tails]
    capacities = rng.integers(10, 40, len(tails)) if kind == CAPACITIES else None
    return network_from(tails, heads, COSTS[costs](len(tails), rng), capacities, kind != UNDIRECTED), supply


def with_surplus(network: Network, supply: Integers, share: float) -> Problem:
    """Each unit of supply is doubled with that chance."""
    return network, supply + np.random.default_rng(0).binomial(supply.clip(min=0), share)


def unwrapping(size: int, noise: float) -> Problem:
    """The residues of a noisy phase image on the dual lattice, with one outer node round its border."""
    rng = np.random.default_rng(0)
    side = round(size**0.5)
    smooth = gaussian_filter(rng.normal(size=(side, side)), side / 10)
    patches = gaussian_filter(rng.normal(size=(side, side)), side / 30)
    spread = noise * (1 + 0.3 * patches / patches.std()).clip(min=0)
    error = spread * rng.normal(size=(side, side))
    phase = 10 * smooth / smooth.std() + error
    down, across = (np.angle(np.exp(1j * np.diff(phase, axis=axis))) for axis in (0, 1))
    residues = np.rint((across[:-1] + down[:, 1:] - across[1:] - down[:, :-1]) / (2 * np.pi)).astype(np.int64)
    coherence = np.hypot(uniform_filter(np.cos(error), 5), uniform_filter(np.sin(error), 5))
    cells = np.pad(np.arange(residues.size).reshape(residues.shape), 1, constant_values=residues.size)
    tails = np.r_[cells[:-1, 1:-1].ravel(), cells[1:-1, :-1].ravel()]
    heads = np.r_[cells[1:, 1:-1].ravel(), cells[1:-1, 1:].ravel()]
    costs = np.rint(1 + 99 * np.r_[coherence[:, 1:].ravel(), coherence[1:].ravel()] ** 2)
    return network_from(tails, heads, costs, directed=False), np.r_[residues.ravel(), -residues.sum()]


def time_steps(places: int, steps: int) -> tuple[Integers, Integers]:
    """Each place keeps its stock to the next step, or sends it to one of two others."""
    rng = np.random.default_rng(1)
    tails = np.arange(places * (steps - 1)).repeat(3)
    moves = np.c_[np.zeros(len(tails) // 3, int), rng.integers(1, places, (len(tails) // 3, 2))].ravel()
    return tails, (tails // places + 1) * places + (tails + moves) % places


def inventory(places: int, size: int) -> Problem:
    """Production, storage and transfers that meet a demand at each place and step."""
    rng = np.random.default_rng(0)
    steps = max(size // places, 2)
    tails, heads = time_steps(places, steps)
    count = places * steps
    demand = rng.integers(0, 20, count)
    costs = np.r_[rng.integers(1, 10, len(tails)), rng.integers(20, 200, count)]
    capacities = np.r_[rng.integers(10, 100, len(tails)), demand + rng.integers(0, 40, count)]
    ends = np.r_[tails, np.full(count, count)], np.r_[heads, np.arange(count)]
    return network_from(*ends, costs, capacities), np.r_[-demand, demand.sum()]


# For the greatest flow, the source is the last node but one, and the sink is the last.


def _with_terminals(ends: Ends, capacities, sources, sinks, widths, costs: str, rng: Rng) -> Network:
    source = int(max(ends[0].max(), ends[1].max())) + 1
    tails = np.r_[ends[0], np.full(len(sources), source), sinks]
    heads = np.r_[ends[1], sources, np.full(len(sinks), source + 1)]
    widths = np.broadcast_to(widths, len(sources) + len(sinks))
    return network_from(tails, heads, COSTS[costs](len(tails), rng), np.r_[capacities, widths])


def across(shape: str, costs: str, size: int, share: float = 0.0) -> Network:
    """From the first nodes to the last: √size of them, or that share."""
    rng = np.random.default_rng(0)
    tails, heads = SHAPES[shape](size, rng)
    ends = np.r_[tails, heads], np.r_[heads, tails]
    nodes = np.arange(ends[0].max() + 1)
    count = round(share * size or size**0.5)
    capacities = rng.integers(1, 100, len(ends[0]))
    return _with_terminals(ends, capacities, nodes[:count], nodes[-count:], 1000, costs, rng)


def segmentation(dimension: int, size: int) -> Network:
    """A graph cut of a noisy image of blobs, in which each pixel is joined to the source or to the sink."""
    rng = np.random.default_rng(0)
    shape = (round(size ** (1 / dimension)),) * dimension
    blobs = np.sign(gaussian_filter(rng.normal(size=shape), shape[0] / 20))
    image = (blobs + 1.5 * rng.normal(size=shape)).ravel()
    tails, heads = lattice(*shape)
    ties = np.rint(5 + 40 * np.exp(-((image[tails] - image[heads]) ** 2) / 8))
    bright, dark = np.flatnonzero(image > 0), np.flatnonzero(image <= 0)
    widths = np.ceil(10 * np.abs(image[np.r_[bright, dark]]))
    ends = np.r_[tails, heads], np.r_[heads, tails]
    return _with_terminals(ends, np.tile(ties, 2), bright, dark, widths, "no costs", rng)


def over_time(places: int, costs: str, size: int) -> Network:
    rng = np.random.default_rng(0)
    steps = max(size // places, 2)
    ends = time_steps(places, steps)
    first = np.arange(places)
    capacities = rng.integers(1, 100, len(ends[0]))
    return _with_terminals(ends, capacities, first, first + places * (steps - 1), 1000, costs, rng)


def evacuation(places: int, size: int) -> Network:
    """All start at the first place and may wait anywhere, and some leave from the last at every step."""
    rng = np.random.default_rng(0)
    steps = max(size // places, 2)
    ends = time_steps(places, steps)
    is_waiting = ends[1] == ends[0] + places
    capacities = np.where(is_waiting, 10**6, rng.integers(1, 20, len(is_waiting)))
    exits = np.arange(1, steps + 1) * places - 1
    return _with_terminals(ends, capacities, [0], exits, 10**6, "random costs", rng)


def matching(costs: str, size: int, degree: int = 4) -> Network:
    rng = np.random.default_rng(0)
    left = np.arange(size // 2)
    tails = left.repeat(degree)
    heads = len(left) + rng.integers(0, len(left), len(tails))
    heads[-1] = 2 * len(left) - 1
    return _with_terminals((tails, heads), np.ones(len(tails)), left, len(left) + left, 1, costs, rng)


def wide_ring(size: int) -> Network:
    """A ring of capacity 100,000, with four narrow chords a node. The sink is opposite the source."""
    rng = np.random.default_rng(0)
    tails, heads = _random(size, rng, 5)
    capacities = np.r_[np.full(size, 100_000), rng.integers(1, 20, 4 * size)]
    return _with_terminals((tails, heads), capacities, [0], [size // 2], 10**7, "random costs", rng)


def closure(size: int) -> Network:
    """An open pit: a block may be dug only with the five above it."""
    rng = np.random.default_rng(0)
    side = round(size ** (1 / 3))
    ids = np.arange(side**3).reshape(side, side, side)
    shifts = (0, 1), (1, 1), (-1, 1), (1, 2), (-1, 2)
    heads = np.concatenate([np.roll(ids[:-1], *shift).ravel() for shift in shifts])
    ore = gaussian_filter(rng.normal(size=ids.shape), 2).ravel()
    values = np.rint(300 * (ore / ore.std() - 0.5).clip(min=0) - 60)
    rich, poor = np.flatnonzero(values > 0), np.flatnonzero(values < 0)
    ends = np.tile(ids[1:].ravel(), 5), heads
    widths = np.abs(values[np.r_[rich, poor]])
    return _with_terminals(ends, np.full(len(heads), 10**9), rich, poor, widths, "no costs", rng)
