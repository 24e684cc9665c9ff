"""`read_graph`: detects the format from the contents, and decides whether edges are one-way."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files._names import EDGE_NAMES, NODES
from transship.files._source import FilePath, Source, open_source
from transship.files._wording import counted
from transship.files.graphs import _networkx
from transship.files.graphs._adjacency import is_adjacency, stored_arcs, table_arcs
from transship.files.graphs._arcs import Arcs, Direction
from transship.files.graphs._dimacs import is_dimacs, read_dimacs
from transship.files.graphs._edge_list import read_edge_list
from transship.files.graphs._opposites import opposite_pairs
from transship.files.graphs._supply import supply_from
from transship.files.graphs._tntp import read_tntp
from transship.files.tables._header import Expected, Rows
from transship.files.tables._layout import read_table
from transship.files.tables._table import Choices, Column, Layout
from transship.model._graph import Graph, graph_of_file
from transship.runtime._errors import InputError
from transship.runtime.kernels._arrays import Floats, Integers

_MIN_OPPOSITE_PAIRS = 10  # fewer may be parallel edges


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphFile:
    """What `read_graph` returns. `min_cost_flow(file.graph, file.supply)` solves it.

    Attributes:
        graph: The edges in the file's order, with the file's labels. Its `nodes` lists every node.
        supply: What each node sends, or None if no file gives supplies.
        description: A line for each file on how it was read.
        source, sink: The two nodes of a DIMACS `p max` file, for `max_flow_min_cost`. Otherwise None.

    Example:
        >>> import pathlib, transship
        >>> _ = pathlib.Path("problem.min").write_text("p min 2 1\\nn 1 4\\nn 2 -4\\na 1 2 0 9 3\\n")
        >>> file = transship.read_graph("problem.min")
        >>> file.supply, file.graph.directed
        ({1: 4.0, 2: -4.0}, True)
    """

    __module__ = "transship"
    graph: Graph
    supply: dict[Hashable, float] | None
    description: str
    _rows: Integers  # each edge's place among the file's edges, from 1
    _positions: Floats | None
    source: Hashable | None = None
    sink: Hashable | None = None
    _opposite_rows: Integers | None = None  # that of the arc merged into each edge, or 0


def read_graph(
    path: FilePath,
    supply: FilePath | None = None,
    *,
    directed: bool | None = None,
    columns: str | Sequence[Column] | None = None,
    weight: Column | None = None,
    capacity: Column | None = None,
    lower_bound: Column | None = None,
    supply_columns: str | Sequence[Column] | None = None,
    adjacency: bool | None = None,
    header: bool | None = None,
    supply_header: bool | None = None,
    comments: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> GraphFile:
    """Read an edge list, an adjacency matrix, or a DIMACS, PACE, TNTP, GraphML, GML, Pajek or GEXF file.

    If every arc has an equal opposite, each pair becomes one undirected edge, unless `directed` is True.
    If nothing states a direction the graph is undirected, and a solve raises where that guess would matter.

    Args:
        path: The file, which may be compressed, or "-" for standard input.
        supply: A table of `node supply`. It replaces any supplies in the graph's own file.
        directed: Whether edges are one-way. None follows the file.
        columns: An edge list's tail, head and maybe cost, by name or by position from 1. With it, columns
            that have no role are left out.
        weight: The column or attribute of costs, or "none" for a cost of 1 each.
        capacity, lower_bound: The column or attribute of those limits, or "none".
        supply_columns: The supply table's node, its supply or "none", and maybe its demand.
        adjacency: Whether a table is a square matrix of costs, and so no list of edges.
        header, supply_header: Whether the first row of each table names its columns.
        comments, decimal, separator: As in `read_points`, for both tables.
        sheet: A workbook's sheet, or a pair: that of the graph and that of the supplies.

    Returns:
        The graph, any supplies, and a description of what was and was not used.

    Raises:
        InputError: If a file is unreadable, has a bad cell, or leaves open what only a keyword can settle.

    Example:
        >>> import pathlib, transship
        >>> _ = pathlib.Path("roads.csv").write_text("from,to,km\\nA,B,2\\nB,C,3\\n")
        >>> transship.read_graph("roads.csv").description
        'roads.csv: 3 nodes, 2 undirected edges, costs from column km, ends from columns from, to'
    """
    if path == supply == "-":
        raise InputError("standard input can be read only once: pass a file for the graph or the supplies")
    sheets = [sheet] if sheet is None or isinstance(sheet, str) else list(sheet)
    if len(sheets) not in (1, 2):
        raise InputError(f"--sheet is given {len(sheets)} times: give it once, or once for each file")
    with open_source(path) as source:
        layout = Layout(header, comments, decimal, separator, sheets[0])
        arcs = _read_arcs(
            source, Choices(layout, columns, weight, capacity, lower_bound), adjacency, directed
        )
        if not len(arcs.nodes):
            raise source.error("the graph has no nodes: export it again")
        edges, direction, opposite_rows = _directed_edges(source, arcs, directed)
        graph = _graph(source, edges, direction)
    count = counted(len(edges.costs), "one-way arc" if graph.directed else "undirected edge")
    description = source.describe(f"{counted(len(arcs.nodes), 'node')}, {count}, {arcs.origin}")
    amounts = None
    if supply is not None:
        with open_source(supply) as source:
            layout = layout._replace(header=supply_header, sheet=sheets[-1])
            amounts, line = supply_from(source, arcs.nodes, layout, supply_columns)
        description += f"\n{line}" + ("" if arcs.supply is None else "; the graph's own supplies not used")
    elif arcs.supply is not None:
        given = np.flatnonzero(arcs.supply)
        amounts = dict(zip(arcs.nodes[given].tolist(), arcs.supply[given].tolist(), strict=True))
    ends = arcs.terminals or (None, None)
    return GraphFile(
        graph=graph,
        supply=amounts,
        description=description,
        source=ends[0],
        sink=ends[1],
        _rows=edges.file_rows(),
        _opposite_rows=opposite_rows,
        _positions=arcs.positions,
    )


def _read_arcs(source: Source, choices: Choices, adjacency: bool | None, directed: bool | None) -> Arcs:
    """Read the file by its format."""
    is_text = source.kind == "text"
    if source.kind == "tntp":
        return read_tntp(source, choices)
    if source.kind in _networkx.FORMATS:
        return _networkx.networkx_arcs(source, choices)
    if is_text and _networkx.has_attribute_dicts(source):
        return read_edge_list(
            _networkx.attribute_dict_table(source, choices.layout.comments), choices, directed
        )
    is_stored = source.kind in ("market", "sparse")
    has_problem_line = source.kind == "dimacs" or (is_text and is_dimacs(source))
    has_choices = choices != Choices(choices.layout)
    if has_choices and (is_stored or has_problem_line or adjacency):
        raise source.error("its format fixes the columns: drop --columns and the flags for amounts")
    if is_stored:
        return stored_arcs(source)
    if has_problem_line:
        return read_dimacs(source)
    expected = Expected(Rows.GRID if adjacency else Rows.EDGES, {*EDGE_NAMES, *NODES})
    table = read_table(source, expected, choices.layout)
    if adjacency or (adjacency is None and not has_choices and is_adjacency(table)):
        return table_arcs(table)
    return read_edge_list(table, choices, directed)


def _directed_edges(
    source: Source, arcs: Arcs, directed: bool | None
) -> tuple[Arcs, Direction, Integers | None]:
    """The edges, their direction, and the rows of any opposite arcs that were merged into them."""
    has_lower_bounds = arcs.lower_bounds is not None and bool(arcs.lower_bounds.any())
    if has_lower_bounds and (directed is False or arcs.direction is Direction.TWO_WAY):
        raise source.error("its lower bounds need a direction to hold in: make the edges one-way")
    if arcs.direction is Direction.TWO_WAY:
        if directed:
            raise source.error("the file says that its edges run both ways: drop --directed")
        return arcs, Direction.TWO_WAY, None
    if directed or has_lower_bounds:
        return arcs, Direction.ONE_WAY, None
    direction = Direction.TWO_WAY if directed is False else arcs.direction
    # Two opposite arcs of negative cost form a negative cycle, which one edge cannot stand for.
    may_all_pair = bool(arcs.tails.sum() == arcs.heads.sum() and (arcs.costs >= 0).all())
    is_overruled = directed is False and arcs.direction is Direction.ONE_WAY
    if not (may_all_pair or is_overruled or direction is Direction.UNSTATED):
        return arcs, direction, None
    earlier, later = opposite_pairs(arcs)
    all_pair = may_all_pair and 2 * len(later) == np.count_nonzero(arcs.tails != arcs.heads)
    if all_pair or is_overruled:
        if len(later):
            source.notes.append("each pair of equal opposite arcs is one edge")
        opposite_rows = np.zeros(len(arcs.costs), np.int64)
        opposite_rows[earlier] = arcs.file_rows()[later]
        is_kept = np.ones(len(arcs.costs), np.bool_)
        is_kept[later] = False
        return arcs.select(is_kept), Direction.TWO_WAY, opposite_rows[is_kept]
    are_most = len(later) >= _MIN_OPPOSITE_PAIRS and 4 * len(later) > len(arcs.costs)
    if direction is Direction.UNSTATED and are_most:
        source.notes.append("most rows have an opposite, so the rest are one-way")
        return arcs, Direction.ONE_WAY, None
    return arcs, direction, None


def _graph(source: Source, arcs: Arcs, direction: Direction) -> Graph:
    try:
        return graph_of_file(
            arcs.nodes,
            arcs.tails,
            arcs.heads,
            arcs.costs,
            directed=None if direction is Direction.UNSTATED else direction is Direction.ONE_WAY,
            capacities=_binding(arcs.capacities, np.inf),
            lower_bounds=_binding(arcs.lower_bounds, 0),
            zones=arcs.zones,
        )
    except InputError as error:
        raise source.error(str(error)) from None


def _binding(limits: NDArray[Any] | None, no_limit: float) -> NDArray[Any] | None:
    return None if limits is None or (limits == no_limit).all() else limits
