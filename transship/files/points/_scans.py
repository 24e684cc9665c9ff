"""Laser scans: LAS and LAZ through laspy, and the Point Cloud Library's PCD through pypcd4."""

import io
import re
import struct
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files._source import Source
from transship.files._wording import counted
from transship.files.tables._table import Table
from transship.runtime.kernels._arrays import Flags

_LAS_RECORDS, _LAS_RECORD_HEADER = 100, 54  # where the header counts its records, and the least each takes


def las_table(source: Source) -> Table:
    """The points in the file's own units, with a column for each further dimension."""
    laspy = source.library("laspy")
    with source.decoding("scan"):
        if struct.unpack_from("<I", source.data, _LAS_RECORDS)[0] * _LAS_RECORD_HEADER > len(source.data):
            raise ValueError("it declares more records than it holds")
        with laspy.open(io.BytesIO(source.data), read_evlrs=False) as reader:
            count, size = reader.header.point_count, reader.header.point_format.size
            source.require_room(count, "points", bytes_each=2 * size + 64)
            if reader.header.are_points_compressed:
                source.library("lazrs")
            points = reader.read_points(count)
        source.require_count(count, len(points), "points")
        names = [name for name in points.point_format.dimension_names if name not in ("X", "Y", "Z")]
        columns = {name: np.asarray(points[name]) for name in ("x", "y", "z", *names)}
    header = [name for name, cells in columns.items() if cells.ndim == 1]
    table = Table(source, [columns[name] for name in header], header, axes=[0, 1, 2])
    return _without(table, columns["withheld"] != 0, "as withheld")


def pcd_table(source: Source) -> Table:
    """The points of a text, binary or compressed file, less those that it marks as missing with NaN."""
    pypcd4 = source.library("pypcd4")
    with source.decoding("cloud"):
        data = source.data
        if re.search(rb"[\r\n]DATA +ascii", data[: 2**16]):  # pypcd4 takes just one blank between numbers
            data = re.sub(rb" ?\n\s*", b"\n", re.sub(rb"[ \t]+", b" ", source.text)) + b"\n"
        if not (end := re.search(rb"\nDATA +(\w+)\s*?\n", data[: 2**16])):
            raise ValueError("its header has no line DATA")
        declared = pypcd4.MetaData.parse_header(data[: end.end()].decode().splitlines())
        width = sum(declared.count)
        source.require_room(width, "columns")
        source.require_room(declared.points, "points", bytes_each=24 * width)
        if end[1] not in (b"ascii", b"binary"):
            size = struct.unpack_from("<I", data, end.end() + 4)[0]
            if size != declared.points * declared.build_dtype().itemsize:
                raise ValueError("its size disagrees with its header")
        records = np.atleast_1d(pypcd4.PointCloud.from_fileobj(io.BytesIO(data)).pc_data)
        if end[1].startswith(b"binary_compressed"):
            records = _regrouped(records, declared.count)
        source.require_count(declared.points, len(records), "points")
        header = [name for name in records.dtype.names or () if not name.startswith("#")]  # which is padding
        table = Table(source, [records[name] for name in header], header)
    return _without(table, np.isnan(records["x"]), "as NaN") if "x" in header else table


def _regrouped(records: NDArray[Any], counts: Sequence[int]) -> NDArray[Any]:
    """A compressed file stores a field's values point by point, where pypcd4 takes them place by place."""
    names = iter(records.dtype.names or ())
    records = records.copy()
    for count in counts:
        field = list(islice(names, count))
        values = np.concatenate([records[name] for name in field]).reshape(len(records), count)
        for name, cells in zip(field, values.T, strict=True):
            records[name] = cells
    return records


def _without(table: Table, is_skipped: Flags, reason: str) -> Table:
    if is_skipped.any():
        table.source.notes.append(f"{counted(int(is_skipped.sum()), 'point')} skipped {reason}")
    return table.select(~is_skipped)
