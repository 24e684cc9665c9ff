"""The weights of a matrix's rows or columns: one column in their order, or rows of `label weight`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files._source import Source
from transship.files._wording import counted, listed, quoted
from transship.files.graphs._arcs import text_labels
from transship.files.matrices._labelled import Labels, refuse_doubtful_points
from transship.files.tables._layout import read_table
from transship.files.tables._table import TEXT, Table, width_error

_LABELS = ("label", "name", "id", "node")
_WEIGHTS = ("weight", "mass", "supply", "demand", "amount")


def weights_from(source: Source, labels: Labels, count: int, noun: str) -> tuple[NDArray[Any], str]:
    """The weight of each of `count` rows or columns, which `noun` names, and a line on how they were read."""
    table = read_table(source, {*_LABELS, *_WEIGHTS})
    if table.counts:
        raise width_error(source, table.counts, table.width)
    label, weight = _columns(table)
    refuse_doubtful_points(table, [weight])
    values = table.numbers(weight)
    table.require(values >= 0, weight, "is a negative weight: write one from 0 up")
    if not values.any():
        raise source.error("it has no mass, as every weight is 0: make at least one positive")
    # An array keeps its type, which says how closely two totals must agree.
    weights = values if table.cells.dtype == TEXT else table.cells[:, weight]
    if label is not None:
        weights = weights[_order(table, label, labels, count, noun)]
    elif len(table) != count:
        raise source.error(
            f"it has {counted(len(table), 'weight')}, but the costs have {counted(count, noun)}: "
            "give one for each"
        )
    table.note_unused({label, weight})
    how = "in order" if label is None else f"matched by the labels in column {table.title(label)}"
    contents = f"weights of {counted(count, noun)} from column {table.title(weight)}, {how}"
    return weights, source.describe(contents)


def _columns(table: Table) -> tuple[int | None, int]:
    """The column of labels, which is None in a table of one column, and the column of weights."""
    if table.width == 1:
        return None, 0
    columns = list(range(table.width == 3 and table.keys[:1] == [""], table.width))  # without pandas' index
    if len(columns) > 2:
        label, weights = table.named(_LABELS), [i for i, key in enumerate(table.keys) if key in _WEIGHTS]
        if label is None or len(weights) != 1:
            raise table.source.error(f"it has {table.width} columns: head just two `label` and `weight`")
        return label, weights[0]
    first, second = columns
    is_swapped = table.named(_WEIGHTS) == first or (table.is_numeric(first) and not table.is_numeric(second))
    return (second, first) if is_swapped and table.named(_LABELS) != first else (first, second)


def _order(table: Table, column: int, labels: Labels, count: int, noun: str) -> list[int]:
    """The table's row for each label. Without labels, the matrix's rows or columns go by their numbers."""
    given = text_labels(table.cells[:, column])
    if labels is None:
        first = int("0" not in given)
        wanted = [str(i) for i in range(first, first + count)]
        known = f"they have no labels, so number them {first} to {wanted[-1]}, or give the weights alone"
        table.source.notes.append(f"{noun}s numbered from {first}")
    else:
        wanted = labels.tolist()
        known = f"use one of {listed([quoted(label) for label in wanted])}"
    is_known = np.array(list(map(set(wanted).__contains__, given)))
    table.require(is_known, column, f"is no {noun} of the costs: {known}")
    rows = {label: row for row, label in enumerate(given)}
    is_last = np.array([rows[label] == row for row, label in enumerate(given)])
    table.require(is_last, column, "is listed again further down: give each label one row")
    if missing := [quoted(label) for label in wanted if label not in rows]:
        subject = f"{noun}{'s' * (len(missing) > 1)} {listed(missing)}"
        raise table.source.error(f"there is no weight for {subject}: give each one, even if it is 0")
    return [rows[label] for label in wanted]
