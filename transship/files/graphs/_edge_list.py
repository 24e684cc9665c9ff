"""Edge lists: `tail head [cost [capacity]]`, or columns under a header."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from transship.files._source import Source
from transship.files.graphs._arcs import Arcs, ColumnChoices, index_labels, integer_labels, note_lookalikes
from transship.files.tables._layout import read_table
from transship.files.tables._table import TEXT, Table, width_error

COSTS = ("cost", "weight", "length", "distance", "dist", "len", "w")
CAPACITIES = ("capacity", "cap", "upper_bound")
_LOWER_BOUNDS = ("lower_bound", "lower")
_ENDS = (
    *(("source", "target"), ("tail", "head"), ("from", "to"), ("u", "v"), ("src", "dst"), ("start", "end")),
    *(("origin", "destination"), ("node1", "node2"), ("node_1", "node_2"), ("fromnodeid", "tonodeid")),
    *(("source_id", "target_id"), ("from_id", "to_id"), ("from_node", "to_node"), ("source", "destination")),
)
_IDS = ("", "id", "index", "edge", "edge_id", "row", "key", "unnamed:_0")
_NAMES = frozenset((*COSTS, *CAPACITIES, *(name for ends in _ENDS for name in ends)))
_MIN_EDGES_FOR_COUNTS = 50  # above this, a first line that equals the counts is no coincidence


class _Roles(NamedTuple):
    """The index of the column that holds each part of an edge, or None if there is none."""

    tail: int
    head: int
    cost: int | None
    capacity: int | None
    lower_bound: int | None = None


def read_edge_list(source: Source, lines: list[str] | None, choices: ColumnChoices) -> Arcs:
    """The edges in a table. `lines` is the file's text, or None for a workbook or an array."""
    if lines is not None and any(re.fullmatch(r"\S+ \S+ \{('.*)?\}", line) for line in lines[:5]):
        lines = [_flatten_attributes(line, choices) for line in lines]
        choices = ColumnChoices(columns=None, weight=None, capacity=None)
    table = _without_counts(read_table(source, _NAMES, lines))
    roles = _find_roles(table, choices)
    for column in (roles.tail, roles.head):
        cells = table.cells[:, column]
        present = cells != "" if cells.dtype == TEXT else np.isfinite(cells)
        table.require(present, column, "names no node: fill it in, or delete the row")
    nodes, ends = index_labels(table.cells[:, [roles.tail, roles.head]].ravel())
    note_lookalikes(source, nodes)
    if table.counts:
        line, counts = table.counts
        if int(counts[0]) < len(nodes) or counts[1:] not in ([], [str(len(table))]):
            raise width_error(source, table.counts, table.width)
        source.notes.append(f"line {line} is the number of nodes{' and edges' * (len(counts) - 1)}")
    capacities = None
    if roles.capacity is not None:
        capacities = table.numbers(roles.capacity, unlimited=True)
        table.require(capacities >= 0, roles.capacity, "is a negative capacity: leave it empty for no limit")
    kind = _direction_column(table)
    table.note_unused({*roles, kind})
    parts = {"costs": roles.cost, "capacities": roles.capacity, "lower bounds": roles.lower_bound}
    origins = [f"{noun} from column {table.title(at)}" for noun, at in parts.items() if at is not None]
    if table.header:
        origins.append(f"ends from columns {table.titles([roles.tail, roles.head])}")
    return Arcs(
        nodes=nodes,
        tails=ends[0::2],
        heads=ends[1::2],
        costs=np.ones(len(table)) if roles.cost is None else table.numbers(roles.cost, infinity=np.inf),
        capacities=capacities,
        lower_bounds=None
        if roles.lower_bound is None
        else table.numbers(roles.lower_bound, infinity=-np.inf),
        directed=None if roles.lower_bound is None and kind is None else True,
        origin=", ".join(["every cost 1"] * (roles.cost is None) + origins),
    )


