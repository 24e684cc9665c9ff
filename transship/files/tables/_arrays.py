"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import io
import warnings
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files import _limits
from transship.files._names import MASSES
from transship.files._source import Source
from transship.files._wording import listed
from transship.files.tables._table import Table


def npy_array(source: Source, is_mapped: bool = False) -> NDArray[Any]:
    """The file's array of real numbers, or of records of them. With `is_mapped` it stays on the disk."""
    if b"|O" in source.data[:256].partition(b"\n")[0]:
        raise source.error("it holds objects, not real numbers: save it after .astype(float)")
    with source.decoding("array"), warnings.catch_warnings(action="ignore", category=UserWarning):
        array = np.load(source.name, mmap_mode="r") if is_mapped else np.load(io.BytesIO(source.data))
    fields = [array.dtype[name] for name in array.dtype.names or ()]
    if any(field.kind not in "biuf" for field in fields or [array.dtype]):
        raise source.error(f"it holds {array.dtype}, not real numbers: save it after .astype(float)")
    if not array.ndim or not array.size:
        raise source.error(f"its array has the shape {array.shape}: save one with at least one row")
    return np.asarray(array)


def array_table(source: Source, array: NDArray[Any], header: list[str] | None = None) -> Table:
    """A matrix, a single column, or records whose fields name the columns."""
    if array.ndim > (1 if array.dtype.names else 2):
        raise source.error(f"its shape is {array.shape}: save one row a point, or pass --grid for a volume")
    array = array.astype(array.dtype.newbyteorder("="), copy=False)  # pandas takes no other byte order
    if array.dtype.names:
        return Table(source, [array[name] for name in array.dtype.names], list(array.dtype.names))
    _limits.require_at_most(array[0].size, _limits.COLUMNS, "columns", source.name)
    return Table(source, list(array.reshape(len(array), -1).T), header)


def npz_table(source: Source) -> Table:
    """Arrays of one length as named columns, or one matrix beside its weights."""
    if is_sparse_npz(source):
        raise source.error("this is a sparse matrix: save it dense, with numpy.save")
    with source.decoding("archive"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        parts = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    tables = [array_table(source, npy_array(replace(source, data=data))) for data in parts.values()]
    wide, *narrow = sorted(tables, key=lambda table: -table.width)
    is_even = all(len(table) == len(wide) and table.width == 1 for table in narrow)
    if is_even and wide.width == 1:
        return Table(source, [table.columns[0] for table in tables], list(parts))
    if not is_even or len(parts) != 2 or parts.keys().isdisjoint([*MASSES, "w"]):
        raise source.error(f"it holds {len(parts)} arrays ({listed([*parts])}): save one, or equal columns")
    axes = list(range(wide.width))
    return Table(source, wide.columns + narrow[0].columns, [*map(str, axes), "weight"], axes=axes)


def is_sparse_npz(source: Source) -> bool:
    """Whether the file is one that SciPy's `save_npz` wrote."""
    return source.kind == "npz" and "format.npy" in zipfile.ZipFile(io.BytesIO(source.data)).namelist()


def sparse_matrix(source: Source) -> Any:
    """The matrix that SciPy's `save_npz` wrote, in coordinate form. As in SciPy, repeats are added up."""
    from scipy.sparse import load_npz  # slow to load

    with source.decoding("archive"):
        matrix = load_npz(io.BytesIO(source.data))  # which refuses pickles
        if matrix.ndim != 2 or 0 in matrix.shape or matrix.dtype.kind not in "biuf":
            raise source.error(f"it holds {matrix.dtype} in the shape {matrix.shape}: save a real matrix")
        source.require_room(sum(matrix.shape), "rows and columns", limit=_limits.ROWS, bytes_each=64)
        if hasattr(matrix, "indptr"):  # SciPy's loops trust the indices
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("indptr must not decrease")
        entries = matrix.tocoo()
        entries.sum_duplicates()
    if matrix.format in ("bsr", "dia"):  # whose zeros are padding
        entries.eliminate_zeros()
    return entries
