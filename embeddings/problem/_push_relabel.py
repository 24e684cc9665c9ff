"""A least cut in float64, by Goldberg and Tarjan's push-relabel. It proves nothing by itself.

Cost scaling's own pushing drains one node at a time, so each excess that is trapped would use up a round.
"""

from typing import NamedTuple

import numpy as np

from transship.embeddings.problem._circulation import Circulation
from transship.graphs._partition import grouped
from transship.graphs._trees import residual_of
from transship.model._run import Run
from transship.runtime.kernels._arrays import Flags, Floats, Indices, Integers
from transship.runtime.kernels._jit import kernel

_WIDEST = 1e280  # so that no node's excess overflows


class _Residual(NamedTuple):
    """Node v has the rows `start[v]:start[v + 1]`. A row's `twin` is the same arc, the other way."""

    start: Integers
    head: Indices
    twin: Indices
    room: Floats


def pushed_cut(arcs: Circulation, count: int, source: int, sink: int, run: Run) -> Flags | None:
    """The nodes from which no more can reach the sink, or None if a path to it may have no limit."""
    tails, heads = arcs.tails.astype(np.int32), arcs.heads.astype(np.int32)
    limits = arcs.lower_bounds, arcs.capacities
    lower, upper = (limit.astype(np.float64).clip(-_WIDEST, _WIDEST) for limit in limits)
    flow = np.where(tails == source, upper, np.where(heads == source, lower, np.clip(0.0, lower, upper)))
    # A node that this flow leaves short is one more sink, until it is filled.
    excess = residual_of(tails, heads, np.zeros(count), flow)
    excess[source] = 0.0
    excess[sink] = -np.inf
    order, start = grouped(np.r_[tails, heads], count)
    row, height = np.empty_like(order), np.empty(count, np.int32)
    row[order] = np.arange(len(order))
    room = np.r_[upper - flow, flow - lower]
    graph = _Residual(start, np.r_[heads, tails][order], np.roll(row, len(flow))[order], room[order])
    while _push(graph, excess, height, _search(graph, excess, height)):
        run.quit_if_interrupted()
    inside: Flags = height == count
    leaves, enters = arcs.crossing(inside)
    return inside if (np.abs(np.r_[upper[leaves], lower[enters]]) < _WIDEST).all() else None


@kernel
def _search(graph: _Residual, excess: Floats, height: Indices) -> Indices:
    """The nodes with a way to a sink, nearest first. `height` gets their hops, and `count` for the rest."""
    start, head, twin, room = graph
    count = len(height)
    size = 0
    done = 0
    found = np.empty(count + 1, np.int32)
    for node in range(count):
        found[size] = node
        height[node] = 0 if excess[node] < 0 else count
        size += excess[node] < 0
    while done < size:
        node = found[done]
        done = done + 1
        for row in range(start[node], start[node + 1]):
            if height[head[row]] == count and room[twin[row]] > 0:
                found[size] = head[row]
                height[head[row]] = height[node] + 1
                size = size + 1
    return found[:size]


@kernel
def _push(graph: _Residual, excess: Floats, height: Indices, found: Indices) -> bool:
    """Push downhill in turns, for about as long as a search takes. Returns whether there was any to push."""
    start, head, twin, room = graph
    count, current = len(height), start.copy()
    queue, is_queued = np.empty(count + 1, np.int32), np.ones(count, np.bool_)
    for k in range(len(found)):
        queue[k] = found[len(found) - 1 - k]
    taken = 0
    given = len(found)
    spent = 0
    while taken != given and spent < 6 * count + len(head):
        node = queue[taken]
        taken = taken + 1 if taken < count else 0
        is_queued[node] = False
        row = current[node]
        end = start[node + 1]
        while excess[node] > 0 and row < end:
            other = head[row]
            spent = spent + 1
            if room[row] > 0 and height[other] < height[node]:
                amount = min(excess[node], room[row])
                room[row], room[twin[row]] = room[row] - amount, room[twin[row]] + amount
                excess[node], excess[other] = excess[node] - amount, excess[other] + amount
                if not is_queued[other]:
                    is_queued[other] = True
                    queue[given] = other
                    given = given + 1 if given < count else 0
            row += excess[node] > 0
        current[node] = row
        if excess[node] > 0:
            lowest = count - 1
            current[node] = start[node]
            spent = spent + 8 + end - start[node]
            for row in range(start[node], end):
                lowest = min(lowest, height[head[row]]) if room[row] > 0 else lowest
            height[node] = lowest + 1
            if lowest + 1 < count:
                is_queued[node] = True
                queue[given] = node
                given = given + 1 if given < count else 0
    return spent > 0
