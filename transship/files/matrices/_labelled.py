"""A table of costs, whose first row and first column may hold labels.

`read_table` will not do: it looks for a header of words above columns of finite numbers, where a matrix may
have numbers for labels and a row that is mostly `inf`.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files._numbers import evident_mark, is_missing, is_number, looks_numeric
from transship.files._source import Source
from transship.files._wording import listed, quoted
from transship.files.graphs._arcs import text_labels
from transship.files.tables._delimited import split_lines
from transship.files.tables._table import TEXT, Record, Table, normalized_name, text_table, width_error
from transship.files.tables._workbook import sheet_records
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

Labels = NDArray[Any] | None

# The values of --labels, and whether the rows and the columns then have labels.
LABELLED = {"both": (True, True), "rows": (True, False), "columns": (False, True), "none": (False, False)}

_FIRST_ROWS = 60
_LONG_COUNT = 5  # so many numbers that count up by 1 are unlikely to be costs
_INFINITY = re.compile(r"\+?(inf(inity)?|∞)", re.IGNORECASE)
_WHOLE = re.compile("[0-9]{1,18}")
_CORNER = re.compile(r"id|index|name|label|row|from|source|origin|costs?|unnamed:_0|.*_id|.+[/\\].+")
_MARGIN = re.compile(r"((grand_)?totals?|sum|summe|gesamt|totale|supply|demand|capacity|weight|mass):?")
_NO_COST = "is no cost: write one, or inf to forbid that pair"


def table_costs(source: Source, lines: list[str], labelled: str | None) -> tuple[Floats, Labels, Labels]:
    """The costs in text or a workbook, and the labels of their rows and of their columns."""
    table, lacks_corner = _all_cells(source, lines)
    has_rows, has_columns = LABELLED[labelled] if labelled else _find_labels(table, lacks_corner)
    assert table.lines is not None
    if lacks_corner and not (has_rows and has_columns):
        raise width_error(source, (table.lines[0], table.cells[0, 1:].tolist()), table.width)
    top, left = int(has_columns), int(has_rows)
    if len(table) == top or table.width == left:
        raise source.error("it holds labels but no costs: export it again")
    rows = _labels(source, table.cells[top:, 0], "row") if has_rows else None
    columns = _labels(source, table.cells[0, left:], "column") if has_columns else None
    if has_columns:
        table = replace(table, cells=table.cells[1:], lines=table.lines[1:], header=table.cells[0].tolist())
    refuse_doubtful_points(table, range(left, table.width))
    return cost_columns(table, left), rows, columns


def cost_columns(table: Table, first: int) -> Floats:
    """The columns from `first` on. An empty cell could mean 0 or a forbidden pair, so it is refused."""
    table.source.require_memory(8 * table.cells.size)
    costs = np.empty((len(table), table.width - first))
    for column in range(first, table.width):
        cells = table.cells[:, column]
        table.require(cells != "", column, _NO_COST)
        cells[cells == "∞"] = "inf"
        try:
            costs[:, column - first] = table.numbers(column, unlimited=True)
        except InputError:
            table.require(np.array([_is_cost(cell) for cell in cells.tolist()]), column, _NO_COST)
            raise
    return costs


def refuse_doubtful_points(table: Table, columns: Iterable[int]) -> None:
    """Between semicolons 1.200 may be a thousand, unless another cell shows the decimal mark."""
    if table.default_mark != "," or evident_mark(filter(re.compile("[.,]").search, table.cells.ravel())):
        return
    for column in columns:
        is_plain = np.strings.find(table.cells[:, column], ".") < 0
        table.require(is_plain, column, "may have decimals or thousands: write it without grouping")


def _all_cells(source: Source, lines: list[str]) -> tuple[Table, bool]:
    """All below the title, and whether the first row was a cell short, as R and pandas print a header."""
    records: Iterator[Record]
    if source.kind == "zip":
        records, separator = sheet_records(source), ""
    elif source.kind == "text":
        records, separator, _ = split_lines(source, lines)
    else:
        raise source.error("this is no matrix of costs: pass a table, .npy, .npz or Matrix Market")
    records = _filled(source, records)
    top = [(line, [cell.strip() for cell in cells]) for line, cells in islice(records, _FIRST_ROWS)]
    if not top:
        raise source.error("there are no rows of data: export it again")
    usual = Counter(len(row) for _, row in reversed(top)).most_common(1)[0][0]
    # A separator that ends every line makes no column.
    width = max(i for _, row in top if len(row) == usual for i, cell in enumerate(row, 1) if cell)
    if width < usual:
        source.notes.append("the empty cells that end each row skipped")
    while len(top) > 1 and _is_title(top[0][1], top[1][1], width, separator == " "):
        line, row = top.pop(0)
        source.notes.append(f"line {line} skipped as a heading ({quoted(' '.join(row).strip())})")
    if lacks_corner := len(top[0][1]) == width - 1:
        top[0][1].insert(0, "")
    table = text_table(source, chain(top, records), width, None)
    table.default_mark = "," if separator == ";" else None
    return table, lacks_corner


def _filled(source: Source, records: Iterator[Record]) -> Iterator[Record]:
    """The records that hold anything. A workbook has none for an empty row, but skips its number."""
    last = None
    for line, cells in records:
        is_filled = any(map(str.strip, cells))
        if not is_filled or (source.kind == "zip" and last not in (None, line - 1)):
            source.notes.append("rows of empty cells skipped")
        if is_filled:
            yield line, cells
        last = line


def _is_title(row: list[str], below: list[str], width: int, by_blanks: bool) -> bool:
    """Whether the row is prose above the table. Where blanks separate cells, that comes in several."""
    filled = [cell for cell in row if cell]
    if not _is_word(filled[0]):
        return False
    if by_blanks:
        return len(row) not in (width, width - 1) or not any(map(_is_cost, below))
    return len(filled) == 1 and (width > 2 or (width == 2 and row[0] != "" and not _is_cost(below[-1])))


def _find_labels(table: Table, lacks_corner: bool) -> tuple[bool, bool]:
    """Whether the rows and the columns have labels. It takes evidence to say so, and no doubt to deny it."""
    corner, *across = table.cells[0].tolist()
    down = table.cells[1:, 0].tolist()
    inner = table.cells[1:_FIRST_ROWS, 1:_FIRST_ROWS].ravel().tolist()
    rows: bool | None
    columns: bool | None
    if table.width == 3 and normalized_name(across[1]) in ("cost", "distance", "length"):
        raise table.source.error("this lists pairs, one a row: pivot it to a matrix, or use transship flow")
    if _are_words(across) and _are_words(down):
        rows = columns = True
    elif lacks_corner:
        is_counted = _counts_from(down, 0) or _counts_from(down, 1)
        rows = columns = True if _are_words(down) or (is_counted and len(down) > 1) else None
    elif not corner:  # unless it is a cost that was left out
        are_names = [_are_words(edge) or all(map(_WHOLE.fullmatch, edge)) for edge in (across, down)]
        rows = columns = True if any(are_names) or across == down else None
    elif _is_word(corner):
        is_corner = bool(_CORNER.fullmatch(normalized_name(corner))) or (across == down and len(down) > 1)
        rows, columns = (
            _beside_word(corner, down, across, is_corner),
            _beside_word(corner, across, down, is_corner),
        )
    elif across == down and all(cell == "0" for cell in table.cells.diagonal().tolist()):
        rows = columns = False  # distances, such as |i - j|
    else:
        has_fractions = any(is_number(cell) and re.search("[.,]", cell) for cell in inner)
        rows, columns = (
            None if edge and other and _is_like_an_index([corner, *edge], has_fractions) else False
            for edge, other in ((down, across), (across, down))
        )
    if rows is None or columns is None:
        name, cells = ("row", across) if columns is None else ("column", down)
        choices = [k for k, (r, c) in LABELLED.items() if rows in (None, r) and columns in (None, c)]
        shown = listed([quoted(cell) for cell in [corner] * (not lacks_corner) + cells])
        fill = ", or fill the first cell" * (not corner and not lacks_corner)
        raise table.source.error(
            f"its first {name} ({shown}) could be labels or costs: "
            f"say what has labels, with --labels {' or '.join(choices)}{fill}"
        )
    return rows, columns


def _beside_word(corner: str, edge: list[str], other: list[str], is_corner: bool) -> bool | None:
    """Whether an edge of the table holds labels, if the corner is a word. None if it may."""
    if not edge or not other:  # a single row or column
        return not edge or _are_words(edge)
    if _are_words(edge) or is_corner:
        return True
    if not _are_words(other):
        return None
    is_in_series = len({re.sub("[0-9]+", "0", cell) for cell in (corner, *other)}) == 1  # as in V1, V2, V3
    are_ids = len(set(edge)) == len(edge) and all(_WHOLE.fullmatch(cell) or _is_word(cell) for cell in edge)
    return None if are_ids and not is_in_series else False


def _is_like_an_index(edge: list[str], has_fractions: bool) -> bool:
    """Whether the cells are pandas' 0, 1, 2, a long count, or rising whole numbers beside fractions."""
    if not all(map(_WHOLE.fullmatch, edge)):
        return False
    if _counts_from(edge, 0) or (len(edge) >= _LONG_COUNT and _counts_from(edge, int(edge[0]))):
        return True
    return has_fractions and len(edge) > 2 and all(a < b for a, b in pairwise(map(int, edge)))


