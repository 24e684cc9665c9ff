"""Images.

One pair from each class of DOTmark (Schrieber, Schuhmacher and Gottschlich, arXiv:1610.03368), by `emd_grid`.
"""

from dataclasses import replace
from functools import partial

import numpy as np

import transship
from benchmarks import peers
from benchmarks.harness import Bench
from benchmarks.points import POT
from benchmarks.rows import Row, faster, within
from transship.runtime.kernels._arrays import Floats

CLASSES = ("ClassicImages", "CauchyDensity", "GRFsmooth", "MicroscopyImages", "Shapes", "WhiteNoise")


def run(bench: Bench) -> None:
    for name in bench.some(CLASSES):
        with bench.skipping(name):
            a, b = pair_of(bench, name, 128)
            ours = bench.ours(partial(transship.emd_grid, a, b))
            cells = np.indices(a.shape, float).reshape(2, -1).T.copy()
            pot = bench.peer(POT, peers.pot, cells, cells, a.ravel(), b.ravel(), cap=bench.cap(ours, 40))
            bench.add(Row(f"{name}, {len(a)}²", ours, pot, [faster(40)]))
            small = replace(ours, name=f"the same at {len(a)}²")
            a, b = pair_of(bench, name, 512)
            bench.add(
                Row(f"{name}, {len(a)}²", bench.ours(partial(transship.emd_grid, a, b)), small, [within(25)])
            )


def pair_of(bench: Bench, name: str, side: int) -> list[Floats]:
    step = max(1, round(bench.scale**-0.5))
    paths = [
        bench.file(f"dotmark/{name}/data{side}_{number}.csv{'.gz' * (side > 64)}") for number in (1001, 1002)
    ]
    return [transship.read_grid(path).masses[::step, ::step] for path in paths]
