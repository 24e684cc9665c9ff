"""Adjacency matrices: tables and arrays, Matrix Market, and SciPy's sparse .npz. An entry is a cost."""

from typing import Any

import numpy as np
import pandas as pd

from transship.files._names import EDGE_NAMES, has_named_pair, key_of
from transship.files._numbers import counts_from, is_word
from transship.files._source import Source
from transship.files.graphs._arcs import Arcs, Edges, numbered_nodes
from transship.files.tables._arrays import stored_matrix
from transship.files.tables._labels import index_labels
from transship.files.tables._table import Table

_WIDEST_LIST = 4  # `tail head cost capacity`


def is_adjacency(table: Table) -> bool:
    """Whether the table is a square matrix of costs. Raises if it is as likely a list of edges."""
    left = table.width - len(table)  # 1 if a column names the rows
    if len(table) < 2 or has_named_pair(table.header or []):
        return False
    across = (table.header or [])[1:]
    if table.has_names and not counts_from(across, 0):  # pandas' 0, 1, 2 on both sides may frame any table
        if left == 1 and set(across) == set(table.text(0)):
            return True
        if not table.keys[0] and len(set(map(key_of, table.sample(0))).intersection(table.keys)) > 1:
            raise table.source.error("its rows and columns name just some nodes alike: give both the same")
    has_index = left == 1 and table.header is not None and counts_from(table.sample(0), 0)
    if (left and not has_index) or table.called(EDGE_NAMES) or "" in table.keys[left:]:
        return False
    rows = [table.row(i)[left:] for i in range(min(len(table), 8))]
    if any(is_word(cell) for row in rows for cell in row):
        return False
    is_hollow = all(not row[i].strip("-+0.e") for i, row in enumerate(rows))
    corner = np.array(rows)[:, : len(rows)]
    is_symmetric = len(rows) > 2 and np.array_equal(corner, corner.T)
    is_wide = len(table) > _WIDEST_LIST
    if has_index and is_hollow and is_symmetric and len(table) == _WIDEST_LIST:  # as pandas frames a matrix
        return True
    if is_wide != (is_hollow or is_symmetric):
        raise table.source.stop("this may be a matrix or a list of edges", ["--adjacency", "--edge-list"])
    return is_wide


def table_arcs(table: Table) -> Arcs:
    """The edges of a square table, whose header and first column may name the nodes."""
    source = table.source
    left = table.width - len(table)
    if left not in (0, 1):
        raise source.error(f"its {len(table):,} x {table.width:,} cells are no square: drop --adjacency")
    costs = table.matrix(range(left, table.width), empty=np.inf, infinite=True)
    sides = [table.text(0)] if left else []
    if table.header:
        sides.append(pd.Series(table.header[left:]))
    if not sides:
        sides.append(pd.Series(range(1, len(costs) + 1)))
        source.notes.append("nodes numbered from 1")
    nodes, (places,) = index_labels([pd.concat([sides[0], sides[-1]])])
    rows, columns = places.reshape(2, -1)
    if not len(nodes) == len(np.unique(rows)) == len(np.unique(columns)) == len(costs):
        raise source.error("its rows and its columns do not name each node once: give both the same labels")
    edges = _entries(source, costs[:, np.argsort(columns)[rows]])
    return Arcs(nodes, edges.assign(tails=rows[edges.tails], heads=rows[edges.heads]), directed=True)


def stored_arcs(source: Source) -> Arcs:
    """The edges of a square matrix: undirected if it is declared symmetric, and otherwise one-way."""
    matrix, listed, is_pattern = stored_matrix(source)
    if matrix.shape[0] != matrix.shape[1]:
        raise source.error(f"its shape is {matrix.shape}: save a square matrix, or use transship matrix")
    source.notes.append("nodes numbered from 1" + (", every cost 1" if is_pattern else ""))
    return Arcs(numbered_nodes(source, matrix.shape[0]), _entries(source, matrix)[:listed], listed is None)


def _entries(source: Source, matrix: Any) -> Edges:
    """An arc for each stored entry of a sparse matrix, or each of an array that is neither 0 nor infinite."""
    if isinstance(matrix, np.ndarray):
        source.origins.append("an adjacency matrix, where 0, inf and an empty cell are no edge")
        tails, heads = np.nonzero((matrix != 0) & (matrix != np.inf))
        costs = matrix[tails, heads]
    else:
        source.origins.append("a sparse matrix")
        tails, heads = np.array(matrix.coords, np.int64)
        costs = matrix.data
    if not (costs > -np.inf).all():
        raise source.error("an entry is NaN or -inf, which is no cost: correct it")
    return pd.DataFrame({"tails": tails, "heads": heads, "costs": costs})
