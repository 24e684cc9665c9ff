"""A table of cells with their lines and columns, for error messages. Most formats are read through it."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files import _limits
from transship.files._numbers import (
    decimal_marks,
    evident_mark,
    is_missing,
    is_number,
    looks_numeric,
    parse_number,
)
from transship.files._source import CP1252_NOTE, Source
from transship.files._wording import counted, listed, quoted
from transship.runtime._arrays import Flags, Floats, Integers
from transship.runtime._errors import InputError

Column = str | int  # a name, or a position counted from 1
Record = tuple[int, list[str]]  # a line number and its cells

TEXT = np.dtypes.StringDType()
_SAMPLE_ROWS = 50
_BLOCK_CELLS = 2**18


def normalized_name(name: str) -> str:
    """The form in which column names are compared: without case, spacing or a unit in brackets."""
    plain = unicodedata.normalize("NFKC", name[:200]).casefold().strip()
    return re.sub(r"[\s_]+", "_", re.sub(r"(?<=\S)\s*(\(\D*\)|\[\D*\])$", "", plain))


@dataclass
class Table:
    """Rows of text, or of numbers from a binary file.

    Attributes:
        lines: Each row's line in the file, or None where the file has no lines.
        header: The column names as written, or None.
        counts: A line of whole numbers above the table. Each reader must check it against the rows, or
            refuse it.
        default_mark: The decimal mark to assume where no cell shows it.
        keys: The normalised column names, or an empty list.
    """

    source: Source
    cells: NDArray[Any]
    lines: Integers | None = None
    header: list[str] | None = None
    counts: Record | None = None
    default_mark: str | None = None
    keys: list[str] = field(init=False)

    def __post_init__(self) -> None:
        _limits.require_at_most(len(self), _limits.ROWS, "rows", self.source.name)
        _limits.require_at_most(self.width, _limits.COLUMNS, "columns", self.source.name)
        self.keys = [normalized_name(name) for name in self.header or ()]

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    def title(self, column: int) -> str:
        """What to call a column in a message: its name, or else its position from 1."""
        return (self.header[column][:40] if self.header else "") or str(column + 1)

    def titles(self, columns: Iterable[int]) -> str:
        return listed([self.title(column) for column in columns])

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error that names the file, the line, the column and the cell."""
        name = f" ({self.title(column)})" if self.header else ""
        cell = str(self.cells[row, column])
        place = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        where = f"{self.source.name}, {place}, column {column + 1}{name}"
        if not cell.isascii() and CP1252_NOTE in self.source.notes:
            problem += f"; the file is {CP1252_NOTE}"
        return InputError(f"{where}: {quoted(cell) if cell else 'an empty cell'} {problem}")

    def require(self, valid: Flags, column: int, problem: str) -> None:
        """Raise an error at the first row of the column where `valid` is False."""
        if not valid.all():
            raise self.error(int(np.argmin(valid)), column, problem)

    def named(self, names: Iterable[str]) -> int | None:
        """The index of the column with the earliest of these normalised names, or None."""
        for name in names:
            if self.keys.count(name) > 1:
                raise self.source.error(f"two columns are named {name!r}: rename one, or pick by position")
            if name in self.keys:
                return self.keys.index(name)
        return None

    def find(self, column: Column) -> int:
        """The index of a column that the user gave by name or position."""
        wanted = str(column).strip()
        if isinstance(column, str) and self.header:
            if self.header.count(wanted) == 1 and not wanted.isdecimal():
                return self.header.index(wanted)
            is_position = wanted.isdecimal() and self.keys[-1] in (str(self.width - 1), str(self.width - 2))
            if not is_position and (found := self.named([normalized_name(wanted)])) is not None:
                return found
        if re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        names = f"one of {self.titles(range(self.width))}, or " if self.header else ""
        raise self.source.error(
            f"there is no column {quoted(wanted)}: give {names}a position from 1 to {self.width}"
        )

    def find_all(self, columns: str | Sequence[Column]) -> list[int]:
        """The indices of columns given as a list, or as a string such as "x,y" or "2-4"."""
        found: list[int] = []
        for column in columns.split(",") if isinstance(columns, str) else columns:
            span = re.fullmatch(r"\s*([0-9]{1,9})-([0-9]{1,9})\s*", str(column))
            if span and normalized_name(span[0]) not in self.keys:
                found += range(self.find(int(span[1])), self.find(int(span[2])) + 1)
            else:
                found.append(self.find(column))
        if not found or len(set(found)) < len(found):
            raise self.source.error(f"the columns are {columns!r}: name at least one, and each only once")
        return found

    def note_unused(self, used: Collection[int | None]) -> None:
        """Add a note that lists the columns outside `used`."""
        if unused := sorted(set(range(self.width)).difference(used)):
            self.source.notes.append(f"column{'s' * (len(unused) > 1)} {self.titles(unused)} not used")

    def is_numeric(self, column: int) -> bool:
        """Whether at least half of a sample of the column's filled cells are numbers."""
        if self.cells.dtype != TEXT:
            return True
        cells = self.cells[:, column]
        if not any(map(is_number, self._sample[:, column].tolist())):  # it may be mostly empty
            cells = cells[cells != ""]
        sample = cells[:: len(cells) // _SAMPLE_ROWS + 1].tolist()
        filled = [cell for cell in sample if not is_missing(cell)] or sample
        return bool(filled) and 2 * sum(map(looks_numeric, filled)) >= len(filled)

    def matrix(self, columns: Sequence[int]) -> Floats:
        """These columns as a matrix of finite numbers."""
        self.source.require_memory(8 * len(self) * len(columns))
        values = np.empty((len(self), len(columns)))
        for i, column in enumerate(columns):
            values[:, i] = self.numbers(column)
        return values

    def numbers(self, column: int, unlimited: bool = False, infinity: float | None = None) -> Floats:
        """The column's finite values. With `unlimited`, "inf" and an empty cell are infinity.

        `infinity` is inf or -inf, to allow that one where it is written out.
        """
        cells = self.cells[:, column]
        if cells.dtype != TEXT:
            values = cells.astype(np.float64)
        else:
            values = self._parse(np.where(cells == "", "inf", cells) if unlimited else cells, column)
        allowed = np.isfinite(values) | (values == (np.inf if unlimited else infinity or 0.0))
        self.require(allowed, column, "is not a finite number: correct it, or delete the row")
        self._note_rounding(column, values)
        return values

    def _note_rounding(self, column: int, values: Floats) -> None:
        """Say so if the column holds an integer that float64 does not."""
        large = np.flatnonzero((np.abs(values) >= 2.0**53) & (np.abs(values) < 1e30))
        for cell, value in zip(
            self.cells[large[:_SAMPLE_ROWS], column].tolist(), values[large], strict=False
        ):
            if re.fullmatch("[-+]?[0-9]{1,31}", str(cell)) and int(cell) != int(value):
                self.source.notes.append(f"column {self.title(column)} rounded to float64's 16 digits")
                return

    def _parse(self, cells: NDArray[Any], column: int) -> Floats:
        """Convert a column of text: at once with NumPy if it is plain, and otherwise cell by cell."""
        with suppress(ValueError), np.errstate(over="ignore"):
            has_commas = self._decimal_mark == ","
            # NumPy would read 2020_01 as a number, and 1.234 without asking.
            if all((np.strings.find(cells, sign) < 0).all() for sign in "_" + "." * has_commas):
                return (np.strings.replace(cells, ",", ".") if has_commas else cells).astype(np.float64)
        texts = cells.tolist()
        # In a table of decimal commas, 1.234 could be a thousand, or a column from another program.
        mark = evident_mark(texts) or ("." if self._decimal_mark == "." else None)
        values = np.empty(len(texts))
        for row, text in enumerate(texts):
            is_infinite = text.lower() in ("inf", "infinity", "-inf", "-infinity")
            value = float(text) if is_infinite else parse_number(text, mark or ".")
            if value is None and decimal_marks(text) and mark:
                raise self.error(
                    row, column, f"does not use the column's decimal mark {mark!r}: use one mark"
                )
            if value is None:
                raise self.error(row, column, "is not a number: correct it, or delete the row")
            if mark is None and ("," in text or "." in text):
                raise self.error(row, column, "may have decimals or thousands: write it without grouping")
            values[row] = value
        return values

    @cached_property
    def _sample(self) -> NDArray[Any]:
        """A few rows, evenly spaced."""
        return self.cells[:: len(self) // _SAMPLE_ROWS + 1]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The decimal mark of the table as a whole, or None if its sample does not show one."""
        cells = self._sample[:, :200].ravel().tolist()
        with_commas = [cell for cell in cells if "," in cell and is_number(cell)]
        default = self.default_mark if with_commas else None
        mark = evident_mark(with_commas) or evident_mark(cells) or default
        if mark == ",":
            self.source.notes.append("decimal commas")
        return mark


def text_table(source: Source, records: Iterable[Record], width: int, header: list[str] | None) -> Table:
    """A table of records that must all have `width` cells. Empty records are skipped."""
    _limits.require_at_most(width, _limits.COLUMNS, "columns", source.name)
    blocks = []
    pending: list[str] = []
    lines: list[int] = []
    for line, cells in records:
        if len(cells) != width:
            if not "".join(cells).strip():
                continue
            if len(cells) < width or "".join(cells[width:]).strip():
                raise width_error(source, (line, cells), width)
            cells = cells[:width]
        pending += cells
        lines.append(line)
        if len(pending) >= _BLOCK_CELLS:
            blocks.append(np.array(list(map(str.strip, pending)), dtype=TEXT))
            pending.clear()
            source.require_memory(48 * width * len(lines))
    blocks.append(np.array(list(map(str.strip, pending)), dtype=TEXT))
    table, numbers = np.concatenate(blocks).reshape(len(lines), width), np.array(lines, dtype=np.int64)
    filled = (table != "").any(axis=1)
    kept = slice(None) if filled.all() else filled  # a slice saves a copy
    return Table(source, table[kept], lines=numbers[kept], header=header)


def width_error(source: Source, record: Record, width: int) -> InputError:
    """The error to raise for a record that does not have `width` cells."""
    line, cells = record
    return source.error(
        f"{quoted(' '.join(cells))} has {counted(len(cells), 'cell')} where {width} are expected: "
        "complete or delete the row, and quote any cell that holds the separator",
        line,
    )
