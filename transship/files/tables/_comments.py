"""Whether a #, % or // starts a comment, or is part of a name."""

import re
from collections.abc import Sequence

from transship.files._names import has_named_pair, key_of
from transship.files._numbers import is_number
from transship.files._source import Source
from transship.files._wording import counted, quoted
from transship.files.tables._delimited import BLANKS, split_line
from transship.files.tables._separator import usual_width

MARKS = ("#", "%", "//", "```")
_MARKED_LINE = re.compile(rb"(?m)^[ \t]*(?:#|%|//|```).*")
_REMARK = re.compile(rb"[ \t]#[ \t].*")
_NAME_WITH_A_MARK = re.compile(r"[#%]\d.*|#[0-9a-fA-F]{6}")  # as in `#1 Pizza`, or a colour
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")


class Comments:
    """Judges the marked lines of a file against a `sample` of its other lines.

    With `is_sure`, the user has said that every mark starts a comment.
    """

    def __init__(self, source: Source, sample: Sequence[str], separator: str, is_sure: bool) -> None:
        self._source = source
        self._separator = separator
        self._is_sure = is_sure
        rows = [split_line(line, separator) for line in sample]
        self._width = usual_width(rows)
        rows = [row for row in rows if len(row) == self._width]
        data = rows[len(rows) // 2 :]  # below any header
        self._numeric = [i for i in range(self._width) if all(is_number(row[i]) for row in data)]
        self._skipped = 0

    def removed(self, text: bytes) -> bytes:
        """The text with its comments blanked, so that each row keeps its line."""
        last_mark = max(map(text.rfind, (b"#", b"%", b"/", b"`")))
        if last_mark < 0:
            return text
        end = text.find(b"\n", last_mark) + 1 or len(text)
        marked = _REMARK.sub(self._kept_remark, _MARKED_LINE.sub(self._kept_line, text[:end]))
        if self._skipped:
            self._source.notes.append(f"{counted(self._skipped, 'comment')} skipped")
        return marked + text[end:]

    def _kept_line(self, found: re.Match[bytes]) -> bytes:
        if not self._is_sure and self._is_row(found):
            return found[0]
        self._skipped += 1
        return b""

    def _is_row(self, found: re.Match[bytes]) -> bool:
        cells = split_line(found[0].decode(), self._separator)
        name = cells[0]
        if len(cells) != self._width or not all(is_number(cells[i]) for i in self._numeric if i):
            return False
        if _SPREADSHEET_ERROR.fullmatch(name):
            return True
        if re.match(r"[#%/`]+( |$)", name):  # but `#` alone may head the rows' numbers
            return name == "#" and self._separator != BLANKS
        if self._is_named_in_another_column(name, found.string):
            return True
        is_among_numbers = len(self._numeric) == self._width  # where no name could be
        if is_among_numbers or has_named_pair([key_of(cell) for cell in cells]):
            return False
        if 0 not in self._numeric and _NAME_WITH_A_MARK.fullmatch(name):
            return True
        raise self._ambiguity(found, "a row")

    def _is_named_in_another_column(self, name: str, text: bytes) -> bool:
        separator = re.escape(self._separator)
        cell = rf"(?m)\S[{separator}\t] *{re.escape(name)} *([{separator}\t]|$)"
        return re.search(cell.encode(), text) is not None

    def _kept_remark(self, found: re.Match[bytes]) -> bytes:
        """What stays of ` # ` and the rest of its line."""
        remark = found[0].decode()
        before = found.string[found.string.rfind(b"\n", 0, found.start()) + 1 : found.start()].decode()
        if before.count('"') % 2:
            return found[0]
        cells = split_line(before, self._separator) or [""]
        if not self._is_sure and self._separator != BLANKS and not is_number(cells[-1]):
            is_inner_cell = len(cells) < self._width or not cells[-1]
            if is_inner_cell or re.fullmatch(r"\s#\s+\w?\d\w*\s*", remark):  # as in `Dock # 5`
                return found[0]
            if not has_named_pair([key_of(cell) for cell in cells]):
                raise self._ambiguity(found, "part of a name")
        self._skipped += 1
        return b""

    def _ambiguity(self, found: re.Match[bytes], other: str) -> Exception:
        problem = f"{quoted(found[0].decode().strip())} may be a comment or {other}"
        line = found.string.count(b"\n", 0, found.start()) + 1
        return self._source.error(f"{problem}: pass --comments or --no-comments", line)
