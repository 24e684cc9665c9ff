"""Excel workbooks."""

import sys

import openpyxl
import pytest

from tests.files.cases import POINTS
from transship import InputError, read_points


def test_a_workbook_with_a_cover_sheet_and_a_margin(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in ([], ["x", "y"], *POINTS):
        sheet.append([None, *row])
    book.save(tmp_path / "p.xlsx")
    file = read_points(tmp_path / "p.xlsx")
    assert file.points.tolist() == POINTS
    assert "sheet 'Data' of 2" in file.description
    sheet["C4"] = "=1/0"
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(InputError, match=r"line 4, column 2 \(y\)"):
        read_points(tmp_path / "p.xlsx")


def test_a_missing_extra_gives_its_command(tmp_path, monkeypatch):
    openpyxl.Workbook().save(tmp_path / "p.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="`pip install openpyxl`"):
        read_points(tmp_path / "p.xlsx")