def _counts_from(cells: list[str], start: int) -> bool:
    return all(cell == str(i) for i, cell in enumerate(cells, start))


def _is_cost(cell: str) -> bool:
    return is_number(cell) or _INFINITY.fullmatch(cell) is not None


def _is_word(cell: str) -> bool:
    return not looks_numeric(cell) and not is_missing(cell)


def _are_words(cells: list[str]) -> bool:
    return 2 * sum(map(_is_word, cells)) > len(cells)


def _labels(source: Source, cells: NDArray[Any], noun: str) -> NDArray[Any]:
    """The labels of the rows or of the columns, which must tell them apart."""
    labels = text_labels(cells)
    if "" in labels:
        raise source.error(f"{noun} {labels.index('') + 1} of the costs has no label: give it one")
    if repeated := [label for label, times in Counter(labels).items() if times > 1]:
        remedy = "rename one, or, if these are costs, fill the first cell"
        raise source.error(f"two {noun}s are labelled {quoted(repeated[0])}: {remedy}")
    if _MARGIN.fullmatch(normalized_name(labels[-1])):
        remedy = "delete it, move it to a file of weights, or rename it"
        raise source.error(f"its last {noun}, {quoted(labels[-1])}, seems to hold no costs: {remedy}")
    return np.array(labels, dtype=TEXT)
