"""What separates the cells of a text table, and whether a #, % or // starts a comment or a name."""

import io
import re
from collections.abc import Sequence
from itertools import chain, islice
from typing import NamedTuple

from transship.files._names import has_named_pair
from transship.files._numbers import is_number, is_word
from transship.files._source import Source
from transship.files._wording import counted, quoted
from transship.files.tables._delimited import BLANKS, Delimited, Rows, split_line, usual_rows
from transship.files.tables._table import Choices

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "blanks": BLANKS}

_SAMPLE_LINES = 60
_SAMPLE_CELLS = 40
_DECLARED_SEPARATOR = re.compile(rb'\s*"?sep=([,;|\t:])"?\W*?(?=\n)')
_RULE = re.compile(rb"(?m)^[-+|= ]*[-=]{3}[-+|= ]*$")  # under a header, as databases print it
_WORD_OVER_PAIRS = re.compile(r"(?:\D.*\n)*([^\d\s,][^\s,]*)(?:\n-?\d+,\d+)+")
_MARKED_LINE = re.compile(rb"(?m)^[ \t]*(?:#|%|//|```).*")
_REMARK = re.compile(rb"[ \t]#[ \t].*")
_LIKELY_REMARK = re.compile(r'\s#\s[^,;|\t"]*$|(?<=\d)\s+#\s.*')
_NAME_WITH_A_MARK = re.compile(r"[#%]\d.*|#[0-9a-fA-F]{6}")  # as in `#1 Pizza`, or a colour
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")


class _Split(NamedTuple):
    """How well a separator cuts a sample: the lines it cuts evenly, their share of numbers, and its words."""

    merit: float
    rows: int
    numeric: float
    words: str


def rows_and_comments(source: Source, choices: Choices) -> tuple[Delimited, list[str]]:
    """The text with its comments blanked, so that each row keeps its line, and those above the first row."""
    text = source.text
    separator = SEPARATORS.get(choices.separator or "")
    if declared := _DECLARED_SEPARATOR.match(text):
        separator = separator or declared[1].decode()
        text = b"\n" * declared[0].count(b"\n") + text[declared.end() :]
    if rule := _RULE.search(text, 0, text.rfind(b"\n", 0, 1000)):
        text = text[: rule.start()] + text[rule.end() :]
    lines = (raw.decode().rstrip("\n") for raw in io.BytesIO(text) if raw.strip())
    if choices.comments is not False:
        lines = (_LIKELY_REMARK.sub("", line) for line in lines if not _MARKED_LINE.match(line.encode()))
    sample = list(islice(lines, _SAMPLE_LINES))
    separator = separator or _separator(source, sample, choices.decimal)
    last_mark = max(map(text.rfind, (b"#", b"%", b"/", b"`")))
    if choices.comments is False or last_mark < 0:
        return Delimited(source, text, separator), []
    rows = usual_rows([split_line(line, separator) for line in sample]) or [[]]
    skipped = []

    def without_comment(found: re.Match[bytes]) -> bytes:
        judge = _is_comment_line if found.re is _MARKED_LINE else _is_remark
        is_comment = judge(found, rows, separator, bool(choices.comments))
        if is_comment is None:
            problem = f"{quoted(found[0].decode().strip())} may be a comment or data"
            line = found.string.count(b"\n", 0, found.start()) + 1
            raise source.stop(problem, ["--comments", "--no-comments"], line)
        if is_comment:
            skipped.append(found[0])
        return b"" if is_comment else found[0]

    end = text.find(b"\n", last_mark) + 1 or len(text)  # most files have marks only at the top
    kept = _REMARK.sub(without_comment, _MARKED_LINE.sub(without_comment, text[:end])) + text[end:]
    if skipped:
        source.notes.append(f"{counted(len(skipped), 'comment')} skipped")
    blank_lines = kept[: len(kept) - len(kept.lstrip())].count(b"\n")
    above = [line.decode() for line in islice(io.BytesIO(text), blank_lines) if line.strip()]
    return Delimited(source, kept, separator), [line.strip().lstrip("#%/` \t") for line in above]


