"""Edges as a file lists them, which every graph format is read into."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transship.files._source import Source
from transship.model._graph import Labels
from transship.runtime.kernels._arrays import Floats, Integers


@dataclass(frozen=True, kw_only=True)
class Arcs:
    """A file's edges. `tails` and `heads` are indices into `nodes`.

    The amounts are floats, or Python's numbers if float64 would round an integer.

    Attributes:
        origin: The format and the columns used, for the description.
        directed: Whether the edges are one-way, or None if the file does not say.
        supply, positions: One for each node, if the file holds them.
        rows: Each edge's place among the file's, from 1, if that is not its place here.
        terminals: The source and the sink, if the file names them.
        zones: The nodes that flow may not pass through.
    """

    nodes: Labels
    tails: Integers
    heads: Integers
    costs: NDArray[Any]
    origin: str
    directed: bool | None
    capacities: NDArray[Any] | None = None
    lower_bounds: NDArray[Any] | None = None
    supply: NDArray[Any] | None = None
    positions: Floats | None = None
    rows: Integers | None = None
    terminals: tuple[int, int] | None = None
    zones: Labels | None = None

    def file_rows(self) -> Integers:
        return np.arange(1, len(self.costs) + 1) if self.rows is None else self.rows

    def select(self, places: Integers) -> "Arcs":
        """A copy with just these edges, which remember their rows."""
        parts: dict[str, Any] = {"rows": places + 1}
        for name in ("tails", "heads", "costs", "capacities", "lower_bounds", "rows"):
            if getattr(self, name) is not None:
                parts[name] = getattr(self, name).take(places)
        return replace(self, **parts)


def numbered_nodes(source: Source, count: int) -> Labels:
    """The nodes 1..count that a header declares."""
    source.require_room(count, "nodes", bytes_each=48)
    return np.arange(1, count + 1)
