"""Point clouds: which columns of a file are coordinates, which is the weight, and which names the rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files._source import FilePath, Source, open_source
from transship.files._wording import counted
from transship.files.points._mesh import obj_table, ply_table
from transship.files.tables._layout import read_table
from transship.files.tables._table import TEXT, Column, Table, width_error
from transship.runtime._arrays import Floats

_LATITUDES = ("latitude", "lat", "lat_deg", "latitude_deg", "decimallatitude")
_LONGITUDES = ("longitude", "lon", "lng", "long", "lon_deg", "longitude_deg", "decimallongitude")
_WEIGHTS = ("weight", "weights", "mass", "masses")
_IDS = ("id", "index", "idx", "row", "no", "no.", "nr", "#", "fid", "objectid", "name", "label", "class")
_ID = re.compile(r"|unnamed:_\d+|(.*[_.-])?(id|index|idx)|id_.*|(point|row|node|obs)_?(id|no|num|number)")
_NAMES = frozenset(("x", "y", "z", *_LATITUDES, *_LONGITUDES, *_WEIGHTS, *_IDS))


@dataclass(frozen=True, kw_only=True, eq=False)
class PointFile:
    """What `read_points` returns.

    Attributes:
        points: The (n, d) coordinates, in the file's order.
        weights: The n masses, or None if the file gives none.
        columns: The names of the d coordinates, or None if the file has no header.
        labels: The text of the column that names the rows, or None.
        description: One line on how the file was read.
    """

    __module__ = "transship"
    points: Floats
    weights: Floats | None
    columns: tuple[str, ...] | None
    labels: NDArray[Any] | None
    description: str


def read_points(
    path: FilePath,
    *,
    columns: str | Sequence[Column] | None = None,
    weight: Column | None = None,
    geo: bool = False,
) -> PointFile:
    """Read a table, a workbook, a .npy array, a mesh's vertices or a picture's colours.

    Args:
        path: The file, which may be compressed, or "-" for standard input.
        columns: The coordinates, by name or by position from 1. Giving them turns all guessing off.
        weight: The column of masses, likewise.
        geo: Take latitude and longitude, in that order, for `emd_geo`.
    """
    with open_source(path) as source:
        return points_from(point_table(source), columns=columns, weight=weight, geo=geo)


def point_table(source: Source) -> Table:
    """A table with a row for each point, from an image, a mesh or any format of tables."""
    if source.kind == "image":
        from transship.files.points._image import colour_table  # Pillow is slow to load

        return colour_table(source)
    if source.kind == "ply" or (source.kind == "text" and source.suffix == ".ply"):
        return ply_table(source)
    if source.kind == "text" and source.suffix == ".obj":
        return obj_table(source)
    return read_table(source, _NAMES)


def points_from(
    table: Table, *, columns: str | Sequence[Column] | None, weight: Column | None, geo: bool
) -> PointFile:
    """The point cloud in a table. The keywords are those of `read_points`."""
    if table.counts:
        line, counts = table.counts
        if counts != [str(len(table))]:
            raise width_error(table.source, table.counts, table.width)
        table.source.notes.append(f"line {line} is the number of points")
    mass = None if weight is None else table.find(weight)
    axes, mass = _guess_columns(table, mass, geo) if columns is None else (table.find_all(columns), mass)
    if mass in axes:
        raise table.source.error("one column is both a coordinate and the weight: leave it out of --columns")
    points = table.matrix(axes)
    if geo:
        _check_latitudes(table, axes, points)
    label = _label_column(table, {*axes, mass})
    weights = None if mass is None else _weights(table, mass)
    table.note_unused({*axes, mass, label})
    contents = f"{counted(len(table), 'point')} in {len(axes)}-D, column{'s' * (len(axes) > 1)} "
    contents += table.titles(axes)
    contents += ", equal weights" if mass is None else f", weights from column {table.title(mass)}"
    contents += "" if label is None else f", labels from column {table.title(label)}"
    return PointFile(
        points=points,
        weights=weights,
        columns=tuple(table.header[axis] for axis in axes) if table.header else None,
        labels=None if label is None else table.cells[:, label].copy(),
        description=table.source.describe(contents),
    )


def _guess_columns(table: Table, mass: int | None, geo: bool) -> tuple[list[int], int | None]:
    """The columns of coordinates, and that of masses. `mass` is the one that the user chose, if any."""
    named_mass = table.named(_WEIGHTS) if mass is None else mass
    if axes := _named_axes(table, geo):
        return [axis for axis in axes if axis != mass], named_mass
    if geo and table.header:
        raise table.source.error(
            f"no latitude and longitude among {table.titles(range(table.width))}: name them with --columns"
        )
    axes = [c for c in range(table.width) if c != named_mass and not _is_id(table, c) and table.is_numeric(c)]
    if not axes:
        table.numbers(table.width - 1)  # a bad cell, if there is one, says more
        raise table.source.error("no column looks like a coordinate: name them with --columns")
    if mass is None and named_mass is not None and table.keys[axes[0]] not in ("x", "red"):
        raise table.source.error(
            f"the column {table.title(named_mass)} may be a coordinate or the points' mass: "
            f"pass --weight {table.title(named_mass)}, or list the coordinates with --columns"
        )
    if len(axes) > 1 and table.source.kind != "image":
        for axis in {axes[0], axes[-1]}:
            _check_not_index(table, axis, axes)
    if table.source.suffix == ".xyz" and not table.header:
        axes = axes[:3]  # scanners follow x y z with intensity, colours or normals
    return axes, named_mass


def _named_axes(table: Table, geo: bool) -> list[int]:
    """The columns x, y and maybe z, or else latitude and longitude, or else none."""
    x, y, z = (None, None, None) if geo else (table.named([name]) for name in "xyz")
    if x is not None and y is not None:
        return [x, y] if z is None else [x, y, z]
    latitude, longitude = table.named(_LATITUDES), table.named(_LONGITUDES)
    if latitude is None or longitude is None:
        return []
    if not geo:
        table.source.notes.append("degrees taken as flat coordinates (--geo gives kilometres on the globe)")
    return [latitude, longitude]


def _is_id(table: Table, column: int) -> bool:
    """Whether the column's name marks it as an identifier."""
    if not table.header:
        return False
    key = table.keys[column]
    return key in _IDS or bool(_ID.fullmatch(key)) or bool(re.search("[a-z]I[dD]$", table.header[column]))


