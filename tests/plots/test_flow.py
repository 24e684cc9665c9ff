"""The picture of a network shows its flow."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import LineCollection

from tests.plots.cases import drawn
from transship import Graph, InputError, min_cost_flow

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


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
