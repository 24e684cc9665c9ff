"""Draws paper.png, the picture in docs/paper.md: `python docs/figures/paper.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

import transship
from transship.geometric.paper._spanner import build_spanner, net_points
from transship.geometric.paper._warped_quadtree import WarpedQuadtree, build_quadtree, warped_options

RADIUS = 2
VISIBLE_MOAT = 0.012  # the real moats are too thin to see
SOURCE, SINK, MOVED = "#c8401e", "#1f63b0", "#d99100"


def draw_quadtree(axes: plt.Axes, tree: WarpedQuadtree) -> None:
    for depth, level in enumerate(tree.levels):
        for corner, sides in zip(level.lower, level.upper - level.lower, strict=True):
            place = tree.origin[0] + tree.unit * corner
            axes.add_patch(
                Rectangle(place, *tree.unit * sides, fill=False, color="0.25", lw=1.8 * 0.7**depth)
            )
    middle = tree.origin[0] + tree.unit * tree.levels[0].centres[0]
    axes.axvline(middle[0], color=MOVED, ls="--", lw=1, label="the root's walls, unwarped")
    axes.axhline(middle[1], color=MOVED, ls="--", lw=1)


def draw_spanner(axes: plt.Axes, tree: WarpedQuadtree, points: np.ndarray) -> None:
    spanner, places = build_spanner(tree, RADIUS, 2.0), tree.origin[0] + tree.unit * net_points(tree)
    edges, first_sideways = np.stack([places[spanner.tails], places[spanner.heads]], axis=1), len(places) - 1
    axes.add_collection(
        LineCollection(edges[first_sideways:], color="#58a68a", lw=0.5, label="to a neighbour")
    )
    axes.add_collection(LineCollection(edges[:first_sideways], color="0.2", lw=0.8, label="to the parent"))
    hanging = np.stack([points, places[tree.leaf]], axis=1)[tree.leaf >= 0]
    axes.add_collection(LineCollection(hanging, color="0.2", lw=0.8))
    axes.scatter(*places.T, s=5, color="0.2", zorder=2)


if __name__ == "__main__":
    x, y = np.random.default_rng(11).random((2, 14, 2))
    x[-2:], y[-1] = x[0] + [[2e-4, 0], [0, 2e-4]], x[0] + 2e-4
    points = np.vstack([x, y])
    tree = build_quadtree(points, warped_options(len(points), RADIUS)._replace(moat=VISIBLE_MOAT))
    result = transship.emd(x, y, eps=0.25, method="paper")

    figure, panels = plt.subplots(1, 3, figsize=(12, 4.7), layout="constrained")
    draw_quadtree(panels[0], tree)
    contracted = points[np.unique(tree.cluster[tree.cluster >= 0])]
    panels[0].scatter(*contracted.T, s=200, fc="none", ec="#7a3fa0", lw=1.5, label="contracted", zorder=4)
    draw_spanner(panels[1], tree, points)
    sources, sinks = result.plan.nonzero()
    panels[2].add_collection(LineCollection(np.stack([x[sources], y[sinks]], axis=1), color="0.25", lw=1.3))
    titles = "§2.2  Warped quadtree", "§2.4  Spanner", f"§4  Plan, certified within {result.gap:.0%}"
    for axes, title in zip(panels, titles, strict=True):
        for cloud, colour, name in ((x, SOURCE, "source"), (y, SINK, "sink")):
            axes.scatter(*cloud.T, s=24, color=colour, zorder=3, label=name if axes is panels[2] else None)
        axes.set(title=title, xlim=(-0.08, 1.08), ylim=(-0.08, 1.08), aspect="equal")
        axes.axis("off")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    figure.savefig(Path(__file__).with_name("paper.png"), dpi=110)
