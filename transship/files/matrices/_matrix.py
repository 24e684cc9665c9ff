"""`read_matrix`: detects the format of the costs, and puts the weights in their order."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from transship.files._source import Source, open_source
from transship.files._wording import counted, listed
from transship.files.graphs._matrix_market import is_matrix_market
from transship.files.matrices._arrays import dense_costs, is_npz, mapped_npy, npz_costs
from transship.files.matrices._labelled import LABELLED, Labels, table_costs
from transship.files.matrices._market import market_costs
from transship.files.matrices._weights import weights_from
from transship.runtime._errors import InputError


class MatrixSide(NamedTuple):
    """The labels and the weights of the rows, or of the columns. None is what no file gave."""

    labels: Labels
    weights: NDArray[Any] | None


class MatrixFile(NamedTuple):
    """A dense or sparse matrix for `emd_matrix`, its two sides, and a line on how each file was read."""

    costs: Any
    rows: MatrixSide
    columns: MatrixSide
    descriptions: list[str]


def read_matrix(
    path: str, a: str | None = None, b: str | None = None, labelled: str | None = None
) -> MatrixFile:
    """Read the costs at `path`, and the weights of their rows at `a` and of their columns at `b`.

    `labelled` is a key of `LABELLED`, or None to go by the table's contents.
    """
    if [path, a, b].count("-") > 1:
        raise InputError("standard input can be read only once: pass files for the others")
    if labelled is not None and labelled not in LABELLED:
        raise InputError(f"--labels is {labelled!r}: pass one of {', '.join(LABELLED)}")
    with mapped_npy(path) or open_source(path) as source:
        costs, *labels = _read_costs(source, labelled)
    counts = map(counted, costs.shape, ("row", "column"))
    parts = [
        f"{count} ({'no labels' if names is None else listed([name[:40] for name in names])})"
        for count, names in zip(counts, labels, strict=True)
    ]
    sides, descriptions = [], [source.describe(f"costs from {parts[0]} to {parts[1]}")]
    for file, names, count, noun in zip((a, b), labels, costs.shape, ("row", "column"), strict=True):
        weights = None
        if file is None:
            descriptions[0] += f"; {noun}s of equal weight"
        else:
            with open_source(file) as source:
                weights, description = weights_from(source, names, count, noun)
            descriptions.append(description)
        sides.append(MatrixSide(names, weights))
    return MatrixFile(costs, sides[0], sides[1], descriptions)


def _read_costs(source: Source, labelled: str | None) -> tuple[Any, Labels, Labels]:
    """The costs, and the labels of their rows and of their columns."""
    lines = source.lines() if source.kind == "text" else []
    if source.kind == "npy":
        costs = dense_costs(source)
    elif is_npz(source):
        costs = npz_costs(source)
    elif lines and is_matrix_market(source, next(filter(None, map(str.strip, lines)), "")):
        costs = market_costs(source, lines)
    else:
        return table_costs(source, lines, labelled)
    if labelled not in (None, "none"):
        raise source.error("its format holds no labels: drop --labels")
    return costs, None, None
