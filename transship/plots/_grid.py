"""The picture of two images and the movement between them. A volume is summed onto its last two axes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from transship.files._source import FilePath
from transship.geometric._results import TransportResult
from transship.plots._figure import (
    INK,
    SOURCE,
    TARGET,
    draw_bounds,
    finish_figure,
    new_figure,
    quiet_frame,
)
from transship.runtime._arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ARROWS_A_SIDE = 22


def plot_grid(result: TransportResult, shape: tuple[int, ...], path: FilePath | None) -> "Figure":
    from matplotlib.colors import LinearSegmentedColormap

    figure = new_figure(path, (12.5, 6.0))
    panels = figure.subplot_mosaic("amh;bmh", width_ratios=(1, 2.15, 1.15))
    plan, (rows, columns) = result.plan.tocoo(), shape[-2:]
    starts, ends = plan.row % (rows * columns), plan.col % (rows * columns)
    a, b = (np.bincount(at, plan.data, rows * columns).reshape(rows, columns) for at in (starts, ends))
    cell = result._x[columns + 1, -2:] if min(rows, columns) > 1 else np.ones(2)
    aspect = float(cell[0] / cell[1])
    summed = f", summed over {int(np.prod(shape[:-2])):,} frames" if len(shape) > 2 else ""
    top = max(_brightest(a), _brightest(b))
    for key, image, title in (("a", a, "from"), ("b", b, "to")):
        panels[key].imshow(image, cmap="gray", vmin=0, vmax=top, aspect=aspect)
        quiet_frame(panels[key], title + summed)
    shades = LinearSegmentedColormap.from_list("change", [SOURCE, "white", TARGET])
    reach = 1.5 * _brightest(np.abs(b - a))
    panels["m"].imshow(b - a, cmap=shades, vmin=-reach, vmax=reach, aspect=aspect)
    scale = _draw_arrows(panels["m"], starts, ends, plan.data, (rows, columns))
    quiet_frame(panels["m"], f"from blue to orange: the mean move{scale}")
    draw_bounds(panels["h"], result._history)
    return finish_figure(figure, result, path)


def _brightest(image: NDArray[Any]) -> float:
    """The top of the colour scale, which a few hot pixels do not set."""
    return float(np.quantile(image[image > 0], 0.995)) if image.any() else 1.0


def _draw_arrows(
    axes: "Axes", starts: NDArray[Any], ends: NDArray[Any], masses: Floats, shape: tuple[int, int]
) -> str:
    """One arrow for each block, for the mass that leaves its cells. Returns a word on their scale."""
    moved = starts != ends
    if not moved.any():
        return ""
    origin = np.array(np.divmod(starts[moved], shape[1]))
    step = np.array(np.divmod(ends[moved], shape[1])) - origin
    side = -(-max(shape) // _ARROWS_A_SIDE)
    block = np.unique(origin[0] // side * shape[1] + origin[1] // side, return_inverse=True)[1]
    total = np.bincount(block, masses[moved])
    y, x, down, right = (np.bincount(block, masses[moved] * part) / total for part in (*origin, *step))
    weight = np.sqrt(total / total.max())
    # A few arrows are drawn true to length. A field of them is scaled to stay legible.
    typical = float(np.quantile(np.hypot(down, right), 0.9))
    scale = 1.0 if len(total) <= 30 or typical == 0 else float(f"{1.3 * side / typical:.1g}")
    axes.quiver(
        *(x, y, scale * right, scale * down),
        color=INK,
        alpha=np.clip(1.5 * weight, 0.15, 0.95),
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.0035,
    )
    return "" if scale == 1 else f", at {scale:g} times its length"
