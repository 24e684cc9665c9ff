"""The optimum of an `ExactProblem`, by iterative refinement: the simplex corrects an answer digit by digit.

The flow and the potential are held in integers of any size. Each step rounds what is still wrong with them
to a circulation in whole numbers small enough for float64, on which the simplex is exact. This is cost
scaling around capacity scaling, with dozens of bits to a phase.
"""

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from transship.engines.simplex._basis import Basis
from transship.engines.simplex._proofs import NegativeCycle, UnmetDemand
from transship.graphs._adjacency import incoming_arcs, lower_envelope
from transship.graphs._components import component_leaders
from transship.graphs._exact import AS_INFINITE, ExactProblem, totals
from transship.model._network import Instance, Network
from transship.model._run import Run
from transship.runtime._memory import require_memory
from transship.runtime._workers import Abandoned
from transship.runtime.kernels._arrays import Flags, Floats, Indices, Objects

_POTENTIAL_BITS = 48  # under these the simplex is exact
_FLOW_BITS = 50
_BYTES_PER_ARC = 1500


def refine(
    problem: ExactProblem, flow: Objects, potential: Objects, run: Run, may_abandon: bool
) -> tuple[Objects, Objects]:
    """An optimal flow and potential from any start. Nodes use their tolerance only if they must.

    Raises:
        UnmetDemand, NegativeCycle: There is no optimum.
        Abandoned: The run expired, and `may_abandon` says that the caller has some answer already.
    """
    if problem.stretch is not None and _is_ordinary(problem).all():
        with suppress(UnmetDemand):  # stretching doubles the arcs, and is seldom needed
            return refine(problem._replace(stretch=None), flow, potential, run, may_abandon)
    arcs, count = len(flow), len(potential)
    require_memory(_BYTES_PER_ARC * (arcs + count), f"solving {arcs:,} edges beyond float64's precision")
    run.record("simplex")
    flow = np.minimum(np.maximum(flow, problem.lower), np.minimum(problem.upper, problem.unlimited // 2))
    unsent = problem.unsent(flow)
    stretch = np.zeros(arcs, object) if problem.stretch is None else problem.stretch
    wider, flow = _with_slack(problem, flow, unsent, stretch)
    flow, potential = _optimise(wider, flow, np.append(potential, 0), run, may_abandon)
    stretched, elastic = flow[:arcs].copy(), np.flatnonzero(stretch)
    stretched[elastic] += flow[arcs : arcs + len(elastic)]
    flow, potential = flow[:arcs], potential[:count]
    tails, heads = np.r_[problem.tails, problem.heads], np.r_[problem.heads, problem.tails]
    has_room = np.r_[flow < problem.upper, flow > problem.lower]
    unsent = problem.unsent(stretched)
    if len(stuck := np.flatnonzero(abs(unsent) > problem.tolerance)):
        starts, ends = (tails, heads) if unsent[stuck[0]] > 0 else (heads, tails)
        is_open = np.r_[stretched < problem.upper + stretch, stretched > problem.lower]
        raise UnmetDemand(
            "some supply cannot be met", _search(starts[is_open], ends[is_open], count, stuck[0])[0].tolist()
        )
    reduced, unlimited = problem.reduced_costs(potential), problem.upper == problem.unlimited
    if len(gaining := np.flatnonzero(unlimited & (reduced < 0))):
        usable = np.flatnonzero(unlimited & (reduced <= 0))
        raise NegativeCycle("a cycle has negative cost and no capacity", _cycle(problem, gaining[0], usable))
    return flow, _near_zero(problem, flow, potential, tails[has_room], heads[has_room], has_room)


def _is_ordinary(problem: ExactProblem) -> Flags:
    """Which costs do not stand for infinity."""
    return np.asarray(problem.costs < int(AS_INFINITE) * problem.cost_unit)


def _with_slack(
    problem: ExactProblem, flow: Objects, unsent: Objects, stretch: Objects
) -> tuple[ExactProblem, Objects]:
    """One more node, which makes the flow feasible. Its arcs cost more than any path, so they empty first.

    Those within the nodes' tolerance are the cheaper, and so the last to be given up. So is the arc that
    runs beside each one whose capacity may stretch. Both are used before a cost that stands for infinity.
    """
    count, sizes = len(unsent), abs(problem.costs)
    cheap = count * sizes[_is_ordinary(problem)].max(initial=0) + 1
    tolerant, senders, receivers = map(np.flatnonzero, (problem.tolerance, unsent > 0, unsent < 0))
    outgoing, incoming = np.r_[tolerant, senders], np.r_[tolerant, receivers]
    nodes = np.r_[outgoing, incoming]
    leaves, is_tolerance = np.arange(len(nodes)) < len(outgoing), np.zeros(len(nodes), np.bool_)
    is_tolerance[: len(tolerant)] = is_tolerance[len(outgoing) :][: len(tolerant)] = True
    upper = np.where(is_tolerance, problem.tolerance[nodes], abs(unsent[nodes]))
    elastic = np.flatnonzero(stretch)
    # More than a path that stretches every arc.
    dear = (3 + min(len(elastic), count)) * (count * sizes.max(initial=0) + 1)
    prices = np.full(len(elastic) + len(nodes), cheap, object)
    prices[: len(elastic)] += sizes[elastic]  # so that an arc stretches only when it is full
    prices[len(elastic) :][~is_tolerance] = dear
    wider = problem._replace(
        tails=np.r_[problem.tails, problem.tails[elastic], np.where(leaves, nodes, count)].astype(np.int32),
        heads=np.r_[problem.heads, problem.heads[elastic], np.where(leaves, count, nodes)].astype(np.int32),
        costs=np.r_[problem.costs, prices],
        lower=np.r_[problem.lower, np.zeros(len(prices), object)],
        upper=np.r_[problem.upper, stretch[elastic], upper],
    )
    return wider, np.r_[flow, 0 * stretch[elastic], np.where(is_tolerance, 0, upper)]


def _optimise(
    problem: ExactProblem, flow: Objects, potential: Objects, run: Run, may_abandon: bool
) -> tuple[Objects, Objects]:
    """Cancel the residual network's negative cycles, until no arc with room has a negative reduced cost."""
    count, arcs = len(potential), len(flow)
    tails, heads = np.r_[problem.tails, problem.heads], np.r_[problem.heads, problem.tails]
    bits = _POTENTIAL_BITS - count.bit_length()
    while True:
        reduced = problem.reduced_costs(potential)
        reduced, room = np.r_[reduced, -reduced], np.r_[problem.upper - flow, flow - problem.lower]
        violations = -reduced[(reduced < 0) & (room > 0)]
        if not len(violations):
            return flow, potential
        # No cycle gains more than this, so a dearer arc is on none and its cost may be clipped.
        shift = max(0, (violations.max() * min(count, len(violations))).bit_length() - bits)
        # Rounding up means that a cycle which seems to gain does gain.
        costs = (-(-reduced >> shift)).clip(-2 << bits, 2 << bits).astype(np.float64)
        change = np.zeros(count)
        # Every negative cycle passes a violated arc, so no more flow than their room has to move.
        while most := room[costs < change[tails] - change[heads]].sum():
            step = max(0, most.bit_length() - _FLOW_BITS)
            capacities = np.minimum(room >> step, 4 << _FLOW_BITS).astype(np.float64)
            circulation, change = _circulate(
                Network(tails, heads, costs, count, True, capacities), run, may_abandon
            )
            flow = flow + (_whole(circulation[:arcs] - circulation[arcs:]) << step)
            room = np.r_[problem.upper - flow, flow - problem.lower]
        potential = potential + (_whole(change) << shift)


def _circulate(network: Network, run: Run, may_abandon: bool) -> tuple[Floats, Floats]:
    basis = Basis(Instance(network, np.zeros(network.node_count)))
    basis.start_cold()
    for pivots in basis.pivot_in_slices():
        run.record("simplex", pivots)
        run.quit_if_interrupted()
        if may_abandon and run.expired():
            raise Abandoned
    return basis.values()


def _near_zero(
    problem: ExactProblem,
    flow: Objects,
    potential: Objects,
    tails: Indices,
    heads: Indices,
    has_room: np.ndarray,
) -> Objects:
    """Another optimal potential, small where much flow passes, so that rounding it to floats loses little.

    Arcs strictly between their limits tie nodes into groups. Each group moves as far towards having 0 at its
    busiest node as the residual arcs, `tails` to `heads`, allow: first up and then down, from coarse to fine.
    """
    count = len(potential)
    passing = totals(problem.tails, flow, count) + totals(problem.heads, flow, count)
    ties = has_room.reshape(2, -1).all(axis=0)
    group = component_leaders(problem.tails[ties], problem.heads[ties], count)
    order, busiest = np.argsort(passing, kind="stable"), np.empty(count, np.int64)
    busiest[group[order]] = order
    potential = potential - potential[order[-1]]
    for top in range(abs(potential).max().bit_length(), 0, -24):
        shift = max(0, top - _POTENTIAL_BITS)
        for sign, ends in ((1, (tails, heads)), (-1, (heads, tails))):
            wanted = (-sign * potential[busiest[group]] >> shift).clip(0, 1 << _POTENTIAL_BITS)
            if wanted.any():
                reduced = problem.reduced_costs(potential)
                slack = np.minimum(np.r_[reduced, -reduced][has_room] >> shift, 1 << _POTENTIAL_BITS)
                arcs = incoming_arcs(Network(*ends, slack.astype(np.float64), count))
                moves = lower_envelope(arcs, wanted.astype(np.float64), one_way=True)
                potential = potential + sign * (_whole(moves) << shift)
    return potential


def _whole(values: Floats) -> Objects:
    return values.astype(np.int64).astype(object)


def _search(tails: Indices, heads: Indices, count: int, first: int) -> tuple[Indices, Indices]:
    """The nodes that arcs lead to from `first`, and the node before each."""
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    reached, before = breadth_first_order(graph, first)
    return reached, before


def _cycle(problem: ExactProblem, arc: int, usable: np.ndarray) -> list[int]:
    """The arcs, in order, of a cycle through `arc` among the `usable` ones."""
    tails, heads = problem.tails[usable], problem.heads[usable]
    _, before = _search(tails, heads, len(problem.supply), problem.heads[arc])
    into, on_tree = np.empty(len(before), np.int64), before[heads] == tails
    into[heads[on_tree]] = usable[on_tree]
    cycle = [int(arc)]
    while (node := problem.tails[cycle[-1]]) != problem.heads[arc]:
        cycle.append(int(into[node]))
    return cycle[::-1]
