"""Every picture survives a degenerate answer, and says what it lacks."""

import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot

import transship
from transship import Graph, emd, emd_grid, min_cost_flow

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
RNG = np.random.default_rng(0)
AWKWARD = {
    "nothing moves": lambda: emd(np.ones((1, 5)), np.ones((1, 5))),
    "a line": lambda: emd_grid([1, 0, 2], [0, 3, 0]),
    "nothing is matched": lambda: emd([[0, 0]], [[9, 9]], normalize=False, mass_penalty=1),
    "the date line": lambda: transship.emd_geo([[0, 179], [90, 0]], [[0, -179], [-90, 0]]),
    "a volume": lambda: emd_grid(RNG.random((2, 3, 4)), RNG.random((2, 3, 4)), spacing=(3, 2, 1)),
    "equal images": lambda: emd_grid(np.ones((1, 3)), np.ones((1, 3))),
    "no edges": lambda: min_cost_flow(nx.empty_graph(3), {}),
    "odd labels": lambda: min_cost_flow(Graph(["$\\x$", 1, 1], [1, 1, 2], [0, 1, 2]), {"$\\x$": 1, 2: -1}),
    "a long path": lambda: min_cost_flow(nx.path_graph(500), {0: 1, 499: -1}),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_answers_are_drawn(kind, tmp_path):
    result = AWKWARD[kind]()
    figure = result.plot(tmp_path / "picture.svg")
    assert figure.get_suptitle().startswith(f"cost {result.cost:.6g}")
    assert (tmp_path / "picture.svg").stat().st_size > 1000
    assert not pyplot.get_fignums()


_WITHOUT_MATPLOTLIB = """
import pickle, sys, transship
sys.modules["matplotlib"] = None
for result in pickle.load(sys.stdin.buffer):
    try:
        result.plot()
    except transship.InputError as error:
        print(error)
"""


def test_without_matplotlib_every_plot_says_how_to_install_it():
    results = [AWKWARD[kind]() for kind in ("nothing moves", "a volume", "no edges")]
    results.append(transship.pairwise([[0], [1]]))
    said = subprocess.check_output([sys.executable, "-c", _WITHOUT_MATPLOTLIB], input=pickle.dumps(results))
    assert said.splitlines() == [b"plots need matplotlib: run `pip install matplotlib`"] * 4
