"""What all pictures share: the canvas, the colours, the panel of bounds, and saving."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from transship.files._output import atomic_file
from transship.files._source import FilePath
from transship.model._bounds import Bounds
from transship.model._result import Result
from transship.runtime._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
SOURCE, TARGET, INK, FAINT = "#1f6fb4", "#e8710a", "#262b33", "#c9ced6"  # distinct to colour-blind eyes


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib: run `pip install matplotlib`")


def new_figure(path: FilePath | None, size: tuple[float, float]) -> "Figure":
    """A figure for a file needs no display. One without a file is pyplot's, so that it can be shown."""
    require_matplotlib()
    if path is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    if not os.fspath(path).lower().endswith(PICTURE_ENDINGS):
        raise InputError(f"{os.fspath(path)} names no picture format: end it in {', '.join(PICTURE_ENDINGS)}")
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def finish_figure(figure: "Figure", result: Result, path: FilePath | None) -> "Figure":
    gap = f"within {100 * result.gap:.2g}% of the optimum" if np.isfinite(result.gap) else "gap still open"
    verdict = "optimal" if Bounds(result.cost, result.lower_bound).within(0) else gap
    figure.suptitle(f"cost {result.cost:.6g}, {verdict}", color=INK, fontsize=13, fontweight="bold")
    return save_figure(figure, path)


def save_figure(figure: "Figure", path: FilePath | None) -> "Figure":
    if path is not None:
        ending = os.fspath(path).lower().rpartition(".")[2]
        with atomic_file(path) as stream:
            figure.savefig(stream, format=ending, dpi=130)
    return figure


def quiet_frame(axes: "Axes", title: str) -> None:
    axes.set_title(title, color=INK, fontsize=10, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(color=FAINT, labelcolor="#5b6370", labelsize=8)


def draw_bounds(axes: "Axes", history: Sequence[tuple[float, Bounds]]) -> None:
    """The cost coming down and the lower bound going up, with the optimum between them."""
    quiet_frame(axes, "the bounds closing" if len(history) > 1 else "the bounds, at the first check")
    rows = np.array([(seconds, *bounds) for seconds, bounds in history]).reshape(-1, 3)
    seconds, cost, lower = rows[np.isfinite(rows).all(axis=1)].T
    if not len(seconds):
        return
    axes.fill_between(seconds, lower, cost, color=FAINT, alpha=0.45, linewidth=0, label="the optimum is here")
    axes.vlines(seconds[-1], lower[-1], cost[-1], color=FAINT, linewidth=3, zorder=1)
    axes.plot(seconds, cost, "o-", color=INK, markersize=3.5, linewidth=1.4, label="cost")
    axes.plot(seconds, lower, "o-", color="#1a9977", markersize=3.5, linewidth=1.4, label="lower bound")
    # A wild first answer must not flatten the rest, nor rounding pass for a gap.
    reach = max(abs(cost[-1]), 2 * (cost[-1] - lower[-1])) or 1.0
    low, high = max(lower.min(), lower[-1] - reach), min(cost.max(), cost[-1] + reach)
    margin = max(0.08 * (high - low), 0.005 * reach)
    axes.set(xlim=(0, 1.06 * seconds[-1] or 1), ylim=(low - margin, high + margin))
    axes.locator_params(axis="x", nbins=4)
    axes.set_xlabel("seconds", fontsize=9, color=INK)
    axes.legend(frameon=False, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    axes.set_box_aspect(1.0)
