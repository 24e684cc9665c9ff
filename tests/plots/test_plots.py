"""The pictures of points, grids and graphs show the answer, and survive degenerate ones."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import LineCollection
from matplotlib.quiver import Quiver
from scipy.sparse import eye_array

import transship
from transship import Graph, InputError, emd, emd_grid, min_cost_flow

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
RNG = np.random.default_rng(0)


@pytest.fixture(autouse=True)
def no_display():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def drawn(axes, kind):
    return next(artist for artist in axes.collections if type(artist) is kind)


def test_the_lines_are_the_plan_and_the_curves_are_the_bounds():
    result = emd([[0, 0], [9, 0]], [[9, 1], [0, 2]])
    main, side = result.plot().axes
    assert np.array(drawn(main, LineCollection).get_segments()).tolist() == [
        [[0, 0], [0, 2]],
        [[9, 0], [9, 1]],
    ]
    assert [line.get_ydata()[-1] for line in side.lines] == pytest.approx([result.cost, result.lower_bound])


def test_a_million_points_are_sampled():
    points = RNG.random((10**6, 2))
    result = replace(emd([0], [1]), _x=points, _y=points + 1, plan=eye_array(10**6, format="csr"))
    main = result.plot().axes[0]
    assert sum(len(artist.get_offsets()) for artist in main.collections) < 60_000
    assert "of 1,000,000 moves" in main.get_legend().get_texts()[-1].get_text()


def test_an_arrow_shows_a_pixel_moving():
    a, b = np.zeros((2, 5, 6))
    a[1, 0] = b[4, 4] = 1
    arrows = drawn(emd_grid(a, b).plot().axes[1], Quiver)
    assert [part.tolist() for part in (arrows.X, arrows.Y, arrows.U, arrows.V)] == [[0], [1], [4], [3]]


def test_a_flow_at_given_positions():
    result = min_cost_flow(Graph(["a", "b"], ["b", "c"], 1), {"a": 1, "b": -1})
    main = result.plot(positions={"a": (0, 0), "b": (1, 2), "c": (5, 5)}).axes[0]
    assert np.array(drawn(main, LineCollection).get_segments()).tolist() == [[[0, 0], [1, 2]]]
    with pytest.raises(InputError, match="lacks the node 'c'"):
        result.plot(positions={"a": (0, 0), "b": (1, 2)})
    with pytest.raises(InputError, match="names no picture format"):
        result.plot("flow.txt")


def test_the_legend_says_which_nodes_are_cut():
    result = min_cost_flow(nx.star_graph(2000), {0: 2000} | dict.fromkeys(range(1, 2001), -1))
    texts = [text.get_text() for text in result.plot().axes[0].get_legend().get_texts()]
    assert texts[-2:] == ["1 source", "2,000 sinks\nthe largest shown"]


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
