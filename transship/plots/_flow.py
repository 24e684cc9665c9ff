"""The picture of a flow on its network."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from transship.embeddings._results import FlowResult
from transship.files._output import printable
from transship.files._source import FilePath
from transship.model._graph import as_numbers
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
from transship.plots._layout import layout
from transship.runtime._arrays import Floats
from transship.runtime._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_EDGES = 150_000
_MOST_FLOWS = 40_000
_MOST_NODES = 1_500
_LABELLED = 40  # up to this many nodes or flows get labels or arrows


def plot_flow(result: FlowResult, path: FilePath | None, positions: Any) -> "Figure":
    network, supply = result._network, result._supply
    if positions is None:
        carried = np.bincount(network.tails, np.abs(result.flow), network.node_count)
        places = layout(network, np.abs(supply) + carried)
    else:
        places = _given_places(result, positions)
    figure = new_figure(path, (11.0, 6.4))
    main, side = figure.subplots(1, 2, width_ratios=(2.7, 1))
    segments = np.stack([places[network.tails], places[network.heads]], axis=1)
    placed = np.isfinite(segments).all(axis=(1, 2))
    _draw_network(main, segments[placed])
    _draw_flow(main, segments[placed], result.flow[placed])
    _draw_nodes(main, result, places)
    title = "the flow" if positions is not None else "the flow, with nodes placed by their distances"
    hidden = int(np.isnan(places[:, 0]).sum())
    quiet_frame(main, title + (f" ({hidden:,} nodes of other components left out)" if hidden else ""))
    main.set_axis_off()
    main.autoscale_view()
    main.set_aspect("equal", adjustable="datalim")
    main.legend(frameon=False, fontsize=9, ncols=3, loc="upper center", bbox_to_anchor=(0.5, 0))
    draw_bounds(side, result._history)
    return finish_figure(figure, result, path)


def _given_places(result: FlowResult, positions: Any) -> Floats:
    if isinstance(positions, Mapping):
        try:
            positions = [positions[node] for node in result.nodes.tolist()]
        except KeyError as error:
            raise InputError(f"positions lacks the node {error}: give every node its (x, y)") from None
    places = as_numbers(positions, "positions")
    if places.shape != (len(result.nodes), 2) or not np.isfinite(places).all():
        raise InputError(f"positions has shape {places.shape}: pass a finite (x, y) for each of result.nodes")
    return places


def _draw_network(axes: "Axes", segments: Floats) -> None:
    """One line with breaks, which draws far faster than a collection."""
    if len(segments) > _MOST_EDGES:
        segments = segments[np.random.default_rng(0).choice(len(segments), _MOST_EDGES, replace=False)]
    width = float(np.clip(15 / np.sqrt(len(segments) + 1), 0.25, 1.0))
    for start in range(0, len(segments), 5000):  # the renderer limits the size of one path
        part = segments[start : start + 5000]
        broken = np.concatenate([part, np.full((len(part), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        axes.plot(*broken.T, color=FAINT, linewidth=width, zorder=1, rasterized=len(segments) > 2000)


def _draw_flow(axes: "Axes", segments: Floats, flow: Floats) -> None:
    from matplotlib.collections import LineCollection

    used = np.flatnonzero(np.abs(flow) > 1e-9 * np.abs(flow).max(initial=0))
    if not len(used):
        axes.plot([], [], color=INK, label="no flow")
        return
    shown = used[np.argsort(np.abs(flow[used]))[-_MOST_FLOWS:]]
    share = np.abs(flow[shown]) / np.abs(flow[shown[-1]])
    widest = 4.5 if len(shown) <= _LABELLED else 2.6
    lines = LineCollection(
        list(segments[shown]),
        colors=INK,
        linewidths=0.15 + widest * share**0.7,
        alpha=np.clip(2 * np.sqrt(share), 0.25, 0.9),
        capstyle="round",
        rasterized=len(shown) > 2000,
    )
    axes.add_collection(lines)
    count = f"{len(used):,}" if len(shown) == len(used) else f"{len(shown):,} of {len(used):,}"
    label = f"flow on {count} edge{'s' * (len(used) > 1)}\nat most {abs(flow[shown[-1]]):.4g}"
    axes.plot([], [], color=INK, linewidth=2, label=label)
    for edge in shown if len(shown) <= _LABELLED else ():
        start, end = segments[edge] if flow[edge] > 0 else segments[edge, ::-1]
        arrow = {"arrowstyle": "-|>", "color": INK, "mutation_scale": 22, "linewidth": 0}
        axes.annotate("", start + 0.62 * (end - start), start + 0.3 * (end - start), arrowprops=arrow)


def _draw_nodes(axes: "Axes", result: FlowResult, places: Floats) -> None:
    supply = np.where(np.isnan(places[:, 0]), 0, result._supply)
    active = np.random.default_rng(0).permutation(np.flatnonzero(supply))  # so that ties spread evenly
    shown = active[np.argsort(np.abs(supply[active]), kind="stable")[-_MOST_NODES:]]
    largest = float(np.clip(6000 / (len(shown) + 1), 7, 220))
    areas = largest * np.clip(np.abs(supply[shown]) / np.abs(supply).max(initial=1e-300), 0.2, 1)
    colours = np.where(supply[shown] > 0, SOURCE, TARGET).tolist()
    axes.scatter(places[shown, 0], places[shown, 1], s=areas, c=colours, linewidths=0, zorder=3)
    for sign, colour, noun in ((1, SOURCE, "source"), (-1, TARGET, "sink")):
        count = int((sign * supply > 0).sum())
        cut = "\nthe largest shown" if (sign * supply[shown] > 0).sum() < count else ""
        axes.plot([], [], "o", color=colour, label=f"{count:,} {noun}{'s' * (count != 1)}{cut}")
    if len(places) <= _LABELLED:
        axes.scatter(
            places[supply == 0, 0], places[supply == 0, 1], s=25, c="#8b93a0", linewidths=0, zorder=3
        )
        for label, place in zip(result.nodes.tolist(), places, strict=True):
            text = printable(str(label))[:24]
            note = axes.annotate(text, place, (8, 8), textcoords="offset points", size=9, parse_math=False)
            note.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1})
