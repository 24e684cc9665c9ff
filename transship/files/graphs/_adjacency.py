"""Adjacency matrices: tables and arrays, Matrix Market, and SciPy's sparse .npz. An entry is a cost."""

from typing import Any

import numpy as np
import pandas as pd

from transship.files._names import EDGE_NAMES, has_named_pair, key_of
from transship.files._numbers import is_word
from transship.files._source import Source
from transship.files.graphs._arcs import Arcs, Direction, numbered_nodes
from transship.files.tables._arrays import sparse_matrix
from transship.files.tables._header import counts_from
from transship.files.tables._labels import index_labels
from transship.files.tables._market import read_market
from transship.files.tables._table import Table
from transship.model._graph import Labels
from transship.runtime._arrays import Floats, Integers

_WIDEST_LIST = 4  # `tail head cost capacity`


def is_adjacency(table: Table) -> bool:
    """Whether the table is a square matrix of costs. Raises if it is as likely a list of edges."""
    left = table.width - len(table)  # 1 if a column names the rows
    if len(table) < 2 or (table.has_names and has_named_pair(table.keys)):
        return False
    across = (table.header or [])[1:]
    if table.has_names and not counts_from(across, 0):  # pandas' 0, 1, 2 on both sides may frame any table
        if left == 1 and set(across) == set(table.text(0)):
            return True
        if not table.keys[0] and len(set(map(key_of, table.sample(0))).intersection(table.keys)) > 1:
            raise table.source.error("its rows and columns name just some nodes alike: give both the same")
    is_square = left == 0 or (left == 1 and table.header is not None and counts_from(table.sample(0), 0))
    if not is_square or EDGE_NAMES.intersection(table.keys) or "" in table.keys[left:]:
        return False
    if not all(map(table.is_numeric, range(table.width))):
        return False
    rows = [table.row(i)[left:] for i in range(min(len(table), 8))]
    if any(is_word(cell) for row in rows for cell in row):
        return False
    is_hollow = all(not row[i].strip("-+0.e") for i, row in enumerate(rows))
    is_symmetric = all(row[j] == rows[j][i] for i, row in enumerate(rows) for j in range(i))
    if len(table) > _WIDEST_LIST and (is_hollow or is_symmetric):
        return True
    if len(table) > _WIDEST_LIST or is_hollow or (is_symmetric and len(table) > 2):
        raise table.source.error("this may be a matrix or a list of edges: pass --adjacency or --edge-list")
    return False


def table_arcs(table: Table) -> Arcs:
    """The edges of a square table, whose header and first column may name the nodes."""
    source = table.source
    left = table.width - len(table)
    table.refuse_counts()
    if left not in (0, 1):
        raise source.error(
            f"its {len(table):,} rows of {table.width:,} cells are no square: drop --adjacency"
        )
    costs = table.matrix(range(left, table.width), empty=np.inf, infinite=True)
    sides = [table.text(0)] if left else []
    if table.header:
        sides.append(pd.Series(table.header[left:]))
    if not sides:
        return _dense_arcs(source, costs, _numbered(source, costs.shape), np.arange(len(costs)))
    nodes, (places,) = index_labels([pd.concat([sides[0], sides[-1]])])
    rows, columns = places.reshape(2, -1)
    if not len(nodes) == len(np.unique(rows)) == len(np.unique(columns)) == len(costs):
        raise source.error("its rows and its columns do not name each node once: give both the same labels")
    return _dense_arcs(source, costs[:, np.argsort(columns)[rows]], nodes, rows)


def market_arcs(source: Source) -> Arcs:
    """The edges of a square matrix: undirected if it is declared symmetric, and otherwise one-way."""
    market = read_market(source)
    nodes = _numbered(source, market.matrix.shape)
    if not market.is_sparse:
        return _dense_arcs(source, market.matrix, nodes, np.arange(len(nodes)))
    origin = "Matrix Market, every cost 1" if market.is_pattern else "Matrix Market"
    if market.symmetry == "symmetric":
        return _stored_arcs(source, market.matrix, nodes, origin, Direction.TWO_WAY).select(
            np.arange(market.listed)
        )
    return _stored_arcs(source, market.matrix, nodes, origin, Direction.ONE_WAY)


def sparse_arcs(source: Source) -> Arcs:
    matrix = sparse_matrix(source)
    return _stored_arcs(source, matrix, _numbered(source, matrix.shape), "a sparse matrix", Direction.ONE_WAY)


def _numbered(source: Source, shape: tuple[int, ...]) -> Labels:
    if shape[0] != shape[1]:
        raise source.error(f"its shape is {shape}: save a square matrix, or use transship matrix")
    source.notes.append("nodes numbered from 1")
    return numbered_nodes(source, shape[0])


def _stored_arcs(source: Source, matrix: Any, nodes: Labels, origin: str, direction: Direction) -> Arcs:
    """An arc for each stored entry of a matrix in coordinate form."""
    if not (matrix.data > -np.inf).all():
        raise source.error("an entry is NaN or -inf, which is no cost: correct it")
    tails, heads = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
    return Arcs(nodes=nodes, tails=tails, heads=heads, costs=matrix.data, direction=direction, origin=origin)


def _dense_arcs(source: Source, costs: Floats, nodes: Labels, places: Integers) -> Arcs:
    """An arc for each entry that is neither 0 nor infinite. `places` gives each row's index among `nodes`."""
    if not (costs > -np.inf).all():
        raise source.error("an entry is -inf, which is no cost: correct it")
    rows, columns = np.nonzero((costs != 0) & (costs < np.inf))
    return Arcs(
        nodes=nodes,
        tails=places[rows],
        heads=places[columns],
        costs=costs[rows, columns],
        direction=Direction.ONE_WAY,
        origin="an adjacency matrix, where 0, inf and an empty cell are no edge",
    )
