"""Numbers as people write them: with either decimal mark, grouped thousands or a typographic minus."""

import re
from collections.abc import Iterable


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    """Matches a number with this decimal mark, and thousands grouped by `group`, spaces or apostrophes."""
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+]?\d+)?")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_ASCII = str.maketrans("−–\u00a0\u202f\u2009．", "--   .")
_MISSING = re.compile(r"|[-+]?(nan|inf(inity)?|∞)|n/?a|null|none|[-?.]|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)
_MALFORMED = re.compile(
    r"[-+]?(nan|inf)|[-$€£(\[]*\d[\d.,]*(e[-+]\d+)? ?([-%°)$€£]|\]+|[kcmµ]?[mg]|px|ft|mi)?", re.IGNORECASE
)


def decimal_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: "", ".", "," or ".,"."""
    plain = cell.translate(_TO_ASCII)
    return "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(plain))


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(_PATTERNS["."].fullmatch(cell) or decimal_marks(cell))


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number or a malformed one, such as NaN or a number with a unit or brackets.

    A column of these is reported as an error, where a column of text would be skipped.
    """
    return is_number(cell) or _MALFORMED.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether the cell marks a missing value: empty, NaN, infinity, n/a or a spreadsheet's error."""
    return _MISSING.fullmatch(cell) is not None


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number under just one mark, or None."""
    return next((marks for marks in map(decimal_marks, cells) if len(marks) == 1), None)


def parse_number(cell: str, mark: str) -> float | None:
    """The cell's value with `mark` as the decimal mark, or None if it is then no number."""
    plain = cell.translate(_TO_ASCII)
    if not _PATTERNS[mark].fullmatch(plain):
        return None
    digits = re.sub("[, '’]" if mark == "." else "[. '’]", "", plain)
    return float(digits.replace(",", ".").lower().replace("d", "e"))
