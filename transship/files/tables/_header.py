"""Which of a table's first rows is the header, and where the data starts."""

import re
from collections.abc import Callable, Collection, Sequence
from enum import Enum, auto
from itertools import chain, pairwise
from typing import NamedTuple

from transship.files._names import has_named_pair, is_id, is_series, key_of
from transship.files._numbers import is_amount, is_number, is_word
from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.tables._delimited import BLANKS, split_line
from transship.files.tables._separator import usual_width
from transship.files.tables._table import Layout, Record, width_error
from transship.runtime._errors import InputError

WHOLE = re.compile("[0-9]{1,18}")
_YEAR = re.compile(r"(19|20)\d\d")
_UNIT = re.compile(r"|[(\[].*[)\]]|[-%°€$£]|[kcmµμn]?[mgs][²³23]?|deg(rees)?|px|ft|in|mi|t|units?|text", re.I)
_SAMPLE_COLUMNS = 200
_MANY_ROWS = 10


class Rows(Enum):
    """What a table's rows are, which says whether numbers may head its columns."""

    POINTS = auto()
    EDGES = auto()
    AMOUNTS = auto()
    GRID = auto()


class Expected(NamedTuple):
    """What a reader looks for in a header: its known names, and the flags for one and for none."""

    rows: Rows
    names: Collection[str] = ()
    flags: str = "--header or --no-header"


class Start(NamedTuple):
    """The index of the first row of data, and the header and the line of counts above it, if any."""

    row: int
    header: list[str] | None = None
    counts: Record | None = None


