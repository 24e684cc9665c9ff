"""Numbers as people write them: with either decimal mark, grouped thousands or a typographic minus."""

import re
from collections.abc import Iterable


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_PLAIN = str.maketrans("−–\u00a0\u202f\u2009．", "--   .")
_MISSING = re.compile(r"|[-+]?(nan|inf(inity)?|∞)|n/?a|null|none|[-?.]|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)
_FAULTY = re.compile(
    r"[-+]?(nan|inf)|[-$€£(\[]*\d[\d.,]*(e[-+]\d+)? ?([-%°)$€£]|\]+|[kcmµ]?[mg]|px|ft|mi)?", re.IGNORECASE
)


def decimal_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: "", ".", "," or ".,"."""
    plain = cell.translate(_PLAIN)
    return "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(plain))


def is_number(cell: str) -> bool:
    return bool(_SPELLINGS["."].fullmatch(cell) or decimal_marks(cell))


def is_meant_as_number(cell: str) -> bool:
    """Also NaN, and a number with a unit or brackets: a column of those is at fault, not a column of text."""
    return is_number(cell) or _FAULTY.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether the cell stands where a number should: empty, NaN, n/a or a spreadsheet's error."""
    return _MISSING.fullmatch(cell) is not None


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    return next((marks for marks in map(decimal_marks, cells) if len(marks) == 1), None)


def parse_number(cell: str, mark: str) -> float | None:
    """The cell's value under that decimal mark, or None."""
    plain = cell.translate(_PLAIN)
    if not _SPELLINGS[mark].fullmatch(plain):
        return None
    digits = re.sub("[, '’]" if mark == "." else "[. '’]", "", plain)
    return float(digits.replace(",", ".").lower().replace("d", "e"))