def _find_roles(table: Table, choices: ColumnChoices) -> _Roles:
    """The columns that the user chose, and unless those include the ends, a guess at the rest."""
    cost = None if choices.weight is None else table.find(choices.weight)
    capacity = None if choices.capacity is None else table.find(choices.capacity)
    if choices.columns is None:
        roles = _guess_roles(table, cost, capacity)
    else:
        given = table.find_all(choices.columns)
        if not 2 <= len(given) <= (3 if cost is None else 2):
            raise table.source.error("--columns takes the tail, the head and, without --weight, the cost")
        roles = _Roles(given[0], given[1], cost=given[2] if len(given) == 3 else cost, capacity=capacity)
    used = [column for column in roles if column is not None]
    if len(set(used)) < len(used):
        raise table.source.error("one column is given two roles: check --columns, --weight and --capacity")
    return roles


def _guess_roles(table: Table, cost: int | None, capacity: int | None) -> _Roles:
    """Find the columns by their names, or else by their order. `cost` and `capacity` stand if given."""
    cost = table.named(COSTS) if cost is None else cost
    capacity = table.named(CAPACITIES) if capacity is None else capacity
    lower = table.named(_LOWER_BOUNDS)
    free = [c for c in range(table.width) if c not in (cost, capacity, lower)]
    free = [c for c in free if not table.header or table.keys[c] not in _IDS]
    named = ([table.keys.index(name) for name in ends] for ends in _ENDS if set(ends) <= set(table.keys))
    ends = next(named, free[:2])
    if len(ends) < 2:
        raise table.source.error("an edge list needs two columns of nodes: check the file and its separator")
    free = [c for c in free if c not in ends and (not table.header or table.is_numeric(c))]
    if cost is None and len(free) == 1:
        cost = free[0]
    elif cost is None and len(free) == 2 and not table.header and capacity is None:
        cost, capacity = free
    elif cost is None and free:
        problem = f"any of the columns {table.titles(free)} may be the cost: name it with --weight"
        raise table.source.error(problem)
    return _Roles(tail=ends[0], head=ends[1], cost=cost, capacity=capacity, lower_bound=lower)


def _direction_column(table: Table) -> int | None:
    """Gephi's column `Type`, if it calls every edge `Directed`."""
    if table.cells.dtype != TEXT or "type" not in table.keys:
        return None
    column = table.keys.index("type")
    kinds = {cell.strip().lower() for cell in set(table.cells[:, column].tolist())}
    return column if kinds == {"directed"} else None


def _without_counts(table: Table) -> Table:
    """Move a first line `nodes edges`, which looks like one more edge, into the table's `counts`."""
    if table.header or table.counts or table.lines is None or table.width != 2 or len(table) < 2:
        return table
    first = integer_labels(table.cells[0])
    if first is None or first[1] != len(table) - 1:
        return table
    nodes, _ = index_labels(table.cells[1:].ravel())
    line = int(table.lines[0])
    is_sure = first[1] > _MIN_EDGES_FOR_COUNTS and first[0] != first[1] + 1  # a ring has the edge (n, n - 1)
    if first[0] == len(nodes) and not is_sure:
        raise table.source.error(
            "this may be an edge or the numbers of nodes and edges: "
            "delete it, or put the header `tail head` above it",
            line,
        )
    if first[0] < len(nodes) or not is_sure:
        return table
    counts = (line, [str(count) for count in first])
    return replace(table, cells=table.cells[1:], lines=table.lines[1:], counts=counts)


def _flatten_attributes(line: str, choices: ColumnChoices) -> str:
    """Rewrite NetworkX's line `u v {'weight': 2}` as `u v cost capacity`."""
    ends, brace, data = line.partition(" {")
    if not brace or line.startswith("#"):
        return line
    values = dict(re.findall(r"'([^']{1,80})': (?:np\.\w+\()?([^,)}]+)", data))
    costs = COSTS if choices.weight is None else [choices.weight]
    capacity = values.get(choices.capacity or "capacity", "inf")
    cost = next((values[name] for name in costs if name in values), 1 if choices.weight is None else "none")
    return f"{ends} {cost} {capacity}"
