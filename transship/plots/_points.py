"""The picture of two clouds and their plan. Big ones are sampled, by mass and with a fixed seed."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from transship.files._source import FilePath
from transship.geometric._results import TransportResult
from transship.plots._figure import (
    FAINT,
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

_MOST_POINTS = 25_000
_MOST_MOVES = 320
_ARC_STEPS = 24


def plot_points(result: TransportResult, path: FilePath | None) -> "Figure":
    figure = new_figure(path, (11.0, 6.0))
    main, side = figure.subplots(1, 2, width_ratios=(2.6, 1))
    draw_plan(main, result)
    draw_bounds(side, result._history)
    return finish_figure(figure, result, path)


def draw_plan(axes: "Axes", result: TransportResult) -> None:
    from matplotlib.collections import LineCollection

    rng = np.random.default_rng(0)
    plan = result.plan.tocoo()
    clouds = (result._x, result._y)
    masses = [plan.sum(axis=1), plan.sum(axis=0)]
    shown = [_sample(mass, _MOST_POINTS, rng) for mass in masses]
    view = _View(result, np.concatenate([cloud[at] for cloud, at in zip(clouds, shown, strict=True)]))
    places = [view.place(cloud[at], i) for i, (cloud, at) in enumerate(zip(clouds, shown, strict=True))]
    _draw_clouds(axes, places, [mass[at] for mass, at in zip(masses, shown, strict=True)], rng)
    for cloud, colour, word in zip(clouds, (SOURCE, TARGET), ("from", "to"), strict=True):
        axes.plot([], [], "o", color=colour, label=f"{word} {len(cloud):,} point{'s' * (len(cloud) > 1)}")

    # Moves are drawn by their share of the cost, or mass that stays in place would crowd out the rest.
    moves = _sample(plan.data, 20 * _MOST_MOVES, rng)
    lengths = np.abs(result._x[plan.row[moves]] - result._y[plan.col[moves]]).sum(axis=1)
    moves = moves[_sample(lengths * (plan.data[moves] if len(moves) == plan.nnz else 1), _MOST_MOVES, rng)]
    share = plan.data[moves] / plan.data[moves].max(initial=1e-300) if len(moves) == plan.nnz else 0.5
    few = len(moves) <= 100
    widths = (0.4 + 1.6 * share) if few else (0.3 + 0.4 * share)
    paths = view.paths(result._x[plan.row[moves]], result._y[plan.col[moves]])
    axes.add_collection(LineCollection(list(paths), colors=INK, linewidths=widths, alpha=0.6 if few else 0.5))
    count = f"{plan.nnz:,}" if len(moves) == plan.nnz else f"{len(moves):,} of {plan.nnz:,}"
    axes.plot([], [], color=INK, linewidth=0.8, label=f"{count} move{'s' * (plan.nnz != 1)}")
    axes.legend(frameon=False, fontsize=9, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.05))
    view.frame(axes, np.concatenate(places))


def _sample(masses: Floats, most: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Every index, or about `most` of them, drawn in proportion to their mass."""
    if len(masses) <= most:
        return np.arange(len(masses))
    if not masses.any():
        return rng.choice(len(masses), most, replace=False)
    return np.unique(rng.choice(len(masses), most, p=masses / masses.sum()))


def _draw_clouds(axes: "Axes", places: list[Floats], masses: list[Floats], rng: np.random.Generator) -> None:
    """Both in one shuffled layer, so that neither hides the other. A point that moves no mass is grey."""
    from matplotlib.colors import to_rgba_array

    mass = np.concatenate(masses)
    side = np.where(mass > 0, np.repeat([0, 1], [len(part) for part in masses]), 2)
    area = float(np.clip(15_000 / len(mass), 2.0, 45))
    relative = mass / mass[mass > 0].mean() if mass.any() and len(mass) < 5000 else np.ones(len(mass))
    order = rng.permutation(len(mass))
    x, y = np.concatenate(places)[order].T
    axes.scatter(
        x,
        y,
        s=area * np.clip(relative, 0.3, 6)[order],
        c=to_rgba_array([SOURCE, TARGET, FAINT], alpha=0.9 if len(mass) < 2000 else 0.6)[side[order]],
        linewidths=0,
        rasterized=len(mass) > 2000,
        zorder=3 if len(mass) < 2000 else 1,
    )


class _View:
    """Takes points to the page: a map, two levels of a line, the plane, or the plane of most spread."""

    def __init__(self, result: TransportResult, sample: Floats) -> None:
        self.globe = result._on_globe
        self.dimension = sample.shape[1]
        self.centre = sample.mean(axis=0)
        self.meridian = (
            90 * round(np.degrees(np.arctan2(self.centre[1], self.centre[0])) / 90) if self.globe else 0
        )
        if self.dimension > 2 and not self.globe:
            thinned = sample[:: len(sample) // 2000 + 1] - self.centre
            axes = np.linalg.svd(thinned / max(np.abs(thinned).max(), 1e-300), full_matrices=False)[2][:2]
            self.basis = (axes * np.sign(axes[[0, 1], np.abs(axes).argmax(axis=1)])[:, None]).T

    def place(self, points: NDArray[Any], side: int) -> Floats:
        if self.globe:
            x, y, z = np.moveaxis(points, -1, 0)
            longitude = (np.degrees(np.arctan2(y, x)) - self.meridian + 180) % 360 + self.meridian - 180
            return np.stack([longitude, np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1)
        if self.dimension == 1:
            return np.column_stack([points[:, 0], np.full(len(points), 1.0 - side)])
        return points if self.dimension == 2 else (points - self.centre) @ self.basis

    def paths(self, starts: Floats, ends: Floats) -> Floats:
        if not self.globe:
            return np.stack([self.place(starts, 0), self.place(ends, 1)], axis=1)
        along = np.linspace(0, 1, _ARC_STEPS)[:, None]
        arcs = self.place(starts[:, None] * (1 - along) + ends[:, None] * along, 0)
        arcs[:, 1:][np.abs(np.diff(arcs[..., 0])) > 180] = np.nan  # lift the pen at the map's edge
        return arcs

    def frame(self, axes: "Axes", places: Floats) -> None:
        if self.dimension == 1:
            quiet_frame(axes, "the plan")
            axes.set_yticks([0, 1], ["to", "from"])
            return
        if self.globe:
            quiet_frame(axes, "the plan, by longitude and latitude")
            axes.xaxis.set_major_formatter(lambda degrees, _: f"{(degrees + 180) % 360 - 180:.6g}°")
            axes.yaxis.set_major_formatter(lambda degrees, _: f"{degrees:.6g}°" * bool(abs(degrees) <= 90))
            axes.autoscale_view()
            middle = np.radians(np.clip(places[:, 1].mean(), -70, 70))
            axes.set_aspect(1 / np.cos(middle), adjustable="datalim")
            return
        projected = f"the plan, projected from {self.dimension}-D onto its two principal axes"
        quiet_frame(axes, "the plan" if self.dimension == 2 else projected)
        # A few far outliers must not shrink the rest to a dot.
        low, high = np.quantile(places, [0.01, 0.99], axis=0)
        margin = 0.15 * (high - low).max()
        if len(places) > 500 and 0 < 30 * margin < np.ptp(places, axis=0).max():
            axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
            axes.set_title("far outliers are off the page", fontsize=8, loc="right")
            axes.set_aspect("equal")
        else:
            axes.autoscale_view()
            axes.set_aspect("equal", adjustable="datalim")
