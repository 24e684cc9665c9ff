"""The heat map shows the matrix."""

import numpy as np
import pytest

from transship import InputError
from transship.plots._matrix import plot_matrix

COST = np.array([[0, 2.5], [2.5, 0]])


@pytest.mark.parametrize(
    ("gap", "verdict"), [(0, "exact"), (0.01, "each within 1%"), (np.inf, "gap still open")]
)
def test_the_cells_labels_and_title(gap, verdict):
    figure = plot_matrix(COST, gap=gap, labels=["a", "b\x1b"], path=None)
    axes = figure.axes[0]
    assert np.array_equal(axes.images[0].get_array(), COST)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", r"b\x1b"]
    assert figure.get_suptitle() == f"earth mover's distances, {verdict}"


def test_each_row_needs_a_label():
    with pytest.raises(InputError, match="3 labels and 2 rows"):
        plot_matrix(COST, gap=0, labels=["a", "b", "c"], path=None)
