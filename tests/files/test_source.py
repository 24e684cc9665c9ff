"""Opening a file: paths, standard input, and formats that are refused."""

import gzip
import io
import sys

import pytest

from tests.files.cases import CLEAN, POINTS
from transship import InputError, read_points


def test_paths_that_are_no_files(tmp_path):
    for path, message in ((tmp_path / "no", "no such file"), (tmp_path, "cannot be read"), (3, "type int")):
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
        ("# .PCD v0.7\nFIELDS x y z\n", "a PCD cloud"),
        ("OFF\n3 0 0\n0 0 0\n1 0 0\n0 1 0\n", "an OFF mesh"),
        ("solid part\n facet normal 0 0 1\n", "an STL mesh"),
        (b"LASF" + bytes(20) + b"\1\4", "a LAS scan"),
    ],
)
def test_other_formats_are_refused_and_not_half_read(save, contents, message):
    with pytest.raises(InputError, match=message):
        read_points(save(contents))
