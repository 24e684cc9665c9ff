"""DIMACS (.min, .gr, .col) and PACE: a problem line `p kind nodes edges`, then one edge a line."""

import re
from collections.abc import Iterator

import numpy as np

from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.graphs._arcs import Arcs, node_indices, numbered_nodes, require_edge_count
from transship.files.tables._table import Record, Table, text_table
from transship.runtime._arrays import Floats

_PACE = ("tw", "td", "tdp", "ds", "vc", "cep", "tww")
_COLUMNS = {
    "min": ["a", "tail", "head", "lower bound", "capacity", "cost"],
    "sp": ["a", "tail", "head", "cost"],
    **{kind: ["e", "tail", "head"] for kind in ("edge", "col")},
    **{kind: ["tail", "head"] for kind in _PACE},
}


def is_dimacs(source: Source, lines: list[str]) -> bool:
    """Whether the file opens with a problem line, or its name ends in .min."""
    _, words = next(_records(lines), (0, [""]))
    is_problem = words[0].lower() == "p" and len(words) == 4
    is_known = is_problem and (words[1].lower() in (*_COLUMNS, "max", "asn") or source.suffix == ".gr")
    return is_known or source.suffix == ".min"


def read_dimacs(source: Source, lines: list[str]) -> Arcs:
    """The edges of a DIMACS or PACE file, and for `p min` their limits and the supplies."""
    records = _records(lines)
    line, words = next(records, (1, []))
    problem = re.fullmatch(r"p (\w+) ([0-9]{1,18}) ([0-9]{1,18})", " ".join(words).lower())
    if not problem or problem[1] not in _COLUMNS:
        wanted = "`p min`, `p sp`, `p edge` or `p tw`, then the numbers of nodes and edges"
        raise source.error(
            f"{quoted(' '.join(words))} is no problem line that can be read: write {wanted}", line
        )
    kind, header = problem[1], _COLUMNS[problem[1]]
    nodes = numbered_nodes(source, int(problem[2]))
    node_lines: list[Record] = []

    def edge_lines() -> Iterator[Record]:
        for number, cells in records:
            letter = cells[0].lower()
            if kind == "min" and letter == "n":
                node_lines.append((number, cells))
            elif kind in _PACE or letter == header[0]:
                yield number, cells
            else:
                raise source.error(f"a line cannot start with {quoted(letter)} here: delete it", number)

    table = text_table(source, edge_lines(), len(header), header)
    require_edge_count(source, int(problem[3]), len(table), line)
    lower, capacities = _flow_limits(table) if kind == "min" else (None, None)
    return Arcs(
        nodes=nodes,
        tails=node_indices(table, header.index("tail"), len(nodes)),
        heads=node_indices(table, header.index("head"), len(nodes)),
        costs=table.numbers(len(header) - 1, infinity=np.inf) if "cost" in header else np.ones(len(table)),
        capacities=capacities,
        lower_bounds=lower,
        supply=_supply(source, node_lines, len(nodes)) if kind == "min" else None,
        directed=header[0] == "a",
        origin=("PACE" if kind in _PACE else "DIMACS") + ("" if "cost" in header else ", every cost 1"),
    )


def _records(lines: list[str]) -> Iterator[Record]:
    """The words of each line that is neither blank nor a comment."""
    for number, line in enumerate(lines, 1):
        words = line.split()
        if words and words[0][0] not in "cC#%`":
            yield number, words


def _flow_limits(table: Table) -> tuple[Floats, Floats]:
    """The lower bound and the capacity of each arc of a `p min` file."""
    lower, capacities = table.numbers(3, infinity=-np.inf), table.numbers(4, unlimited=True)
    if (unlimited := (capacities == -1) & (lower >= 0)).any():
        table.source.notes.append("a capacity of -1 is no limit")
        capacities[unlimited] = np.inf
    table.require(capacities >= np.maximum(lower, 0), 4, "is below 0 or the arc's lower bound: raise it")
    return lower, capacities


def _supply(source: Source, records: list[Record], count: int) -> Floats:
    """The supply of each of `count` nodes, from the lines `n node supply`."""
    table = text_table(source, records, 3, ["n", "node", "supply"])
    at = node_indices(table, 1, count)
    first = np.zeros(len(at), dtype=np.bool_)
    first[np.unique(at, return_index=True)[1]] = True
    table.require(first, 1, "has a supply already: give each node one line")
    supply = np.zeros(count)
    supply[at] = table.numbers(2)
    return supply
