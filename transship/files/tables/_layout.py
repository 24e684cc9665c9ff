"""Finds the table in a file: the title above it, its header, where its data starts, a total below it."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from transship.files._numbers import is_missing, is_number
from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.tables._delimited import split_lines
from transship.files.tables._npy import npy_table
from transship.files.tables._table import Record, Table, normalized_name, text_table, width_error
from transship.files.tables._workbook import sheet_records
from transship.runtime._errors import InputError

_FIRST_ROWS = 60
_SAMPLE_COLUMNS = 200
_UNIT = re.compile(
    r"|[(\[].*[)\]]|[-%°]|[kcmµμn]?[mgs][²³23]?|deg(rees)?|px|ft|in|mi|t|units?|text|[€$£]", re.I
)
_NUMBER_START = re.compile(r"[-+(]?\.?\d")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale):?", re.IGNORECASE)


def read_table(source: Source, names: Collection[str], lines: list[str] | None = None) -> Table:
    """The table in a text file, a workbook or an array.

    `names` are the normalised column names that mark a row as a header. `lines` stands in for the file's own.
    """
    if source.kind == "npy":
        return npy_table(source)
    if source.kind == "zip":
        return _find_table(source, sheet_records(source), names, comment=[], by_blanks=False)
    if source.kind != "text":
        raise source.error(f"this is {'an image' if source.kind == 'image' else 'a mesh'}: pass a table")
    text = split_lines(source, source.lines() if lines is None else lines)
    # Prose can have as many words as the table has columns, so it takes more than that to make a header.
    is_header = text.separator != " " or sum(normalized_name(cell) in names for cell in text.comment) > 1
    comment = text.comment if is_header else []
    table = _find_table(source, text.records, names, comment=comment, by_blanks=text.separator == " ")
    table.default_mark = "," if text.separator == ";" else None
    return table


def _find_table(
    source: Source, records: Iterator[Record], names: Collection[str], comment: list[str], by_blanks: bool
) -> Table:
    """Sort the records into title, header, units, data and total, and keep the header and the data.

    `comment` holds the cells of a comment that may serve as the header. `by_blanks` says that blanks
    separate the cells, so that a title too comes in several.
    """
    stripped = ((line, [cell.strip() for cell in cells]) for line, cells in records)
    top = _FirstRows(list(islice(((n, row) for n, row in stripped if any(row)), _FIRST_ROWS)), names)
    if not top.records:
        raise source.error("there are no rows of data: export it again")
    at = top.header_index()
    header, counts = None, None
    if at is None:
        start, counts = top.start_without_header()
        skipped = [record for record in top.records[:start] if record is not counts]
        if len(comment) == top.width and not any(map(is_number, comment)):
            header = comment
    else:
        header, start = top.header(at), at + 1
        skipped = top.records[:at]
        if start < top.first_data and all(map(_UNIT.fullmatch, top.rows[start])):
            skipped.append(top.records[start])
            start += 1
    for record in skipped:
        line, cells = record
        has_columns = not by_blanks and sum(map(bool, cells)) > 1 and record is skipped[-1]
        if header is None and (has_columns or all(normalized_name(cell) in names for cell in cells)):
            raise width_error(source, record, top.width)  # a header, and the rows do not fit it
        source.notes.append(f"line {line} skipped as a heading ({quoted(' '.join(cells).strip())})")
    table = text_table(source, chain(top.records[start:], records), top.width, header)
    if not len(table):
        raise source.error("there are no rows of data below the header: export it again")
    return _without_total(replace(table, counts=counts))


class _FirstRows:
    """The first rows of a file, and what they show of its layout.

    Attributes:
        width: The table's number of columns.
        numeric: The columns that hold mostly numbers in the lower half of these rows.
        first_data: The index of the first row with a number in each of those.
    """

    def __init__(self, records: list[Record], names: Collection[str]) -> None:
        self.records = records
        self.rows = [cells for _, cells in records]
        self.names = names
        usual = Counter(map(len, reversed(self.rows))).most_common(1)[0][0] if records else 0
        # A separator that ends every line makes no column.
        self.width = max((_filled_width(row) for row in self.rows if len(row) == usual), default=0)
        fitting = [row for row in self.rows if self._fits(row)]
        lower = fitting[len(fitting) // 2 :]
        self.numeric = [
            column
            for column in range(min(self.width, _SAMPLE_COLUMNS))
            if 2 * sum(is_number(row[column]) for row in lower) >= len(lower)
        ]
        self.first_data = next((i for i, row in enumerate(self.rows) if self._is_data(row)), len(self.rows))

    def header_index(self) -> int | None:
        """The index of the row most like a header, or None if no row is like one."""
        if self._has_numbered_header():
            return 0
        # Where no column holds numbers, only known names tell a header from data.
        end = self.first_data if self.numeric else self.first_data + 1
        found = [i for i in range(min(end, len(self.rows))) if self._is_header(i)]
        return max(found, key=lambda i: (self._known_names(i), len(set(self.rows[i]) - {""})), default=None)

    def header(self, index: int) -> list[str]:
        """That row as one name for each column. A short header lacks the first, as R writes it."""
        row = self.rows[index]
        return row[: self.width] if len(row) >= self.width else ["", *row]

    def start_without_header(self) -> tuple[int, Record | None]:
        """Where the data starts, and the line of counts above it, if there is one."""
        counts = None
        for i, row in enumerate(self.rows[: self.first_data]):
            filled = [cell for cell in row if cell]
            if (
                not counts
                and len(row) < min(self.width, 3)
                and all(re.fullmatch("[0-9]{1,18}", c) for c in row)
            ):
                counts = self.records[i]
                continue
            is_full = len(filled) == self.width > 1 and not counts
            is_prose = not self._fits(row) or not (is_full or any(map(is_number, filled)))
            is_prose &= not is_number(filled[0]) and not is_missing(filled[0])
            if not (is_prose and (0 in self.numeric or len(filled) == 1 or counts)):
                return i, counts
        return self.first_data, counts

    def _fits(self, row: list[str]) -> bool:
        """Whether the row has the table's width, apart from empty cells at its end."""
        return _filled_width(row) <= self.width <= len(row)

    def _is_data(self, row: list[str]) -> bool:
        return self._fits(row) and all(is_number(row[column]) for column in self.numeric)

    def _known_names(self, index: int) -> int:
        """How many cells of that row are expected column names."""
        return sum(normalized_name(cell) in self.names for cell in self.rows[index])

    def _is_header(self, index: int) -> bool:
        """Whether that row could be the header: known names, or words above columns of numbers."""
        row, below = self.rows[index], self.rows[index + 1 :]
        if len(row) == self.width - 1 > 0:  # R leaves the column of row names out of the header
            numbered = all(cells[0] == str(i) for i, cells in enumerate(below, 1))
            return numbered and len(below) > 1 and len(row) > 1 and not any(map(is_number, row))
        if not self._fits(row) or (2 * sum(map(bool, row)) <= self.width and row[0]):
            return False
        labels = {cell for cells in below for cell in cells[:_SAMPLE_COLUMNS] if cell and not is_number(cell)}
        if not self.numeric:
            return self._known_names(index) >= min(2, self.width) and labels.isdisjoint(row)
        over_numbers = [row[column] for column in self.numeric]
        words = [cell for cell in over_numbers if not is_number(cell) and not is_missing(cell)]
        if any(normalized_name(word) in self.names or re.search("(_id|I[dD])$", word) for word in words):
            return True
        if index == 1 and len(self.rows[0]) == 1 and self.rows[0][0].isdecimal():
            return False  # the comment of a chemist's XYZ file, under the number of atoms
        if not words or any(map(is_number, over_numbers)) or all(map(_NUMBER_START.match, words)):
            return False
        return labels.isdisjoint(row)

    def _has_numbered_header(self) -> bool:
        """Whether the first row is pandas' 0, 1, 2, ..., after an empty cell if it also wrote the index."""
        first, below = self.rows[0], self.rows[1:]
        indexed = first[0] == ""
        if len(first) < 2 or first[indexed:] != [str(i) for i in range(self.width - indexed)]:
            return False
        return indexed or (len(below) >= 10 and all("." in cell for row in below for cell in row))


def _filled_width(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


def _without_total(table: Table) -> Table:
    """Drop a last row that has a label such as "total" and holds the sum of some column."""
    last = table.cells[-1].tolist()
    if len(table) < 3 or table.lines is None or not any(map(_TOTAL.fullmatch, last)):
        return table
    for column in (i for i, cell in enumerate(last) if is_number(cell)):
        try:
            values = table.numbers(column)
        except InputError:
            continue
        if np.isclose(values[:-1].sum(), values[-1], rtol=1e-4):
            table.source.notes.append(f"line {table.lines[-1]} skipped as a row of totals")
            return replace(table, cells=table.cells[:-1], lines=table.lines[:-1])
    return table
