"""A table of supplies: `node supply`."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.files import _names as names
from transship.files._numbers import CURRENCY
from transship.files._source import Source
from transship.files._wording import counted
from transship.files.tables._header import Expected, Rows
from transship.files.tables._labels import places_among, require_once
from transship.files.tables._layout import read_table
from transship.files.tables._roles import flagged, is_row_count, unused_numbers
from transship.files.tables._table import Column, Layout, Table
from transship.model._graph import Labels

_EXPECTED = Expected(Rows.AMOUNTS, names.AMOUNT_NAMES, "--supply-header or --no-supply-header")
_FLAG = "--supply-columns"
_SENDING = {"supply", "supplies", "source"}
_RECEIVING = {"demand", "demands", "sink"}
_IN_BRACKETS = rf"^({CURRENCY}?) *\(([^-+()]+)\)$"
_DASH = f"{CURRENCY}? *[-–—] *{CURRENCY}?"


class _SupplyColumns(NamedTuple):
    """What each node sends, less what it takes. `kind` says of each row which of the two its amount is."""

    node: int | None
    supply: int | None
    demand: int | None = None
    kind: int | None = None

    def flag(self, table: Table) -> str:
        return table.flag(_FLAG, *self[: 2 if self.demand is None else 3])


def supply_from(
    source: Source, nodes: Labels, layout: Layout, columns: str | Sequence[Column] | None
) -> tuple[dict[Hashable, float], str]:
    """The supply of each node that the file lists, and a line on how it was read."""
    table = read_table(source, _EXPECTED, layout)
    roles = _found_columns(table, nodes) if columns is None else _given_columns(table, columns)
    values = _net_supplies(table, roles)
    if roles.node is not None:
        places = places_among(table, roles.node, nodes)
        table.require(places >= 0, roles.node, "is not a node of the graph: correct it, or delete the row")
        require_once(table, roles.node, places)
        nodes = nodes[places]
    elif nodes.dtype == object or len(table) != len(nodes):
        raise source.error("a lone column needs a numbered node for each row: write rows `node supply`")
    else:
        source.notes.append("one row for each node, in ascending order")
    table.note_unused(roles)
    sides = f"{counted(int((values > 0).sum()), 'source')} and {counted(int((values < 0).sum()), 'sink')}"
    origins = table.origins({"supplies": roles.supply, "demands": roles.demand, "signs": roles.kind})
    supply = dict(zip(nodes.tolist(), values.tolist(), strict=True))
    return supply, source.describe(", ".join([sides, *origins]))


def _net_supplies(table: Table, roles: _SupplyColumns) -> NDArray[Any]:
    """Under --partial the amounts of one side may be infinite. Where a row has two, a blank is 0."""
    blank = None if None in (roles.supply, roles.demand) else 0.0
    sent, taken = (0 if at is None else _amounts(table, at, blank) for at in (roles.supply, roles.demand))
    with np.errstate(invalid="ignore"):  # the solver refuses inf less inf
        values = np.asarray(sent - taken)
    if roles.kind is None:
        return values
    takes = table.text(roles.kind).str.lower().isin(_RECEIVING).to_numpy()
    return np.where(takes, 0 - np.abs(values), values)


def _amounts(table: Table, column: int, blank: float | None = None) -> NDArray[Any]:
    """The column's numbers, which may be as accountants write them: `(5)` is -5, and a dash is 0."""
    if table.is_text(column):
        cells = table.text(column).str.replace(_IN_BRACKETS, r"-\1\2", regex=True)
        table = table.with_column(column, cells.mask(cells.str.fullmatch(_DASH), "0"))
    return table.exact_numbers(column, blank)


def _given_columns(table: Table, columns: str | Sequence[Column]) -> _SupplyColumns:
    choices = columns.split(",") if isinstance(columns, str) else columns
    given = [flagged(table, choice) for choice in choices]
    if len(given) not in (2, 3) or not set(given[1:]) - {None} or len(set(given)) < len(given):
        raise table.source.error(f"{_FLAG} takes the node, the supply or none, and maybe the demand")
    return _SupplyColumns(*given)


