"""Tightens the lower bound of a phase, whose flow is far closer to optimal than its potential shows.

A phase leaves most nodes with an arc that gains about ε. Many have room to move, and so to mend it.
"""

import numpy as np

from transship.engines.scaling._residual import ArcsWithFlow
from transship.runtime.kernels._arrays import Floats
from transship.runtime.kernels._jit import kernel

_ROOM = 4.0  # times ε; an arc with more slack does not hold a node back
_NEAR = 16.0  # times ε; nor will one with this much, after a few sweeps
_SWEEPS = 12
_DAMPING = 0.9  # as neighbours move at the same time


@kernel
def centred(arcs: ArcsWithFlow, potential: Floats, eps: float) -> Floats:
    """Move each node, a few times over, to where its tightest arcs out and in are equally slack."""
    tails, heads, costs, capacities, flow = arcs
    # The residual arcs that are nearly tight, with their reduced costs in units of ε.
    ends, slacks, count = (
        np.empty((2 * len(tails) + 1, 2), np.uint32),
        np.empty(2 * len(tails) + 1, np.float32),
        0,
    )
    for arc in range(len(tails)):
        tail, head = np.uint32(tails[arc]), np.uint32(heads[arc])
        slack = (costs[arc] - potential[tail] + potential[head]) / eps
        ends[count, 0], ends[count, 1], slacks[count] = tail, head, slack
        count += (flow[arc] < capacities[arc]) & (abs(slack) < _NEAR)
        ends[count, 0], ends[count, 1], slacks[count] = head, tail, -slack
        count += (flow[arc] > 0) & (abs(slack) < _NEAR)
    nodes = np.zeros((len(potential), 4), np.float32)  # how far it has moved, and may move up and down
    for _ in range(_SWEEPS):
        for node in range(len(nodes)):
            nodes[node, 1] = nodes[node, 2] = _ROOM
        for k in range(count):
            tail, head = ends[k, 0], ends[k, 1]
            left = slacks[k] - nodes[tail, 0] + nodes[head, 0]
            nodes[tail, 1], nodes[head, 2] = min(nodes[tail, 1], left), min(nodes[head, 2], left)
        for node in range(len(nodes)):
            nodes[node, 0] += _DAMPING * (nodes[node, 1] - nodes[node, 2]) / 2
    moved = np.empty(len(potential))
    for node in range(len(nodes)):
        moved[node] = potential[node] + eps * nodes[node, 0]
    return moved
