"""Opening a file: paths, standard input, and formats that are refused."""

import gzip
import io
import sys

import pytest

from tests.files.cases import CLEAN, POINTS
from transship import InputError, read_points


def test_paths_that_are_no_files(tmp_path):
    for path, message in ((tmp_path / "no", "No such file"), (tmp_path, "cannot be read"), (3, "type int")):
        with pytest.raises(InputError, match=message):
            read_points(path)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert read_points("-").points.tolist() == POINTS


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("[0.1 0.2 0.3]\n[0.4 0.5 0.6]\n", "line 1, column 1: '.0.1' is not a number"),
        ("[1.e-01 2.e-01 3.e-01]\n[4.e-01 5.e-01 6.e-01]\n", "line 1, column 1"),
        ("[[0.1 0.2 0.3]\n [0.4 0.5 0.6]]\n", "a printed list"),
        ('[{"x": 1, "y": 2}]', "JSON"),
        (b"\x89HDF\r\n", "HDF5 or NetCDF. is not read"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        (gzip.compress(b"X\n\0\0\0\3", mtime=0), "R's own"),
        (b"SQLite format 3\0", "GeoPackage"),
        ("# vtk DataFile Version 3.0\n1 2 3\n", "VTK"),
        ("digraph G {\n1 -> 2\n}\n", "Graphviz"),
        ("<html><table><tr><td>1</td></tr></table>", "HTML"),
        ("p sp 2 1\na 1 2 3\n", "DIMACS. is not read here: pass a table"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n", "a sparse matrix"),
    ],
)
def test_other_formats_are_refused_and_not_half_read(save, contents, message):
    with pytest.raises(InputError, match=message):
        read_points(save(contents))
