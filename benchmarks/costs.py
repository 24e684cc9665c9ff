"""Other costs: squared distance, cosine, matrices and high dimension.

"Weighted" clouds have uniform random weights. POT's time includes its matrix wherever the input is points.
BSP-OT has `p=2`. The images are DOTmark's.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

import transship
from benchmarks import peers
from benchmarks.harness import Bench
from benchmarks.images import CLASSES, pair_of
from benchmarks.inputs import clouds
from benchmarks.points import POT, bsp_ot, our_emd, title
from benchmarks.rows import Row, Target, faster, within
from transship.pot import emd2
from transship.runtime.kernels._arrays import Floats

SQUARED = "sqeuclidean"
SHAPES = (("uniform", False), ("uniform", True), ("blobs", False), ("Gaussian", True))


def run(bench: Bench) -> None:
    for kind, is_weighted in bench.some(SHAPES):
        _beside_pot(bench, kind, is_weighted, 10_000, 2, SQUARED, {0.01: 80, 0: 40})
        if not bench.quick:
            _beside_pot(bench, kind, is_weighted, 10_000, 3, SQUARED, {0.01: 50})
    _matrices(bench)
    _sparse_matrices(bench)
    _drop_ins(bench)
    for metric in bench.some(("euclidean", SQUARED, "cosine")):
        _beside_pot(bench, "uniform", False, 128, 3072, metric, {0: 1})
    if bench.quick:
        return
    for dimension in (30, 384):
        for metric in ("euclidean", SQUARED, "cosine"):
            _beside_pot(bench, "uniform", False, 5_000, dimension, metric, {0.01: 20})
        _beside_pot(bench, "blobs", True, 5_000, dimension, "euclidean", {0.01: 20})
    for name in CLASSES:
        with bench.skipping(name):
            _images(bench, name)
    _large(bench)


def _beside_pot(
    bench: Bench,
    kind: str,
    is_weighted: bool,
    count: int,
    dimension: int,
    metric: str,
    targets: dict[float, float],
) -> None:
    """`targets` has the ratio wanted at each eps."""
    count = bench.size(count)
    weights = np.random.default_rng(1).random((2, count)) if is_weighted else (None, None)
    problem = *clouds(kind, count, dimension), *weights
    timings = {eps: bench.ours(partial(transship.emd, *problem, metric=metric, eps=eps)) for eps in targets}
    cap = max(bench.cap(timings[eps], times, 1) for eps, times in targets.items())
    pot = bench.peer(POT, peers.pot, *problem, metric, cap=cap)
    for eps, times in targets.items():
        work = f"{title(kind, count, dimension)}{', weighted' * is_weighted}, {metric}{', eps=0' * (not eps)}"
        bench.add(Row(work, timings[eps], pot, [faster(times)]))


def _square_matrices(size: int) -> Iterator[tuple[str, Floats]]:
    yield "random", np.random.default_rng(0).random((size, size))
    yield "cosine", cdist(*clouds("uniform", size, 30), "cosine")
    yield "squared distances", cdist(*clouds("uniform", size), SQUARED)


def _matrices(bench: Bench) -> None:
    for size, times in bench.some(((128, 1), (1000, 2), (4000, 5)), 2):
        size = bench.size(size)
        for name, costs in _square_matrices(size):
            ours = bench.ours(partial(transship.emd_matrix, costs, eps=0))
            rivals = [bench.peer(POT, peers.pot_on_matrix, costs, cap=bench.cap(ours, times, 3))]
            if times > 1:
                rivals.append(bench.peer("SciPy's assignment", peers.scipy_assignment, costs))
            best = min(rivals, key=lambda timing: timing.seconds or np.inf)
            bench.add(Row(f"{size:,}² matrix, {name}, eps=0", ours, best, [faster(times)]))


def _sparse_matrices(bench: Bench) -> None:
    """Up to 128 entries a row are all posed at once, and more are priced."""
    size, rng = bench.size(3000), np.random.default_rng(0)
    for entries in bench.some((16, 100, 160, 1000)):
        is_stored = (rng.random((size, size)) < entries / size) | np.eye(size, dtype=bool)
        costs = coo_array(rng.random((size, size)) * is_stored)
        ours = bench.ours(partial(transship.emd_matrix, costs))
        pot = bench.peer(POT, peers.pot_on_matrix, costs, cap=bench.cap(ours, 2, 3))
        bench.add(Row(f"{size:,}² sparse matrix, {entries:,} entries a row", ours, pot, [faster(2)]))


def _drop_ins(bench: Bench) -> None:
    for size, target in bench.some(((128, within(2)), (1000, faster(1)), (4000, faster(1))), 2):
        size = bench.size(size)
        gated = np.minimum(cdist(*clouds("uniform", size)), 2 / size**0.5)  # as in tracking, most costs tie
        for name, costs in [*_square_matrices(size), ("gated distances", gated)]:
            ours = bench.ours(partial(transship.linear_sum_assignment, costs))
            scipy = bench.peer("SciPy's assignment", peers.scipy_assignment, costs)
            bench.add(Row(f"linear_sum_assignment, {size:,}², {name}", ours, scipy, [target]))
    for size in bench.some((10, 50, 128)):
        costs = cdist(*clouds("uniform", size), SQUARED)
        weights = np.full(size, 1 / size)
        ours, pot = (
            bench.ours(partial(emd2, weights, weights, costs)),
            bench.peer(POT, peers.pot_on_matrix, costs),
        )
        bench.add(Row(f"pot.emd2, {size}², squared distances", ours, pot, [faster(1)]))


def _images(bench: Bench, name: str) -> None:
    a, b = pair_of(bench, name, 64)
    ours = bench.ours(partial(transship.emd_grid, a, b, metric=SQUARED, eps=0))
    cells = np.indices(a.shape, float).reshape(2, -1).T.copy()
    pot = bench.peer(POT, peers.pot, cells, cells, a.ravel(), b.ravel(), SQUARED, cap=bench.cap(ours, 60, 1))
    bench.add(Row(f"{name}, {len(a)}², {SQUARED}, eps=0", ours, pot, [faster(60)]))
    small, large = (pair_of(bench, name, side) for side in (128, 512))
    before, after = (
        bench.ours(partial(transship.emd_grid, *pair, metric=SQUARED)) for pair in (small, large)
    )
    before = replace(before, name=f"the same at {len(small[0])}²")
    bench.add(Row(f"{name}, {len(large[0])}², {SQUARED}", after, before, [within(25)]))


def _large(bench: Bench) -> None:
    count = bench.size(100_000)
    for kind in ("uniform", "blobs"):
        ours = our_emd(bench, kind, count, metric=SQUARED)
        bench.add(
            Row(f"{title(kind, count)}, {SQUARED}", ours, bsp_ot(bench, kind, count, ours, 2), [within(1.5)])
        )
    count, solve = bench.size(1_000_000), partial(transship.emd, metric=SQUARED)
    for kind in ("uniform", "blobs"):
        ours = bench.fresh(partial(solve, *clouds(kind, count)), partial(solve, *clouds("uniform", 3000)))
        bench.add(Row(f"{title(kind, count)}, {SQUARED}", ours, None, [Target("bytes", 3000 * count)]))
    count = bench.size(50_000)
    x, y = clouds("uniform", count, 384)
    ours = bench.fresh(partial(transship.emd, x, y), partial(transship.emd, x[:1500], y[:1500]))
    product = bench.peer("one float32 product", peers.product, x, y)
    bench.add(Row(title("uniform", count, 384), ours, product, [within(10), Target("bytes", 2e9)]))
