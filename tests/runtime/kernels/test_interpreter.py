import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from scipy.sparse import issparse

import transship
from tests.stress.families import FAMILIES, problem_of, sample
from tests.stress.judge import attempt
from transship.runtime.kernels._interpreter import Interpreter, Unsupported

ROOT = Path(__file__).parents[3]
FIELDS = "cost lower_bound converged method iterations flow potential plan potentials indices cut cycle"

FIRST_CALLS = """
import transship
from numba.core.event import install_recorder
from transship import pot

with install_recorder("numba:compile") as compiled:
    roads = transship.Graph([0, 1, 0], [1, 2, 2], [1, 1, 3], directed=True, capacities=[1, 1, 5])
    print(transship.emd([[0, 0], [1, 1]], [[0, 1], [4, 5]]).cost)
    print(transship.min_cost_flow(roads, [2, 0, -2]).cost)
    print(transship.min_cost_flow(transship.Graph([0, 1, 0], [1, 2, 2], [1, 1, 3]), [2, 0, -2]).cost)
    print(pot.emd2([], [], [[1.0, 2.0], [5.0, 3.0]]))
print(len(compiled.buffer))
"""


def test_tiny_problems_compile_nothing(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", FIRST_CALLS], env=environment, cwd=ROOT)
    assert list(map(float, printed.split())) == pytest.approx([3, 5, 4, 2, 0])


def bits_of(answer):
    values = [getattr(answer, name, None) for name in FIELDS.split()]
    with np.printoptions(floatmode="unique", threshold=sys.maxsize):
        return type(answer), repr([value.toarray() if issparse(value) else value for value in values])


def interpret_all_kernels(monkeypatch):
    """Returns the set that will hold the kernels that were interpreted."""
    interpreter, interpreted = Interpreter(math.inf), set()

    def interpreting(kernel):
        def call(*arguments):
            try:
                if interpreter.suits(arguments):
                    value = interpreter.run(kernel.py_func, arguments)
                    interpreted.add(kernel.__name__)
                    return value
            except Unsupported:
                pass
            return kernel(*arguments)

        call.py_func = kernel.py_func
        return call

    for module in [module for name, module in sys.modules.items() if name.startswith("transship.")]:
        for name, value in list(vars(module).items()):
            if isinstance(value, Dispatcher) and value.targetoptions.get("nogil"):
                monkeypatch.setattr(module, name, interpreting(value))
    return interpreted


def test_interpreted_kernels_give_the_bits_of_compiled_ones(monkeypatch):
    count, seed = int(os.environ.get("TRANSSHIP_COUNT", 400)), int(os.environ.get("TRANSSHIP_SEED", 0))
    tasks = sample(count, seed, [name for name, (weight, _) in FAMILIES.items() if weight >= 50])
    tasks = [task for task in tasks if "time_limit" not in problem_of(*task).arguments]
    compiled = [bits_of(attempt(problem_of(*task))[0]) for task in tasks]
    interpreted = interpret_all_kernels(monkeypatch)
    differing = [
        t for t, bits in zip(tasks, compiled, strict=True) if bits_of(attempt(problem_of(*t))[0]) != bits
    ]
    assert not differing
    assert {"solve_all_pairs", "pivot", "check_plan", "mass_errors", "_bounds"} <= interpreted


def test_near_ties_beside_full_arcs_of_no_cost_pivot_alike(monkeypatch):
    """Their violation is -0.0, whose bits are the least int64."""

    def solve(seed):
        rng = np.random.default_rng(seed)
        tails, heads = rng.integers(0, 8, (2, 40))
        costs, capacities = rng.choice([0, 0.1, 0.2, 0.3, 0.4, 0.7], 40), rng.integers(1, 3, 40)
        flow = rng.integers(0, capacities + 1)
        graph = transship.Graph(tails, heads, costs, directed=True, capacities=capacities, nodes=range(8))
        return bits_of(
            transship.min_cost_flow(graph, np.bincount(tails, flow, 8) - np.bincount(heads, flow, 8))
        )

    compiled = list(map(solve, range(200)))
    interpreted = interpret_all_kernels(monkeypatch)
    assert list(map(solve, range(200))) == compiled
    assert "pivot" in interpreted


def _halve_then_divide(values):
    values[0] /= 2
    return 1.0 / values[1]


def test_a_kernel_that_python_cannot_finish_leaves_its_arguments_as_they_were():
    values = np.array([4.0, 0.0])
    with pytest.raises(Unsupported):
        Interpreter(1.0).run(_halve_then_divide, (values,))
    assert values.tolist() == [4.0, 0.0]


def test_large_arguments_and_a_spent_allowance_go_to_the_compiler():
    interpreter, values = Interpreter(1e-9), np.array([4.0, 2.0])
    assert interpreter.suits((values,))
    assert not interpreter.suits(((np.zeros(10_000), 1),))
    assert interpreter.run(_halve_then_divide, (values,)) == 0.5
    assert not interpreter.suits((values,))
