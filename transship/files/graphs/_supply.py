"""A table of supplies: `node supply`."""

import shlex
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.files import _names as names
from transship.files._source import Source
from transship.files._wording import counted
from transship.files.tables._header import Expected, Rows, counts_from
from transship.files.tables._labels import places_among, require_once
from transship.files.tables._layout import read_table
from transship.files.tables._roles import choice_error, flagged, unused_error, unused_numbers
from transship.files.tables._table import Column, Layout, Table
from transship.model._graph import Labels

_EXPECTED = Expected(Rows.AMOUNTS, names.AMOUNT_NAMES, "--supply-header or --no-supply-header")
_PLACES = [name for axis in names.AXES + names.GLOBE for name in axis]
_SENDING = {"supply", "supplies", "source"}
_RECEIVING = {"demand", "demands", "sink"}


class _SupplyColumns(NamedTuple):
    """What each node sends, less what it takes. `kind` says of each row which of the two its amount is."""

    node: int | None
    supply: int | None
    demand: int | None = None
    kind: int | None = None

    def flag(self, table: Table) -> str:
        amounts = self[:3] if self.demand is not None else self[:2]
        words = ["none" if at is None else shlex.split(table.flag("", at))[0] for at in amounts]
        return f"--supply-columns {shlex.quote(','.join(words))}"


def supply_from(
    source: Source, nodes: Labels, layout: Layout, columns: str | Sequence[Column] | None
) -> tuple[dict[Hashable, float], str]:
    """The supply of each node that the file lists, and a line on how it was read."""
    table = read_table(source, _EXPECTED, layout)
    table.refuse_counts()
    roles = _found_columns(table, nodes) if columns is None else _given_columns(table, columns)
    values = _net_supplies(table, roles)
    if roles.node is not None:
        places = places_among(table, roles.node, nodes)
        table.require(places >= 0, roles.node, "is not a node of the graph: correct it, or delete the row")
        require_once(table, roles.node, places)
        nodes = nodes[places]
    elif nodes.dtype == object or len(table) != len(nodes):
        raise source.error(
            f"one column of {len(table):,} needs as many numbered nodes: write rows `node supply`"
        )
    else:
        source.notes.append("one row for each node, in ascending order")
    table.note_unused(roles)
    sides = f"{counted(int((values > 0).sum()), 'source')} and {counted(int((values < 0).sum()), 'sink')}"
    amounts = {"supplies": roles.supply, "demands": roles.demand, "signs": roles.kind}
    origins = [f"{noun} from column {table.title(at)}" for noun, at in amounts.items() if at is not None]
    return dict(zip(nodes.tolist(), values.tolist(), strict=True)), source.describe(
        ", ".join([sides, *origins])
    )


def _net_supplies(table: Table, roles: _SupplyColumns) -> NDArray[Any]:
    """Under --partial the amounts of one side may be infinite. Where a row has two, a blank is 0."""
    blank = None if None in (roles.supply, roles.demand) else 0.0
    sent, taken = (0 if at is None else table.exact_numbers(at, blank) for at in (roles.supply, roles.demand))
    with np.errstate(invalid="ignore"):  # the solver refuses inf less inf
        values = np.asarray(sent - taken)
    if roles.kind is None:
        return values
    takes = table.text(roles.kind).str.lower().isin(_RECEIVING).to_numpy()
    return np.where(takes, 0 - np.abs(values), values)


def _given_columns(table: Table, columns: str | Sequence[Column]) -> _SupplyColumns:
    given = [
        flagged(table, column) for column in (columns.split(",") if isinstance(columns, str) else columns)
    ]
    if len(given) not in (2, 3) or not set(given[1:]) - {None} or len(set(given)) < len(given):
        raise table.source.error("--supply-columns takes the node, the supply or none, and maybe the demand")
    return _SupplyColumns(*given)


def _found_columns(table: Table, nodes: Labels) -> _SupplyColumns:
    words = {
        c: set(key.split("_"))
        for c, key in enumerate(table.keys)
        if table.is_numeric(c) and not table.is_id(c)
    }
    sends = [column for column, parts in words.items() if parts & _SENDING and not parts & _RECEIVING]
    takes = [column for column, parts in words.items() if parts & _RECEIVING and not parts & _SENDING]
    node = _node_column(table, nodes, taken=[*sends, *takes]) if table.width > 1 else None
    if sends or takes:
        roles = _SupplyColumns(node, next(iter(sends), None), next(iter(takes), None))
    else:
        roles = _signed_column(table, node)
    if unused := unused_numbers(table, roles, _PLACES):
        raise unused_error(table, unused, [_SupplyColumns(node, unused[0]).flag(table)], roles.flag(table))
    return roles


def _node_column(table: Table, nodes: Labels, taken: list[int]) -> int:
    """The column of that name, or else the first that lists nodes. A second that lists others is a rival."""
    for column, key in enumerate(table.keys):
        if key in names.NODES:
            return column
    last_is_amount = not taken and table.is_numeric(table.width - 1) and not table.is_id(table.width - 1)
    free = [column for column in range(table.width - int(last_is_amount)) if column not in taken]
    if not free:
        raise table.source.error("no column names the nodes: add one headed `node`")
    places = {column: places_among(table, column, nodes) for column in free[:8]}
    listing = [c for c, found in places.items() if found.min() >= 0 and len(np.unique(found)) == len(found)]
    if (
        len(listing) > 1
        and table.keys[:1] == [""]
        and counts_from(table.sample(0), 0)
        and len(table) < len(nodes)
    ):
        listing = [column for column in listing if column]  # pandas' own index
    if table.has_names and any((places[column] != places[listing[0]]).any() for column in listing):
        amount = taken[0] if taken else table.width - 1
        is_demand = bool(_RECEIVING & set(table.keys[amount].split("_")))
        amounts = (None, amount) if is_demand else (amount, *taken[1:2])
        flags = [_SupplyColumns(column, *amounts).flag(table) for column in listing]
        raise choice_error(table, f"any of the columns {table.titles(listing)} may name the nodes", flags)
    if not table.has_names:
        return next(column for column in free if not table.is_index(column) or column == free[-1])
    return listing[0] if listing else max(places, key=lambda column: (places[column] >= 0).sum())


def _signed_column(table: Table, node: int | None) -> _SupplyColumns:
    """The amounts under no name or a neutral one, where positive sends unless a column says otherwise."""
    others = [column for column in range(table.width) if column != node and not table.is_index(column)]
    numeric = unused_numbers(table, [node], _PLACES) or others[-1:]
    if not numeric:
        raise table.source.error("no column holds the supplies: head two columns `node` and `supply`")
    amount = numeric[0]
    for column in others:
        kinds = {cell.lower() for cell in table.filled_sample(column)}
        if kinds & _SENDING and kinds & _RECEIVING:
            return _SupplyColumns(node, amount, kind=column)
    if table.has_names and not table.keys[amount].isdecimal():
        values = table.numbers(amount, infinite=True)
        if table.keys[amount] not in names.SIGNED_AMOUNTS or values.min() >= 0 < values.max():
            flags = [_SupplyColumns(node, amount).flag(table), _SupplyColumns(node, None, amount).flag(table)]
            raise choice_error(
                table, f"column {table.title(amount)} may be what nodes send or what they take", flags
            )
    return _SupplyColumns(node, amount)
