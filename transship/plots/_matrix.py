"""The heat map of a distance matrix."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from transship.files._output import printable
from transship.files._source import FilePath
from transship.geometric.many._results import PairwiseResult
from transship.model._bounds import EXACT_GAP
from transship.plots._figure import INK, new_figure, quiet_frame, save_figure
from transship.runtime._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 40
_MOST_NUMBERS = 10  # on a side
_LONGEST_LABEL = 28


def plot_matrix(result: PairwiseResult, path: FilePath | None, labels: Sequence[str] | None) -> "Figure":
    cost = result.cost
    rows, columns = cost.shape
    if labels is not None and len(labels) != rows:
        raise InputError(f"there are {len(labels)} labels and {rows} rows: pass one for each row")
    figure = new_figure(path, (7.0, 6.0))
    axes = figure.add_subplot()
    quiet_frame(axes, "")
    image = axes.imshow(cost, cmap="viridis", vmin=0, aspect="equal" if rows == columns else "auto")
    figure.colorbar(image, shrink=0.8).ax.tick_params(labelsize=8)
    axes.locator_params(integer=True, min_n_ticks=1)
    if labels is not None and rows <= _MOST_LABELS:
        names = [_shortened(printable(str(label))) for label in labels]
        axes.set_yticks(range(rows), names, parse_math=False)
        if np.array_equal(cost, cost.T):
            axes.set_xticks(
                range(rows), names, parse_math=False, rotation=45, ha="right", rotation_mode="anchor"
            )
    if max(rows, columns) <= _MOST_NUMBERS:
        for (row, column), value in np.ndenumerate(cost):
            colour = INK if value > 0.6 * cost.max() else "white"
            axes.text(column, row, f"{value:.3g}", ha="center", va="center", color=colour, fontsize=8)
    verdict = f"each within {100 * result.gap:.2g}%" if np.isfinite(result.gap) else "gap still open"
    verdict = "exact" if result.gap <= EXACT_GAP else verdict
    figure.suptitle(f"earth mover's distances, {verdict}", color=INK, fontsize=13, fontweight="bold")
    return save_figure(figure, path)


def _shortened(label: str) -> str:
    """The end of a long label, as that is where the names of files differ."""
    return label if len(label) <= _LONGEST_LABEL else "…" + label[1 - _LONGEST_LABEL :]
