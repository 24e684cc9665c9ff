"""`read_matrix`: detects the format of the costs, and puts the weights in their order."""

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.format import MAGIC_PREFIX

from transship.files._source import Source, open_source
from transship.files._wording import counted, listed
from transship.files.matrices._table import LABELLED, Costs, table_costs
from transship.files.matrices._weights import MatrixSide, weights_from
from transship.files.tables._arrays import npy_array, stored_matrix
from transship.files.tables._table import Choices
from transship.model._graph import Labels
from transship.runtime._errors import InputError


class MatrixFile(NamedTuple):
    """A dense or sparse matrix for `emd_matrix`, its two sides, and a line on how each file was read."""

    costs: Any
    rows: MatrixSide
    columns: MatrixSide
    descriptions: list[str]


def read_matrix(
    path: str,
    a: str | None = None,
    b: str | None = None,
    labelled: str | None = None,
    choices: Sequence[Choices] = (Choices(), Choices(), Choices()),
) -> MatrixFile:
    """Read the costs at `path`, and the weights of their rows at `a` and of their columns at `b`.

    `labelled` is a key of `LABELLED`, or None to go by the table's contents. `choices` are for each file.
    """
    if [path, a, b].count("-") > 1:
        raise InputError("standard input can be read only once: pass files for the others")
    if labelled is not None and labelled not in LABELLED:
        raise InputError(f"--labels is {labelled!r}: pass one of {', '.join(LABELLED)}")
    if _is_plain_npy(path):  # it is mapped, and so may be of any size
        source = Source(path, ".npy", "npy", b"", ["memory-mapped"])
        costs = _read_costs(source, labelled, choices[0])
    else:
        with open_source(path) as source:
            costs = _read_costs(source, labelled, choices[0])
    height, width = costs.matrix.shape
    if not isinstance(costs.matrix, np.ndarray):
        source.notes.append(f"sparse, with {costs.matrix.nnz:,} stored and any other pair forbidden")
    contents = f"costs from {_side(height, 'row', costs.rows)} to {_side(width, 'column', costs.columns)}"
    descriptions = [source.describe(contents)]
    sides = []
    for file, chosen, labels, count, noun in (
        (a, choices[1], costs.rows, height, "row"),
        (b, choices[2], costs.columns, width, "column"),
    ):
        if file is not None:
            with open_source(file) as source:
                side, description = weights_from(source, chosen, labels, count, noun)
            descriptions.append(description)
        elif chosen.penalty is None:
            side = MatrixSide(labels)
            descriptions[0] += f"; {noun}s of equal weight"
        else:
            raise InputError(f"--penalty names a column beside the {noun}s' weights: pass that file too")
        sides.append(side)
    return MatrixFile(costs.matrix, sides[0], sides[1], descriptions)


def _side(count: int, noun: str, labels: Labels | None) -> str:
    names = "no labels" if labels is None else listed([str(label)[:40] for label in labels.tolist()])
    return f"{counted(count, noun)} ({names})"


def _is_plain_npy(path: str) -> bool:
    if path != "-" and os.path.isfile(path):  # a pipe can be opened only once
        with suppress(OSError), open(path, "rb") as stream:
            return stream.read(len(MAGIC_PREFIX)) == MAGIC_PREFIX
    return False


def _read_costs(source: Source, labelled: str | None, choices: Choices) -> Costs:
    if source.kind not in ("npy", "npz", "market", "sparse"):
        return table_costs(source, labelled, choices)
    if labelled not in (None, "none") or choices.columns or choices.weight:
        raise source.error("its format holds just costs: drop --labels, --columns and --weight")
    if source.kind in ("market", "sparse"):
        costs, _, is_pattern = stored_matrix(source)
        if is_pattern:
            raise source.error("a pattern holds no costs: save real or integer costs")
        if not isinstance(costs, np.ndarray) and costs.tocsr().nnz < costs.nnz:
            raise source.error("a pair, or its mirror image, has a second cost: keep one")
        return Costs(costs)
    if source.kind == "npz":
        raise source.error("it holds several arrays: save the costs alone, with numpy.save or save_npz")
    costs = npy_array(source, is_mapped=not source.data)
    if costs.ndim != 2 or costs.dtype.names:
        found = "records" if costs.dtype.names else f"an array of shape {costs.shape}"
        raise source.error(f"it holds {found}: save a plain matrix, with a row for each source")
    source.notes.insert(0, costs.dtype.name)
    return Costs(costs)
