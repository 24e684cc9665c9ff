"""`read_table`: picks the reader for a file's format, and for text settles the layout from its first rows."""

import io
import re
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from transship.files._formats import FORMATS
from transship.files._numbers import evident_mark, is_number, is_word, parse_numbers
from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.tables._arrays import array_table, npy_array, npz_table, stored_matrix
from transship.files.tables._arrow import arrow_table
from transship.files.tables._comments import MARKS, Comments
from transship.files.tables._delimited import Delimited, split_line
from transship.files.tables._header import Expected, FirstRows, Rows
from transship.files.tables._separator import SEPARATORS, find_separator
from transship.files.tables._table import Layout, Table
from transship.files.tables._workbook import sheet_text
from transship.runtime._errors import InputError

_FIRST_ROWS = 60
_FIRST_CELLS = 40
_END_BYTES = 1000  # a rule or a note is this near the start or the end
_NO_ROWS = "there are no rows of data: export it again, or if # starts names, pass --no-comments"
_DECLARED_SEPARATOR = re.compile(rb'\s*"?sep=([,;|\t:])"?\W*?(?=\n)')
_REMARK = re.compile(r"\s#\s[^,;|\t]*$|(?<=\d)\s+#\s.*")
_RULE = re.compile(rb"(?m)^[-+|= ]*[-=]{3}[-+|= ]*$")  # under a header, as databases print it
_FOOTER = re.compile(r"[(*>].*|\w+: .*")  # as in `(11 rows)` or `Source: census`
_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|totale|all|mean|average):?", re.IGNORECASE)


def read_table(source: Source, expected: Expected, layout: Layout) -> Table:
    """The table in a text file, a workbook or an array."""
    if layout.separator not in (None, *SEPARATORS):
        raise InputError(f"--separator is {layout.separator!r}: pass one of {', '.join(SEPARATORS)}")
    if layout.decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {layout.decimal!r}: pass . or ,")
    if source.kind == "npy":
        return array_table(source, npy_array(source))
    if source.kind == "npz":
        return npz_table(source)
    if source.kind in ("parquet", "feather"):
        return arrow_table(source)
    if source.kind in ("market", "sparse"):
        return array_table(source, stored_matrix(source).matrix)
    if source.kind == "xlsx":
        return _text_table(Delimited(source, sheet_text(source, layout.sheet), ","), [], expected, layout)
    if source.kind != "text":
        raise source.error(f"this is {FORMATS[source.kind].noun}: pass a table")
    rows = _without_comments(source, layout)
    blank_lines = takewhile(bytes.isspace, io.BytesIO(rows.text))
    above = [line.decode().strip() for _, line in zip(blank_lines, io.BytesIO(source.text), strict=False)]
    comments = [line.lstrip("#%/` \t") for line in above if line.startswith(MARKS)]
    return _text_table(rows, comments, expected, layout)


def _without_comments(source: Source, layout: Layout) -> Delimited:
    """The rows of the text, with the separator that the user, the file or its first lines give."""
    text = source.text
    separator = SEPARATORS.get(layout.separator or "")
    if declared := _DECLARED_SEPARATOR.match(text):
        separator = separator or declared[1].decode()
        text = b"\n" * declared[0].count(b"\n") + text[declared.end() :]
    if rule := _RULE.search(text, 0, text.rfind(b"\n", 0, _END_BYTES)):
        text = text[: rule.start()] + text[rule.end() :]
    lines = (raw.decode().rstrip("\n") for raw in io.BytesIO(text) if raw.strip())
    if layout.comments is not False:
        lines = (_REMARK.sub("", line) for line in lines if not line.lstrip().startswith(MARKS))
    sample = list(islice(lines, _FIRST_ROWS))
    separator = separator or find_separator(source, sample, layout.decimal)
    if layout.comments is not False:
        text = Comments(source, sample, separator, is_sure=bool(layout.comments)).removed(text)
    return Delimited(source, text, separator)


def _text_table(rows: Delimited, comments: list[str], expected: Expected, layout: Layout) -> Table:
    source = rows.source
    records = list(islice((record for record in rows.records() if any(record[1])), _FIRST_ROWS))
    if not records:
        raise source.error(_NO_ROWS)
    top = FirstRows(source, records, expected, rows.separator, layout)
    start = top.start(comments[-1] if comments else "")
    if start.row == len(records):
        raise source.error(_NO_ROWS)
    cells = [cell for row in top.rows[start.row :] for cell in row[:_FIRST_CELLS]]
    mark = layout.decimal or _decimal_mark(cells, rows.separator)
    # Between semicolons 1.200 may be a thousand, so until a cell shows, pandas must leave it as text.
    decimal = mark or ("," if rows.separator == ";" else ".")
    body = rows.from_line(records[start.row][0])
    if top.width > 1:
        body = _without_footer(body)
    table = body.table(top.width, start.header, "." if rows.separator == "," else decimal)
    table.counts = start.counts
    if expected.rows is Rows.POINTS and start.counts and start.counts[1] == [str(len(table))]:
        source.notes.append(f"line {start.counts[0]} is the number of points")
    elif expected.rows is not Rows.EDGES:
        table.refuse_counts()
    table.comments = comments
    table.mark = layout.decimal if source.kind == "text" else None  # a workbook's true numbers have points
    table.usual_mark = mark
    if mark == ",":
        source.notes.append("decimal commas")
    if mark == "," == rows.separator:
        table.columns = [table.text(column) for column in range(table.width)]
    return _without_summary(_without_summary(table, -1), 0)


def _without_footer(rows: Delimited) -> Delimited:
    """Drop a note that stands alone on the last line."""
    last = re.compile(rb"\n(.+)\s*\Z").search(rows.text, max(rows.start, len(rows.text) - _END_BYTES))
    filled = list(filter(None, split_line(last[1].decode(), rows.separator))) if last else []
    if not last or len(filled) != 1 or not _FOOTER.fullmatch(filled[0]):
        return rows
    rows.source.notes.append(f"the last line skipped as a note ({quoted(filled[0])})")
    return replace(rows, text=rows.text[: last.start(1)])


def _decimal_mark(cells: list[str], separator: str) -> str | None:
    with_commas = [cell for cell in cells if "," in cell and is_number(cell)]
    if separator == ",":  # a list in quotes, such as "1,5", must not outweigh plain numbers
        return evident_mark(cell for cell in cells if "," not in cell) or evident_mark(with_commas)
    mark = evident_mark(with_commas) or evident_mark(cells)
    return "," if mark is None and with_commas and separator == ";" else mark


def _without_summary(table: Table, at: int) -> Table:
    """Drop the first or the last row, if it is labelled like "total" and sums up the others."""
    row = table.row(at) if len(table) > 2 else []
    words = set(filter(is_word, row))
    if not words or not all(map(_SUMMARY.fullmatch, words)):
        return table
    rest = slice(-1) if at else slice(1, None)
    numeric = [column for column, cell in enumerate(row) if is_number(cell)]
    if numeric and not any(_sums_up(table, column, at, rest) for column in numeric):
        return table
    table.source.notes.append(f"{table.place(at)} skipped as a row of totals")
    return table.select(rest)


def _sums_up(table: Table, column: int, at: int, rest: slice) -> bool:
    """Whether the column's cell in row `at` is the sum or the mean of the `rest`."""
    values = parse_numbers(table.text(column), table.usual_mark or ".")
    with np.errstate(all="ignore"):
        total = np.nansum(values[rest])
        mean = total / (len(table) - 1) if np.ptp(values) else np.nan  # equal cells show nothing
        return bool(np.isclose(values[at], [total, mean], rtol=0.005).any())
