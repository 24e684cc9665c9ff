"""The `emd`, `match` and `demo` commands, and the tables of plans and potentials that they write."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

import transship
from transship.commands._job import Job, require_memory_for_imports
from transship.files._output import atomic_file, write_table
from transship.files.matrices._matrix import MatrixSide
from transship.files.points._grid import GridFile
from transship.files.points._inputs import Kind, read_inputs
from transship.files.points._points import PointFile
from transship.model._run import Options
from transship.runtime._errors import InputError

if TYPE_CHECKING:
    from transship.geometric._results import TransportResult

_InputFile = PointFile | GridFile | MatrixSide
_AXIS_NAMES = {1: ["row"], 2: ["row", "column"], 3: ["frame", "row", "column"]}


class MassRule(TypedDict):
    """The library's keywords for sides of unequal mass."""

    normalize: bool
    mass_penalty: float | None
    partial: bool


class GroundCost(TypedDict):
    """The library's keywords for the cost of a pair."""

    norm: float
    metric: str | None


class Geometry(NamedTuple):
    """How to read the files and measure distance. None is a flag that was not given."""

    norm: float | None
    metric: str | None
    columns: Sequence[str] | None = None
    weights: Sequence[str] | None = None
    kind: Kind | None = None
    spacing: Sequence[float] = (1.0,)
    geo: bool = False

    def cost(self) -> GroundCost:
        """The cost that the flags choose. Flags that contradict each other are refused."""
        if self.geo and (self.norm is not None or self.metric is not None):
            other = "--norm" if self.metric is None else "--metric"
            raise InputError(f"--geo measures along great circles, so {other} cannot apply: drop one")
        if self.metric is not None and self.norm not in (None, 2):
            raise InputError(f"--metric and --norm {self.norm:g} both choose the cost: drop one")
        return GroundCost(norm=2.0 if self.norm is None else self.norm, metric=self.metric)

    def read(self, paths: Sequence[str]) -> list[PointFile] | list[GridFile]:
        """Read the files, all as point clouds or all as grids."""
        return read_inputs(paths, kind=self.kind, columns=self.columns, weights=self.weights, geo=self.geo)


def run_emd(job: Job, paths: Sequence[str], geometry: Geometry, rule: MassRule) -> None:
    """Solve the transport problem between the two clouds or grids in `paths`."""
    job.check(paths)
    cost = geometry.cost()
    a, b = geometry.read(paths)

    def solve(options: Options) -> "TransportResult":
        if isinstance(a, GridFile) and isinstance(b, GridFile):
            sides = geometry.spacing
            return transship.emd_grid(a.masses, b.masses, spacing=sides, **cost, **rule, **options)
        assert isinstance(a, PointFile) and isinstance(b, PointFile)
        if geometry.geo:
            return transship.emd_geo(a.points, b.points, a.weights, b.weights, **rule, **options)
        return transship.emd(a.points, b.points, a.weights, b.weights, **cost, **rule, **options)

    _write_outputs(job, job.solve(solve, [a.description, b.description], unit=" km" * geometry.geo), a, b)


def run_match(job: Job, paths: Sequence[str], geometry: Geometry) -> None:
    """Find the cheapest perfect matching between the two clouds in `paths`."""
    job.check(paths)
    cost = geometry.cost()
    a, b = geometry.read(paths)
    assert isinstance(a, PointFile) and isinstance(b, PointFile)
    if len(a.points) != len(b.points):
        raise InputError(
            f"{paths[0]} has {len(a.points):,} points and {paths[1]} has {len(b.points):,}: "
            "match needs as many of each, but emd does not"
        )
    descriptions = [s.description + "; match ignores weights" * (s.weights is not None) for s in (a, b)]
    result = job.solve(lambda o: transship.match(a.points, b.points, **cost, **o), descriptions)
    _write_outputs(job, result, a, b)


def run_demo(job: Job, geometry: Geometry) -> None:
    """Solve the transport problem between the colours of scikit-learn's two sample photographs."""
    job.check([])
    cost = geometry.cost()
    require_memory_for_imports()
    a, b = map(_sample_colours, ("china.jpg", "flower.jpg"))
    descriptions = [a.description, b.description]
    result = job.solve(lambda o: transship.emd(a.points, b.points, **cost, **o), descriptions)
    _write_outputs(job, result, a, b)


def _sample_colours(name: str) -> PointFile:
    """The pixels of one of scikit-learn's sample photographs, as points (red, green, blue)."""
    from sklearn.datasets import load_sample_image

    colours = load_sample_image(name).reshape(-1, 3).astype(np.float64)
    description = f"scikit-learn's {name}: {len(colours):,} pixels, each a point (red, green, blue)"
    return PointFile(points=colours, weights=None, columns=None, labels=None, description=description)


def _write_outputs(job: Job, result: "TransportResult", a: _InputFile, b: _InputFile) -> None:
    """Write the files that the flags ask for, and exit."""
    write_tables(job, result, a, b)
    job.finish(result, result.plot)


def write_tables(job: Job, result: "TransportResult", a: _InputFile, b: _InputFile) -> None:
    """Write the plan and the potentials, if the flags ask for them."""
    if job.outputs.plan is not None:
        _write_plan(job.outputs.plan, result, a, b)
    if job.outputs.potentials is not None:
        _write_potentials(job.outputs.potentials, result, a, b)


def _write_plan(path: str, result: "TransportResult", source: _InputFile, target: _InputFile) -> None:
    """Write the plan as a SciPy sparse array, or as a table with one row for each move."""
    if path.lower().endswith(".npz"):
        from scipy.sparse import save_npz  # SciPy must load after `require_memory_for_imports`

        with atomic_file(path) as stream:
            save_npz(stream, result.plan)
        return
    plan = result.plan.tocoo()
    columns = {f"source_{name}": values for name, values in _index_columns(source, plan.row).items()}
    columns |= {f"target_{name}": values for name, values in _index_columns(target, plan.col).items()}
    write_table(path, columns | {"mass": plan.data})


def _write_potentials(path: str, result: "TransportResult", source: _InputFile, target: _InputFile) -> None:
    """Write a table with the dual of each source, and below it that of each target."""
    is_labelled = any(not isinstance(side, GridFile) and side.labels is not None for side in (source, target))
    parts = []
    for word, side, values in zip(("source", "target"), (source, target), result.potentials, strict=True):
        columns = {"side": np.full(len(values), word), **_index_columns(side, np.arange(len(values)))}
        if is_labelled:
            columns.setdefault("label", np.full(len(values), ""))
        parts.append(columns | {"potential": values})
    write_table(path, *parts)


def _index_columns(side: _InputFile, indices: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The columns that identify these points (row and label) or cells (one for each axis), counted from 1."""
    if not isinstance(side, GridFile):
        return {"row": indices + 1} | ({} if side.labels is None else {"label": side.labels[indices]})
    shape = side.masses.shape
    axes = _AXIS_NAMES.get(len(shape), [f"axis{i}" for i in range(1, len(shape) + 1)])
    return {axis: at + 1 for axis, at in zip(axes, np.unravel_index(indices, shape), strict=True)}
