"""The residual graph of one phase: the arcs that may matter in it, with reduced costs as small integers.

Most arcs are too dear or too cheap for their flow to change again. Leaving them out, and taking the costs
afresh from the potential in each phase, keeps what a scan reads to 12 bytes an arc.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import kernel

STEP = 4  # the phase's ε, in the units of its costs
CLOSED = 1 << 30  # the cost of an arc without room
DEAREST = 1 << 28  # no arc that costs more is kept, and no node rises higher

Counts = NDArray[np.uint32]

# What scans read: the cost of going along the arc, and of coming back by its twin.
ARC = np.dtype([("head", np.uint32), ("ahead", np.int32), ("back", np.int32)], align=True)
# What only pushes read.
LOAD = np.dtype([("room", np.float64), ("twin", np.uint32), ("cost", np.int32)], align=True)

ArcRecords = Annotated[NDArray[np.void], ARC]
LoadRecords = Annotated[NDArray[np.void], LOAD]


class ArcsWithFlow(NamedTuple):
    """One-way arcs, and a flow within their capacities."""

    tails: Indices
    heads: Indices
    costs: Floats
    capacities: Floats
    flow: Floats


class Residual(NamedTuple):
    """Node v has the rows `start[v]:start[v + 1]` of `arcs` and `loads`.

    Attributes:
        kept: The network's arcs that are in the graph.
        reverse: For each of them, the row whose room is its flow.
    """

    start: Counts
    arcs: ArcRecords
    loads: LoadRecords
    kept: Indices
    reverse: Counts


@kernel
def saturate(network: ArcsWithFlow, potential: Floats, excess: Floats, unit: float, reach: float) -> Indices:
    """Fill each arc that gains and empty each that loses. Returns those that do so by under `reach` units."""
    tails, heads, costs, capacities, flow = network
    kept, count = np.empty(len(tails) + 1, np.int32), 0
    for arc in range(len(tails)):
        tail, head = np.uint32(tails[arc]), np.uint32(heads[arc])
        cost = np.rint((costs[arc] - potential[tail] + potential[head]) / unit)
        wanted = 0.0 if cost > 0 else capacities[arc] if cost < 0 else flow[arc]
        if wanted != flow[arc] and wanted < np.inf:
            excess[tail] -= wanted - flow[arc]
            excess[head] += wanted - flow[arc]
            flow[arc] = wanted
        kept[count] = arc
        count += (abs(cost) < reach) & (tail != head) & (capacities[arc] > 0)
    return kept[:count]


@kernel
def residual_graph(
    network: ArcsWithFlow, kept: Indices, potential: Floats, unit: float, arcs: ArcRecords, loads: LoadRecords
) -> Residual:
    tails, heads, costs, capacities, flow = network
    start = np.zeros(len(potential) + 2, np.uint32)
    for arc in kept:
        start[np.uint32(tails[np.uint32(arc)] + 2)] += 1
        start[np.uint32(heads[np.uint32(arc)] + 2)] += 1
    for node in range(len(potential)):
        start[node + 2] += start[node + 1]
    arcs, loads = arcs[: 2 * len(kept) + 1], loads[: 2 * len(kept)]
    arcs[-1].head, arcs[-1].ahead = 0, CLOSED  # for a node to try before it has chosen an arc
    reverse = np.empty(len(kept), np.uint32)
    for k in range(len(kept)):
        arc = np.uint32(kept[k])
        tail, head = np.uint32(tails[arc]), np.uint32(heads[arc])
        cost = np.int32(np.rint((costs[arc] - potential[tail] + potential[head]) / unit))
        room = capacities[arc] - flow[arc]
        cost = max(cost, np.int32(0)) if room > 0 else cost  # an unlimited arc can gain by rounding
        ahead, back = cost if room > 0 else CLOSED, -cost if flow[arc] > 0 else CLOSED
        there, reverse[k] = start[tail + 1], start[head + 1]
        start[tail + 1] += 1
        start[head + 1] += 1
        row, load = arcs[there], loads[there]
        row.head, row.ahead, row.back = head, ahead, back
        load.room, load.twin, load.cost = room, reverse[k], cost
        row, load = arcs[reverse[k]], loads[reverse[k]]
        row.head, row.ahead, row.back = tail, back, ahead
        load.room, load.twin, load.cost = flow[arc], there, -cost
    return Residual(start[:-1], arcs, loads, kept, reverse)


@kernel
def read_flow(graph: Residual, flow: Floats) -> None:
    for k in range(len(graph.kept)):
        flow[np.uint32(graph.kept[k])] = graph.loads[graph.reverse[k]].room
