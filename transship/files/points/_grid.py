"""Grids of masses: pictures, volumes and tables of bare numbers."""

from dataclasses import dataclass

import numpy as np

from transship.files import _limits
from transship.files._source import FilePath, Source, open_source
from transship.files.tables._layout import read_table
from transship.files.tables._npy import npy_array
from transship.files.tables._table import Table, width_error
from transship.runtime._arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class GridFile:
    """What `read_grid` returns.

    Attributes:
        masses: The image or volume, for `emd_grid`.
        description: One line on how the file was read.
    """

    __module__ = "transship"
    masses: Floats
    description: str


def read_grid(path: FilePath) -> GridFile:
    """Read a picture, a stack of pictures, a .npy array or a table of masses. "-" is standard input.

    A pixel's mass is its brightness times its opacity.
    """
    with open_source(path) as source:
        return grid_from(source)


def grid_from(source: Source) -> GridFile:
    """The grid in an open file. Its masses must be finite, non-negative and not all 0."""
    if source.kind == "image":
        from transship.files.points._image import image_masses  # Pillow is slow to load

        masses = image_masses(source)
    elif source.kind == "npy":
        masses = _array_masses(source)
    else:
        masses = _table_masses(read_table(source, ()))
    fit = np.isfinite(masses) & (masses >= 0)
    if not fit.all():
        cell = tuple(map(int, np.unravel_index(np.argmin(fit), masses.shape)))
        raise source.error(f"the cell at index {cell} is {masses[cell]}: masses must be finite, from 0 up")
    if not masses.any():
        raise source.error("it has no mass, as every cell is 0: use a grid that is not blank")
    shape = " x ".join(map(str, masses.shape))
    return GridFile(masses=masses, description=source.describe(f"a grid of {shape} cells"))


def _array_masses(source: Source) -> Floats:
    array = npy_array(source)
    if array.dtype.names:
        raise source.error("it holds records, not masses: pass --points, or save a plain array")
    source.require_room(array.size, "cells", limit=_limits.PIXELS, bytes_each=10)
    if array.ndim == 3 and array.shape[2] in (3, 4):
        source.notes.append("taken as a volume (if the last axis is colour, average over it first)")
    return np.array(array, dtype=np.float64, order="C")


def _table_masses(table: Table) -> Floats:
    """The table's cells, without its header and without a first column of row names."""
    if table.counts:
        raise width_error(table.source, table.counts, table.width)
    first = 0
    if table.header:
        first = int(table.header[0] == "")
        table.source.notes.append(f"the header {'and the row names ' * first}skipped")
    masses = table.matrix(range(first, table.width))
    for row, column in np.argwhere(masses < 0)[:1]:
        raise table.error(row, first + column, "is a negative mass: correct it, or pass --points")
    return masses
