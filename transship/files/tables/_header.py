"""Which of a table's first rows is the header, and where the data starts."""

import re
from collections.abc import Sequence
from itertools import chain, filterfalse, takewhile
from typing import NamedTuple

from transship.files._names import has_named_pair, is_id, is_series, key_of
from transship.files._numbers import WHOLE, counts_from, is_amount, is_monotone, is_number, is_word
from transship.files._wording import quoted
from transship.files.tables._delimited import BLANKS, Delimited, Record, split_line, usual_rows
from transship.files.tables._table import Expected

_YEAR = re.compile(r"(19|20)\d\d")
_UNIT = re.compile(
    r"|[(\[]\D.*[)\]]|[-%°€$£]|[kcmµμn]?[mgs][²³23]?|deg(rees)?|px|ft|in|mi|t|units?|text", re.I
)
_SAMPLE_COLUMNS = 200
_MANY_ROWS = 10


class Start(NamedTuple):
    """How many rows are titles, the index of the first row of data, and the header."""

    titles: int
    row: int
    header: list[str] | None = None


class FirstRows:
    """The first rows of a file, and what they show of its layout.

    Attributes:
        width: The table's number of columns. A separator that ends every line adds none.
        numeric: The columns that hold mostly numbers in the lower half of these rows.
    """

    def __init__(self, text: Delimited, records: list[Record], expected: Expected, has_header: bool | None):
        self.text = text
        self.records = records
        self.expected = expected
        self.has_header = has_header
        self.rows = [cells for _, cells in records]
        self.width = max(map(_filled_width, usual_rows(self.rows)))
        if self.width == 1 and text.separator == BLANKS:  # a lone column's name may have blanks in it
            self.rows = [[" ".join(row)] if is_word(row[0]) else row for row in self.rows]
        fitting = list(filter(self._fits, self.rows))
        columns = list(zip(*fitting[len(fitting) // 2 :], strict=False))[: min(self.width, _SAMPLE_COLUMNS)]
        self.numeric = [column for column, cells in enumerate(columns) if self._are_mostly_numbers(cells)]

    def start(self, comment: str) -> Start:
        """Sort the rows into titles, header, units and data. `comment` is the last one above them."""
        above_data = takewhile(lambda index: not self._is_data(self.rows[index]), range(len(self.rows)))
        named = list(filter(self._has_names, above_data))
        if named and self.has_header is not False:
            return self._below_header(max(named, key=self._merit))
        first = len(list(takewhile(self._is_title, self.rows)))
        if self.has_header is False or first == len(self.rows):
            return Start(first, first)
        if header := self._names_in(comment):
            return Start(first, first, header)
        if self.has_header or self._is_header_of_numbers(first):
            return self._below_header(first)
        return Start(first, first)

    def _below_header(self, index: int) -> Start:
        row = self.rows[index]
        header = row[: self.width] if len(row) >= self.width else ["", *row]  # as R writes it
        if len(header) != self.width or _filled_width(row) > self.width:
            raise self.text.width_error(self.records[index], self.width)
        units = self.rows[index + 1] if index + 2 < len(self.rows) else []
        if not (self.numeric and self._fits(units) and all(map(_UNIT.fullmatch, units))):
            return Start(index, index + 1, header)
        self.text.source.notes.append(f"line {self.records[index + 1][0]} read as the units")
        units = [unit.strip("()[]-") for unit in units]
        header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]
        return Start(index, index + 2, header)

    def _is_title(self, row: list[str]) -> bool:
        """Whether the row is a lone word, prose over numbers between blanks, or a line of counts."""
        if not is_word(row[0]):
            return len(row) < min(self.width, 3) and all(map(WHOLE.fullmatch, row))
        is_prose = not self._fits(row) and self.text.separator == BLANKS and 0 in self.numeric
        return is_prose or _filled_width(row) == 1 < self.width

    def _has_names(self, index: int) -> bool:
        """Whether that row holds known names, or words above columns of numbers."""
        row = self.rows[index]
        if len(row) == self.width - 1:
            return self._lacks_only_a_corner(row, [below[0] for below in self.rows[index + 1 :]])
        if not self._fits(row) or (row[0] and 2 * sum(map(bool, row)) <= self.width):
            return False
        others = [cells for cells in self.rows if cells is not row and self._fits(cells)]
        repeats_a_label = bool(row[0]) and any(map(is_word, set(row).intersection(chain(*others))))
        if not self.numeric:
            is_too_wide_for_data = index == 0 and self.width > 2 and not re.search(r"\d", "".join(row))
            is_known = self._known_names(row) >= min(2, self.width)
            return (is_known or is_too_wide_for_data) and not repeats_a_label
        over_numbers = [row[column] for column in self.numeric]
        words = [cell for cell in over_numbers if is_word(cell) and not re.match(r"[-+(\[$€£ ]*\.?\d", cell)]
        if not words or has_named_pair(row):
            return bool(words)
        is_known = any(is_id(word) or key_of(word) in self.expected.names for word in words)
        may_be_data = any(map(is_number, over_numbers))
        if len(words) == 1 or self.width == 2:
            may_be_data |= repeats_a_label
        if self.expected.rows == "edges" and self.width <= 3:  # a node may have any name
            is_settled = self.has_header is not None or any(map(has_named_pair, self.rows[:index]))
            if is_known and may_be_data and not is_settled:
                raise self._ambiguity(index)
            may_be_data |= self.width == 2 and len(words) == 1
        return is_known or not may_be_data

    def _lacks_only_a_corner(self, row: list[str], down: list[str]) -> bool:
        """Whether the row names every column but a first one of row names, as R writes it."""
        is_quoted_word = re.match(rb'"\S+"\n', self.text.text) is not None
        may_be_a_title = len(row) == 1 and not self._known_names(row) and not is_quoted_word
        if may_be_a_title or not down or len(set(down)) < len(down) or any(map(is_number, row)):
            return False
        if len(down) > 1 and counts_from(down, 1):
            return True
        if self.text.separator == BLANKS and not is_series(row) and self._known_names(row) < 2:
            return self.expected.rows == "grid" and 0 not in self.numeric
        is_index = counts_from(down, 0) or (is_series(row) and all(map(WHOLE.fullmatch, down)))
        return 0 not in self.numeric or is_index

    def _is_header_of_numbers(self, index: int) -> bool:
        """Whether that row labels the columns by numbers. Raises if it is as likely to be data."""
        corner, *across = self.rows[index][: self.width]
        below = list(filter(self._fits, self.rows[index + 1 :]))
        if not below or not all(across) or not self._fits(self.rows[index]):
            return False
        down = [row[0] for row in below]
        rows = self.expected.rows
        if not corner:
            is_index = counts_from(across, 0) or counts_from(down, 0) or counts_from(down, 1)
            are_scales = len(across) > 2 and is_monotone(across) and is_monotone(down)
            has_row_names = 0 not in self.numeric and (rows == "grid" or is_monotone(across))
            if is_index or are_scales or has_row_names or set(across) == set(down):
                return True
            raise self._ambiguity(index)
        if rows == "grid" and is_word(corner) and 0 in self.numeric and not re.search(r"\d", corner):
            return "/" in corner or "\\" in corner or is_monotone(across)  # a pivot table
        labels = across if is_word(corner) else [corner, *across]
        cells = [cell for row in below for cell in row[self.width - len(labels) : self.width]]
        if all(map(_YEAR.fullmatch, labels)) and not any(map(_YEAR.fullmatch, cells)):
            return rows in ("points", "grid") and is_monotone(labels)
        is_symmetric = rows == "grid" and labels == [corner, *down] and below[0][1:2] == [corner]
        if rows == "amounts" or is_symmetric or not counts_from(labels, 0):
            return False
        # pandas names columns 0, 1, 2. But so may a list of edges start, or any typed pair or lone column.
        has_decimals = len(below) > 1 and all(re.search("[.,eE]", cell) for cell in cells)
        is_unlike_the_data = has_decimals and len(below) >= _MANY_ROWS
        if len(labels) > 1 and (is_id(corner) or is_unlike_the_data):
            return True
        if rows == "edges":
            is_data = len(labels) == 1 or self.text.separator in (BLANKS, "\t")
        elif len(labels) == 1:
            is_data = len(below) < _MANY_ROWS or is_monotone([*labels, *cells])
        else:
            is_data = len(labels) == 2 and self.text.separator == BLANKS
        if has_decimals or not is_data:
            raise self._ambiguity(index)
        return False

    def _names_in(self, comment: str) -> list[str] | None:
        """The header in the last comment above the data, as NumPy and CloudCompare write it."""
        for separator in dict.fromkeys(self.text.separator + ",;\t" + BLANKS):
            names = split_line(comment, separator)
            keys = list(map(key_of, names))
            if keys[:3] == ["x", "y", "z"] and len(names) != self.width >= 3:  # a name has blanks in it
                return [*names[:3], *["scalar field"] * (self.width - 3)]
            if len(names) != self.width or any(map(is_number, names)):
                continue
            # Prose can have as many words as the table has columns, so it takes more to make a header.
            is_known = has_named_pair(names) or keys[0] == "id" or self._known_names(names) == self.width
            if self.has_header or is_known or is_series(names) or separator == self.text.separator != BLANKS:
                return names
        return None

    def _ambiguity(self, index: int) -> Exception:
        line, cells = self.records[index]
        problem = f"{quoted(' '.join(cells).strip())} may name the columns, or be data"
        return self.text.source.stop(problem, self.expected.flags, line)

    def _fits(self, row: list[str]) -> bool:
        """Whether the row has the table's width, apart from empty cells at its end."""
        return _filled_width(row) <= self.width <= len(row)

    def _are_mostly_numbers(self, cells: Sequence[str]) -> bool:
        is_value = is_amount if self.expected.rows == "amounts" else is_number  # a deficit may be `(5)`
        others = list(filterfalse(is_value, cells))
        return len(cells) - len(others) >= max(sum(map(is_word, others)), 1)

    def _is_data(self, row: list[str]) -> bool:
        return bool(self.numeric) and self._fits(row) and all(is_number(row[at]) for at in self.numeric)

    def _known_names(self, row: list[str]) -> int:
        known = sum(key_of(cell) in self.expected.names for cell in row[:_SAMPLE_COLUMNS])
        return max(known, 2) if has_named_pair(row[:_SAMPLE_COLUMNS]) else known

    def _merit(self, index: int) -> tuple[int, int]:
        return self._known_names(self.rows[index]), len(set(self.rows[index]) - {""})


def _filled_width(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)
