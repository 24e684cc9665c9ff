"""One phase: push and relabel until no node has excess, with no arc gaining more than `STEP` a unit.

Excess moves along paths of a few arcs, as in Goldberg's partial augment-relabel method for maximum flow.
"""

from typing import NamedTuple

import numpy as np

from transship.engines.scaling._residual import CLOSED, DEAREST, STEP, Counts, Residual
from transship.runtime.kernels._arrays import Floats, Indices
from transship.runtime.kernels._jit import as_int64, helper, kernel
from transship.runtime.kernels._lanes import prefetch

_PATH = 8  # arcs
_HUB = 64  # arcs; a node with more does not look at all of them for each push
_AHEAD = 4  # nodes, whose arcs are fetched while one is scanned


class Nodes(NamedTuple):
    """Each node's excess, how far it has risen in this graph, and the arc that it tries first."""

    excess: Floats
    height: Indices
    current: Counts


class Buckets(NamedTuple):
    """Room for Dijkstra's algorithm: each node's `rank`, and for each rank a list of nodes in `links`."""

    rank: Indices
    first: Indices
    links: Indices


@helper
def _next_arc(graph: Residual, height: Indices, node: int, current: int) -> tuple[int, int]:
    """An arc that leads downhill, or else the nearest to doing so, and the height at which it is level."""
    arcs, first, end = graph.arcs, graph.start[node], graph.start[node + np.uint32(1)]
    if end - first > _HUB:
        for arc in range(current if current < end else first, end):
            level = np.int64(arcs[arc].ahead + height[arcs[arc].head])
            if level < height[node]:
                return np.uint32(arc), level  # type: ignore[return-value]
    best = np.int64(CLOSED) << 32 | np.int64(first)
    for arc in range(first, end):
        best = min(best, (arcs[arc].ahead + height[arcs[arc].head]) << 32 | np.int64(arc))
    return np.uint32(best), best >> 32  # type: ignore[return-value]


@helper
def _push(graph: Residual, arc: int, amount: float) -> None:
    load = graph.loads[arc]
    twin, row, twin_row = graph.loads[load.twin], graph.arcs[arc], graph.arcs[load.twin]
    load.room -= amount
    twin.room += amount
    row.ahead = twin_row.back = load.cost if load.room > 0 else CLOSED
    row.back = twin_row.ahead = -load.cost


@kernel
def discharge(graph: Residual, nodes: Nodes, budget: int) -> int:
    """Work off the excess, in the order of a queue. Returns the steps spent: under `budget` if all went."""
    excess, height, current = nodes
    start, arcs, loads, count = graph.start, graph.arcs, graph.loads, len(excess)
    queue, taken, given = np.empty(count + 1, np.uint32), 0, 0
    for node in range(count):
        queue[given] = node
        given += excess[node] > 0
    path, tips, spent = np.empty(_PATH, np.uint32), np.empty(_PATH + 1, np.uint32), 0
    while taken != given and spent < budget:
        tips[0] = source = queue[taken]
        taken = taken + 1 if taken < count else 0
        while excess[source] > 0 and spent < budget:
            tip, length = source, 0
            while length < _PATH and excess[tip] >= 0:
                arc = current[tip]
                if arcs[arc].ahead + height[arcs[arc].head] >= height[tip]:
                    arc, level = _next_arc(graph, height, tip, arc)
                    current[tip] = arc
                    if level >= height[tip]:
                        spent += 8 + as_int64(start[tip + np.uint32(1)] - start[tip])
                        if length:  # a node that leads nowhere need only stop being downhill
                            level = min(level, height[tips[length - 1]] - loads[path[length - 1]].cost)
                        if level > DEAREST or spent >= budget:
                            return budget
                        height[tip] = level + STEP
                        if length:
                            length -= 1
                            tip = tips[length]
                            continue
                path[length], length = arc, length + 1
                tips[length] = tip = arcs[arc].head
            for k in range(length):
                tail, head = tips[k], tips[k + 1]
                amount, before = min(excess[tail], loads[path[k]].room), excess[head]
                _push(graph, path[k], amount)
                excess[tail] -= amount
                excess[head] = after = before + amount
                if before <= 0 < after and (k + 1 == length or loads[path[k + 1]].room < after):
                    queue[given] = head
                    given = given + 1 if given < count else 0
            spent += length
    return spent


@kernel
def raise_all(graph: Residual, nodes: Nodes, buckets: Buckets) -> bool:
    """Raise the nodes until all excess has a way downhill to a deficit, and return whether it has.

    This is the global update: Dijkstra's algorithm from the deficits, in steps of ε. If it fails, the nodes
    that it could not reach have the rank `len(buckets.first)`.
    """
    (excess, height, _), (rank, first, links) = nodes, buckets
    start, arcs, count = graph.start, graph.arcs, len(excess)
    ready, size, left = np.empty(count + 1, np.uint32), 0, 0
    for node in range(count):
        ready[size], rank[node] = node, 0 if excess[node] < 0 else len(first)
        size, left = size + (excess[node] < 0), left + (excess[node] > 0)
    now = top = used = done = 0
    while left and (done < size or now < top):
        if done == size:
            now += 1
            link = first[now]
            while link >= 0:
                ready[size], link = links[np.uint32(link)], links[np.uint32(link + 1)]
                size += rank[ready[size]] == now  # or else it has since been offered a lower one
            continue
        if done + _AHEAD < size:
            prefetch(arcs, start[ready[done + _AHEAD]])
        head, done = ready[done], done + 1
        left -= excess[head] > 0
        level = height[head] + (now + 1) * STEP
        for arc in range(start[head], start[head + np.uint32(1)]):
            tail = arcs[arc].head
            steps = (arcs[arc].back + level - height[tail]) // STEP
            if steps < rank[tail]:
                rank[tail] = steps
                if steps == now:
                    ready[size], size = tail, size + 1
                    continue
                while top < steps:
                    top += 1
                    first[top] = -1
                links[used], links[used + 1], first[steps] = tail, first[steps], used
                used += 2
    for node in range(count):
        height[node] += STEP * min(rank[node], now)
    return left == 0
