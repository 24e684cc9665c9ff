"""The wide benchmark's matrices, dense and sparse, through `emd_matrix` and the drop-ins."""

from functools import partial
from typing import Any

import numpy as np

import transship
from benchmarks.timing import Call
from benchmarks.wide import rivals
from benchmarks.wide.cases import Case
from benchmarks.wide.points import SQUARED, UNSCALED, named, on_one_thread
from benchmarks.wide.rivals import POT, SCIPY
from benchmarks.wide.shapes import (
    Draw,
    blobs,
    distances,
    jittered,
    lattice,
    low_rank,
    normal,
    overlaps,
    products,
    random_matrix,
    rings,
    sparse_nearest,
    sparse_random,
    uniform,
    weighted,
    wide_range,
)
from transship.runtime.kernels._arrays import Floats


def matrix(shape: str, size: int, draw: Draw, **options: Any) -> Case:
    peers = {POT: partial(rivals.pot_on_matrix, **options)}
    ours = on_one_thread(transship.emd_matrix, **options)
    return Case(named("emd_matrix", shape, options), size, draw, ours, peers)


def square(shape: str, size: int, draw: Draw) -> Case:
    """Without weights, so that SciPy can solve it too."""
    case = matrix(shape, size, draw)
    return case._replace(peers={**case.peers, SCIPY: rivals.scipy_on_matrix})


def _our_assignment(costs: Floats) -> Call:
    return lambda: costs[transship.linear_sum_assignment(costs)].sum()


def assignment(shape: str, size: int, draw: Draw) -> Case:
    peers = {SCIPY: partial(rivals.scipy_on_matrix, mean=False)}
    return Case(f"linear_sum_assignment, {shape}", size, draw, _our_assignment, peers)


def _our_emd2(costs: Floats, a: Floats, b: Floats) -> Call:
    from transship import pot

    return partial(pot.emd2, a / a.sum(), b / b.sum(), costs)


def emd2(shape: str, size: int, draw: Draw, weights: str = "random") -> Case:
    return Case(f"pot.emd2, {shape}", size, weighted(draw, weights), _our_emd2, {POT: rivals.pot_on_matrix})


TUNING = [
    square("{n}² random", 2000, random_matrix()),
    square("{n}² of 10 levels", 2000, random_matrix(levels=10)),
    square("{n}² capped", 2000, distances(uniform(), cap=0.015)),
    square("{n}² of rank 2", 1500, low_rank(2)),
    square("{n}² products", 1000, products),
    square("{n}² gated by infinity", 2000, distances(uniform(), cap=0.15, beyond=np.inf)),
    matrix("{n}² weighted, capped", 4000, weighted(distances(uniform(), cap=0.015))),
    matrix("{n}² weighted, capped", 1000, weighted(distances(uniform(), cap=0.05))),
    matrix("{n}² weighted, gated by 1e6", 2000, weighted(distances(uniform(), cap=0.03, beyond=1e6))),
    matrix("{n}² weighted, random", 500, weighted(random_matrix())),
    matrix("{n}² weighted, random", 2000, weighted(random_matrix())),
    matrix("{n}² weighted, of 3 levels", 2000, weighted(random_matrix(levels=3))),
    matrix("{n}² weighted, of 1,000 levels", 2000, weighted(random_matrix(levels=1000), "counts")),
    matrix("{n}² weighted, over six orders", 1500, weighted(wide_range, "heavy")),
    matrix("{n}² weighted, on a lattice", 1500, weighted(distances(lattice(2, 10), "cityblock"))),
    matrix("{n}² weighted, overlaps", 1500, weighted(overlaps)),
    matrix("{n} × 20 random", 20_000, weighted(random_matrix(0.001))),
    matrix("{n}² random", 1500, random_matrix(), mass=0.7),
    matrix("{n} × twice as many, random", 1000, weighted(random_matrix(2)), partial=True, **UNSCALED),
    matrix("{n}² weighted, blobs", 1500, weighted(distances(blobs())), **UNSCALED, mass_penalty=0.1),
    square("{n}² sparse, 8 random", 20_000, sparse_random(8)),
    square("{n}² sparse, 10 nearest", 30_000, sparse_nearest(uniform(), 10)),
    square("{n}² sparse, 30 nearest in 10-D", 5000, sparse_nearest(normal(10), 30)),
    square("{n}² sparse, 5 of 3 levels", 20_000, sparse_random(5, 3)),
    matrix("{n}² sparse, 8 random", 50_000, sparse_random(8), mass=0.7),
    matrix("{n}² sparse, 10 nearest", 30_000, sparse_nearest(uniform(), 10), mass=0.7),
    matrix(
        "{n}² sparse, weighted, 10 nearest",
        10_000,
        weighted(sparse_nearest(uniform(), 10)),
        **UNSCALED,
        mass_penalty=0.02,
    ),
    assignment("{n}² random", 500, random_matrix()),
    assignment("{n}² of 2 levels", 2000, random_matrix(levels=2)),
    assignment("{n}² of 100 levels", 2000, random_matrix(levels=100)),
    assignment("{n}² overlaps", 2000, overlaps),
    assignment("{n}² halved and moved", 2000, distances(normal(2, 2, 0.5), SQUARED)),
    assignment("{n}² nearly equal", 3000, distances(jittered())),
    assignment("{n} × 3 times as many", 1000, distances(uniform(ratio=3))),
    assignment("{n} × a tenth as many", 5000, random_matrix(0.1)),
    emd2("{n}² distances", 300, distances(uniform())),
    emd2("{n}² squared distances in 10-D", 1000, distances(normal(10), SQUARED)),
    emd2("2 × {n} random", 60_000, lambda rng, n: (rng.random((2, n)),)),
    emd2("{n}² mostly of no weight", 2000, distances(uniform(), SQUARED), "zeros"),
]

ASIDE = [
    square("{n}² of rank 5", 2000, low_rank(5)),
    square("{n}² capped, in blobs", 2500, distances(blobs(3, shared=True), SQUARED, cap=0.002)),
    matrix("{n}² with heavy weights, capped in 8-D", 2000, weighted(distances(normal(8), cap=2), "heavy")),
    matrix("{n}² weighted, of 32 bits", 1500, weighted(distances(lattice(32, 2), "hamming"))),
    matrix("{n} × 10 times as many, of 50 levels", 400, weighted(random_matrix(10, 50), "counts")),
    matrix("{n}² on two rings", 1200, distances(rings), mass=0.3),
    square("{n}² sparse, 20 nearest in 3-D", 10_000, sparse_nearest(normal(3), 20)),
    matrix("{n}² sparse, weighted, 15 random", 15_000, weighted(sparse_random(15)), mass=0.5),
    assignment("{n}² over six orders", 2000, wide_range),
    assignment("{n} × a fifth more, capped", 1500, distances(uniform(ratio=1.2), cap=0.03)),
    emd2("{n}² cosines in 50-D", 700, distances(normal(50), "cosine"), "heavy"),
    emd2("{n} × 5 distances", 30_000, distances(uniform(ratio=1 / 6000))),
]
