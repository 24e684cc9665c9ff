"""Excel's .xlsx, through openpyxl."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.parsers.expat import ExpatError

from transship.files import _limits
from transship.files._numbers import is_number
from transship.files._source import Source, optional_module
from transship.files._xml import safe_parser
from transship.files.tables._table import Record

_SHEET_ROWS = 2**20  # Excel's own limit
_Rows = list[tuple[int, dict[int, str]]]  # each row's number, and its filled cells by column


def sheet_records(source: Source) -> Iterator[Record]:
    """The rows of the first visible sheet that holds a table, cut to the columns in use."""
    with source.decoding("workbook"):
        _check_archive(source)
        openpyxl = optional_module("openpyxl", f"reading {source.name}")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            title, rows = _data_sheet(source, sheets)
    if len(sheets) > 1:
        source.notes.append(f"sheet {title!r} of {len(sheets)}")
    used = sorted({column for _, cells in rows for column in cells})
    span = range(used[0], used[-1] + 1) if used else range(0)
    return ((line, [cells.get(column, "") for column in span]) for line, cells in rows)


def _data_sheet(source: Source, sheets: list[Any]) -> tuple[str, _Rows]:
    """The title and rows of the first sheet with a number in its last row, or else of the longest.

    That skips a cover sheet.
    """
    fallback: tuple[str, _Rows] = ("", [])
    for sheet in sheets:
        rows = _sheet_rows(source, sheet)
        if len(rows) > 1 and any(map(is_number, rows[-1][1].values())):
            return sheet.title, rows
        if len(rows) > len(fallback[1]):
            fallback = sheet.title, rows
    return fallback


def _sheet_rows(source: Source, sheet: Any) -> _Rows:
    sheet.reset_dimensions()  # writers get the declared size wrong
    rows = []
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        _limits.require_at_most(line, _SHEET_ROWS, "rows in a sheet", source.name)
        if cells := {i: _cell_text(value) for i, value in enumerate(values) if value is not None}:
            rows.append((line, cells))
    return rows


def _cell_text(value: object) -> str:
    """The value as text, with a whole float written as "3" so that it can serve as a label."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _check_archive(source: Source) -> None:
    """Refuse an archive that is no workbook, unpacks to too much, or declares XML entities."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise source.error("this archive is no .xlsx workbook: unpack it, or save as CSV, .xlsx or .npy")
        size = sum(part.file_size for part in archive.infolist())
        source.require_room(size, "bytes", limit=_limits.FILE_BYTES, bytes_each=4)
        for part in archive.infolist():
            with archive.open(part) as stream:
                _check_prolog(source, stream)


def _check_prolog(source: Source, stream: Any) -> None:
    """Refuse XML that declares an entity. Those come before the first element, so parsing stops there."""
    parser = safe_parser(source)
    elements: list[str] = []
    parser.StartElementHandler = lambda name, _: elements.append(name)
    with suppress(ExpatError):  # the part is no XML: a picture, say
        while not elements and (piece := stream.read(4096)):
            parser.Parse(piece)
