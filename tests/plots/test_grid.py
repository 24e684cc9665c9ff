"""The picture of two images shows the movement between them."""

import numpy as np
import pytest
from matplotlib.quiver import Quiver

from tests.plots.cases import drawn
from transship import emd_grid

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def test_an_arrow_shows_a_pixel_moving():
    a, b = np.zeros((2, 5, 6))
    a[1, 0] = b[4, 4] = 1
    arrows = drawn(emd_grid(a, b).plot().axes[1], Quiver)
    assert [part.tolist() for part in (arrows.X, arrows.Y, arrows.U, arrows.V)] == [[0], [1], [4], [3]]
