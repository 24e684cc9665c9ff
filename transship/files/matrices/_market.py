"""Matrix Market, read as costs: a stored 0 is a cost, and a pair that is not stored is forbidden.

SciPy's `mmread` allocates what the header declares before it can be checked, and names no line in its errors.
"""

import re
from typing import Any

import numpy as np

from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.matrices._arrays import note_stored, require_sides
from transship.files.matrices._labelled import cost_columns
from transship.files.tables._table import Table, text_table
from transship.runtime._arrays import Floats, Integers

_BANNER = re.compile(
    r"%+matrixmarket matrix (coordinate|array) (?:real|double|(?:unsigned-)?integer) "
    r"(general|symmetric|skew-symmetric)"
)
_MIRROR = {"general": 0, "symmetric": 1, "skew-symmetric": -1}  # entry (j, i) over entry (i, j), if implied


def market_costs(source: Source, lines: list[str]) -> Any:
    """A sparse matrix from the `coordinate` format, and a dense one from `array`."""
    records = ((number, cells) for number, text in enumerate(lines, 1) if (cells := text.split()))
    line, words = next(records, (1, []))
    if not (banner := _BANNER.fullmatch(" ".join(words[:5]).lower())):
        wanted = "real or integer costs, as a general, symmetric or skew-symmetric matrix"
        raise source.error(f"{quoted(' '.join(words[1:] or words))} cannot be read: save {wanted}", line)
    is_sparse, mirror = banner[1] == "coordinate", _MIRROR[banner[2]]
    records = ((number, cells) for number, cells in records if not cells[0].startswith("%"))
    line, words = next(records, (line, []))
    if not re.fullmatch(r"[1-9][0-9]{0,17} [1-9][0-9]{0,17}" + " [0-9]{1,18}" * is_sparse, " ".join(words)):
        wanted = f"`rows columns{' entries' * is_sparse}`"
        raise source.error(f"{quoted(' '.join(words))} is not {wanted}: correct it", line)
    shape = n, m = int(words[0]), int(words[1])
    require_sides(source, shape)
    if mirror and n != m:
        raise source.error(f"a {banner[2]} matrix must be square: declare it general", line)
    header = ["row", "column", "cost"] if is_sparse else ["cost"]
    table = text_table(source, records, len(header), header)
    declared = int(words[2]) if is_sparse else n * (n + mirror) // 2 if mirror else n * m
    if declared != len(table):
        problem = f"it declares {declared:,} entries but lists {len(table):,}"
        raise source.error(f"{problem}: fetch it again, or correct the count", line)
    values = cost_columns(table, len(header) - 1).ravel()
    source.notes.append("Matrix Market" + f", {banner[2]}, so mirrored" * bool(mirror))
    if mirror < 0:
        table.require(values < np.inf, len(header) - 1, "has no negative to mirror: save a general matrix")
    return _sparse(table, values, shape, mirror) if is_sparse else _dense(values, shape, mirror)


def _dense(values: Floats, shape: tuple[int, int], mirror: int) -> Floats:
    """`values` go column by column, over the whole matrix or its lower triangle."""
    if not mirror:
        return np.ascontiguousarray(values.reshape(shape, order="F"))
    costs, (columns, rows) = np.zeros(shape), np.triu_indices(shape[0], mirror < 0)
    costs[rows, columns], costs[columns, rows] = values, mirror * values
    return costs


def _sparse(table: Table, values: Floats, shape: tuple[int, int], mirror: int) -> Any:
    from scipy.sparse import coo_array  # slow to load

    rows, columns = _indices(table, 0, shape[0]), _indices(table, 1, shape[1])
    first, second = (np.maximum(rows, columns), np.minimum(rows, columns)) if mirror else (rows, columns)
    is_new = np.zeros(len(table), np.bool_)
    is_new[np.unique(first * shape[1] + second, return_index=True)[1]] = True
    table.require(
        is_new, 2, f"is a second cost for its pair{' or its mirror image' * bool(mirror)}: keep one"
    )
    if mirror:
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, mirror * values[off])
    note_stored(table.source, len(values))
    return coo_array((values, (rows, columns)), shape=shape)


def _indices(table: Table, column: int, count: int) -> Integers:
    """A column of places numbered 1..count, as indices from 0."""
    values = table.numbers(column)
    fits = (values >= 1) & (values <= count) & (values % 1 == 0)
    table.require(fits, column, f"is no {table.title(column)}: the header declares 1 to {count:,}")
    return values.astype(np.int64) - 1
