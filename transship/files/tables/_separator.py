"""What separates the cells of a text table."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from transship.files._numbers import is_number
from transship.files._source import Source
from transship.files.tables._delimited import BLANKS, split_line

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "blanks": BLANKS}
_SAMPLE_CELLS = 40


class _Split(NamedTuple):
    """How well a separator splits a sample of lines.

    Attributes:
        width: The commonest number of cells in a line.
        rows: How many lines have that width.
        numeric: The share of their filled cells that are numbers.
        has_commas: Whether any cell but a number holds a comma.
    """

    width: int
    rows: int
    numeric: float
    has_commas: bool

    @property
    def merit(self) -> float:
        return self.rows * (1 + self.numeric)


def find_separator(source: Source, sample: Sequence[str], decimal: str | None) -> str:
    """The separator that splits the sample most evenly into numbers."""
    text = "".join(sample)
    splits = {mark: _split(sample, mark) for mark in "\t;|," if mark in text}
    splits = {mark: split for mark, split in splits.items() if split.width > 1}
    if commas := splits.pop(",", None):
        # Where another separator leaves commas only inside numbers, they are decimal marks.
        are_decimal = any(split.rows >= commas.rows and not split.has_commas for split in splits.values())
        if not are_decimal and (decimal != "," or '"' in text):
            splits[","] = commas
    if not splits:
        return BLANKS
    best = max(splits, key=lambda mark: splits[mark].merit)
    split = splits[best]
    blanks = _split(sample, BLANKS)
    if best == "\t":  # tabs may only line the columns up, or be mixed with spaces
        has_runs = "\t\t" in text and blanks.rows == split.rows and blanks.numeric == 1
        are_padding = has_runs or blanks.rows > split.rows
        if are_padding and blanks.width <= split.width:
            return BLANKS
        if "  " not in text:  # so a blank is part of a name, as in `Room 1`
            return best
    least_numeric = split.numeric if blanks.rows > split.rows else max(split.numeric, 0.4)
    if blanks.width > 1 and blanks.rows >= split.rows and blanks.numeric > least_numeric:
        return BLANKS
    tied = [name for name, mark in SEPARATORS.items() if mark in splits and splits[mark].merit == split.merit]
    if blanks.width > 1 and blanks.merit > split.merit and blanks.rows > split.rows:
        tied.append("blanks")
    if len(tied) > 1:
        flags = " or ".join(f"--separator {name}" for name in tied)
        raise source.error(f"two separators split its lines as evenly: pass {flags}")
    return best


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells. On a tie, the lower rows are the data."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def _split(sample: Sequence[str], separator: str) -> _Split:
    rows = [split_line(line, separator) for line in sample]
    width = usual_width(rows)
    rows = [row for row in rows if len(row) == width]
    cells = [cell for row in rows for cell in row[:_SAMPLE_CELLS] if cell]
    words = [cell for cell in cells if not is_number(cell)]
    numeric = 1 - len(words) / len(cells) if cells else 0.0
    return _Split(width, len(rows), numeric, has_commas=any("," in word for word in words))
