"""Files that are to be compared: decides between points and grids, and matches their columns."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Literal

import numpy as np

from transship.files._source import Source, opened
from transship.files._wording import listed
from transship.files.points._grid import GridFile, grid_from
from transship.files.points._points import PointFile, point_table, points_from
from transship.files.tables._npy import npy_array
from transship.files.tables._table import Table, name_key
from transship.runtime._errors import InputError

Kind = Literal["points", "grid"]

# Bare numbers this wide, and no more than this many times taller than wide, are as likely a picture.
_GRID_COLUMNS = 4
_GRID_ASPECT = 4


def read_inputs(
    paths: Sequence[str],
    *,
    kind: Kind | None,
    columns: Sequence[str] | None,
    weights: Sequence[str] | None,
    geo: bool,
) -> list[PointFile] | list[GridFile]:
    """Read all files as one kind. `columns` and `weights` hold nothing, one choice for all, or one each."""
    if list(paths).count("-") > 1:
        raise InputError("standard input can be read only once: pass a file for the other side")
    if columns or weights or geo:
        if kind == "grid":
            raise InputError("--columns, --weight and --geo are for points, not grids: drop them or --grid")
        kind = "points"
    axes, masses = _per_file(columns, len(paths), "--columns"), _per_file(weights, len(paths), "--weight")
    with ExitStack() as stack:
        sources = [stack.enter_context(opened(path)) for path in paths]
        known_grid = next(filter(_is_grid, sources), None) if kind is None else None
        if kind == "grid" or known_grid:
            return _same_shape(sources, [_grid_beside(source, known_grid) for source in sources])
        tables = [point_table(source) for source in sources]
        if kind is None:
            _check_not_grids(tables)
        clouds = [points_from(t, columns=axes[i], weight=masses[i], geo=geo) for i, t in enumerate(tables)]
        return _same_axes(sources, clouds, by_name=not columns and not geo)


def _per_file(values: Sequence[str] | None, count: int, flag: str) -> Sequence[str | None]:
    """A flag's value for each of `count` files: it may be absent, given once for all, or once for each."""
    if values and len(values) not in (1, count):
        raise InputError(f"{flag} is given {len(values)} times: give it once, or once for each file")
    return [values[i % len(values)] if values else None for i in range(count)]


def _is_grid(source: Source) -> bool:
    return source.kind == "image" or (source.kind == "npy" and npy_array(source).ndim > 2)


def _grid_beside(source: Source, known_grid: Source | None) -> GridFile:
    try:
        return grid_from(source)
    except InputError as error:
        if known_grid is None or _is_grid(source):
            raise
        reason = f"It was read as a grid because {known_grid.name} is one; --points reads both as points"
        raise InputError(f"{error}. {reason}") from None


def _check_not_grids(tables: list[Table]) -> None:
    first = tables[0]
    rows, width = first.cells.shape
    if width < _GRID_COLUMNS or any(t.header or t.cells.shape != (rows, width) for t in tables):
        return
    if rows > _GRID_ASPECT * width:
        first.source.notes.append("taken as points (--grid reads it as an image)")
    elif all(all(map(t.is_numeric, (0, width - 1))) and t.matrix(range(width)).min() >= 0 for t in tables):
        raise first.source.error(
            f"this could be {rows:,} points in {width:,}-D or a grid of {rows:,} x {width:,} masses: "
            "pass --points or --grid"
        )


def _same_shape(sources: list[Source], grids: list[GridFile]) -> list[GridFile]:
    for source, grid in zip(sources, grids, strict=True):
        if grid.masses.shape != grids[0].masses.shape:
            raise source.error(
                f"its shape is {grid.masses.shape}, but that of {sources[0].name} is "
                f"{grids[0].masses.shape}: crop or resize one, or pass --points to compare colours"
            )
    return grids


def _same_axes(sources: list[Source], clouds: list[PointFile], by_name: bool) -> list[PointFile]:
    """Put each cloud's columns in the order of the first that names them."""
    lead = next((i for i, cloud in enumerate(clouds) if cloud.columns), 0)
    names = clouds[lead].columns or ()
    wanted = [name_key(name) for name in names]
    matched = []
    for source, cloud in zip(sources, clouds, strict=True):
        keys = [name_key(name) for name in cloud.columns or ()]
        if by_name and cloud.columns and keys != wanted:
            if sorted(keys) != sorted(wanted) or len(set(keys)) < len(keys):
                raise source.error(
                    f"its coordinates are {listed(cloud.columns)}, but those of {sources[lead].name} are "
                    f"{listed(names)}: choose with --columns, by position or once for each file"
                )
            place = {key: i for i, key in enumerate(keys)}
            points = np.ascontiguousarray(cloud.points[:, [place[key] for key in wanted]])
            description = f"{cloud.description}; columns matched by name"
            cloud = replace(cloud, points=points, columns=names, description=description)
        if cloud.points.shape[1] != clouds[lead].points.shape[1]:
            raise source.error(
                f"its points are {cloud.points.shape[1]}-D, but those of {sources[lead].name} are "
                f"{clouds[lead].points.shape[1]}-D: choose the coordinates with --columns"
            )
        matched.append(cloud)
    return matched
