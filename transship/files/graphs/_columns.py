"""Which columns of a table hold each part of an edge."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from transship.files import _names as names
from transship.files._numbers import is_number
from transship.files.tables._delimited import BLANKS
from transship.files.tables._roles import (
    choice_error,
    flagged,
    is_row_count,
    named,
    unused_error,
    unused_numbers,
)
from transship.files.tables._table import Column, Table

_FLAGS = ("--weight", "--capacity", "--lower-bound")
_NAMES = (names.COSTS, names.CAPACITIES, names.LOWER_BOUNDS)
_PLAIN_END = re.compile(r"(node)?_?(id)?")  # what may go with `from` and `to` in the name of an end
_EDGE_ID = re.compile(r"key|(edge|link|arc|lane|route|road|segment|osm)_?(id|no)?")
_OSMNX_FIELDS = (
    *("osmid", "lanes", "maxspeed", "width", "est_width", "ref", "reversed", "bridge", "tunnel", "access"),
    *("junction", "area", "oneway", "speed_kph", "travel_time", "bearing", "grade", "grade_abs"),
)


class EdgeChoices(NamedTuple):
    """The columns or attributes that the user named, as the keywords of `read_graph`."""

    columns: Any = None
    weight: Column | None = None
    capacity: Column | None = None
    lower_bound: Column | None = None


class EdgeColumns(NamedTuple):
    """The index of the column that has each role, or None."""

    tail: int
    head: int
    cost: int | None = None
    capacity: int | None = None
    lower_bound: int | None = None
    way: int | None = None
    reverse_cost: int | None = None
    reverse_capacity: int | None = None


def edge_columns(
    table: Table, choices: EdgeChoices, own_fields: Collection[str] = (), has_limits: bool = True
) -> EdgeColumns:
    """The role of each column. `table.axes` are the ends, if the format fixes them.

    `own_fields` name the columns that the format writes of itself, and that need no role. Without
    `has_limits`, the cost is the only amount.
    """
    given = [] if choices.columns is None else table.find_all(choices.columns)
    if len(given) == 1 or len(given) > 3 or (len(given) == 3 and choices.weight is not None):
        raise table.source.error("--columns takes the tail, the head and, without --weight, the cost")
    flags = [given[2] + 1 if len(given) == 3 else choices.weight, choices.capacity, choices.lower_bound]
    if "osmid" in table.keys:
        own_fields = (*own_fields, *_OSMNX_FIELDS)
        if flags[0] is None and "length" in table.keys:
            flags[0] = table.keys.index("length") + 1
    amounts = [flagged(table, flag) for flag in flags]
    exempt = set(own_fields)
    open_roles = 3 if has_limits else 1
    for role, flag in enumerate(flags[:open_roles]):
        if flag is None:
            amounts[role] = named(table, _NAMES[role], _FLAGS[role], taken=[*given, *amounts])
        else:
            exempt.update(_NAMES[role])  # the candidates that the flag passed over
    way = _way_column(table)
    backward = [_reverse_column(table, column) for column in amounts[:2]]
    taken = {*amounts, way, *backward}
    ends = given[:2] or table.axes or _named_ends(table, taken) or _first_ends(table, taken)
    is_positional = not table.has_names and len(given) < 3 and not table.axes
    if is_positional and not given:
        amounts = _amounts_by_position(table, ends, amounts, flags[:open_roles])
    roles = EdgeColumns._make([*ends, *amounts, way, *backward])
    used = [column for column in roles if column is not None]
    if len(set(used)) < len(used):
        raise table.source.error("one column is given two roles: check --columns and the flags for amounts")
    if not given and not (is_positional and has_limits and table.width <= 4):
        _refuse_unused(table, roles, exempt, _FLAGS[:open_roles])
    table.note_unused(used)
    return roles


def _refuse_unused(table: Table, roles: EdgeColumns, exempt: set[str], flags: tuple[str, ...]) -> None:
    edge_ids = [column for column, key in enumerate(table.keys) if _EDGE_ID.fullmatch(key)]
    unused = unused_numbers(table, [*roles, *edge_ids], exempt)
    if not unused:
        return
    amounts = roles.cost, roles.capacity, roles.lower_bound
    ends = table.flag("--columns", roles.tail, roles.head)
    if not table.has_names and roles.cost is not None:
        ends = table.flag("--columns", roles.tail, roles.head, roles.cost)
    uses = [
        table.flag(flag, column) + (f" {ends}" if len(unused) > 1 else "")
        for column in filter(table.is_numeric, unused[:2])
        for flag, present in zip(flags, amounts, strict=False)
        if present is None or (flag == "--weight" and table.has_names)
    ]
    raise unused_error(table, unused, uses, ends)


def _named_ends(table: Table, taken: set[int | None]) -> list[int] | None:
    """Two columns named as ends. `from_id` and `to_id` come before `from_city` and `to_city`."""
    found = [pair for roles in names.ENDS for pair in names.named_together(table.keys, roles).items()]
    pairs = [(rest, ends) for rest, ends in found if taken.isdisjoint(ends)]
    plain = [ends for rest, ends in pairs if _PLAIN_END.fullmatch(rest)]
    labels = [ends for _, ends in pairs if table.is_id(ends[0]) or _may_be_nodes(table, ends[0])]
    candidates = plain or labels
    rivals = [ends for ends in candidates[1:] if not _are_same_nodes(table, candidates[0], ends)]
    if rivals:
        flags = [table.flag("--columns", *ends) for ends in (candidates[0], *rivals)]
        raise choice_error(table, "several pairs of columns may be the ends", flags)
    return candidates[0] if candidates else None


def _are_same_nodes(table: Table, ends: list[int], other: list[int]) -> bool:
    """Whether two pairs of columns give one graph, as the stations' numbers and their names do."""
    first, second = (table.sample(pair[0]) + table.sample(pair[1]) for pair in (ends, other))
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))