def _check_not_index(table: Table, axis: int, axes: list[int]) -> None:
    """Refuse a coordinate that counts up by 1, as it may be an index.

    In a tiny table of whole numbers that happens by chance, so there it only gets a note.
    """
    values = table.numbers(axis)
    if len(values) < 3 or values[0] % 1 or (values[1:] != values[:-1] + 1).any():
        return
    others = [column for column in axes if column != axis]
    if len(values) < 5 and not (table.matrix(others) % 1).any():
        table.source.notes.append(f"column {table.title(axis)} counts up, but was taken as a coordinate")
        return
    raise table.source.error(
        f"column {table.title(axis)} counts the rows, so it may be an index: pass --columns "
        f"{_columns_flag(others)} to leave it out, or --columns {_columns_flag(axes)} to keep it"
    )


def _columns_flag(columns: list[int]) -> str:
    """The value of `--columns` that selects these columns, such as "1,3" or "2-9"."""
    if len(columns) > 3 and columns[-1] - columns[0] == len(columns) - 1:
        return f"{columns[0] + 1}-{columns[-1] + 1}"
    return ",".join(str(column + 1) for column in columns)


def _check_latitudes(table: Table, axes: list[int], points: Floats) -> None:
    """Require two coordinates, of which the first is a latitude."""
    if len(axes) != 2:
        raise table.source.error("--geo takes two columns: give latitude and longitude with --columns")
    table.require(np.abs(points[:, 0]) <= 90, axes[0], "is no latitude: are the two columns swapped?")


def _weights(table: Table, column: int) -> Floats:
    """The column's masses, which must be non-negative and not all 0."""
    weights = table.numbers(column)
    table.require(weights >= 0, column, "is a negative weight: correct it, or delete the row")
    if not weights.any():
        raise table.source.error(f"every weight in column {table.title(column)} is 0: give some mass")
    return weights


def _label_column(table: Table, used: set[int | None]) -> int | None:
    """The first column outside `used` that holds identifiers or text, or None."""
    if table.cells.dtype != TEXT:
        return None
    free = [column for column in range(table.width) if column not in used]
    filled = (column for column in free if table.cells[0, column])
    ids = (column for column in filled if _is_id(table, column) or not table.is_numeric(column))
    return next(ids, None)
