"""Which engines solve a round. Each is imported, and so compiled, only when it is chosen.

The thresholds depend on the input alone, never on a clock, so the same call always takes the same path.
"""

import math

import numpy as np

from transship.graphs._certify import best_of
from transship.model._bounds import EXACT_GAP
from transship.model._network import Network, Round, Solution, Start
from transship.model._run import Run
from transship.runtime._arrays import Indices
from transship.runtime._jit import kernel

# Up to these numbers of nodes the simplex alone is fastest, whatever eps is.
_ANY = 4_000
_WITH_LIMITS = 10_000  # one-way arcs or capacities
_IN_ROUNDS = 2_500  # a round that is not the last may be left rough, which only the tuned engine can do
_FEW_TERMINALS = 30_000  # at most one node in a hundred has a supply
_NARROW = 100_000  # see `_is_wide`

_SPARSE = 3  # arcs a node; with more, few nodes lie on chains

# Where every round brings new edges, the simplex takes over later, and only for a smaller eps.
_HANDOVER_IN_ROUNDS = 1e-3
_TIGHT_IN_ROUNDS = 1e-6


def solve_round(request: Round, run: Run) -> Solution:
    """A feasible flow and potential, within `request.eps` unless time runs out or the engine stalls."""
    if run.method == "paper":
        from transship.engines.sherman import _solve as _sherman

        return _sherman.solve(request, run)
    if run.method == "simplex":
        return _simplex(request, run)
    if not request.instance.network.plain:
        return _solve_with_limits(request, run)
    if run.method == "auto" and _suits_the_simplex(request):
        return _simplex(request, run)
    if run.method == "halpern" and run.eps > EXACT_GAP:
        return _halpern(request, run)
    return _iterate_or_pivot(request, run) if request.epochs else _iterate_then_pivot(request, run)


def preconditioners_for(request: Round, run: Run) -> list[str]:
    """The preconditioners to try. Each takes over when the one before it stalls."""
    if run.preconditioner != "auto":
        return [run.preconditioner]
    if request.preferred:
        return [request.preferred, "cholesky"]
    if request.final and not _is_wide(request.instance.network):  # where the factor would fill in
        return ["bourgain", "cholesky"]
    return ["cholesky", "bourgain"]


def _iterate_or_pivot(request: Round, run: Run) -> Solution:
    """One of many short rounds. They go to the simplex once they start close enough."""
    tight = request.eps < _TIGHT_IN_ROUNDS and _starts_within(request, _HANDOVER_IN_ROUNDS)
    return _simplex(request, run) if tight else _halpern(request, run)


def _iterate_then_pivot(request: Round, run: Run) -> Solution:
    """The tuned engine, and then the simplex if eps is tight or the iteration stalls."""
    handover = _handover_gap(request.instance.network.node_count)
    tight = request.eps < handover / 3
    if tight and _starts_within(request, handover):
        return _simplex(request, run)
    near = _halpern(request._replace(eps=handover) if tight else request, run)
    # Even a gap of 0 does not make the flow a vertex, which is what keeps whole data whole.
    if run.expired() or (request.eps > 0 and near.bounds.within(request.eps)):
        return near
    exact = _simplex(request._replace(start=Start(near.flow, near.potential, near.bounds.gap)), run)
    return exact if exact.bounds.within(0.0) else best_of(near, exact)


def _solve_with_limits(request: Round, run: Run) -> Solution:
    """One-way arcs or capacities. A large network with few arcs a node is first shrunk to its junctions."""
    network = request.instance.network
    if network.node_count <= _WITH_LIMITS:
        return _clamp_then_pivot(request, run) if run.method == "halpern" else _simplex(request, run)
    if len(network.tails) > _SPARSE * network.node_count:
        return _clamp_then_pivot(request, run)
    from transship.engines.junctions._solve import solve_on_junctions

    return solve_on_junctions(request, run, _clamp_then_pivot)


def _clamp_then_pivot(request: Round, run: Run) -> Solution:
    """The simplex, started by the clamped iteration if that is asked for or likely to pay."""
    if run.method == "halpern" or (request.instance.supply.any() and _is_wide(request.instance.network)):
        from transship.engines.halpern._clamped import approach

        request = request._replace(start=approach(request.instance, run))
    return _simplex(request, run)


def _starts_within(request: Round, gap: float) -> bool:
    return request.start is not None and request.start.gap <= gap


def _halpern(request: Round, run: Run) -> Solution:
    from transship.engines.halpern._solve import solve

    return solve(request, run)


def _simplex(request: Round, run: Run) -> Solution:
    from transship.engines.simplex._solve import solve

    return solve(request, run)


def _suits_the_simplex(request: Round) -> bool:
    network, count = request.instance.network, request.instance.network.node_count
    if not request.final:
        return count <= _IN_ROUNDS
    return (
        count <= _ANY
        or (count <= _FEW_TERMINALS and 100 * int(np.count_nonzero(request.instance.supply)) <= count)
        or (count <= _NARROW and not _is_wide(network))
    )


def _handover_gap(node_count: int) -> float:
    """The gap from which the simplex finishes faster. Its pivots grow dearer with the size of the tree."""
    return min(max(1000 / node_count, 3e-4), 0.025)


def _is_wide(network: Network) -> bool:
    """Whether paths are long, as in a road network and unlike in a random graph.

    Long paths make pivots dear and the Cholesky factor sparse, and short ones do the opposite.
    """
    hops = int(math.log2(network.node_count))
    return 2 * _edges_nearby(network.tails, network.heads, network.node_count, hops) < len(network.tails)


@kernel
def _edges_nearby(tails: Indices, heads: Indices, node_count: int, hops: int) -> int:
    """How many edges lie within `hops` of the middle one, whatever their directions."""
    distance = np.empty(node_count, np.int32)
    for node in range(node_count):
        distance[node] = hops
    count = 0
    if len(tails):
        distance[tails[len(tails) // 2]] = 0
    for hop in range(hops):
        count = 0
        for edge in range(len(tails)):
            tail, head = tails[edge], heads[edge]
            if min(distance[tail], distance[head]) <= hop:
                count += 1
                distance[tail], distance[head] = min(distance[tail], hop + 1), min(distance[head], hop + 1)
        if 2 * count >= len(tails):
            break
    return count
