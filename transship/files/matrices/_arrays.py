"""Costs in .npy and .npz files. They keep their type, and nothing is ever unpickled."""

import io
import mmap
import os
import zipfile
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.lib.format import MAGIC_PREFIX
from numpy.typing import NDArray

from transship.files import _limits
from transship.files._source import Source
from transship.files._wording import listed
from transship.files.tables._npy import npy_array

_SPARSE_PARTS = {"format.npy", "shape.npy", "data.npy"}


def mapped_npy(path: str) -> AbstractContextManager[Source] | None:
    """What `open_source` gives, but mapped and so of any size. None unless it is an uncompressed .npy."""
    if path != "-" and os.path.isfile(path):  # a pipe can be opened only once
        with suppress(OSError), open(path, "rb") as stream:
            if stream.read(len(MAGIC_PREFIX)) == MAGIC_PREFIX:
                data = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
                return nullcontext(Source(path, ".npy", "npy", cast(bytes, data), ["memory-mapped"]))
    return None


def dense_costs(source: Source) -> NDArray[Any]:
    """A view of the matrix in a .npy file."""
    costs = npy_array(source)
    if costs.ndim != 2 or costs.dtype.names:
        found = "records" if costs.dtype.names else f"an array of shape {costs.shape}"
        raise source.error(f"it holds {found}: save a plain matrix, with a row for each source")
    source.notes.insert(0, costs.dtype.name)
    return costs


def is_npz(source: Source) -> bool:
    """Whether the file is an archive of arrays, and so no workbook."""
    if source.kind != "zip":
        return False
    with source.decoding("archive"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())


def npz_costs(source: Source) -> Any:
    """The sparse matrix that SciPy's `save_npz` wrote, or the archive's only array."""
    with source.decoding("archive"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        names, size = archive.namelist(), sum(part.file_size for part in archive.infolist())
        source.require_room(size, "bytes", limit=_limits.FILE_BYTES, bytes_each=2)
        if len(names) == 1:
            return dense_costs(replace(source, data=archive.read(names[0])))
        if not _SPARSE_PARTS.issubset(names):
            raise source.error(
                f"it holds {len(names)} arrays ({listed([name[:-4] for name in names])}): "
                "save the costs alone, with numpy.save or scipy.sparse.save_npz"
            )
        return _sparse_costs(source)


def _sparse_costs(source: Source) -> Any:
    from scipy.sparse import load_npz  # slow to load

    costs = load_npz(io.BytesIO(source.data))  # which refuses pickles
    if costs.ndim != 2 or 0 in costs.shape or costs.dtype.kind not in "biuf":
        raise source.error(
            f"it holds {costs.dtype} in the shape {costs.shape}: save a matrix of real numbers"
        )
    require_sides(source, costs.shape)
    if hasattr(costs, "indptr"):  # SciPy's loops trust the indices
        costs.check_format(full_check=True)
        if (np.diff(costs.indptr) < 0).any():
            raise ValueError("indptr must not decrease")
    if costs.format in ("bsr", "dia"):
        source.notes.append(f"{costs.format.upper()} pads with zeros, so a 0 is not stored")
        costs = costs.tocsr()
        costs.eliminate_zeros()
    stored, costs = costs.nnz, costs.tocoo()
    costs.sum_duplicates()
    if costs.nnz < stored:
        source.notes.append("entries that repeat a pair are added up, as in SciPy")
    note_stored(source, costs.nnz)
    return costs


def require_sides(source: Source, shape: tuple[int, ...]) -> None:
    """Refuse a declared shape that is too large. A sparse file's own size says nothing of it."""
    source.require_room(sum(shape), "rows and columns", limit=_limits.ROWS, bytes_each=64)


def note_stored(source: Source, count: int) -> None:
    source.notes.append(f"sparse, with {count:,} stored and any other pair forbidden")
