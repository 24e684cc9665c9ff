"""Costs in a table: a matrix whose first row and column may hold labels, or a list of `row, column, cost`."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from transship.files._names import COSTS, EDGE_NAMES, has_named_pair, is_series, key_of
from transship.files._numbers import WHOLE, is_number
from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.graphs._columns import edge_columns
from transship.files.tables._labels import index_columns
from transship.files.tables._layout import read_table
from transship.files.tables._roles import names_the_rows
from transship.files.tables._table import Cells, Choices, Expected, Table
from transship.model._graph import Labels
from transship.runtime.kernels._arrays import Floats

# The values of --labels, and whether the rows and the columns then have labels.
LABELLED = {"both": (True, True), "rows": (True, False), "columns": (False, True), "none": (False, False)}

_EXPECTED = Expected("grid", EDGE_NAMES, [f"--labels {which}" for which in LABELLED])
_MARGIN = re.compile(r"(grand_)?totals?|sum|summe|gesamt|totale|all|supply|demand|capacity|weight|mass")
_AS_IN_A_TABLEAU = (
    "as if the last column and row held supplies and demands: move them to two files of weights, "
    "or pass --labels both if they are costs"
)

Costs = tuple[Any, Labels | None, Labels | None]  # a matrix, and any labels of its rows and of its columns


def table_costs(source: Source, labelled: str | None, choices: Choices) -> Costs:
    """`labelled` is a key of `LABELLED`, or None to go by the table's contents."""
    header = LABELLED[labelled][1] if labelled else None
    table = read_table(source, _EXPECTED, choices._replace(header=header))
    is_chosen = choices.columns is not None or choices.weight is not None
    if is_chosen or (labelled is None and _lists_pairs(table)):
        return _listed_costs(table, choices)
    has_rows, has_columns = LABELLED[labelled] if labelled else _labelled_sides(table)
    if table.line_of is None and not has_columns:
        table = replace(table, header=None)
    first = int(has_rows)
    if table.width == first:
        raise source.error("it holds labels but no costs: export it again")
    rows = _labels(source, table.text(0), "row") if has_rows else None
    columns = _labels(source, pd.Series(table.header[first:]), "column") if table.header else None
    may_be_a_tableau = labelled is None and has_rows and has_columns and min(len(table), table.width - 1) > 2
    if may_be_a_tableau and is_number(table.row(0)[1]) and not is_number(table.row(-1)[-1]):
        raise source.error(f"its last cell is no number, {_AS_IN_A_TABLEAU}")
    costs = table.matrix(range(first, table.width), infinite=True)
    if may_be_a_tableau and _ends_in_a_total(costs):
        raise source.error(f"its last cell is a total, {_AS_IN_A_TABLEAU}")
    return costs, rows, columns


def _ends_in_a_total(costs: Floats) -> bool:
    """Whether the last cell is the sum of the rest of its row or of its column, and the greatest of all."""
    corner = costs[-1, -1]
    sums = [costs[-1, :-1].sum(), costs[:-1, -1].sum()]
    return bool(
        0 < corner < np.inf and corner > costs[:-1, :-1].max() and np.isclose(sums, corner, atol=0).any()
    )


def _lists_pairs(table: Table) -> bool:
    """Whether each row is a pair and its cost. Raises if that is as likely as a matrix."""
    first = int(table.keys[:1] == [""] and table.width > 3)  # after pandas' index
    if table.width < 3:
        return False
    has_two_labels = not table.is_numeric(first) and not table.is_numeric(first + 1)
    if has_two_labels or has_named_pair(table.keys[:4]) or set(table.keys[first + 2 :]) & set(COSTS):
        return True
    if table.width > first + 3 or is_series(table.keys):
        return False
    rows, columns = table.sample(first), table.sample(first + 1)
    if not all(map(WHOLE.fullmatch, columns)) or len(set(zip(rows, columns, strict=True))) < len(rows):
        return False
    if not table.is_numeric(first):
        return len(set(rows)) < len(rows)  # labels of rows cannot repeat
    are_repeated = max(len(set(rows)), len(set(columns))) < len(rows)
    fills_the_pairs = 2 * len(rows) > len(set(rows)) * len(set(columns))
    if are_repeated and (table.has_names or fills_the_pairs) and all(map(WHOLE.fullmatch, rows)):
        as_matrix = "--labels columns" if table.header else "--labels none"
        flags = [table.flag("--columns", *range(first, first + 3)), as_matrix]
        raise table.source.stop("this may be a list of `row, column, cost` or a matrix", flags)
    return False


def _listed_costs(table: Table, choices: Choices) -> Costs:
    """A sparse matrix, in which a pair that is not listed is forbidden."""
    roles = edge_columns(table, choices, has_limits=False)
    if roles.cost is None:
        raise table.source.error("no column holds the costs of its pairs: name one with --weight")
    row_labels, (rows,) = index_columns(table, roles.tail)
    column_labels, (columns,) = index_columns(table, roles.head)
    is_repeat = pd.Series(rows * len(column_labels) + columns).duplicated()
    table.require(~is_repeat, roles.cost, "is a second cost for its pair: keep one")
    costs = table.numbers(roles.cost, infinite=True).copy()
    table.source.notes.append("a list of pairs")
    return scipy.sparse.coo_array((costs, (rows, columns))), row_labels, column_labels


def _labelled_sides(table: Table) -> tuple[bool, bool]:
    """Whether the rows and the columns have labels. Raises where whole numbers may be labels or costs."""
    has_columns = table.header is not None and (table.has_names or table.line_of is not None)
    has_rows = names_the_rows(table)
    may_hide_ids = len(table) > 1 and table.width > 1
    if has_rows and not has_columns and may_hide_ids and table.width > 2 and _may_be_ids(table.row(0)[1:]):
        raise table.source.stop("its first row may be labels or costs", ["--labels both", "--labels rows"])
    may_hide_ids &= not has_rows and table.has_names and not is_series(table.keys)
    if has_rows is None or (may_hide_ids and _may_be_ids(table.sample(0))):
        flags = ["--labels both", "--labels columns"] if has_columns else ["--labels rows", "--labels none"]
        raise table.source.stop("its first column may be labels or costs", flags)
    return has_rows, has_columns


def _may_be_ids(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(map(WHOLE.fullmatch, cells))


def _labels(source: Source, cells: Cells, noun: str) -> Labels:
    """The labels of the rows or of the columns, which must tell them apart."""
    labels = cells.str.normalize("NFC")
    if (labels == "").any():
        raise source.error(f"{noun} {np.argmax(labels == '') + 1} of the costs has no label: give it one")
    if labels.duplicated().any():
        repeated = labels[labels.duplicated()].iloc[0]
        raise source.error(f"two {noun}s are labelled {quoted(repeated)}: rename one, or pass --labels")
    if _MARGIN.fullmatch(key_of(labels.iloc[-1])):
        remedy = "delete it, move it to a file of weights, or rename it"
        raise source.error(f"its last {noun}, {quoted(labels.iloc[-1])}, seems to hold no costs: {remedy}")
    return np.asarray(labels.to_numpy(object))
