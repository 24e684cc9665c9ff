"""The globe, unequal mass and the paper's preconditioners, each beside the plain call.

On the globe the same points are taken as degrees, in a box 60° high across the date line. With unequal mass
one side weighs 1.25 times the other, and the penalty is half the plain distance, so that some mass stays.
"""

from dataclasses import replace
from functools import partial

import numpy as np

import transship
from benchmarks.graphs import ROADS, solve
from benchmarks.harness import Bench
from benchmarks.inputs import CLOUDS, balanced, clouds, from_file, grid
from benchmarks.points import our_emd, title
from benchmarks.rows import Row, within
from transship.model._network import Network


def run(bench: Bench) -> None:
    for kind in bench.some(CLOUDS):
        _problems(bench, kind, bench.size(100_000))
    count = bench.size(10_000)
    for kind in bench.some(CLOUDS):
        ours, factor = (our_emd(bench, kind, count, preconditioner=name) for name in ("quadtree", "cholesky"))
        bench.add(Row(f"{title(kind, count)}, quadtree", ours, replace(factor, name="cholesky"), [within(3)]))
    side = round(500 * bench.scale**0.5)
    _bourgain(bench, f"{side}×{side} grid", grid(side, 1))
    if not bench.quick:
        with bench.skipping("New York, bourgain"):
            _bourgain(bench, "New York", from_file(bench.file(ROADS["New York"])))


def _problems(bench: Bench, kind: str, count: int) -> None:
    x, y = clouds(kind, count)
    plain = replace(our_emd(bench, kind, count), name="plain emd")
    degrees = (side * 60 + (-10, 150) for side in (x, y))
    unequal = partial(transship.emd, x, y, np.full(count, 1.25), np.ones(count), normalize=False)
    calls = {
        "emd_geo": partial(transship.emd_geo, *degrees),
        "mass_penalty": partial(unequal, mass_penalty=plain.cost / 2),
        "partial": partial(unequal, partial=True),
    }
    for name, call in calls.items():
        bench.add(Row(f"{title(kind, count)}, {name}", bench.ours(call), plain, [within(3)]))


def _bourgain(bench: Bench, work: str, network: Network) -> None:
    call = partial(solve, network, balanced(network))
    ours = bench.ours(partial(call, preconditioner="bourgain"))
    factor = bench.ours(partial(call, preconditioner="cholesky"), "cholesky")
    bench.add(Row(f"{work}, bourgain", ours, factor, [within(3)]))
