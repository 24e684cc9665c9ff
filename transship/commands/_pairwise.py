"""The command for a distance matrix, from files to files."""

import csv
import json
import math
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import typer
from joblib import parallel_config

from transship.commands._console import LIMIT_HIT, say
from transship.commands._job import Settings
from transship.commands._transport import Geometry, MassRule
from transship.commands._watch import watched
from transship.files._output import (
    PICTURE_ENDINGS,
    TABLE_ENDINGS,
    check_outputs,
    inert,
    require_matplotlib,
    write_table,
)
from transship.files.points._grid import GridFile
from transship.geometric.many._items import Group, Items, Measure, packed
from transship.geometric.many._journal import Journal
from transship.geometric.many._matrix import Matrix
from transship.geometric.many._results import PairwiseResult
from transship.model._run import Run
from transship.runtime._errors import InputError

_CONNECT_SECONDS = 10


class MatrixOutputs(NamedTuple):
    """Where the matrix goes."""

    out: str | None
    plot: str | None
    as_json: bool


def run_pairwise(
    paths: Sequence[str],
    geometry: Geometry,
    rule: MassRule,
    settings: Settings,
    scheduler: str | None,
    outputs: MatrixOutputs,
) -> None:
    _check(paths, settings, scheduler, outputs)
    options = settings.options()
    progress = bool(options.pop("progress"))
    del options["threads"]
    items = _read(paths, geometry, rule)
    matrix, journal = Matrix(items, len(paths), options), None
    if outputs.out is not None and (os.path.isfile(outputs.out) or not os.path.exists(outputs.out)):
        journal = Journal(outputs.out, items, options)
        _resume(matrix, journal)
    try:
        with _backend(scheduler), watched() as stop:
            matrix.fill(settings.threads or -1, progress, journal.append if journal else None)
        if stop.is_set():
            raise KeyboardInterrupt
        result = matrix.result()
        _deliver(result, paths, outputs)
    except KeyboardInterrupt:
        if journal is not None and journal.path.exists():
            say(f"the finished pairs are in {journal.path}: run the same command to resume")
        raise
    if not result.converged:
        say(f"warning: the largest gap is {result.gap:.3g}, above --eps {settings.eps:g}: allow more time")
        raise typer.Exit(LIMIT_HIT)
    if journal is not None:
        journal.path.unlink(missing_ok=True)


def _check(paths: Sequence[str], settings: Settings, scheduler: str | None, outputs: MatrixOutputs) -> None:
    Run(**settings.options())
    if len(paths) < 2:
        raise InputError("a matrix needs two files or more: pass them all, as in scans/*.ply")
    if repeated := [path for path, times in Counter(paths).items() if times > 1]:
        raise InputError(f"{repeated[0]} is given twice, and each name heads a column: pass it once")
    if scheduler is not None and settings.threads is not None:
        raise InputError("with --scheduler the cluster sets the threads, so --threads cannot apply: drop one")
    if scheduler is not None and find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask: run `pip install distributed`")
    check_outputs({"--out": (outputs.out, TABLE_ENDINGS), "--plot": (outputs.plot, PICTURE_ENDINGS)}, paths)
    if outputs.plot is not None:
        require_matplotlib()


def _read(paths: Sequence[str], geometry: Geometry, rule: MassRule) -> Items:
    files = geometry.read(paths)
    grid = isinstance(files[0], GridFile)
    members = [file.masses if isinstance(file, GridFile) else (file.points, file.weights) for file in files]
    measure = Measure(grid, geometry.geo, geometry.spacing if grid else None, geometry.p, **rule)
    items = packed([Group(members, paths.__getitem__)], measure)
    say(f"{files[0].description}; and {len(files) - 1:,} more")
    return items


def _resume(matrix: Matrix, journal: Journal) -> None:
    for path in journal.other_journals():
        say(f"{path} is from other inputs or options, so it is left alone")
    matrix.enter(journal.read())
    if matrix.left < matrix.total:
        say(f"resuming with {matrix.total - matrix.left:,} of {matrix.total:,} pairs from {journal.path}")


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}): pass the address that it printed"
        ) from None
    with client, parallel_config(backend="dask"):
        yield


def _deliver(result: PairwiseResult, paths: Sequence[str], outputs: MatrixOutputs) -> None:
    if outputs.out is not None:
        write_table(outputs.out, {"": np.array(paths), **dict(zip(paths, result.cost.T, strict=True))})
    if outputs.as_json:
        fields = {
            "files": list(paths),
            "cost": result.cost.tolist(),
            "lower_bound": result.lower_bound.tolist(),
            "gap": result.gap if math.isfinite(result.gap) else None,
            "converged": result.converged,
            "method": result.method,
        }
        print(json.dumps(fields, allow_nan=False), flush=True)
    elif outputs.out is None:
        names = [inert(path) for path in paths]
        rows = ([name, *row.tolist()] for name, row in zip(names, result.cost, strict=True))
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(["", *names])
        writer.writerows(rows)
    else:
        status = "certified" if result.converged else "not converged"
        print(f"{len(paths):,} x {len(paths):,} distances, largest gap {100 * result.gap:.3g}% ({status})")
    if outputs.plot is not None:
        result.plot(outputs.plot, labels=paths)
