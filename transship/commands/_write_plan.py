"""A plan and its potentials, in the terms of the files that they came from. Rows count from 1."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import save_npz

from transship.files._output import atomic_file, write_table
from transship.files.points._grid import GridFile
from transship.files.points._points import PointFile
from transship.geometric._results import TransportResult

Side = PointFile | GridFile

_AXES = {1: ["row"], 2: ["row", "column"], 3: ["frame", "row", "column"]}


def write_plan(path: str, result: TransportResult, source: Side, target: Side) -> None:
    if path.lower().endswith(".npz"):
        with atomic_file(path) as stream:
            save_npz(stream, result.plan)
        return
    plan = result.plan.tocoo()
    columns = {f"source_{name}": values for name, values in _names(source, plan.row).items()}
    columns |= {f"target_{name}": values for name, values in _names(target, plan.col).items()}
    write_table(path, columns | {"mass": plan.data})


def write_potentials(path: str, result: TransportResult, source: Side, target: Side) -> None:
    is_labelled = any(isinstance(side, PointFile) and side.labels is not None for side in (source, target))
    parts = []
    for word, side, values in zip(("source", "target"), (source, target), result.potentials, strict=True):
        columns = {"side": np.full(len(values), word), **_names(side, np.arange(len(values)))}
        if is_labelled:
            columns.setdefault("label", np.full(len(values), ""))
        parts.append(columns | {"potential": values})
    write_table(path, *parts)


def _names(side: Side, indices: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The columns that say which points or cells these are."""
    if isinstance(side, PointFile):
        return {"row": indices + 1} | ({} if side.labels is None else {"label": side.labels[indices]})
    shape = side.masses.shape
    axes = _AXES.get(len(shape), [f"axis{i}" for i in range(1, len(shape) + 1)])
    return {axis: at + 1 for axis, at in zip(axes, np.unravel_index(indices, shape), strict=True)}
