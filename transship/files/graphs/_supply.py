"""A table of supplies: `node supply`."""

from collections.abc import Hashable

import numpy as np

from transship.files._source import Source
from transship.files._wording import counted
from transship.files.graphs._arcs import integer_labels, text_labels
from transship.files.tables._layout import read_table
from transship.files.tables._table import Table, width_error
from transship.model._graph import Labels

_NODES = ("node", "node_id", "vertex", "id", "name", "label")
_AMOUNTS = ("supply", "demand", "amount", "balance", "value", "b")


def supply_from(source: Source, nodes: Labels) -> tuple[dict[Hashable, float], str]:
    """The supply of each node that the file lists, and a line on how it was read."""
    table = read_table(source, {*_NODES, *_AMOUNTS} - {"b"})
    if table.counts:
        raise width_error(source, table.counts, table.width)
    node, amount = _columns(table)
    values = table.numbers(amount)
    used = {node, amount}
    if table.header and table.keys[amount] == "demand":
        source.notes.append("a demand is a negative supply")
        values = 0.0 - values
    elif table.header and table.keys[amount] == "supply" and (demand := table.named(["demand"])) is not None:
        source.notes.append("supply less demand")
        values = values - table.numbers(demand)
        used.add(demand)
    labels = _every_node(table, nodes) if node is None else _listed_nodes(table, node, nodes)
    table.note_unused(used)
    contents = f"{counted(int((values > 0).sum()), 'source')} and {counted(int((values < 0).sum()), 'sink')}"
    description = source.describe(f"{contents}, from column {table.title(amount)}")
    return dict(zip(labels, values.tolist(), strict=True)), description


def _columns(table: Table) -> tuple[int | None, int]:
    """The column of nodes, which is None in a table of one column, and the column of amounts."""
    if table.width == 1:
        return None, 0
    node, amount = table.named(_NODES), table.named(_AMOUNTS)
    free = [c for c in range(table.width) if c not in (node, amount) and (not table.header or table.keys[c])]
    if node is None:
        node = free.pop(0) if free else int(amount == 0)
    if amount is None:
        free = [column for column in free if table.is_numeric(column)] or free
        if len(free) != 1:
            raise table.source.error(
                "the supplies are not plain to see: head two columns `node` and `supply`"
            )
        amount = free[0]
    return node, amount


def _every_node(table: Table, nodes: Labels) -> list[Hashable]:
    """The labels for a single column of supplies, which has a row for each node in ascending order."""
    if nodes.dtype == object or len(table) != len(nodes):
        raise table.source.error(
            f"one column of {len(table):,} supplies needs as many numbered nodes: write rows `node supply`"
        )
    table.source.notes.append("one row for each node, in ascending order")
    return list(nodes.tolist())


def _listed_nodes(table: Table, column: int, nodes: Labels) -> list[Hashable]:
    """The labels in the column, each of which must be among `nodes` and appear once."""
    cells = table.cells[:, column]
    labels: list[Hashable]
    if nodes.dtype == object:
        labels = list(text_labels(cells))
    elif (whole := integer_labels(cells)) is not None:
        labels = whole.tolist()
    else:  # some row is at fault, and the check below finds it
        labels = [int(text) if text.isdecimal() and len(text) < 20 else text for text in text_labels(cells)]
    known = set(nodes.tolist())
    is_known = np.fromiter(map(known.__contains__, labels), np.bool_, len(labels))
    table.require(is_known, column, "is not a node of the graph: correct it, or delete the row")
    last_rows = {label: row for row, label in enumerate(labels)}
    is_last = np.zeros(len(labels), dtype=np.bool_)
    is_last[list(last_rows.values())] = True
    table.require(is_last, column, "is listed again further down: give each node one row")
    return labels
