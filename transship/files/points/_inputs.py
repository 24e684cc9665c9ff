"""Files that are to be compared: decides between points and grids, and matches their columns."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Literal

import numpy as np

from transship.files._source import Source, open_source
from transship.files._wording import listed
from transship.files.points._grid import GridFile, grid_from
from transship.files.points._points import PointFile, point_table, points_from
from transship.files.tables._npy import npy_array
from transship.files.tables._table import Table, normalized_name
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
    """Read all files as point clouds of one dimension, or all as grids of one shape.

    With `kind` None, the contents decide. `columns` and `weights` hold one choice for all files or one each.
    """
    if list(paths).count("-") > 1:
        raise InputError("standard input can be read only once: pass a file for the other side")
    if columns or weights or geo:
        if kind == "grid":
            raise InputError("--columns, --weight and --geo are for points, not grids: drop them or --grid")
        kind = "points"
    axes, masses = _per_file(columns, len(paths), "--columns"), _per_file(weights, len(paths), "--weight")
    with ExitStack() as stack:
        sources = [stack.enter_context(open_source(path)) for path in paths]
        known_grid = next(filter(_is_grid, sources), None) if kind is None else None
        if kind == "grid" or known_grid:
            return _require_same_shape(sources, [_read_as_grid(source, known_grid) for source in sources])
        tables = [point_table(source) for source in sources]
        if kind is None:
            _refuse_if_ambiguous(tables)
        clouds = [points_from(t, columns=axes[i], weight=masses[i], geo=geo) for i, t in enumerate(tables)]
        return _align_columns(sources, clouds, by_name=not columns and not geo)


def _per_file(values: Sequence[str] | None, count: int, flag: str) -> Sequence[str | None]:
    """A flag's value for each of `count` files: it may be absent, given once for all, or once for each."""
    if values and len(values) not in (1, count):
        raise InputError(f"{flag} is given {len(values)} times: give it once, or once for each file")
    return [values[i % len(values)] if values else None for i in range(count)]


def _is_grid(source: Source) -> bool:
    """Whether the format alone makes the file a grid: an image, or an array of three or more dimensions."""
    return source.kind == "image" or (source.kind == "npy" and npy_array(source).ndim > 2)


def _read_as_grid(source: Source, known_grid: Source | None) -> GridFile:
    """The file's grid. If it is read as one only because `known_grid` is one, an error says so."""
    try:
        return grid_from(source)
    except InputError as error:
        if known_grid is None or _is_grid(source):
            raise
        reason = f"It was read as a grid because {known_grid.name} is one; --points reads both as points"
        raise InputError(f"{error}. {reason}") from None


def _refuse_if_ambiguous(tables: list[Table]) -> None:
    """Refuse headerless tables of one shape that could as well be images as lists of points."""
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


def _require_same_shape(sources: list[Source], grids: list[GridFile]) -> list[GridFile]:
    for source, grid in zip(sources, grids, strict=True):
        if grid.masses.shape != grids[0].masses.shape:
            raise source.error(
                f"its shape is {grid.masses.shape}, but that of {sources[0].name} is "
                f"{grids[0].masses.shape}: crop or resize one, or pass --points to compare colours"
            )
    return grids


def _align_columns(sources: list[Source], clouds: list[PointFile], by_name: bool) -> list[PointFile]:
    """Check that the dimensions agree. With `by_name`, order columns as in the first cloud with a header."""
    first = next((i for i, cloud in enumerate(clouds) if cloud.columns), 0)
    names = clouds[first].columns or ()
    wanted = [normalized_name(name) for name in names]
    matched = []
    for source, cloud in zip(sources, clouds, strict=True):
        keys = [normalized_name(name) for name in cloud.columns or ()]
        if by_name and cloud.columns and keys != wanted:
            if sorted(keys) != sorted(wanted) or len(set(keys)) < len(keys):
                raise source.error(
                    f"its coordinates are {listed(cloud.columns)}, but those of {sources[first].name} are "
                    f"{listed(names)}: choose with --columns, by position or once for each file"
                )
            place = {key: i for i, key in enumerate(keys)}
            points = np.ascontiguousarray(cloud.points[:, [place[key] for key in wanted]])
            description = f"{cloud.description}; columns matched by name"
            cloud = replace(cloud, points=points, columns=names, description=description)
        if cloud.points.shape[1] != clouds[first].points.shape[1]:
            raise source.error(
                f"its points are {cloud.points.shape[1]}-D, but those of {sources[first].name} are "
                f"{clouds[first].points.shape[1]}-D: choose the coordinates with --columns"
            )
        matched.append(cloud)
    return matched