class FirstRows:
    """The first rows of a file, and what they show of its layout.

    Attributes:
        width: The table's number of columns. A separator that ends every line adds none.
        numeric: The columns that hold mostly numbers in the lower half of these rows.
    """

    def __init__(
        self, source: Source, records: list[Record], expected: Expected, separator: str, layout: Layout
    ) -> None:
        self.source = source
        self.layout = layout
        self.records = records
        self.expected = expected
        self.separator = separator
        self.rows = [cells for _, cells in records]
        usual = usual_width(self.rows)
        self.width = max(_filled_width(row) for row in self.rows if len(row) == usual)
        if self.width == 1 and separator == BLANKS:  # a lone column's name may have blanks in it
            self.rows = [[" ".join(row)] if is_word(row[0]) else row for row in self.rows]
        fitting = [row for row in self.rows if self._fits(row)]
        lower = fitting[len(fitting) // 2 :]
        columns = range(min(self.width, _SAMPLE_COLUMNS))
        is_value = is_amount if expected.rows is Rows.AMOUNTS else is_number  # a deficit may be `(5)`
        self.numeric = [column for column in columns if _are_most(is_value, [row[column] for row in lower])]

    def start(self, comment: str) -> Start:
        """Sort the rows into title, header, units and data. `comment` is the last one above them."""
        has_header = self.layout.header
        if has_header is not False and (named := self._header_of_words()) is not None:
            return self._below_header(named)
        first, counts = self._below_titles()
        if first == len(self.rows):
            return Start(first)
        header = None if has_header is False else self._names_in(comment, is_sure=bool(has_header))
        if header is None and has_header is None:
            has_header = self._is_header_of_numbers(first)
        if header is None and has_header:
            return self._below_header(first)
        self._skip([record for record in self.records[:first] if record is not counts])
        return Start(first, header, counts)

    def _below_header(self, index: int) -> Start:
        row = self.rows[index]
        header = row[: self.width] if len(row) >= self.width else ["", *row]  # as R writes it
        if len(header) != self.width or _filled_width(row) > self.width:
            raise width_error(self.source, self.records[index], self.width)
        self._skip(self.records[:index])
        units = self.rows[index + 1] if index + 2 < len(self.rows) else []
        may_be_a_deficit = self.expected.rows is Rows.AMOUNTS and any(map(is_amount, units))  # as in `t,(5)`
        if self.numeric and self._fits(units) and all(map(_UNIT.fullmatch, units)) and not may_be_a_deficit:
            self._skip([self.records[index + 1]])
            units = [unit.strip("()[]-") for unit in units]
            header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]
            return Start(index + 2, header)
        return Start(index + 1, header)

    def _skip(self, records: list[Record]) -> None:
        for line, cells in records:
            self.source.notes.append(f"line {line} skipped as a heading ({quoted(' '.join(cells).strip())})")

    def _below_titles(self) -> tuple[int, Record | None]:
        """The first row that is no title, and the line of counts above it, if there is one."""
        counts = None
        for index, row in enumerate(self.rows):
            filled = [cell for cell in row if cell]
            if not counts and len(row) < min(self.width, 3) and all(map(WHOLE.fullmatch, row)):
                counts = self.records[index]
                continue
            is_lone_word = len(filled) == 1 < self.width and is_word(row[0])
            is_prose = not self._fits(row) and self.separator == BLANKS and 0 in self.numeric
            is_remark = index == 1 and self._is_molecule() and not self._is_data(row)
            if not (is_lone_word or is_remark or (is_prose and is_word(row[0]))):
                return index, counts
            if len(row) == 1 and " " not in row[0] and self._may_be_decimal_commas(index + 1):
                problem = f"{quoted(row[0])} may be a title over two columns, or name one of decimal commas"
                raise self.source.error(f"{problem}: pass --separator comma or --decimal ,")
        return len(self.rows), counts

    def _may_be_decimal_commas(self, first: int) -> bool:
        if self.layout.separator or self.layout.decimal or self.source.kind != "text":
            return False
        is_pair = self.width == 2 and self.separator == "," and self.expected.rows is not Rows.EDGES
        return is_pair and all(re.fullmatch(r"-?\d+,\d+", ",".join(row)) for row in self.rows[first:])

    def _header_of_words(self) -> int | None:
        """The row above the data that is most like a header of words."""
        is_data = [self._is_data(row) for row in self.rows]
        end = is_data.index(True) if any(is_data) else len(self.rows)
        candidates = [index for index in range(end) if self._has_names(index)]
        return max(candidates, key=self._merit, default=None)

    def _merit(self, index: int) -> tuple[int, int]:
        return self._known_names(self.rows[index]), len(set(self.rows[index]) - {""})

    def _has_names(self, index: int) -> bool:
        """Whether that row holds known names, or words above columns of numbers."""
        row = self.rows[index]
        if index == 1 and self._is_molecule():
            return self._known_names(row) > 1
        if len(row) == self.width - 1:
            may_be_a_title = len(row) == 1 and not self._known_names(row)
            is_unclear = may_be_a_title or self._may_be_decimal_commas(index + 1)
            return not is_unclear and self._lacks_only_a_corner(index)
        if not self._fits(row) or (row[0] and 2 * sum(map(bool, row)) <= self.width):
            return False
        below = self.rows[index + 1 :]
        others = below + [above for above in self.rows[:index] if self._fits(above) and all(above)]
        repeats_a_label = any(map(is_word, set(row).intersection(chain.from_iterable(others))))
        if not self.numeric:
            is_known = self._known_names(row) >= min(2, self.width)
            is_too_wide_for_data = index == 0 and self.width > 2 and not re.search(r"\d", "".join(row))
            return (is_known or is_too_wide_for_data) and not repeats_a_label
        over_numbers = [row[column] for column in self.numeric]
        words = [cell for cell in over_numbers if is_word(cell) and not re.match(r"[-+(\[$€£ ]*\.?\d", cell)]
        if any(is_id(word) or key_of(word) in self.expected.names for word in words):
            return self._is_known_header(index, words, repeats_a_label)
        may_be_an_edge = self.expected.rows is Rows.EDGES and self.width == 2 and len(words) == 1
        if not words or any(map(is_number, over_numbers)) or (may_be_an_edge and self._known_names(row) < 2):
            return False
        names_the_rows = set(row[1 : self.width]) == {cells[0] for cells in below}
        return not row[0] or names_the_rows or not repeats_a_label or self.expected.rows is Rows.GRID

    def _is_known_header(self, index: int, words: list[str], repeats_a_label: bool) -> bool:
        """Whether a row with a known name among its `words` is no data. A node may be called u, or from."""
        row = self.rows[index]
        if has_named_pair([key_of(cell) for cell in row]):
            return True
        if repeats_a_label and self._known_names(row) < 2 and max(map(len, words)) == 1:
            return False
        is_like_an_edge = self.width <= 3 and (repeats_a_label or any(map(is_number, row)))
        if is_like_an_edge and self.expected.rows is Rows.EDGES and self.layout.header is None:
            raise self._ambiguity(index)
        return True

    def _lacks_only_a_corner(self, index: int) -> bool:
        """Whether that row names every column but a first one of row names, as R writes it."""
        row = self.rows[index]
        down = [cells[0] for cells in self.rows[index + 1 :]]
        if not down or len(set(down)) < len(down) or any(map(is_number, row)):
            return False
        if len(down) > 1 and counts_from(down, 1):
            return True
        if self.separator == BLANKS and not is_series(row) and self._known_names(row) < 2:
            return self.expected.rows is Rows.GRID and 0 not in self.numeric
        is_index = counts_from(down, 0) or (is_series(row) and all(map(WHOLE.fullmatch, down)))
        return 0 not in self.numeric or is_index

    def _is_header_of_numbers(self, index: int) -> bool:
        """Whether that row labels the columns by numbers. Raises if it is as likely to be data."""
        corner, *across = self.rows[index][: self.width]
        below = [row for row in self.rows[index + 1 :] if self._fits(row)]
        if not below or not all(across) or not self._fits(self.rows[index]):
            return False
        if not corner:
            return self._is_frame(index, across, [row[0] for row in below])
        rows = self.expected.rows
        if is_word(corner) and rows is Rows.GRID and 0 in self.numeric and not re.search(r"\d", corner):
            return "/" in corner or "\\" in corner or is_monotone(across)  # a pivot table
        if rows is Rows.AMOUNTS:
            return False
        labels = across if is_word(corner) else [corner, *across]
        cells = [cell for row in below for cell in row[self.width - len(labels) : self.width]]
        if len(labels) > 1 and all(map(_YEAR.fullmatch, labels)) and not any(map(_YEAR.fullmatch, cells)):
            return rows is not Rows.EDGES and is_monotone(labels)
        down = [corner, *(row[0] for row in below)]
        is_symmetric = rows is Rows.GRID and labels == down and below[0][1:2] == [corner]  # as distances
        if not labels or is_symmetric or not counts_from(labels, 0):
            return False
        has_decimals = len(below) > 1 and all(re.search("[.,eE]", cell) for cell in cells)
        is_unlike_the_data = has_decimals and len(below) >= _MANY_ROWS
        if len(labels) > 1 and (is_id(corner) or is_unlike_the_data):
            return True
        if has_decimals or self._may_be_pandas_names(labels, cells):
            raise self._ambiguity(index)
        return False

    def _may_be_pandas_names(self, labels: list[str], cells: list[str]) -> bool:
        """Whether 0, 1, 2 above whole numbers are as likely pandas' names for columns as a row of data."""
        if self.expected.rows is Rows.EDGES:  # whose lists often start at node 0, but seldom with commas
            return self.separator not in (BLANKS, "\t") and len(labels) > 1
        if len(labels) == 1:
            return len(cells) >= _MANY_ROWS and not is_monotone([*labels, *cells])
        return self.separator != BLANKS or len(labels) > 2

    def _is_frame(self, index: int, across: list[str], down: list[str]) -> bool:
        """Whether the row labels the columns, given that its first cell is empty."""
        if counts_from(across, 0) or counts_from(down, 0) or set(across) == set(down):
            return True
        if counts_from(down, 1) and not any(map(is_number, across)):  # as R numbers rows
            return True
        are_scales = len(across) > 2 and is_monotone(across) and is_monotone(down)
        if 0 not in self.numeric or are_scales:
            return self.expected.rows is not Rows.POINTS or is_monotone(across)
        if self.expected.rows is Rows.GRID or not any(map(is_number, across)):
            raise self._ambiguity(index)
        return False

    def _ambiguity(self, index: int) -> InputError:
        line, cells = self.records[index]
        problem = f"{quoted(' '.join(cells).strip())} may name the columns, or be data"
        return self.source.error(f"{problem}: pass {self.expected.flags}", line)

    def _names_in(self, comment: str, is_sure: bool) -> list[str] | None:
        """The header in the last comment above the data, as NumPy and CloudCompare write it."""
        for separator in dict.fromkeys(self.separator + ",;\t" + BLANKS):
            names = split_line(comment, separator)
            keys = [key_of(name) for name in names]
            if keys[:3] == ["x", "y", "z"] and len(names) != self.width >= 3:  # a name has blanks in it
                return [*names[:3], *["scalar field"] * (self.width - 3)]
            if len(names) != self.width or any(map(is_number, names)):
                continue
            # Prose can have as many words as the table has columns, so it takes more to make a header.
            is_known = has_named_pair(keys) or keys[0] == "id" or self._known_names(names) == self.width
            if is_sure or is_known or is_series(names) or (separator == self.separator != BLANKS):
                return names
        return None

    def _is_molecule(self) -> bool:
        """Whether the file starts with a count, as a chemist's XYZ does. A free remark follows that."""
        has_count = len(self.rows[0]) == 1 < self.width and self.rows[0][0].isdecimal()
        return has_count and self.expected.rows is Rows.POINTS

    def _fits(self, row: list[str]) -> bool:
        """Whether the row has the table's width, apart from empty cells at its end."""
        return _filled_width(row) <= self.width <= len(row)

    def _is_data(self, row: list[str]) -> bool:
        return bool(self.numeric) and self._fits(row) and all(is_number(row[at]) for at in self.numeric)

    def _known_names(self, row: list[str]) -> int:
        keys = [key_of(cell) for cell in row[:_SAMPLE_COLUMNS]]
        known = sum(key in self.expected.names for key in keys)
        return max(known, 2) if has_named_pair(keys) else known


def counts_from(cells: Sequence[str], start: int) -> bool:
    return all(cell == str(i) for i, cell in enumerate(cells, start))


def _are_most(is_value: Callable[[str], bool], cells: list[str]) -> bool:
    """Whether at least half of the filled cells are values, and at least one is."""
    values = sum(map(is_value, cells))
    return values > 0 and values >= sum(is_word(cell) and not is_value(cell) for cell in cells)


def is_monotone(cells: Sequence[str]) -> bool:
    """Whether the cells are several numbers, which only rise or only fall."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return len({(a < b, a > b) for a, b in pairwise(values)}) == 1 and values[0] != values[1]


def _filled_width(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)