def _separator(source: Source, sample: Sequence[str], decimal: str | None) -> str:
    """The separator that cuts the sample most evenly into numbers. Blanks lose a tie, as names hold them."""
    if decimal is None and (found := _WORD_OVER_PAIRS.fullmatch("\n".join(sample))):
        problem = f"{quoted(found[1])} may be a title over two columns, or name one of decimal commas"
        raise source.stop(problem, ["--separator comma", "--decimal ,"])
    text = "".join(sample)
    splits = {name: _split(sample, mark) for name, mark in SEPARATORS.items()}
    blanks = splits.pop("blanks")
    commas = splits.pop("comma")
    # Where another separator leaves commas only inside numbers, they are decimal marks.
    are_decimal = any(split.rows >= commas.rows and "," not in split.words for split in splits.values())
    if not are_decimal and (decimal != "," or '"' in text):
        splits["comma"] = commas
    best = max(splits.values(), key=lambda split: split.merit)
    if not best.rows:
        return BLANKS
    tied = [name for name, split in splits.items() if split.merit == best.merit]
    may_be_names = blanks.rows == best.rows and blanks.numeric < 1 and "  " not in text  # as `Room 1` is
    is_worse = blanks.rows < best.rows or blanks.numeric < best.numeric or (tied == ["tab"] and may_be_names)
    is_in_one_name = best.rows > 1 and len(re.findall(r"\S[;|,]\S", blanks.words)) == 1
    if not is_worse and (blanks.merit > best.merit or is_in_one_name):
        tied = [*tied, "blanks"] if re.search("[;|,]", blanks.words) else ["blanks"]
    if len(tied) > 1:
        raise source.stop("two separators split it as evenly", [f"--separator {name}" for name in tied])
    return SEPARATORS[tied[0]]


def _split(sample: Sequence[str], separator: str) -> _Split:
    rows = [row for row in usual_rows([split_line(line, separator) for line in sample]) if len(row) > 1]
    cells = [cell for row in rows for cell in row[:_SAMPLE_CELLS]]
    words = [cell for cell in cells if not is_number(cell) or cell.endswith(",")]
    numeric = 1 - len(words) / max(len(cells), 1)
    return _Split(len(rows) * (1 + numeric), len(rows), numeric, " ".join(set(words)))


def _is_comment_line(found: re.Match[bytes], rows: Rows, separator: str, is_sure: bool) -> bool | None:
    """A marked line is a comment unless it fits the `rows`. None is a doubt."""
    name, *rest = cells = split_line(found[0].decode(), separator)
    is_prose = len(cells) > 2 and all(map(is_word, rest)) and any(map(is_number, rows[-1][-1:]))
    if is_sure or len(cells) != len(rows[0]) or is_prose:
        return True
    if re.match(r"[#%/`]+( |$)", name):
        return name != "#" or separator == BLANKS  # or else it heads the numbers of the rows
    in_another_column = rf"(?m)\S[{separator}\t] *{re.escape(name)} *([{separator}\t]|$)"
    if _SPREADSHEET_ERROR.fullmatch(name) or re.search(in_another_column.encode(), found.string):
        return False
    if has_named_pair(cells) or (rows[1:] and not any(map(is_word, chain(*rows[1:])))):
        return True
    return False if _NAME_WITH_A_MARK.fullmatch(name) and not is_number(rows[-1][0]) else None


def _is_remark(found: re.Match[bytes], rows: Rows, separator: str, is_sure: bool) -> bool | None:
    """` # ` starts a comment after a number, a header, or cells between blanks. None is a doubt."""
    before = found.string[found.string.rfind(b"\n", 0, found.start()) + 1 : found.start()].decode()
    cells = split_line(before, separator) or [""]
    if before.count('"') % 2:
        return False
    if is_sure or separator == BLANKS or is_number(cells[-1]):
        return True
    is_last_cell = len(cells) >= len(rows[0]) and cells[-1]
    if not is_last_cell or re.fullmatch(rb"\s#\s+\w?\d\w*\s*", found[0]):  # as in `Dock # 5`
        return False
    return has_named_pair(cells) or None
