"""Edge lists: `tail head [cost [capacity]]`, or columns under a header."""

import re
import unicodedata
from dataclasses import replace
from typing import Any, cast

import numpy as np

from transship.files._output import unescaped
from transship.files._wording import quoted
from transship.files.graphs._arcs import Arcs, Direction, both_ways
from transship.files.graphs._columns import EdgeColumns, edge_columns, konect_kind
from transship.files.tables._header import WHOLE
from transship.files.tables._labels import index_labels, label_cells
from transship.files.tables._table import Choices, Table
from transship.model._graph import Labels
from transship.runtime.kernels._arrays import Flags, Integers

_OWN_HEADER = ["row", "tail", "head", "flow"]  # of the table that --flow writes
_MIN_EDGES_FOR_COUNTS = 50  # above this, a first line that equals the counts is no coincidence
_TYPED_NODES = 1000  # among more, labels come from a program, and may well differ only in case
_FORWARD = ("yes", "y", "true", "t", "1", "1.0", "ft", "directed")
_BACKWARD = ("-1", "-1.0", "tf", "reverse")
_BOTH = ("no", "n", "false", "f", "0", "0.0", "", "nan", "b", "undirected", "mutual")


def read_edge_list(table: Table, choices: Choices, directed: bool | None) -> Arcs:
    """The edges in a table. `directed` is the user's word, if any."""
    if choices.layout.header is None:
        table = _without_counts(table)
    roles = edge_columns(table, choices)
    nodes, (tails, heads) = index_ends(table, roles)
    _refuse_lookalikes(table, nodes)
    if table.counts:
        line, counts = table.counts
        if int(counts[0]) < len(nodes) or counts[1:] not in ([], [str(len(table))]):
            table.refuse_counts()
        table.source.notes.append(f"line {line} skipped as a line of counts")
    if konect_kind(table) == "bip" and np.intersect1d(tails, heads).size:
        raise table.source.error("the two sides that `% bip` declares share numbers: give each node its own")
    arcs = priced_arcs(table, roles, nodes, tails, heads)
    if table.header or roles[:2] != (0, 1):
        arcs = replace(arcs, origin=f"{arcs.origin}, ends from columns {table.titles(roles[:2])}")
    if directed is None and arcs.direction is Direction.UNSTATED:
        arcs = replace(arcs, direction=_direction_in_comments(table))
    return arcs if directed is False else with_row_directions(table, roles, arcs)


def priced_arcs(table: Table, roles: EdgeColumns, nodes: Labels, tails: Integers, heads: Integers) -> Arcs:
    """These edges, with the table's costs and limits. Lower bounds make them one-way."""
    costs = np.ones(len(table))
    least = capacities = None
    if roles.cost is not None:
        costs = table.exact_numbers(roles.cost)
        table.require(costs > -np.inf, roles.cost, "is no cost: correct it, or delete the row")
    if roles.lower_bound is not None:
        least = table.exact_numbers(roles.lower_bound, empty=0)
        is_possible = (least <= 0) | ((least < np.inf) & (costs < np.inf))
        table.require(is_possible, roles.lower_bound, "is a lower bound that no flow can meet: lower it")
    if roles.capacity is not None:
        capacities = table.exact_numbers(roles.capacity, empty=np.inf)
        if least is not None:
            is_possible = (capacities >= least) & (capacities > -np.inf)
            table.require(is_possible, roles.capacity, "is below the edge's lower bound: raise it")
        elif roles.reverse_capacity is None:
            table.require(capacities >= 0, roles.capacity, "is a negative capacity: leave it empty for none")
    amounts = {"costs": roles.cost, "capacities": roles.capacity, "lower bounds": roles.lower_bound}
    origins = table.origins(amounts)
    return Arcs(
        nodes=nodes,
        tails=tails,
        heads=heads,
        costs=costs,
        capacities=capacities,
        lower_bounds=least,
        direction=Direction.UNSTATED if least is None else Direction.ONE_WAY,
        origin=", ".join(["every cost 1", *origins] if roles.cost is None else origins),
    )


def index_ends(table: Table, roles: EdgeColumns) -> tuple[Labels, list[Integers]]:
    """The nodes, and each row's tail and head as indices among them."""
    ends = [label_cells(table, column) for column in roles[:2]]
    if table.header == _OWN_HEADER:
        ends = [table.text(column).map(unescaped) for column in roles[:2]]
    return index_labels(ends)


