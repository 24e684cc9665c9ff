"""`read_graph`: detects the format from the contents, and decides whether edges are one-way."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from transship.files._source import FilePath, Source, open_source
from transship.files._wording import counted
from transship.files.graphs._arcs import Arcs, ColumnChoices, opposite_pairs
from transship.files.graphs._dimacs import is_dimacs, read_dimacs
from transship.files.graphs._edge_list import read_edge_list
from transship.files.graphs._graphml import read_graphml
from transship.files.graphs._matrix_market import is_matrix_market, read_matrix_market
from transship.files.graphs._supply import supply_from
from transship.files.tables._table import Column
from transship.model._graph import Graph
from transship.runtime._arrays import Floats, Integers
from transship.runtime._errors import InputError

_MIN_OPPOSITE_PAIRS = 10  # fewer opposite pairs than this may be parallel edges


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphFile:
    """What `read_graph` returns. `min_cost_flow(file.graph, file.supply)` solves it.

    Attributes:
        graph: The edges in the file's order, with the file's labels. Its `nodes` lists every node.
        supply: What each node sends, or None if no file gives supplies.
        description: A line for each file on how it was read.
    """

    __module__ = "transship"
    graph: Graph
    supply: dict[Hashable, float] | None
    description: str
    _rows: Integers  # each edge's place among the file's edges, from 1
    _positions: Floats | None


def read_graph(
    path: FilePath,
    supply: FilePath | None = None,
    *,
    directed: bool | None = None,
    columns: str | Sequence[Column] | None = None,
    weight: Column | None = None,
    capacity: Column | None = None,
) -> GraphFile:
    """Read an edge list, or a DIMACS, PACE, Matrix Market or GraphML file.

    If every arc has an equal opposite, each pair becomes one undirected edge, unless `directed` is True.

    Args:
        path: The file, which may be compressed, or "-" for standard input.
        supply: A table of `node supply`. It replaces any supplies in the graph's own file.
        directed: Whether edges are one-way. None follows the file.
        columns: An edge list's tail, head and maybe cost, by name or by position from 1.
        weight: The column or GraphML attribute of costs.
        capacity: The column or GraphML attribute of capacities.
    """
    if path == supply == "-":
        raise InputError("standard input can be read only once: pass a file for the graph or the supplies")
    with open_source(path) as source:
        arcs = _read_arcs(source, ColumnChoices(columns=columns, weight=weight, capacity=capacity))
        if not len(arcs.nodes):
            raise source.error("the graph has no nodes: export it again")
        graph, rows = _build_graph(source, arcs, directed)
    edges = counted(len(rows), "one-way arc" if graph.directed else "undirected edge")
    description = source.describe(f"{counted(len(arcs.nodes), 'node')}, {edges}, {arcs.origin}")
    amounts = None
    if supply is not None:
        with open_source(supply) as source:
            amounts, line = supply_from(source, arcs.nodes)
        description += f"\n{line}" + ("" if arcs.supply is None else "; the graph's own supplies not used")
    elif arcs.supply is not None:
        given = np.flatnonzero(arcs.supply)
        amounts = dict(zip(arcs.nodes[given].tolist(), arcs.supply[given].tolist(), strict=True))
    return GraphFile(
        graph=graph, supply=amounts, description=description, _rows=rows, _positions=arcs.positions
    )


def _read_arcs(source: Source, choices: ColumnChoices) -> Arcs:
    """Detect the file's format, and read it."""
    if source.kind != "text":
        return read_edge_list(source, None, choices)
    lines = source.lines()
    first = next((line.strip() for line in lines if line.strip()), "")
    if first.startswith(("<?xml", "<!", "<graphml")) or source.suffix in (".graphml", ".xml"):
        if choices.columns is not None:
            raise source.error("GraphML has no columns: name attributes with --weight and --capacity")
        return read_graphml(source, lines, choices)
    is_matrix = is_matrix_market(source, first)
    if not is_matrix and not is_dimacs(source, lines):
        return read_edge_list(source, lines, choices)
    if any(choice is not None for choice in choices):
        raise source.error("its format fixes the columns: drop --columns, --weight and --capacity")
    return read_matrix_market(source, lines) if is_matrix else read_dimacs(source, lines)


def _build_graph(source: Source, arcs: Arcs, directed: bool | None) -> tuple[Graph, Integers]:
    """The graph, and the file's row for each of its edges.

    `directed` is the user's choice, if any. In an undirected graph, two opposite arcs may become one edge.
    """
    has_lower_bounds = arcs.lower_bounds is not None and bool(arcs.lower_bounds.any())
    if directed is False and has_lower_bounds:
        raise source.error("its lower bounds need a direction to hold in: drop --undirected")
    if directed and arcs.directed is False:
        raise source.error("the file says that its edges run both ways: drop --directed")
    rows = np.arange(1, len(arcs.costs) + 1)
    if directed or has_lower_bounds or arcs.directed is False:
        one_way = arcs.directed is not False
    else:
        paired, later = opposite_pairs(arcs)
        # Two opposite arcs of negative cost form a negative cycle, which one edge cannot stand for.
        is_symmetric = bool(paired.all() and (arcs.costs >= 0).all())
        one_way = directed is None and not is_symmetric and _is_one_way(source, arcs, int(later.sum()))
        if later.any() and not one_way and (is_symmetric or arcs.directed):
            source.notes.append("each pair of equal opposite arcs is one edge")
            arcs, rows = arcs.select(~later), rows[~later]
    has_capacities = arcs.capacities is not None and np.isfinite(arcs.capacities).any()
    graph = Graph(
        arcs.nodes[arcs.tails],
        arcs.nodes[arcs.heads],
        arcs.costs,
        directed=one_way,
        capacities=arcs.capacities if has_capacities else None,
        lower_bounds=arcs.lower_bounds if has_lower_bounds else None,
        nodes=arcs.nodes,
    )
    return graph, rows


def _is_one_way(source: Source, arcs: Arcs, pairs: int) -> bool:
    """Whether the edges are directed, given that they include this many opposite `pairs`.

    The format decides if it can. An edge list is directed only if most of its rows have an opposite.
    """
    if arcs.directed is not None:
        return arcs.directed
    if pairs >= _MIN_OPPOSITE_PAIRS and 4 * pairs > len(arcs.costs):
        source.notes.append("most rows have an opposite, so the rest are one-way (--undirected overrides)")
        return True
    if pairs:
        source.notes.append("some rows have an opposite (--directed makes rows one-way)")
    return False