def _first_ends(table: Table, taken: set[int | None]) -> list[int]:
    """The first two columns that have no other role and are no index."""
    free = [column for column in range(table.width) if column not in taken]
    places = [
        c for c in free if not table.is_index(c) and not (table.keys and _EDGE_ID.fullmatch(table.keys[c]))
    ]
    if len(places) < 2:  # as in `id,parent_id` or `row,col`
        places = [column for column in free if not table.keys or table.keys[column]]
    if len(places) < 2:
        raise table.source.error("an edge list needs two columns of nodes: check the file and its separator")
    if len(places) > 2 and _may_precede_the_ends(table, *places[:3]):
        end = 2 if table.has_names else 3
        flags = [table.flag("--columns", *places[first : first + end]) for first in (0, 1)]
        raise choice_error(table, f"column {table.title(places[0])} may hold tails, or name the edges", flags)
    return places[:2]


def _may_precede_the_ends(table: Table, first: int, second: int, third: int) -> bool:
    """Whether the first column may name the rows, and the next two be the ends."""
    if (
        len(table) < 2
        or table.is_numeric(second) != table.is_numeric(third)
        or not _may_be_nodes(table, third)
    ):
        return False
    tails, heads, others = map(table.sample, (first, second, third))
    if table.has_names:
        is_label = table.is_id(third) or not table.is_numeric(third)  # or else it stops as unused
        return is_label and (len(set(tails)) == len(tails) or not set(heads).isdisjoint(others))
    if table.source.kind == "npy" or any(map(str.__eq__, heads, others)):
        return False
    shared = sum(map(set(heads).__contains__, others))
    if table.is_numeric(second) and not any(map(is_number, tails)):
        return len(set(tails)) == len(tails) and shared > 0
    if first != 0 or not is_row_count(table) or table.separator == BLANKS:
        return False
    is_path = heads[:-1] == tails[1:]
    return not is_path or 2 * shared > len(others)


def _may_be_nodes(table: Table, column: int) -> bool:
    return not table.is_numeric(column) or not any(
        re.search(r"[.,]\d*[1-9]", c) for c in table.sample(column)
    )


def _amounts_by_position(
    table: Table, ends: list[int], amounts: list[int | None], flags: list[Column | None]
) -> list[int | None]:
    """Without names, a cost and then a capacity follow the ends. KONECT's fourth column is a time."""
    roles = 1 if konect_kind(table) else min(len(flags), 2)
    placed = list(amounts)
    for role in range(roles):
        column = ends[1] + 1 + role
        if flags[role] is None and column < table.width and column not in amounts:
            placed[role] = column
    return placed


def _way_column(table: Table) -> int | None:
    """The column that says which rows are one-way. Gephi calls it `Type`."""
    for column, key in enumerate(table.keys):
        is_gephis = key == "type" and {*map(str.lower, table.sample(column))} <= {
            "directed",
            "undirected",
            "mutual",
        }
        if is_gephis or key.removeprefix("is_") in names.ONE_WAY:
            return column
    return None


def _reverse_column(table: Table, column: int | None) -> int | None:
    """pgRouting's column for the same amount backwards, such as `reverse_cost`."""
    if column is None or not table.keys or f"reverse_{table.keys[column]}" not in table.keys:
        return None
    return table.keys.index(f"reverse_{table.keys[column]}")


def konect_kind(table: Table) -> str | None:
    """What the first comment of a KONECT file says: "sym", "asym" or "bip"."""
    found = re.fullmatch(r"(a?sym|bip)( \w+)?", table.comments[0]) if table.comments else None
    return found[1] if found else None
