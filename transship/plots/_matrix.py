"""The heat map of a distance matrix."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from transship.files._source import FilePath
from transship.files._wording import printable
from transship.model._bounds import EXACT_GAP
from transship.plots._figure import new_figure, save_figure
from transship.plots._style import INK, style_axes
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

_MAX_LABELS = 40
_MAX_ANNOTATED = 10  # up to this many rows and columns, each cell shows its value
_MAX_LABEL_LENGTH = 28


def plot_matrix(cost: Floats, *, gap: float, labels: Sequence[str] | None, path: FilePath | None) -> Figure:
    """Draw the matrix `cost`. `gap` is the largest relative gap of any entry, and `labels` name the rows."""
    rows, columns = cost.shape
    if labels is not None and len(labels) != rows:
        raise InputError(f"there are {len(labels)} labels and {rows} rows: pass one for each row")
    figure = new_figure(path, (7.0, 6.0))
    axes = figure.add_subplot()
    style_axes(axes, "")
    image = axes.imshow(cost, cmap="viridis", vmin=0, aspect="equal" if rows == columns else "auto")
    figure.colorbar(image, shrink=0.8).ax.tick_params(labelsize=8)
    axes.locator_params(integer=True, min_n_ticks=1)
    if labels is not None and rows <= _MAX_LABELS:
        names = [_shortened(printable(str(label))) for label in labels]
        axes.set_yticks(range(rows), names, parse_math=False)
        if np.array_equal(cost, cost.T):
            axes.set_xticks(
                range(rows), names, parse_math=False, rotation=45, ha="right", rotation_mode="anchor"
            )
    if max(rows, columns) <= _MAX_ANNOTATED:
        for (row, column), value in np.ndenumerate(cost):
            colour = INK if value > 0.6 * cost.max() else "white"
            axes.text(column, row, f"{value:.3g}", ha="center", va="center", color=colour, fontsize=8)
    verdict = f"each within {100 * gap:.2g}%" if np.isfinite(gap) else "gap still open"
    return save_figure(figure, f"earth mover's distances, {'exact' if gap <= EXACT_GAP else verdict}", path)


def _shortened(label: str) -> str:
    """The end of a long label, as that is where the names of files differ."""
    return label if len(label) <= _MAX_LABEL_LENGTH else "…" + label[1 - _MAX_LABEL_LENGTH :]
