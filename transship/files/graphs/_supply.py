"""A table of supplies: `node supply`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from transship.files._names import AMOUNT_NAMES, NODES, PLACES, SIGNED_AMOUNTS, unit_of
from transship.files._numbers import CURRENCY
from transship.files._source import Source
from transship.files._wording import counted
from transship.files.tables._labels import places_among, require_once
from transship.files.tables._layout import read_table
from transship.files.tables._roles import label_columns, unused_numbers
from transship.files.tables._table import Cells, Choices, Column, Expected, Table
from transship.model._graph import Labels

_EXPECTED = Expected("amounts", AMOUNT_NAMES, ("--supply-header", "--no-supply-header"))
_FLAG = "--supply-columns"
_SENDING = {"supply", "supplies", "source"}
_RECEIVING = {"demand", "demands", "sink"}


class _SupplyColumns(NamedTuple):
    """What each node sends, less what it takes. `kind` says of each row which of the two its amount is."""

    node: int | None
    supply: int | None
    demand: int | None = None
    kind: int | None = None


def supply_from(source: Source, nodes: Labels, choices: Choices) -> tuple[Cells, str]:
    """The supply of each node that the file lists, by its index, and a line on how it was read."""
    table = read_table(source, _EXPECTED, choices)
    roles = _given_columns(table, choices.columns) if choices.columns else _found_columns(table, nodes)
    blank = None if None in (roles.supply, roles.demand) else 0.0
    sent, taken = (0 if at is None else _amounts(table, at, blank) for at in (roles.supply, roles.demand))
    values = np.asarray(sent - taken)  # the solver refuses inf less inf
    if roles.kind is not None:
        values = np.where(table.text(roles.kind).str.lower().isin(_RECEIVING), 0 - np.abs(values), values)
    if roles.node is not None:
        places = places_among(table, roles.node, nodes)
        table.require(places >= 0, roles.node, "is not a node of the graph: correct it, or delete the row")
        require_once(table, roles.node, places)
    elif nodes.dtype != object and len(table) == len(nodes):
        source.notes.append("one row for each node, in ascending order")
        places = np.arange(len(nodes))
    else:
        raise source.error("a lone column needs a numbered node for each row: write rows `node supply`")
    table.note_roles({"supplies": roles.supply, "demands": roles.demand, "signs": roles.kind}, [roles.node])
    sides = f"{counted(int((values > 0).sum()), 'source')} and {counted(int((values < 0).sum()), 'sink')}"
    return pd.Series(values, places), source.describe(sides)


def _amounts(table: Table, column: int, blank: float | None = None) -> NDArray[Any]:
    """The column's numbers, which may be as accountants write them: `(5)` is -5, and a dash is 0."""
    if table.is_text(column):
        cells = table.text(column).str.replace(rf"^({CURRENCY}?) *\(([^-+()]+)\)$", r"-\1\2", regex=True)
        is_dash = cells.str.fullmatch(f"{CURRENCY}? *[-–—] *{CURRENCY}?")
        table.columns[column] = cells.mask(is_dash, "0")
    return table.exact_numbers(column, blank)


def _given_columns(table: Table, columns: str | Sequence[Column]) -> _SupplyColumns:
    names = columns.split(",") if isinstance(columns, str) else columns
    given = [None if name == "none" else table.find(name) for name in names]
    if len(given) not in (2, 3) or not set(given[1:]) - {None} or len(set(given)) < len(given):
        raise table.source.error(f"{_FLAG} takes the node, the supply or none, and maybe the demand")
    return _SupplyColumns(*given)


def _found_columns(table: Table, nodes: Labels) -> _SupplyColumns:
    numbers = unused_numbers(table, table.called(PLACES + NODES))
    words = {column: set(table.keys[column].split("_")) for column in numbers if table.keys}
    supply = next((at for at, own in words.items() if own & _SENDING and not own & _RECEIVING), None)
    demand = next((at for at, own in words.items() if own & _RECEIVING and not own & _SENDING), None)
    has_sign = supply is not None or demand is not None
    if not has_sign:
        supply = max(numbers, default=table.width - 1)
    amounts = [supply] if demand is None else [supply, demand]
    node, *rivals = label_columns(table, amounts, nodes) if table.width > 1 else [None]
    if rivals:
        raise table.stop("two columns may name the nodes", _FLAG, [node, *amounts], [rivals[0], *amounts])
    if unused := [column for column in numbers if column not in (node, *amounts)]:
        readings = [[node, unused[0]], [node, *amounts]]
        if not has_sign:  # they may be a supply and a demand, in any language
            readings.insert(0, [node, unused[0], supply])
        raise table.stop(f"no role for {table.phrase(unused)}", _FLAG, *readings)
    if len({unit_of(table.title(column)) for column in amounts if column is not None} - {None}) > 1:
        raise table.source.error("its supplies and its demands differ in unit: convert one")
    kind = None if demand is not None else _kind_column(table, node)
    if supply is not None and not has_sign and kind is None and not _is_signed(table, supply):
        problem = f"column {table.title(supply)} may be what nodes send or take"
        raise table.stop(problem, _FLAG, [node, supply], [node, None, supply])
    return _SupplyColumns(node, supply, demand, kind)


def _kind_column(table: Table, node: int | None) -> int | None:
    """The column that calls some rows supplies and others demands."""
    for column in table.others([node]):
        kinds = {cell.lower() for cell in table.filled_sample(column)}
        if kinds & _SENDING and kinds & _RECEIVING:
            return column
    return None


def _is_signed(table: Table, column: int) -> bool:
    """Positive sends under no name, and under a neutral one if some amounts are negative."""
    if not table.has_names or table.keys[column].isdecimal():
        return True
    values = _amounts(table, column)
    return table.keys[column] in SIGNED_AMOUNTS and not values.min() >= 0 < values.max()
