"""Finding columns, and converting their cells."""

import numpy as np
import pytest

from transship import InputError, read_points


def test_a_late_bad_cell_has_its_line(save):
    rows = ["0.5,1.5"] * 140_000  # more than one block of cells
    rows[139_000] = "0.5,?"
    with pytest.raises(InputError, match="line 139001, column 2"):
        read_points(save("\n".join(rows)))


@pytest.mark.parametrize("columns", ["B,c", "2-3", [2, "c"], " 2 , 3"])
def test_columns_by_name_or_position(save, columns):
    file = read_points(save("a,b,c,weight\n1,2,3,4\n"), columns=columns, weight=1)
    assert (file.points.tolist(), file.weights.tolist(), file.columns) == ([[2, 3]], [1], ("b", "c"))


def test_every_digit_survives(tmp_path):
    points = np.random.default_rng(0).normal(size=(200, 3)) * [1e-200, 1, 1e200]
    np.savetxt(tmp_path / "p.txt", points)
    assert np.array_equal(read_points(tmp_path / "p.txt").points, points)
