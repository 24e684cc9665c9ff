"""Parquet and Feather, through pyarrow and pandas."""

import json
import struct
from typing import Any

import numpy as np
import pandas as pd

from transship.files._source import Source
from transship.files.tables._table import Cells, Table

_BYTES_PER_CELL = 32
_WKB_POINTS = {1: 2, 1001: 3, 0x80000001: 3}  # the codes for a point, and its number of coordinates


def arrow_table(source: Source) -> Table:
    """The file's columns, with pandas' index first as in its CSV. A null is NaN, or empty text."""
    with source.decoding("table"):
        table = _stored_table(source)
        prefix = "SRID=4326;" if _is_in_degrees(table.schema) else ""
        frame = table.flatten().replace_schema_metadata(table.schema.metadata).to_pandas()
        is_default = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
        levels = [] if is_default else frame.index.names
        frame = frame.reset_index(drop=is_default, names=[name or "" for name in frame.index.names])
        columns = [part for name, cells in frame.items() for part in _columns(str(name), cells, prefix)]
    if frame.empty:
        raise source.error("there are no rows of data: export it again")
    # An index of fractions, or one called x, is more likely a place than a name.
    index = [i for i, name in enumerate(levels) if columns[i][1].dtype.kind != "f" and name != "x"]
    header, cells = map(list, zip(*columns, strict=True))
    return Table(source, cells, header, mark=".", index=index)


def _stored_table(source: Source) -> Any:
    """The table in Arrow's form. Its size is checked batch by batch, as a small file can hold a huge one."""
    arrow = source.library("pyarrow")
    dataset = source.library("pyarrow.dataset")
    form = dataset.ParquetFileFormat() if source.kind == "Parquet" else dataset.IpcFileFormat()
    file = form.make_fragment(arrow.py_buffer(source.data))
    width = len(file.physical_schema)
    source.require_room(file.count_rows(), "rows", bytes_each=_BYTES_PER_CELL * width)
    batches = []
    size = 0
    for batch in file.to_batches(batch_readahead=0):
        batch.validate(full=True)
        batches.append(batch)
        size += batch.nbytes
        source.require_room(size, "bytes", bytes_each=2)
    return arrow.Table.from_batches(batches, file.physical_schema)


def _is_in_degrees(schema: Any) -> bool:
    """Whether GeoParquet's metadata puts the geometry in longitude and latitude, which is its default."""
    geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
    column = geo.get("columns", {}).get(geo.get("primary_column"), {"crs": None})
    return "crs" not in column or (column["crs"] or {}).get("type") == "GeographicCRS"


def _columns(name: str, cells: Cells, prefix: str) -> list[tuple[str, Any]]:
    """The column with its name, or one for each place of a list of numbers, such as an embedding."""
    if cells.dtype.kind == "m":
        cells = cells.dt.total_seconds()
    if cells.dtype.kind in "iuf":
        return [(name, cells.to_numpy())]
    if cells.dtype != object:
        return [(name, cells.astype(str).where(cells.notna(), ""))]
    if len(cells) and isinstance(cells.iloc[0], np.ndarray) and cells.str.len().nunique(dropna=False) == 1:
        vectors = np.stack(cells.to_list())
        if vectors.dtype.kind in "iuf" and vectors.size:
            return [(f"{name}_{i}", column) for i, column in enumerate(vectors.T, 1)]
    return [(name, cells.map(lambda value: _text(value, prefix), na_action="ignore").fillna(""))]


def _text(value: object, prefix: str) -> str:
    """A cell as text. A point in well-known binary is spelled as in a CSV file, after `prefix`."""
    if isinstance(value, bytes) and len(value) > 5:
        order = "<" if value[0] else ">"
        size = _WKB_POINTS.get(struct.unpack_from(f"{order}I", value, 1)[0], 0)
        if len(value) == 5 + 8 * size:
            place = struct.unpack_from(f"{order}{size}d", value, 5)
            return f"{prefix}POINT ({' '.join(map(repr, place))})"
    return str(value)
