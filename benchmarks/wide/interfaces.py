"""The wide benchmark's other ways in: many distances, the PyTorch loss, SciPy's distance and the commands."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.random import Generator

import transship
from benchmarks.timing import Call
from benchmarks.wide import rivals
from benchmarks.wide.cases import Case
from benchmarks.wide.points import SQUARED, named
from benchmarks.wide.rivals import POT
from benchmarks.wide.shapes import (
    Draw,
    blobs,
    distances,
    images,
    lattice,
    normal,
    random_matrix,
    uniform,
    weighted,
)
from transship import Bounds
from transship.runtime.kernels._arrays import Floats

LOOP = "a loop over POT's emd2"
_NEIGHBOURS = 3


def _items(draw: Draw, count: int) -> Draw:
    return lambda rng, n: ([draw(rng, n)[0] for _ in range(count)],)


def _batch(draw: Draw, count: int) -> Draw:
    def batch(rng: Generator, n: int) -> tuple:
        pairs = [draw(rng, n) for _ in range(count)]
        return tuple(np.stack(side) for side in zip(*pairs, strict=True))

    return batch


def _pot_on_pair(first: Floats, second: Floats, grid: bool = False, **options: Any) -> float:
    return (rivals.pot_on_grid if grid else rivals.pot_on_points)(first, second, **options)()


def _our_pairwise(items: list[Floats], **options: Any) -> Call:
    def solve() -> Bounds:
        result = transship.pairwise(items, n_jobs=1, **options)
        return Bounds(result.cost.sum() / 2, result.lower_bound.sum() / 2)

    return solve


def _pot_pairwise(items: list[Floats], **options: Any) -> Call:
    return lambda: sum(_pot_on_pair(*pair, **options) for pair in combinations(items, 2))


def pairwise(shape: str, count: int, size: int, draw: Draw, **options: Any) -> Case:
    name = named("pairwise", f"{count} × {shape}", options)
    peers = {LOOP: partial(_pot_pairwise, **options)}
    return Case(name, size, _items(draw, count), partial(_our_pairwise, **options), peers)


def _our_nearest(items: list[Floats], **options: Any) -> Call:
    def solve() -> Bounds:
        result = transship.nearest(items[0], items[1:], _NEIGHBOURS, threads=1, **options)
        return Bounds(result.cost.sum(), result.lower_bound.sum() / 1.01)

    return solve


def _pot_nearest(items: list[Floats], **options: Any) -> Call:
    return lambda: sum(sorted(_pot_on_pair(items[0], item, **options) for item in items[1:])[:_NEIGHBOURS])


def nearest(shape: str, count: int, size: int, draw: Draw, **options: Any) -> Case:
    name = named("nearest", f"{count} × {shape}", options)
    peers = {LOOP: partial(_pot_nearest, **options)}
    return Case(name, size, _items(draw, count), partial(_our_nearest, **options), peers)


def _our_loss(x: Floats, y: Floats, metric: str) -> Call:
    import torch

    from transship.torch import emd_loss

    torch.set_num_threads(1)

    def step() -> float:
        loss = emd_loss(torch.tensor(x, requires_grad=True), torch.tensor(y), metric=metric, eps=0, threads=1)
        loss.sum().backward()
        return loss.sum().item()

    return step


def _pot_loss(x: Floats, y: Floats, metric: str) -> Call:
    import ot
    import torch

    torch.set_num_threads(1)
    a, b = (torch.full((side.shape[1],), 1 / side.shape[1], dtype=torch.float64) for side in (x, y))

    def step() -> float:
        pairs = zip(torch.tensor(x, requires_grad=True), torch.tensor(y), strict=True)
        loss = sum(ot.emd2(a, b, ot.dist(*pair, metric=metric), numItermax=2**62) for pair in pairs)
        loss.backward()
        return loss.item()

    return step


def loss(shape: str, count: int, size: int, draw: Draw, metric: str) -> Case:
    name = f"emd_loss and its gradient, {count} × {shape}, metric={metric}"
    peers = {LOOP: partial(_pot_loss, metric=metric)}
    return Case(name, size, _batch(draw, count), partial(_our_loss, metric=metric), peers)


def scipy_distance(shape: str, size: int, draw: Draw) -> Case:
    """SciPy's own is a linear program, and far slower than POT."""

    def ours(*arrays: Floats) -> Call:
        return partial(transship.wasserstein_distance_nd, *arrays)

    return Case(f"wasserstein_distance_nd, {shape}", size, draw, ours, {POT: rivals.pot_on_points})


