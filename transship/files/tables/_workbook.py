"""Excel's .xlsx, through openpyxl. A sheet becomes CSV, so that the rules for text apply to it."""

import csv
import datetime
import io
import re
import shlex
import zipfile
from typing import Any

from transship.files._numbers import is_number
from transship.files._source import Source
from transship.files._wording import listed

_SHEET_ROWS = 2**20
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# A formula's cell and row, and its value unless it has none. An empty text is a value.
_FORMULA = re.compile(rb'<c r="([A-Z]+(\d+))"([^>]*)>\s*<f\b(?:[^>]*/>|[^<]*</f>)\s*(?:<v>([^<]*))?')

_Cells = dict[int, dict[int, str]]  # the filled cells, by row and then by column, both from 1


def sheet_text(source: Source, title: str | None) -> bytes:
    """The sheet of that title, or else the only visible one with data, with a line for each of its rows."""
    with source.decoding("workbook"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        for part in archive.infolist():
            source.refuse_entities(archive.read(part))
        openpyxl = source.library("openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
        sheet, cells = _chosen_sheet(source, book, title)
        markup = archive.read(sheet._worksheet_path)  # in this mode openpyxl shows no merges
        is_uncalculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        _refuse_lost_values(source, markup, cells, is_uncalculated)
        for span in _MERGED.findall(markup):
            _fill_merged_cell(cells, *openpyxl.utils.range_boundaries(span.decode()))
    if len(book.sheetnames) > 1:
        source.notes.append(f"sheet {sheet.title!r} of {len(book.sheetnames)}")
    columns = sorted({column for row in cells.values() for column in row})
    source.require_memory(8 * len(cells) * len(columns))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for line in range(1, max(cells, default=0) + 1):
        writer.writerow([cells[line].get(column, "") for column in columns] if line in cells else [])
    return text.getvalue().encode()


def _chosen_sheet(source: Source, book: Any, title: str | None) -> tuple[Any, _Cells]:
    if title is not None:
        if title not in book.sheetnames:
            raise source.error(f"there is no sheet {title!r}: give one of {listed(book.sheetnames)}")
        return book[title], _filled_cells(source, book[title])
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    sheets = [(sheet, _filled_cells(source, sheet)) for sheet in visible]
    with_data = [(sheet, cells) for sheet, cells in sheets if _has_data(cells)]
    if len(with_data) > 1:
        flags = [f"--sheet {shlex.quote(sheet.title)}" for sheet, _ in with_data]
        raise source.stop(
            f"{len(with_data)} of its sheets hold data, and --sheet picks one for each file", flags
        )
    return max(with_data or sheets, key=lambda pair: len(pair[1]))


def _has_data(cells: _Cells) -> bool:
    """Whether two rows hold a number or several cells, unlike those of a cover sheet."""
    return sum(len(row) > 1 or any(map(is_number, row.values())) for row in cells.values()) > 1


def _filled_cells(source: Source, sheet: Any) -> _Cells:
    sheet.reset_dimensions()  # writers get the declared size wrong
    cells = {}
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _SHEET_ROWS:
            raise ValueError("a sheet has more rows than Excel allows")
        if row := {column: _text(value) for column, value in enumerate(values, 1) if value not in (None, "")}:
            cells[line] = row
    return cells


def _text(value: object) -> str:
    """The value on one line. A duration is its seconds, and a whole float is "3", which can be a label."""
    if isinstance(value, datetime.time):  # as a duration under a day is stored
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, float) and re.search(r"\.\d{3}$", str(value)):
        return f"{value}0"  # unlike the text 1.250, which may be a thousand
    return " ".join(str(value).splitlines())


def _refuse_lost_values(source: Source, markup: bytes, cells: _Cells, is_uncalculated: bool) -> None:
    """A program that cannot calculate saves a formula with no value, or with 0. A total is not needed."""
    for name, line, attributes, value in _FORMULA.findall(markup):
        is_empty = not value and b't="str"' not in attributes
        is_lost = is_empty or (value == b"0" and is_uncalculated)
        row = cells.get(int(line), {})
        if is_lost and not any(cell.lower().startswith("total") for cell in row.values()):
            raise source.error(f"the formula in cell {name.decode()} has no saved value: save it from Excel")


def _fill_merged_cell(cells: _Cells, left: int, top: int, right: int, bottom: int) -> None:
    """Give a merged cell's value to each row that it spans, and a number to each column too."""
    value = cells.get(top, {}).get(left, "")
    is_title = right > left and not is_number(value)
    if value and not is_title:
        for line in cells.keys() & range(top, min(bottom, _SHEET_ROWS) + 1):
            cells[line].update(dict.fromkeys(range(left, right + 1), value))
