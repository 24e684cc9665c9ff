"""Splits lines of text into cells: finds the separator, and sets comments aside.

The csv module does the splitting. The readers of NumPy and pandas must be told the layout, and do not give
the line that each row came from, which every message about a bad cell needs.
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
    """A text table's records. `comment` holds the cells of the last comment above them: maybe a header."""

    records: Iterator[Record]
    separator: str
    comment: list[str]


class _SplitScore(NamedTuple):
    """How well a separator splits a sample of lines.

    Attributes:
        width: The commonest number of cells in a line.
        rows: How many lines have that width.
        numeric: The share of their filled cells that are numbers.
    """

    width: int
    rows: int
    numeric: float


def split_lines(source: Source, lines: list[str]) -> Delimited:
    """Split each line that is neither blank nor a comment, at the separator declared or else detected."""
    numbers = list(compress(count(1), map(str.strip, lines)))
    declared = re.fullmatch(r'"?sep=([^"])"?\W*', lines[numbers[0] - 1]) if numbers else None
    numbers = numbers[1:] if declared else numbers
    comments = set(compress(count(1), map(str.startswith, map(str.lstrip, lines), repeat(_COMMENTS))))
    plain = list(islice((i for i in numbers if i not in comments), _SAMPLE_LINES))
    sample = [lines[i - 1] for i in plain or numbers[:_SAMPLE_LINES]]
    separator = declared[1] if declared else _find_separator(sample)
    comment: list[str] = []
    if comments:
        width = _score_separator(sample, separator).width
        comments = {i for i in comments if not _is_data_row(lines[i - 1], separator, width)}
        numbers = [i for i in numbers if i not in comments]
    if comments:
        source.notes.append(f"{counted(len(comments), 'comment line')} skipped")
        if numbers and (above := [i for i in comments if i < numbers[0]]):
            comment = _split_line(lines[max(above) - 1].lstrip("#%/` \t"), separator)
    kept = [lines[i - 1] for i in numbers]
    if _needs_no_csv_parser("".join(kept), separator):
        records = zip(numbers, map(str.split, kept, repeat(separator.strip(" ") or None)), strict=True)
        return Delimited(records, separator, comment)
    return Delimited(_csv_records(source, kept, numbers, separator), separator, comment)


def _needs_no_csv_parser(text: str, separator: str) -> bool:
    """Whether str.split, which is twice as quick as the csv module, gives the same cells."""
    return '"' not in text and "#" not in text and (separator != " " or text.isascii())


def _csv_records(source: Source, lines: list[str], numbers: list[int], separator: str) -> Iterator[Record]:
    """Split lines that may hold quotes. `numbers` gives each one's line number in the file."""
    reader = csv.reader(
        (_trim(line, separator) + "\n" for line in lines),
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


def _trim(line: str, separator: str) -> str:
    """Drop a trailing comment and trailing spaces. Where blanks separate cells, turn tabs into spaces."""
    if "#" in line and '"' not in line:
        start = re.search(r"\s#\s", line)
        if start and (separator == " " or separator not in line[start.start() :]):
            line = line[: start.start()]
    return line.replace("\t", " ").strip() if separator == " " else line.rstrip(" ")


def _split_line(line: str, separator: str) -> list[str]:
    """The stripped cells of one line, or the whole line if it cannot be parsed."""
    try:
        cells = next(csv.reader([_trim(line, separator)], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _is_data_row(line: str, separator: str, width: int) -> bool:
    """Whether a line that starts with # is a row and no comment: one led by a tag, a colour or #N/A."""
    if not re.match(r"#([^\W\d]|[0-9a-fA-F]{6}\b)", line):
        return False
    cells = _split_line(line, separator)
    if len(cells) != width or cells[0].endswith(":"):
        return False
    return cells[0].upper() == "#N/A" or cells[0].endswith("!") or any(map(is_number, cells))


def _score_separator(sample: Sequence[str], separator: str) -> _SplitScore:
    rows = [_split_line(line, separator) for line in sample]
    widths = Counter(map(len, reversed(rows)))  # on a tie, the lower rows are the data
    width, fitting = widths.most_common(1)[0] if rows else (0, 0)
    cells = [cell for row in rows if len(row) == width for cell in row[:_SAMPLE_CELLS] if cell]
    return _SplitScore(width=width, rows=fitting, numeric=sum(map(is_number, cells)) / max(len(cells), 1))


def _find_separator(sample: Sequence[str]) -> str:
    """The separator that splits the sample most evenly into numbers. " " stands for any run of blanks."""
    scores = {mark: _score_separator(sample, mark) for mark in "\t;|," if any(mark in s for s in sample)}
    blanks = _score_separator(sample, " ")
    splitting = {mark: score for mark, score in scores.items() if score.width > 1}
    if not splitting:
        return " "
    best = max(splitting, key=lambda mark: splitting[mark].rows * (1 + splitting[mark].numeric))
    score = scores[best]
    if best == "\t":  # tabs may only line the columns up, or be mixed with spaces
        by_blanks = blanks.rows > score.rows and blanks.width <= score.width
    else:  # commas may be decimal marks
        by_blanks = best == "," and blanks.width > 1 and blanks.numeric > max(score.numeric, 0.5)
    return " " if by_blanks else best