def _found_columns(table: Table, nodes: Labels) -> _SupplyColumns:
    supply = _column_with(table, _SENDING, but_not=_RECEIVING)
    demand = _column_with(table, _RECEIVING, but_not=_SENDING)
    roles = _SupplyColumns(None, supply, demand)
    if table.width > 1:
        roles = roles._replace(node=_node_column(table, nodes, roles))
    unused = unused_numbers(table, [*roles, *table.called(names.PLACES)])
    if demand is None:
        roles = roles._replace(kind=_kind_column(table, roles.node))
    if supply is None and demand is None:
        roles = roles._replace(supply=unused.pop(0) if unused else table.width - 1)
        _require_sign(table, roles)
    elif supply is not None and demand is not None:
        units = {names.unit_of(table.title(supply)), names.unit_of(table.title(demand))} - {None}
        if len(units) > 1:
            raise table.source.error(f"columns {table.titles([supply, demand])} differ in unit: convert one")
    if unused:
        flags = [table.flag(_FLAG, roles.node, unused[0]), f"{roles.flag(table)} to do without"]
        raise table.stop(f"column {table.title(unused[0])} has no role", flags)
    return roles


def _column_with(table: Table, words: set[str], but_not: set[str]) -> int | None:
    """The first column of amounts whose name holds one of these words."""
    for column, key in enumerate(table.keys):
        own = set(key.split("_"))
        if own & words and not own & but_not and table.is_numeric(column) and not table.is_id(column):
            return column
    return None


def _node_column(table: Table, nodes: Labels, amounts: _SupplyColumns) -> int:
    """The column of that name, or else the first that lists nodes. A second that lists others is a rival."""
    if named := table.called(names.NODES):
        return named[0]
    last = table.width - 1
    if set(amounts) == {None} and table.is_numeric(last) and not table.is_id(last):
        amounts = _SupplyColumns(None, last)
    free = [column for column in range(table.width) if column not in amounts]
    if not free:
        raise table.source.error("no column names the nodes: add one headed `node`")
    if not table.has_names:
        return next(column for column in free if not table.is_index(column) or column == free[-1])
    places = {column: places_among(table, column, nodes) for column in free[:8]}
    listing = [at for at, found in places.items() if found.min() >= 0 and len(np.unique(found)) == len(found)]
    is_pandas_index = not table.keys[0] and is_row_count(table) and len(table) < len(nodes)
    if is_pandas_index and listing[1:]:
        listing = [column for column in listing if column]
    if any((places[column] != places[listing[0]]).any() for column in listing):
        flags = [amounts._replace(node=column).flag(table) for column in listing]
        raise table.stop(f"any of the columns {table.titles(listing)} may name the nodes", flags)
    return listing[0] if listing else max(places, key=lambda column: (places[column] >= 0).sum())


def _kind_column(table: Table, node: int | None) -> int | None:
    """The column that calls some rows supplies and others demands."""
    for column in range(table.width):
        kinds = {cell.lower() for cell in table.filled_sample(column)}
        if column != node and kinds & _SENDING and kinds & _RECEIVING:
            return column
    return None


def _require_sign(table: Table, roles: _SupplyColumns) -> None:
    """Positive sends under no name, and under a neutral one if some amounts are negative."""
    node, amount, _, kind = roles
    if amount is None or amount == node:
        raise table.source.error("no column holds the supplies: head two columns `node` and `supply`")
    if kind is not None or not table.has_names or table.keys[amount].isdecimal():
        return
    values = _amounts(table, amount)
    if table.keys[amount] not in names.SIGNED_AMOUNTS or values.min() >= 0 < values.max():
        flags = [table.flag(_FLAG, node, amount), table.flag(_FLAG, node, None, amount)]
        raise table.stop(f"column {table.title(amount)} may be what nodes send or what they take", flags)