def _written(arrays: tuple[Floats, ...]) -> tuple[TemporaryDirectory, list[str]]:
    """The files last as long as the folder is held."""
    folder = TemporaryDirectory()
    paths = [str(Path(folder.name, f"{number}.csv")) for number in range(len(arrays))]
    for path, array in zip(paths, arrays, strict=True):
        np.savetxt(path, array, "%.8f", ",")
    return folder, paths


def run_command(words: list[str]) -> Bounds:
    from transship.cli import app

    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()):
        app([*words, "--json", "--threads", "1"], standalone_mode=False)
    printed = json.loads(output.getvalue())
    return Bounds(printed["cost"], printed["lower_bound"])


def _our_command(words: list[str], *arrays: Floats) -> Call:
    folder, paths = _written(arrays)
    return partial(lambda _: run_command([*words, *paths]), folder)


def _script(prepare: Any, *arrays: Floats) -> Call:
    folder, paths = _written(arrays)
    return partial(lambda _: prepare(*(np.loadtxt(path, delimiter=",") for path in paths))(), folder)


def command(words: str, shape: str, size: int, draw: Draw, peer: Any) -> Case:
    """In a warm process, so without the time to start Python."""
    peers = {"a script with NumPy's reader": partial(_script, peer)}
    return Case(f"transship {words}, {shape}", size, draw, partial(_our_command, words.split()), peers)


TUNING = [
    pairwise("{n} points", 60, 30, normal()),
    pairwise("{n} points in 300-D", 40, 40, normal(300), metric="cosine"),
    pairwise("{n} points in blobs", 8, 400, blobs(3), eps=0),
    pairwise("{n} points", 20, 100, uniform(), mass=0.8),
    pairwise("{n} cells", 16, 784, images(0.05, 0.8), grid=True, metric=SQUARED),
    nearest("{n} points in 50-D", 200, 50, normal(50)),
    nearest("{n} points in blobs", 50, 300, blobs(), metric=SQUARED),
    loss("{n} points in 3-D", 32, 64, normal(3), SQUARED),
    loss("{n} points in 3-D", 4, 1024, uniform(3), "euclidean"),
    loss("{n} points in 128-D", 8, 256, normal(128), SQUARED),
    scipy_distance("{n} weighted in 3-D", 400, weighted(normal(3))),
    scipy_distance("{n} on a lattice in 4-D", 1500, lattice(4, 5)),
    command("emd", "{n} points in 3-D", 2000, normal(3), rivals.pot_on_points),
    command("match --eps 0", "{n} points", 1000, uniform(), partial(rivals.scipy_on_points, mean=False)),
    command("matrix", "{n}² random", 700, random_matrix(), rivals.scipy_on_matrix),
]

ASIDE = [
    pairwise("{n} points in 10-D", 15, 200, blobs(10), metric=SQUARED),
    nearest("{n} cells", 100, 256, images(0.1, 0.5), grid=True),
    loss("{n} points to twice as many", 16, 150, normal(2, 1, ratio=2), "euclidean"),
    scipy_distance("{n} in blobs in 6-D", 900, blobs(6)),
    command("matrix", "{n}² distances", 800, distances(blobs()), rivals.pot_on_matrix),
]
