"""Waiting.

Each time is that of a whole new process, with the kernels that the install compiled.
"""

import math
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from benchmarks.harness import OURS, Bench
from benchmarks.inputs import clouds
from benchmarks.rows import Row, Target, Timing, within

_CLI = "from transship.cli import main; main()"
_IMPORTS = "import numba, scipy.sparse"
_EMD = "import numpy, transship; transship.emd(*numpy.random.default_rng(0).random((2, {}, 2)))"
_WARM_SECONDS = """
import timeit, numpy, transship
random = numpy.random.default_rng(0).random
x, y = random({shape})
solve = lambda: transship.{call}
solve()
repeats = 1 + int(0.5 / timeit.timeit(solve, number=1))
print(min(timeit.repeat(solve, number=1, repeat=repeats)))
"""
_SOLVES = {
    "200 + 200 points": ((2, 200, 2), "emd(x, y, threads=1)"),
    "30,000 + 30,000 points": ((2, 30000, 2), "emd(x, y, threads=1)"),
    "3,000 + 3,000 points in 8-D": ((2, 3000, 8), "emd(x, y, threads=1)"),
    "2,000² costs": ((2, 2000, 2000), "emd_matrix(x, threads=1)"),
    "128² images": ((2, 128, 128), "emd_grid(x, y, threads=1)"),
}


def run(bench: Bench) -> None:
    def add(work: str, seconds: float, *arguments: str) -> None:
        ours = bench.ours(partial(_python, *arguments))
        bench.add(Row(work, ours, None, [Target("seconds", seconds)] * (seconds < math.inf)))

    add("`import transship`", 0.5, "import transship")
    add("`transship --help`", 0.5, _CLI, "--help")
    imports = bench.ours(partial(_python, _IMPORTS), f"`{_IMPORTS}`")
    small = bench.ours(partial(_python, _EMD.format(200)))
    bench.add(Row("A script that solves 200 + 200 points", small, imports, [within(1.8)]))
    with TemporaryDirectory() as folder:
        add("`transship emd` on 200 + 200 points", 2, *_emd_command(Path(folder), 200))
        if not bench.quick and bench.scale == 1:
            _first_runs(bench, folder)
            _portable_code(bench, folder)


def _first_runs(bench: Bench, folder: str) -> None:
    def first(*arguments: str, **variables: str) -> None:
        _python(*arguments, NUMBA_CACHE_DIR=mkdtemp(dir=folder), **variables)

    demo = bench.ours(partial(first, _CLI, "demo"))
    again = bench.ours(partial(_python, _CLI, "demo"), "a later one")
    bench.add(Row("The first `transship demo`", demo, again, [within(1.3)]))
    for work, *arguments in (
        ("the first call on 200 + 200 points", _EMD.format(200)),
        ("the first `transship demo`", _CLI, "demo"),
        ("`transship compile`", _CLI, "compile"),
    ):
        ours = bench.ours(partial(first, *arguments, TRANSSHIP_NO_PRECOMPILE="1"))
        bench.add(Row(f"Without compiled kernels, {work}", ours))


def _portable_code(bench: Bench, folder: str) -> None:
    """Warm solves with the installed kernels, and with kernels compiled for this very processor, in turns."""
    native = {"TRANSSHIP_NO_PRECOMPILE": "1", "NUMBA_CACHE_DIR": mkdtemp(dir=folder)}
    for work, (shape, call) in _SOLVES.items():
        program = _WARM_SECONDS.format(shape=shape, call=call)
        turns = [(float(_python(program)), float(_python(program, **native))) for _ in range(5)]
        installed, on_the_spot = np.min(turns, axis=0)
        ours, peer = Timing(OURS, installed), Timing("kernels compiled on the spot", on_the_spot)
        bench.add(Row(f"A warm solve of {work}", ours, peer, [within(1.05)]))


def _emd_command(folder: Path, count: int) -> list[str]:
    paths = [str(folder / f"{side}{count}.npy") for side in "xy"]
    for path, points in zip(paths, clouds("Gaussian", count), strict=True):
        np.save(path, points)
    return [_CLI, "emd", *paths]


def _python(code: str, *arguments: str, **variables: str) -> str:
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(
        command, env=os.environ | variables, capture_output=True, check=True, text=True
    ).stdout
