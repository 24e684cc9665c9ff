"""The distinct places of a problem. Mass that can stay where it is cancels, which a metric allows."""

import math
from typing import NamedTuple

import numpy as np

from transship.geometric.costs._cost import GroundCost
from transship.geometric.problem._problem import Problem
from transship.geometric.search._order import sort_in_space
from transship.runtime._workers import Workers
from transship.runtime.kernels._arrays import Floats, Indices, Integers
from transship.runtime.kernels._jit import kernel


class Cloud(NamedTuple):
    """Points in spatial order with their seams (see `Sorted`) and net supplies, and the cost between them."""

    points: Floats
    seam: Floats
    supply: Integers
    cost: GroundCost


class Sites(NamedTuple):
    """The places that have something to send or receive, and how the problem's points map to them.

    Attributes:
        cloud: Those places, with coordinates divided by a power of two that brings them near 1.
        idle: The other places, in the same scale. They are numbered after the cloud's.
        of_x, of_y: The place of each point.
        length: What a distance of 1 in the cloud is in the problem.
    """

    cloud: Cloud
    idle: Floats
    of_x: Indices
    of_y: Indices
    length: float


def merge_sites(problem: Problem, workers: Workers) -> Sites:
    """Merge duplicates, net their masses, and sort what is left."""
    geometry, cost, masses = problem.geometry, problem.geometry.cost, problem.marginals.masses
    points = np.concatenate((geometry.x, geometry.y))
    exponent = cost.scale_exponent(geometry.x, geometry.y)
    ordered = sort_in_space(np.ldexp(points, -exponent, out=points), workers)
    supply = np.concatenate((masses.sent, -masses.received))
    place, first, net, seam = _merge(ordered.order, ordered.seam, supply)
    places = ordered.points.take(first, axis=0)
    cloud = Cloud(places[: len(net)], seam, net, cost)
    count = len(geometry.x)
    return Sites(cloud, places[len(net) :], place[:count], place[count:], math.ldexp(cost.unit, exponent))


@kernel
def _merge(order: Indices, seam: Floats, supply: Integers) -> tuple[Indices, Indices, Integers, Floats]:
    """Each point's place, each place's first sorted point, and the supplies and seams of those not idle."""
    count = len(order)
    place, first, idle_first = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    net, seams = np.empty(count, np.int64), np.empty(count)
    active, idle, low, widest = 0, 0, 0, 0.0
    while low < count:
        high, total = low + 1, supply[order[low]]
        while high < count and seam[high] == 0.0:
            total += supply[order[high]]
            high += 1
        for i in range(low, high):
            place[order[i]] = active if total else -1 - idle
        widest = max(widest, seam[low])
        if total:
            first[active], net[active], seams[active] = low, total, widest
            active, widest = active + 1, 0.0
        else:
            idle_first[idle] = low
            idle += 1
        low = high
    for i in range(idle):
        first[active + i] = idle_first[i]
    for i in range(count):
        if place[i] < 0:
            place[i] = active - 1 - place[i]
    return place, first[: active + idle], net[:active], seams[:active]
