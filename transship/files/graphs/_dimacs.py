"""DIMACS (.min, .max, .asn, .gr) and PACE: a problem line `p kind nodes edges`, then one edge a line."""

import re

import numpy as np
import pandas as pd

from transship.files._source import Source
from transship.files.graphs._arcs import Arcs, numbered_nodes
from transship.files.graphs._columns import EdgeColumns
from transship.files.graphs._edge_list import priced_arcs
from transship.files.tables._delimited import Delimited
from transship.files.tables._labels import require_once
from transship.files.tables._table import Table
from transship.runtime.kernels._arrays import Integers

_EDGE_LINES = {"min": "a tail head lower_bound capacity cost", "max": "a tail head capacity"}
_EDGE_LINES |= {
    "sp": "a tail head cost",
    "asn": "a tail head cost",
    "edge": "e tail head",
    "col": "e tail head",
}
_NODE_LINES = {"min": "n node supply", "max": "n node role", "asn": "n node"}
_PROBLEM = re.compile(rb"(?i)(?:\s*+[c#%`].*+)*+\s*+p[ \t]+([a-z]+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})\s*?\n")


def read_dimacs(source: Source) -> Arcs:
    """The edges of a DIMACS or PACE file, with the limits, supplies, source and sink that its kind has."""
    problem = _PROBLEM.match(source.text) or _PROBLEM.match(source.text + b"\n")
    if not problem:
        raise source.error("it has no problem line: write `p`, min or sp, and the numbers of nodes and edges")
    kind = problem[1].decode().lower()
    nodes = numbered_nodes(source, int(problem[2]))
    table, listed = _edges_and_nodes(source, kind)
    source.require_count(int(problem[3]), len(table), "edges")
    roles = EdgeColumns(**{key: column for column, key in enumerate(table.keys) if len(key) > 1})
    tails, heads = (_indices(table, end, len(nodes)) for end in roles[:2])
    if roles.capacity is not None:
        _lift_capacities_of_minus_one(table, roles.capacity, roles.lower_bound)
    arcs = priced_arcs(table, roles, nodes, tails, heads)
    arcs.directed = "a" in table.keys
    source.origins.append("DIMACS" if kind in _EDGE_LINES else "PACE")
    places = _indices(listed, 1, len(nodes))
    require_once(listed, 1, places)
    if kind == "min":
        arcs.supply = pd.Series(listed.exact_numbers(2), places)
    elif kind == "max":
        letters = [letter.lower() for letter in listed.sample(2)]
        if sorted(letters) != ["s", "t"]:
            raise source.error("it needs one source and another sink: write the lines `n 1 s` and `n 2 t`")
        start, end = arcs.terminals = tuple(nodes[places[np.argsort(letters)]].tolist())
        source.origins.append(f"every cost 0, from node {start} to node {end}")
        arcs.edges["costs"] = 0.0
    elif kind == "asn":
        table.require(np.isin(tails, places), 1, "has no line `n`, so no arc may leave it: correct it")
        table.require(~np.isin(heads, places), 2, "has a line `n`, so no arc may enter it: correct it")
        source.origins.append("where a listed node sends 1 and any other takes 1")
        arcs.supply = pd.Series(np.where(np.isin(nodes - 1, places), 1.0, -1.0))
    elif len(listed):
        raise listed.error(0, 0, "cannot start a line here: delete it")
    elif roles.cost is None:
        source.origins.append("every cost 1")
    return arcs


def _edges_and_nodes(source: Source, kind: str) -> tuple[Table, Table]:
    """Each part is the text with all other lines blanked. Most files end in their edges, and need no copy."""
    text = source.text
    found = re.search(rb"(?im)^[ \t]*[ae\d]", text)
    start = found.start() if found else len(text)
    is_mixed = any(text.find(letter, start) >= 0 for letter in b"cCnN#%`")
    if is_mixed:
        edges = Delimited(source, re.sub(rb"(?im)^[ \t]*[pcn#%`].*", b"", text))
    else:
        edges = Delimited(source, text, start=start)
    not_nodes = re.compile(rb"(?im)^[ \t]*[pc#%`ae\d].*")
    nodes = Delimited(source, not_nodes.sub(b"", text if is_mixed else text[:start]))
    _, first_edge = next(edges.records(), (0, []))
    has_just_costs = kind == "min" and len(first_edge) == 4
    edge_line = _EDGE_LINES.get("sp" if has_just_costs else kind, "tail head")
    return _lettered(edges, edge_line.split()), _lettered(nodes, _NODE_LINES.get(kind, "n node").split())


def _lettered(lines: Delimited, header: list[str]) -> Table:
    """The table of lines that must all start with the letter that heads their first column, if one does."""
    table = lines.table(len(header), header)
    if len(header[0]) == 1 and not (table.columns[0] == header[0]).all():
        table.require(table.text(0).str.lower() == header[0], 0, "cannot start a line here: delete it")
    return table


def _indices(table: Table, column: int, count: int) -> Integers:
    """A column of nodes numbered 1..count, as indices from 0."""
    values = table.columns[column].to_numpy()
    if values.dtype != np.int64:
        values = table.numbers(column)
        table.require(values == values.round(), column, "is not a node: write a whole number")
    table.require((values >= 1) & (values <= count), column, f"is not a node: there are 1 to {count:,}")
    return np.asarray(values - 1, np.int64)


def _lift_capacities_of_minus_one(table: Table, capacity: int, lower_bound: int | None) -> None:
    """A capacity of -1 is no limit, unless the arc's lower bound is negative too."""
    is_unlimited = table.columns[capacity] == -1
    if is_unlimited.any():
        is_unlimited &= lower_bound is None or table.exact_numbers(lower_bound) >= 0
        table.columns[capacity] = table.columns[capacity].mask(is_unlimited, np.inf)
        table.source.notes.append("a capacity of -1 is no limit")
