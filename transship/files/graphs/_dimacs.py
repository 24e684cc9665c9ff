"""DIMACS (.min, .max, .asn, .gr) and PACE: a problem line `p kind nodes edges`, then one edge a line."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.graphs._arcs import Arcs, Direction, numbered_nodes
from transship.files.tables._delimited import Delimited
from transship.files.tables._labels import require_once
from transship.files.tables._table import Table
from transship.runtime.kernels._arrays import Integers

_PACE = ("tw", "td", "tdp", "ds", "vc", "cep", "tww")
_ARCS = {"min": "lower_bound capacity cost", "max": "capacity", "sp": "cost", "asn": "cost"}
_COLUMNS = {kind: ["a", "tail", "head", *amounts.split()] for kind, amounts in _ARCS.items()}
_COLUMNS |= {kind: ["e", "tail", "head"] for kind in ("edge", "col")}
_COLUMNS |= {kind: ["tail", "head"] for kind in _PACE}
_FIRST_LINE = re.compile(rb"(?:\s*+[cC#%`].*+)*+\s*+(.*)")  # below any comments
_PROBLEM = re.compile(rf"p ({'|'.join(_COLUMNS)}) ([0-9]{{1,18}}) ([0-9]{{1,18}})")


def is_dimacs(source: Source) -> bool:
    return _PROBLEM.fullmatch(_problem_line(source)) is not None


def read_dimacs(source: Source) -> Arcs:
    """The edges of a DIMACS or PACE file, with the limits, supplies, source and sink that its kind has."""
    problem = _PROBLEM.fullmatch(_problem_line(source))
    if not problem:
        wanted = "`p` and min, max, asn, sp, edge or tw, then the numbers of nodes and edges"
        raise source.error(f"{quoted(_problem_line(source))} is no problem line: write {wanted}")
    kind = problem[1]
    nodes = numbered_nodes(source, int(problem[2]))
    table, node_lines = _edges_and_node_lines(source, kind)
    source.require_count(int(problem[3]), len(table), "edges")
    tails, heads = (_indices(table, end, len(nodes)) for end in table.called(("tail", "head")))
    origin = "PACE" if kind in _PACE else "DIMACS"
    if "cost" in table.keys:
        costs = table.exact_numbers(table.width - 1)
        table.require(costs > -np.inf, table.width - 1, "is no cost: correct it")
    else:
        costs = np.full(len(table), 0.0 if kind == "max" else 1.0)
        origin += ", every cost 0" if kind == "max" else ", every cost 1"
    direction = Direction.ONE_WAY if table.keys[0] == "a" else Direction.TWO_WAY
    arcs = Arcs(nodes=nodes, tails=tails, heads=heads, costs=costs, direction=direction, origin=origin)
    if "capacity" in table.keys:
        arcs = _with_limits(table, arcs)
    if kind == "min":
        return replace(arcs, supply=_supply(_lettered(node_lines, ["n", "node", "supply"]), len(nodes)))
    if kind == "max":
        ends = _terminals(_lettered(node_lines, ["n", "node", "role"]), len(nodes))
        return replace(arcs, terminals=ends, origin=f"{origin}, from node {ends[0]} to node {ends[1]}")
    if kind == "asn":
        supply = np.full(len(nodes), -1.0)
        supply[_indices(_lettered(node_lines, ["n", "node"]), 1, len(nodes))] = 1
        table.require(supply[tails] > 0, 1, "has no line `n`, so no arc may leave it: correct it")
        table.require(supply[heads] < 0, 2, "has a line `n`, so no arc may enter it: correct it")
        return replace(
            arcs, supply=supply, origin="DIMACS, where a listed node sends 1 and any other takes 1"
        )
    return arcs


def _problem_line(source: Source) -> str:
    found = _FIRST_LINE.match(source.text)
    return " ".join(found[1].decode().lower().split()) if found else ""


def _edges_and_node_lines(source: Source, kind: str) -> tuple[Table, Delimited]:
    """Each part is the text with all other lines blanked. Most files end in their edges, and need no copy."""
    header = _COLUMNS[kind]
    text = source.text
    found = re.search(rb"(?im)^[ \t]*[ae\d]", text)
    start = found.start() if found else len(text)
    is_mixed = any(text.find(letter, start) >= 0 for letter in b"cCnN#%`")
    if is_mixed:
        edges = Delimited(source, re.sub(rb"(?im)^[ \t]*[pcn#%`].*", b"", text))
    else:
        edges = Delimited(source, text, start=start)
    node_lines = re.sub(rb"(?im)^(?:[ \t]*[pc#%`ae\d]).*", b"", text if is_mixed else text[:start])
    if node_lines.strip() and kind not in ("min", "max", "asn"):
        raise source.error(f"{quoted(node_lines.split()[0].decode())} cannot start a line here: delete it")
    first_edge = next(edges.records(), None)
    if kind == "min" and first_edge and len(first_edge[1]) == len(_COLUMNS["sp"]):  # arcs with just a cost
        header = _COLUMNS["sp"]
    return _lettered(edges, header), Delimited(source, node_lines)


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


def _with_limits(table: Table, arcs: Arcs) -> Arcs:
    column = table.keys.index("capacity")
    capacities = table.exact_numbers(column)
    lower = table.exact_numbers(3) if "lower_bound" in table.keys else np.zeros(len(table))
    is_unlimited = (capacities == -1) & (lower >= 0)
    if is_unlimited.any():
        table.source.notes.append("a capacity of -1 is no limit")
        capacities = np.where(is_unlimited, np.inf, capacities)
    table.require(capacities >= lower, column, "is below the arc's lower bound, or 0: raise it")
    return replace(arcs, capacities=capacities, lower_bounds=lower)


def _supply(table: Table, count: int) -> NDArray[Any]:
    """The supply of each of `count` nodes, from the lines `n node supply`."""
    places = _indices(table, 1, count)
    require_once(table, 1, places)
    amounts = table.exact_numbers(2)
    supply = np.zeros(count, amounts.dtype)
    supply[places] = amounts
    return supply


def _terminals(table: Table, count: int) -> tuple[int, int]:
    """The source and the sink, from the lines `n node s` and `n node t`."""
    roles = [role.lower() for role in table.sample(2)]
    nodes = _indices(table, 1, count) + 1
    if sorted(roles) != ["s", "t"] or nodes[0] == nodes[1]:
        raise table.source.error("it needs one source and another sink: write the lines `n 1 s` and `n 2 t`")
    return int(nodes[roles.index("s")]), int(nodes[roles.index("t")])
