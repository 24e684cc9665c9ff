"""The sparse graph that a cloud is first solved on. It needs no bound on its stretch, unlike the paper's
spanner (§2.4), because the check over all pairs asks for whatever edges it lacks.
"""

import numpy as np

from transship.geometric.metric._bracket import Bracket, Subset, subset_of
from transship.geometric.problem._plans import Pairs, joined, pairs_from
from transship.geometric.search._tree import search
from transship.runtime.kernels._arrays import Indices

LOW_DIMENSION = 4  # up to here, cells are compact and paths through neighbours are nearly straight

_NEAR = 10  # neighbours of each point
_FAR = 8  # neighbours within each coarser sample
_THINNING = 8
_ACROSS = 8  # neighbours on the other side, in high dimension
_FEW_PAIRS = 2500  # up to here, every source is joined to every sink


def spatial_path(count: int) -> Pairs:
    """Each point to the next in spatial order. Neighbours alone can leave islands."""
    ids = np.arange(count, dtype=np.int32)
    return Pairs(ids[:-1], ids[1:])


def first_edges(bracket: Bracket) -> Pairs:
    """Nearest neighbours among the points, and then among ever coarser samples of them.

    In high dimension a path of two hops is far longer than one, so only sources and sinks are joined.
    """
    cloud, sources, sinks = bracket.cloud, bracket.sources, bracket.sinks
    if len(sources.ids) * len(sinks.ids) <= max(_FEW_PAIRS, _NEAR * len(cloud.points)):
        return Pairs(sources.ids.repeat(len(sinks.ids)), np.tile(sinks.ids, len(sources.ids)))
    if cloud.points.shape[1] > LOW_DIMENSION:
        sides = (sources, sinks), (sinks, sources)
        return joined([pairs_from(one.ids, nearest(bracket, one, other, _ACROSS)) for one, other in sides])
    groups, ids, count = [], np.arange(len(cloud.points), dtype=np.int32), _NEAR
    while len(ids) > 1:
        net = subset_of(cloud, ids)
        groups.append(pairs_from(ids, nearest(bracket, net, net, count + 1)))
        ids, count = ids[_THINNING // 2 :: _THINNING].copy(), _FAR
    return joined(groups, bracket.workers)


def nearest(bracket: Bracket, queries: Subset, targets: Subset, count: int) -> Indices:
    """Up to `count` nearest targets for each query, as points of the cloud."""
    p, points = bracket.cloud.cost.bounding_norm, queries.cells.points
    norm = p if p in (1.0, np.inf) else 2.0  # the rest rank much alike
    found = search(points, targets.cells, None, bracket.workers, norm=norm, count=count, certain=count)
    return bracket.workers.fill(found.partners, lambda span: targets.ids.take(found.partners[span]))
