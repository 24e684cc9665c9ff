"""Edge lists: `tail head [cost [capacity]]`, or columns under a header."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from transship.files._wording import quoted
from transship.files.graphs._arcs import Arcs
from transship.files.graphs._columns import EdgeColumns, edge_columns
from transship.files.tables._labels import index_columns
from transship.files.tables._table import Choices, Table
from transship.model._graph import Labels
from transship.runtime.kernels._arrays import Flags, Integers

_TYPED_NODES = 1000  # among more, labels come from a program, and may well differ only in case
_FORWARD = ("yes", "y", "true", "1", "1.0", "ft", "directed")
_BACKWARD = ("-1", "-1.0", "tf", "reverse")
_BOTH = ("no", "n", "false", "0", "0.0", "", "nan", "b", "undirected", "mutual")
# The comments of SNAP and of KONECT.
_DIRECTED = re.compile(r"(?i:(an? )?directed\b(?!\W*(false|no|0)\b))|asym( \w+)?$")
_UNDIRECTED = re.compile(r"(?i:(an? )?undirected\b(?!\W*(false|no|0)\b))|(sym|bip)( \w+)?$")


def read_edge_list(table: Table, choices: Choices, directed: bool | None) -> Arcs:
    """The edges in a table. `directed` is the user's word, if any."""
    roles = edge_columns(table, choices)
    nodes, (tails, heads) = index_columns(table, roles.tail, roles.head)
    _refuse_lookalikes(table, nodes)
    if any(line.startswith("bip ") for line in table.comments[:1]) and np.intersect1d(tails, heads).size:
        raise table.source.error("the two sides that `% bip` declares share numbers: give each node its own")
    arcs = priced_arcs(table, roles, nodes, tails, heads)
    if table.header or roles[:2] != (0, 1):
        arcs = replace(arcs, origin=f"{arcs.origin}, ends from columns {table.titles(roles[:2])}")
    if directed is None and arcs.directed is None:
        if any(map(_DIRECTED.match, table.comments)):
            table.source.notes.append("a comment calls the graph directed")
            arcs = replace(arcs, directed=True)
        elif any(map(_UNDIRECTED.match, table.comments)):
            arcs = replace(arcs, directed=False)
    if directed is False or (roles.way is None and roles.reverse_cost is None):
        return arcs
    return _with_row_directions(table, roles, arcs)


def priced_arcs(table: Table, roles: EdgeColumns, nodes: Labels, tails: Integers, heads: Integers) -> Arcs:
    """These edges, with the table's costs and limits. Lower bounds make them one-way."""
    costs = np.ones(len(table)) if roles.cost is None else table.exact_numbers(roles.cost)
    least = capacities = None
    if roles.cost is not None:
        table.require(costs > -np.inf, roles.cost, "is no cost: correct it, or delete the row")
    if roles.lower_bound is not None:
        least = table.exact_numbers(roles.lower_bound, empty=0)
        is_possible = (least <= 0) | ((least < np.inf) & (costs < np.inf))
        table.require(is_possible, roles.lower_bound, "is a lower bound that no flow can meet: lower it")
    if roles.capacity is not None:
        capacities = table.exact_numbers(roles.capacity, empty=np.inf)
        is_possible = capacities >= (0 if least is None else least)
        problem = "is a negative capacity, or under its lower bound: raise it, or leave it empty for no limit"
        table.require(is_possible, roles.capacity, problem)
    amounts = {"costs": roles.cost, "capacities": roles.capacity, "lower bounds": roles.lower_bound}
    origins = table.origins(amounts)
    return Arcs(
        nodes=nodes,
        tails=tails,
        heads=heads,
        costs=costs,
        capacities=capacities,
        lower_bounds=least,
        directed=None if least is None else True,
        origin=", ".join(["every cost 1", *origins] if roles.cost is None else origins),
    )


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


def _with_row_directions(table: Table, roles: EdgeColumns, arcs: Arcs) -> Arcs:
    """An arc for each way that a row runs, by the column of ways and by the costs backwards."""
    table.source.notes += table.origins({"directions": roles.way, "costs backwards": roles.reverse_cost})
    forward, backward = _ways(table, roles.way)
    reverse_costs = arcs.costs
    if roles.reverse_cost is not None:  # as in pgRouting, where a negative cost is no arc
        reverse_costs = table.exact_numbers(roles.reverse_cost, empty=np.inf)
        forward = forward & (arcs.costs >= 0)
        backward = backward & (reverse_costs >= 0)
    else:  # some tables, such as OSMnx's, list each two-way street in both directions already
        pairs = arcs.tails * len(arcs.nodes) + arcs.heads
        opposites = arcs.heads * len(arcs.nodes) + arcs.tails
        backward = backward & ~(forward & np.isin(opposites, pairs[forward & backward]))
        if (forward & backward).all():
            return replace(arcs, directed=False)
    if arcs.lower_bounds is not None and arcs.lower_bounds[forward & backward].any():
        raise table.source.error("a two-way edge has a lower bound, which needs a direction: write two arcs")
    if (forward & backward).any():
        table.source.notes.append("each two-way edge is two arcs")
    rows, is_backward = np.nonzero(np.stack([forward, backward], axis=1))
    kept = arcs.select(rows)
    tails = np.where(is_backward, kept.heads, kept.tails)
    heads = np.where(is_backward, kept.tails, kept.heads)
    costs = np.where(is_backward, reverse_costs[rows], kept.costs)
    return replace(kept, tails=tails, heads=heads, costs=costs, directed=True)


def _ways(table: Table, column: int | None) -> tuple[Flags, Flags]:
    """Whether each row runs forwards, and whether backwards, by OpenStreetMap's words and their like."""
    if column is None:
        return np.full(len(table), True), np.full(len(table), True)
    words = table.text(column).str.lower()
    if set(words) <= {"t", "f"} and "t" in set(words):  # beside others, these may mean towards and forwards
        words = words.replace({"t": "true", "f": "false"})
    is_known = words.isin([*_FORWARD, *_BACKWARD, *_BOTH])
    table.require(is_known, column, "is no direction: write yes for one-way or no, or pass --undirected")
    return ~words.isin(_BACKWARD).to_numpy(), ~words.isin(_FORWARD).to_numpy()