def _without_counts(table: Table) -> Table:
    """Move a first line `nodes edges`, which looks like one more edge, into the table's `counts`."""
    if table.width != 2 or table.header or table.counts or table.line_of is None:
        return table
    first = table.row(0)
    if not all(map(WHOLE.fullmatch, first)) or int(first[1]) != len(table) - 1 or len(table) == 1:
        return table
    nodes, edges = map(int, first)
    rest = table.select(slice(1, None))
    found = len(index_ends(rest, EdgeColumns(0, 1))[0])
    is_sure = edges > _MIN_EDGES_FOR_COUNTS and nodes != edges + 1  # a ring has the edge (n, n - 1)
    if nodes == found and not is_sure:
        problem = "this may be an edge or the numbers of nodes and edges: pass --no-header or --header"
        raise table.source.error(problem, table.line_of(0))
    return replace(rest, counts=(table.line_of(0), first)) if is_sure and nodes >= found else table


def _refuse_lookalikes(table: Table, nodes: Labels) -> None:
    """Where people type the labels, two that differ only in case, width or a full stop are likely one."""
    if nodes.dtype != object or len(nodes) > _TYPED_NODES:
        return
    spellings: dict[str, str] = {}
    for label in nodes.tolist():
        first = spellings.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if first != label and len(label) > 2:
            problem = f"{quoted(first)} and {quoted(label)} may be one node or two"
            raise table.source.error(f"{problem}: spell them alike, or rename one")


def _direction_in_comments(table: Table) -> Direction:
    """What a comment above the edges says, as in SNAP and KONECT."""
    for line in table.comments:
        if konect_kind(table) == "asym" or re.match(r"(an? )?directed\b(?!\W*(false|no|0)\b)", line, re.I):
            table.source.notes.append("a comment calls the graph directed")
            return Direction.ONE_WAY
        if konect_kind(table) or re.match(r"(an? )?undirected\b(?!\W*(false|no|0)\b)", line, re.I):
            return Direction.TWO_WAY
    return Direction.UNSTATED


def with_row_directions(table: Table, roles: EdgeColumns, arcs: Arcs) -> Arcs:
    """An arc for each way that a row runs, by the column of ways and by the amounts backwards."""
    reverse = {"costs": roles.reverse_cost, "capacities": roles.reverse_capacity}
    reverse_columns = {name: column for name, column in reverse.items() if column is not None}
    if roles.way is None and not reverse_columns:
        return arcs
    forward = backward = np.ones(len(table), dtype=np.bool_)
    if roles.way is not None:
        forward, backward = _ways(table, roles.way)
        table.source.notes.append(f"directions from column {table.title(roles.way)}")
        if not backward.any():
            return replace(arcs, direction=Direction.ONE_WAY)
    if not reverse_columns:
        # Some tables, such as OSMnx's, list each two-way street in both directions already.
        pairs = arcs.tails * len(arcs.nodes) + arcs.heads
        opposites = arcs.heads * len(arcs.nodes) + arcs.tails
        is_two_way = forward & backward
        is_spelled_out = is_two_way & np.isin(opposites, pairs[is_two_way])
        if is_two_way.all() and not is_spelled_out.any() and arcs.lower_bounds is None:
            return replace(arcs, direction=Direction.TWO_WAY)
        backward = backward & ~is_spelled_out
    opposite = arcs
    for name, column in reverse_columns.items():  # as in pgRouting, where a negative amount is no arc
        values = table.exact_numbers(column, empty=np.inf)
        opposite = replace(opposite, **cast(Any, {name: values}))
        forward = forward & (getattr(arcs, name) >= 0)
        backward = backward & (values >= 0)
        table.source.notes.append(f"{name} backwards from column {table.title(column)}")
    return both_ways(table.source, arcs, opposite, forward, backward)


def _ways(table: Table, column: int) -> tuple[Flags, Flags]:
    """Whether each row runs forwards, and whether backwards, by OpenStreetMap's words and their like."""
    words = table.text(column).str.lower()
    if (words == "b").any():  # both ways, so F and T are forwards and towards the tail, not false and true
        words = words.replace({"f": "ft", "t": "tf"})
    is_known = words.isin([*_FORWARD, *_BACKWARD, *_BOTH])
    if not (words == "t").any():
        is_known &= words != "f"
    table.require(is_known, column, "is no direction: write yes for one-way or no, or pass --undirected")
    return ~words.isin(_BACKWARD).to_numpy(), ~words.isin(_FORWARD).to_numpy()
