"""Creates and saves figures, and draws the panel of bounds that stands beside the picture of a solve."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transship.files._output import PICTURE_ENDINGS, atomic_file
from transship.files._source import FilePath
from transship.model._bounds import Bounds
from transship.plots._style import FAINT, INK, style_axes
from transship.runtime._errors import InputError


class Convergence(NamedTuple):
    """The bounds that a solve ended with, and the time in seconds and the bounds at each check on the way.

    `metric` names the cost that they bound, unless it is the plain distance that the picture suggests.
    """

    final: Bounds
    history: Sequence[tuple[float, Bounds]]
    metric: str | None = None


def new_figure(path: FilePath | None, size: tuple[float, float]) -> Figure:
    """An empty figure, `size` inches wide and high, that will be saved at `path`.

    A figure for a file needs no display. One without a path belongs to pyplot, so that it can be shown.
    """
    if path is None:
        from matplotlib import pyplot  # slow to load, and not needed for a file

        return pyplot.figure(figsize=size, layout="constrained")
    if not os.fspath(path).lower().endswith(PICTURE_ENDINGS):
        raise InputError(f"{os.fspath(path)} names no picture format: end it in {', '.join(PICTURE_ENDINGS)}")
    return Figure(figsize=size, layout="constrained")


def finish_figure(figure: Figure, panel: Axes, convergence: Convergence, path: FilePath | None) -> Figure:
    """Draw the bounds over time in `panel`, put the cost and the gap in the title, and save the figure."""
    _draw_bounds(panel, convergence.history)
    final = convergence.final
    gap = f"within {100 * final.gap:.2g}% of the optimum" if np.isfinite(final.gap) else "gap still open"
    metric = {"sqeuclidean": "squared"}.get(convergence.metric or "", convergence.metric)
    unit = f" in {metric} distance" if metric else ""
    return save_figure(figure, f"cost {final.cost:.6g}{unit}, {'optimal' if final.within(0) else gap}", path)


def save_figure(figure: Figure, title: str, path: FilePath | None) -> Figure:
    """Give the figure its title, and write it to `path` if there is one."""
    figure.suptitle(title, color=INK, fontsize=13, fontweight="bold")
    if path is not None:
        ending = os.fspath(path).lower().rpartition(".")[2]
        with atomic_file(path) as stream:
            figure.savefig(stream, format=ending, dpi=130)
    return figure


def _draw_bounds(axes: Axes, history: Sequence[tuple[float, Bounds]]) -> None:
    """Plot the cost and the lower bound against time, and shade the gap between them."""
    style_axes(axes, "the bounds closing" if len(history) > 1 else "the bounds, at the first check")
    rows = np.array([(seconds, *bounds) for seconds, bounds in history]).reshape(-1, 3)
    seconds, cost, lower = rows[np.isfinite(rows).all(axis=1)].T
    if not len(seconds):
        return
    axes.fill_between(seconds, lower, cost, color=FAINT, alpha=0.45, linewidth=0, label="the optimum is here")
    axes.vlines(seconds[-1], lower[-1], cost[-1], color=FAINT, linewidth=3, zorder=1)
    axes.plot(seconds, cost, "o-", color=INK, markersize=3.5, linewidth=1.4, label="cost")
    axes.plot(seconds, lower, "o-", color="#1a9977", markersize=3.5, linewidth=1.4, label="lower bound")
    # The axis is clipped, or poor first bounds would flatten the rest, and padded to hide rounding error.
    span = max(abs(cost[-1]), 2 * (cost[-1] - lower[-1])) or 1.0
    low, high = max(lower.min(), lower[-1] - span), min(cost.max(), cost[-1] + span)
    margin = max(0.08 * (high - low), 0.005 * span)
    axes.set(xlim=(0, 1.06 * seconds[-1] or 1), ylim=(low - margin, high + margin))
    axes.locator_params(axis="x", nbins=4)
    axes.set_xlabel("seconds", fontsize=9, color=INK)
    axes.legend(frameon=False, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    axes.set_box_aspect(1.0)
