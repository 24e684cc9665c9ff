"""Cuts lines of text into cells: finds the separator, and sets comments aside.

The cutting is the standard library's. The readers of NumPy and pandas must be told the layout, and do not
give the line that each row came from, which every message about a bad cell needs.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress, count, islice, repeat
from typing import NamedTuple

from transship.files._numbers import is_number
from transship.files._source import Source
from transship.files._wording import counted
from transship.files.tables._table import Record

_COMMENTS = ("#", "%", "//", "```")
_SAMPLE_LINES = 60
_SAMPLE_CELLS = 40


class Delimited(NamedTuple):
    """A text table's records. `remark` is the last comment above them, cut into cells: maybe a header."""

    records: Iterator[Record]
    separator: str
    remark: list[str]


class _Fit(NamedTuple):
    """How a separator cuts the sample: the commonest width, the rows of it, and their share of numbers."""

    width: int
    rows: int
    numeric: float


def split_lines(source: Source, lines: list[str]) -> Delimited:
    numbers = list(compress(count(1), map(str.strip, lines)))
    declared = re.fullmatch(r'"?sep=([^"])"?\W*', lines[numbers[0] - 1]) if numbers else None
    numbers = numbers[1:] if declared else numbers
    comments = set(compress(count(1), map(str.startswith, map(str.lstrip, lines), repeat(_COMMENTS))))
    plain = list(islice((i for i in numbers if i not in comments), _SAMPLE_LINES))
    sample = [lines[i - 1] for i in plain or numbers[:_SAMPLE_LINES]]
    separator = declared[1] if declared else _find_separator(sample)
    remark: list[str] = []
    if comments:
        width = _fit(sample, separator).width
        comments = {i for i in comments if not _is_data(lines[i - 1], separator, width)}
        numbers = [i for i in numbers if i not in comments]
    if comments:
        source.notes.append(f"{counted(len(comments), 'comment line')} skipped")
        if numbers and (above := [i for i in comments if i < numbers[0]]):
            remark = _cut(lines[max(above) - 1].lstrip("#%/` \t"), separator)
    kept = [lines[i - 1] for i in numbers]
    if _is_plain("".join(kept), separator):
        records = zip(numbers, map(str.split, kept, repeat(separator.strip(" ") or None)), strict=True)
        return Delimited(records, separator, remark)
    return Delimited(_records(source, kept, numbers, separator), separator, remark)


def _is_plain(text: str, separator: str) -> bool:
    """Whether str.split, which is twice as quick as the csv module, cuts it the same way."""
    return '"' not in text and "#" not in text and (separator != " " or text.isascii())


def _records(source: Source, lines: list[str], numbers: list[int], separator: str) -> Iterator[Record]:
    reader = csv.reader(
        (_tidy(line, separator) + "\n" for line in lines),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,  # or a quote left open would swallow the rows below it
    )
    start = 0
    try:
        for cells in reader:
            yield numbers[start], cells
            start = reader.line_num
    except csv.Error as error:
        problem = f"a quote is misplaced or a cell is too long ({error}): close or double the quote"
        raise source.error(problem, numbers[start]) from None


def _tidy(line: str, separator: str) -> str:
    """Drop a closing comment, and make any run of blanks one separator where blanks separate."""
    if "#" in line and '"' not in line:
        start = re.search(r"\s#\s", line)
        if start and (separator == " " or separator not in line[start.start() :]):
            line = line[: start.start()]
    return line.replace("\t", " ").strip() if separator == " " else line.rstrip(" ")


def _cut(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([_tidy(line, separator)], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _is_data(line: str, separator: str, width: int) -> bool:
    """Whether a line that starts with # is a row all the same, led by a tag, a colour or #N/A."""
    if not re.match(r"#([^\W\d]|[0-9a-fA-F]{6}\b)", line):
        return False
    cells = _cut(line, separator)
    if len(cells) != width or cells[0].endswith(":"):
        return False
    return cells[0].upper() == "#N/A" or cells[0].endswith("!") or any(map(is_number, cells))


def _fit(sample: Sequence[str], separator: str) -> _Fit:
    rows = [_cut(line, separator) for line in sample]
    widths = Counter(map(len, reversed(rows)))  # on a tie, the lower rows are the data
    width, fitting = widths.most_common(1)[0] if rows else (0, 0)
    cells = [cell for row in rows if len(row) == width for cell in row[:_SAMPLE_CELLS] if cell]
    return _Fit(width, fitting, sum(map(is_number, cells)) / max(len(cells), 1))


def _find_separator(sample: Sequence[str]) -> str:
    fits = {mark: _fit(sample, mark) for mark in "\t;|, " if mark == " " or any(mark in s for s in sample)}
    blanks = fits.pop(" ")
    splitting = {mark: fit for mark, fit in fits.items() if fit.width > 1}
    if not splitting:
        return " "
    best = max(splitting, key=lambda mark: splitting[mark].rows * (1 + splitting[mark].numeric))
    fit = fits[best]
    if best == "\t":  # tabs may only line the columns up, or be mixed with spaces
        by_blanks = blanks.rows > fit.rows and blanks.width <= fit.width
    else:  # commas may be decimal marks
        by_blanks = best == "," and blanks.width > 1 and blanks.numeric > max(fit.numeric, 0.5)
    return " " if by_blanks else best
