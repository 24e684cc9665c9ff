"""The problem as the core sees it: nodes 0..n-1, edge arrays and supplies. Never a coordinate."""

import math
from typing import NamedTuple

from transship.model._bounds import Bounds
from transship.runtime._arrays import Floats, Indices


class Network(NamedTuple):
    """A graph on the nodes `0..node_count-1`, with int32 ends and float64 costs.

    A *plain* network is undirected, has no capacities, no self loops and only positive costs. It may
    have parallel edges and several components. It solves fastest when nodes that are near in the
    graph have near numbers. `capacities` may hold infinity.
    """

    tails: Indices
    heads: Indices
    costs: Floats
    node_count: int
    directed: bool = False
    capacities: Floats | None = None

    @property
    def plain(self) -> bool:
        return not self.directed and self.capacities is None


class Instance(NamedTuple):
    """A minimum-cost flow problem. Positive supply sends, and each component balances.

    Attributes:
        offset: Cost that the front end has already paid. It counts in both bounds, and so in the gap.
        layout: Whatever the front end wants its own preconditioner to see. The core never opens it,
            except that `method="paper"` expects its `ShermanOperator` here.
    """

    network: Network
    supply: Floats
    offset: float = 0.0
    layout: object = None


class Start(NamedTuple):
    """A warm start, about `gap` from optimal. Neither part has to be feasible."""

    flow: Floats
    potential: Floats
    gap: float


class Round(NamedTuple):
    """What a front end asks of the core: solve `instance` to a gap of `eps`.

    Attributes:
        final: The instance is the whole problem, so its bounds are shown as progress and no round follows.
        epochs: If positive, the front end proves a lower bound of its own. The tuned engine then stops
            after so many epochs, whatever the gap, and leaves its potential infeasible.
        reach: How far a unit moves, if some edges cost far more than that and are still used. The tuned
            engine weights those as if they were this long.
        preferred: The preconditioner that "auto" should try first.
    """

    instance: Instance
    eps: float
    start: Start | None = None
    final: bool = True
    epochs: int = 0
    reach: float = math.inf
    preferred: str | None = None


class Solution(NamedTuple):
    """A feasible flow, a feasible potential and their values, the instance's offset included."""

    flow: Floats
    potential: Floats
    bounds: Bounds


for _public in (Network, Instance, Start, Round, Solution):
    _public.__module__ = "transship.plugins"
