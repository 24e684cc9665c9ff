"""The commands on points and grids, from files to files."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypedDict

import numpy as np

import transship
from transship.commands._job import Job, require_room_to_load
from transship.files.points._grid import GridFile
from transship.files.points._inputs import read_inputs
from transship.files.points._points import PointFile
from transship.model._run import Options
from transship.runtime._errors import InputError

if TYPE_CHECKING:
    from transship.geometric._results import TransportResult


class MassRule(TypedDict):
    normalize: bool
    mass_penalty: float | None
    partial: bool


class Geometry(NamedTuple):
    """How to read the files and measure distance. None is a flag that was not given."""

    norm: float | None
    columns: Sequence[str] | None = None
    weights: Sequence[str] | None = None
    kind: Literal["points", "grid"] | None = None
    spacing: Sequence[float] = (1.0,)
    geo: bool = False

    @property
    def p(self) -> float:
        return 2.0 if self.norm is None else self.norm

    def read(self, paths: Sequence[str]) -> list[PointFile] | list[GridFile]:
        if self.geo and self.norm is not None:
            raise InputError("--geo measures along great circles, so --norm cannot apply: drop one")
        return read_inputs(paths, self.kind, self.columns or (), self.weights or (), self.geo)


def run_emd(job: Job, paths: Sequence[str], geometry: Geometry, rule: MassRule) -> None:
    job.check(paths)
    a, b = geometry.read(paths)

    def solve(options: Options) -> "TransportResult":
        if isinstance(a, GridFile) and isinstance(b, GridFile):
            sides = geometry.spacing
            return transship.emd_grid(a.masses, b.masses, spacing=sides, norm=geometry.p, **rule, **options)
        assert isinstance(a, PointFile) and isinstance(b, PointFile)
        if geometry.geo:
            return transship.emd_geo(a.points, b.points, a.weights, b.weights, **rule, **options)
        return transship.emd(a.points, b.points, a.weights, b.weights, norm=geometry.p, **rule, **options)

    _deliver(job, job.solve(solve, [a.description, b.description], " km" * geometry.geo), a, b)


def run_match(job: Job, paths: Sequence[str], geometry: Geometry) -> None:
    job.check(paths)
    a, b = geometry.read(paths)
    assert isinstance(a, PointFile) and isinstance(b, PointFile)
    if len(a.points) != len(b.points):
        raise InputError(
            f"{paths[0]} has {len(a.points):,} points and {paths[1]} has {len(b.points):,}: "
            "match needs as many of each, but emd does not"
        )
    readings = [s.description + "; match ignores weights" * (s.weights is not None) for s in (a, b)]
    result = job.solve(lambda o: transship.match(a.points, b.points, norm=geometry.p, **o), readings)
    _deliver(job, result, a, b)


def run_demo(job: Job, geometry: Geometry) -> None:
    job.check([])
    require_room_to_load()
    a, b = map(_photograph, ("china.jpg", "flower.jpg"))
    readings = [a.description, b.description]
    _deliver(
        job, job.solve(lambda o: transship.emd(a.points, b.points, norm=geometry.p, **o), readings), a, b
    )


def _photograph(name: str) -> PointFile:
    from sklearn.datasets import load_sample_image

    colours = load_sample_image(name).reshape(-1, 3).astype(np.float64)
    description = f"scikit-learn's {name}: {len(colours):,} pixels, each a point (red, green, blue)"
    return PointFile(points=colours, weights=None, columns=None, labels=None, description=description)


def _deliver(job: Job, result: "TransportResult", a: PointFile | GridFile, b: PointFile | GridFile) -> None:
    from transship.commands._write_plan import write_plan, write_potentials

    if job.outputs.plan is not None:
        write_plan(job.outputs.plan, result, a, b)
    if job.outputs.potentials is not None:
        write_potentials(job.outputs.potentials, result, a, b)
    job.finish(result, result.plot)
