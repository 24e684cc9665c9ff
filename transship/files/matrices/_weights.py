"""The weights of a matrix's rows or columns: one column in their order, or rows of `label weight`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.files._names import AMOUNT_NAMES, MASSES
from transship.files._source import Source
from transship.files._wording import counted, listed, quoted
from transship.files.tables._header import Expected, Rows
from transship.files.tables._labels import places_among, require_once
from transship.files.tables._layout import read_table
from transship.files.tables._roles import flagged, unused_numbers
from transship.files.tables._table import Choices, Table
from transship.model._graph import Labels
from transship.runtime.kernels._arrays import Floats, Integers

_WEIGHTS = (*MASSES, "supply", "demand", "amount", "capacity")


class MatrixSide(NamedTuple):
    """The labels, weights and penalties of the rows, or of the columns. None is what no file gave."""

    labels: Labels | None
    weights: NDArray[Any] | None = None
    penalties: Floats | None = None


def weights_from(
    source: Source, choices: Choices, labels: Labels | None, count: int, noun: str
) -> tuple[MatrixSide, str]:
    """The weights of `count` rows or columns, which `noun` names, and a line on how they were read."""
    table = read_table(source, Expected(Rows.AMOUNTS, AMOUNT_NAMES), choices.layout)
    penalty = flagged(table, choices.penalty)
    label, weight = _columns(table, penalty, labels)
    values = table.amounts(weight, "weight", infinite=True)  # under --partial that is no limit
    if not values.any() and not choices.may_be_empty:
        raise source.error("it has no mass, as every weight is 0: make at least one positive")
    if source.kind == "npy":  # an array keeps its type, which says how closely two totals must agree
        values = table.columns[weight].to_numpy()
    if label is None and len(table) != count:
        problem = f"it has {counted(len(table), 'weight')}, but the costs have {counted(count, noun)}"
        raise source.error(f"{problem}: give one for each")
    order = np.arange(count) if label is None else _order(table, label, labels, count, noun)
    table.note_unused({label, weight, penalty})
    how = "in order" if label is None else f"matched by the labels in column {table.title(label)}"
    contents = f"weights of {counted(count, noun)} from column {table.title(weight)}, {how}"
    penalties = None
    if penalty is not None:
        penalties = table.amounts(penalty, "penalty")[order]
        contents += f", penalties from column {table.title(penalty)}"
    return MatrixSide(labels, values[order], penalties), source.describe(contents)


def _columns(table: Table, penalty: int | None, labels: Labels | None) -> tuple[int | None, int]:
    """The column of labels, which is None in a table of one column, and the column of weights."""
    columns = [column for column in range(table.width) if column != penalty]
    if not columns:
        raise table.source.error("its only column is the penalty: add one of weights")
    if len(columns) == 1:
        return None, columns[0]
    numbers = unused_numbers(table, [penalty])
    named = [column for column in table.called(_WEIGHTS) if column in numbers]
    weight = (named or numbers or columns)[-1]
    others = [column for column in columns if column != weight]
    if len(others) > 1 and table.keys[:1] == [""]:  # pandas' index
        others = others[1:] if table.is_numeric(0) else others
    label = others[0]
    if labels is not None:
        label = max(others[:8], key=lambda column: (places_among(table, column, labels) >= 0).sum())
    if unused := unused_numbers(table, [penalty, label, weight]):
        problem = f"any of the columns {table.titles(sorted([weight, *unused]))} may hold the weights"
        raise table.source.error(f"{problem}: keep just `label` and `weight`")
    return label, weight


def _order(table: Table, column: int, labels: Labels | None, count: int, noun: str) -> Integers:
    """The table's row for each label. Without labels, the matrix's rows or columns go by their numbers."""
    if labels is None:
        first = 0 if (table.text(column) == "0").any() else 1
        labels = np.arange(first, first + count)
        remedy = f"they have no labels, so number them {first} to {labels[-1]}, or give the weights alone"
        table.source.notes.append(f"{noun}s numbered from {first}")
    else:
        remedy = f"use one of {_listed(labels)}"
    places = places_among(table, column, labels)
    table.require(places >= 0, column, f"is no {noun} of the costs: {remedy}")
    require_once(table, column, places)
    if len(places) < count:
        missing = _listed(np.delete(labels, places))
        raise table.source.error(f"there is no weight for {noun} {missing}: give each one, even if it is 0")
    return np.argsort(places)


def _listed(labels: Labels) -> str:
    return listed([quoted(str(label)) for label in labels.tolist()])
