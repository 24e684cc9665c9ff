"""The table of engines, and the rules by which "auto" picks one.

The rules depend on the input alone, never on a clock, so the same call always takes the same path.
To add an engine, write a module with `solve(request, run)` under `engines/`, and give it a row in `ENGINES`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import NamedTuple, cast

import numpy as np

from transship.driver._preconditioners import preconditioners_for
from transship.graphs._certify import best_of
from transship.graphs._hops import has_long_paths
from transship.model._bounds import EXACT_GAP
from transship.model._network import Instance, Network, Round, Solution, Start
from transship.model._run import Run
from transship.runtime._arrays import sample_of
from transship.runtime._errors import InputError

# Up to these numbers of nodes the simplex alone is fastest, whatever eps is.
_ANY = 4_000
_WITH_LIMITS = 3_000  # one-way arcs or capacities
_SPARSE_OR_DENSE = 15_000  # the same
_TRACKING = 30_000
_IN_ROUNDS = 2_500  # a round that is not the last may be left rough, which only the tuned engine can do
_IN_ONE_WAY_ROUNDS = 9_000
_IN_ASSIGNMENT_ROUNDS = 1_500
_FEW_TERMINALS = 30_000  # at most one node in a hundred has a supply
_SHORT_PATHS = 100_000
_EQUAL_COSTS = 15_000  # beyond which ties make the pivots many

# Up to so many nodes, pivots finish as soon as one more epoch would: "1% against exact" in the benchmarks.
_EXACT_IS_AS_QUICK = 10_000

_WORTH_SHRINKING = 10_000  # nodes
_MOST_JUNCTIONS = 0.5  # of the nodes
_WORTH_A_FACTOR = 4_000  # nodes, from which the clamped iteration can beat cost scaling
_SPARSE = 3  # arcs a node; with more, few nodes lie on chains
_FEW = 8  # arcs a node
_DENSE = 30  # arcs a node; with more, the simplex looks at few of them

# Where every round brings new edges, the simplex takes over later, and only for a smaller eps.
_HANDOVER_IN_ROUNDS = 1e-3
_TIGHT_IN_ROUNDS = 1e-6


class Engine(NamedTuple):
    """One way to solve a round.

    Attributes:
        method: The `method=` that asks for it. Of several rows with one name, the first to accept runs.
        accepts: Whether it can solve a round at all.
        suits: Whether "auto" should take it, given that no earlier row was taken.
    """

    method: str
    solve: Callable[[Round, Run], Solution]
    accepts: Callable[[Round], bool] = lambda _: True
    suits: Callable[[Round], bool] = lambda _: True


def solve_round(request: Round, run: Run, engines: Sequence[Engine] | None = None) -> Solution:
    """A feasible flow and potential, within `request.eps` unless time runs out or the engine stalls."""
    for engine in engines or ENGINES:
        asked = engine.method == run.method
        if engine.accepts(request) and (asked or (run.method == "auto" and engine.suits(request))):
            return engine.solve(request, run)
    raise InputError(f"method={run.method!r} needs an undirected graph without capacities: drop method")


def check_method(run: Run) -> None:
    """Refuse a method that does not exist or does not go with the other options."""
    methods = ["auto", *sorted({engine.method for engine in ENGINES})]
    if run.method == "exact":
        raise InputError(
            "method is 'exact', which is no method: pass eps=0 for the exact optimum, and drop method"
        )
    if run.method not in methods:
        raise InputError(f"method is {run.method!r}: pass one of {', '.join(map(repr, methods))}")
    if run.preconditioner != "auto":
        if run.method not in ("auto", "halpern"):
            raise InputError(
                f"method={run.method!r} cannot use preconditioner={run.preconditioner!r}: "
                "drop the preconditioner, or pass method='halpern'"
            )
        run.method = "halpern"  # naming a preconditioner asks for the engine that uses one
    if follows_the_paper(run) and run.eps == 0:
        raise InputError("method='paper' is approximate and cannot reach eps=0: raise eps, or drop method")


def follows_the_paper(run: Run) -> bool:
    """Whether the front end must pose the paper's own graph, with its operator as the layout."""
    return run.method == "paper"


def allows_dense_simplex(run: Run) -> bool:
    """Whether a front end may skip the rounds, and call the simplex on all pairs of a small problem."""
    return run.method in ("auto", "simplex")


def _module(name: str) -> Callable[..., Solution]:
    """The `solve` of a module under `engines/`, imported on first use so that start-up stays quick."""
    return lambda *arguments: import_module(f"transship.engines.{name}").solve(*arguments)


_simplex, _scaling = _module("simplex._solve"), _module("scaling._solve")


def _pivot(request: Round, run: Run) -> Solution:
    """The simplex. On a large one-way network it is feasible too late for a time limit, so it gets help."""
    network = request.instance.network
    if network.plain or not request.final or network.node_count <= _WITH_LIMITS:
        return _simplex(request, run)
    first_answer = import_module("transship.engines.scaling._any_flow").FirstAnswer
    return _simplex(request, run, first_answer(request.instance, run))


def _halpern(request: Round, run: Run) -> Solution:
    return _module("halpern._solve")(request, run, preconditioners_for(request, run))


def _iterate_then_pivot(request: Round, run: Run) -> Solution:
    """The tuned engine, and then the simplex if eps is tight or the iteration stalls."""
    if run.method == "halpern" and run.eps > EXACT_GAP:
        return _halpern(request, run)
    if request.epochs:  # one of many short rounds, which go to the simplex once they start close enough
        tight = request.eps < _TIGHT_IN_ROUNDS and _starts_within(request, _HANDOVER_IN_ROUNDS)
        return _simplex(request, run) if tight else _halpern(request, run)
    # From this gap the simplex finishes faster. Its pivots grow dearer with the size of the tree.
    count = request.instance.network.node_count
    handover = min(max(1000 / count, 3e-4), 0.025)
    if request.final and count <= _EXACT_IS_AS_QUICK and request.eps < handover:
        request = request._replace(eps=0.0)
    tight = request.eps < handover / 3
    if tight and _starts_within(request, handover):
        return _simplex(request, run)
    near = _halpern(request._replace(eps=handover) if tight else request, run)
    # Even a gap of 0 does not make the flow a vertex, which is what keeps whole data whole.
    if run.expired() or (request.eps > 0 and near.bounds.within(request.eps)):
        return near
    exact = _simplex(request._replace(start=Start(near.flow, near.potential, near.bounds.gap)), run)
    return exact if exact.bounds.within(0.0) else best_of(near, exact)


def _clamp_then_pivot(request: Round, run: Run) -> Solution:
    """The simplex or cost scaling, started from where the clamped iteration gets to."""
    return _module("halpern._clamped")(request, run, preconditioners_for(request, run))


def _on_junctions(request: Round, run: Run) -> Solution:
    """Shrink the network, and solve what is left by the rows below this one."""
    later = ENGINES[[engine.solve for engine in ENGINES].index(_on_junctions) + 1 :]
    most_nodes = _MOST_JUNCTIONS * request.instance.network.node_count
    solve = import_module("transship.presolve._solve").solve
    return cast(Solution, solve(request, run, partial(solve_round, engines=later), most_nodes))


def _starts_within(request: Round, gap: float) -> bool:
    return request.start is not None and request.start.gap <= gap


def _is_plain(request: Round) -> bool:
    return request.instance.network.plain


def _is_easy_to_pivot(request: Round) -> bool:
    network, count = request.instance.network, request.instance.network.node_count
    if not request.final:
        if network.plain:
            return count <= _IN_ROUNDS
        amounts = np.abs(request.instance.supply)
        is_assignment = 2 * np.count_nonzero(amounts == amounts[0]) > count  # most pivots would move nothing
        return not request.eps or count <= (_IN_ASSIGNMENT_ROUNDS if is_assignment else _IN_ONE_WAY_ROUNDS)
    if not network.plain:
        if _is_like_tracking(network):
            return True
        if count > _SPARSE_OR_DENSE or np.count_nonzero(network.costs < 0) > max(2 * count, 2_000):
            return False  # each arc that gains takes a pivot
        if count <= _WITH_LIMITS or (count <= _IN_ONE_WAY_ROUNDS and _is_transport(request.instance)):
            return True
        return not _SPARSE * count < _arcs_beside_hub(network) <= _DENSE * count
    return (
        count <= _ANY
        or (count <= _FEW_TERMINALS and 100 * int(np.count_nonzero(request.instance.supply)) <= count)
        or (count <= _SHORT_PATHS and not has_long_paths(network))
    )


def _is_like_tracking(network: Network) -> bool:
    """Whether it is sparse, with many unit arcs that gain. Those start full, and few pivots are left."""
    count = network.node_count
    if (
        network.capacities is None
        or not _WITH_LIMITS < count <= _TRACKING
        or len(network.tails) > _FEW * count
    ):
        return False
    gaining = network.capacities[network.costs < 0]
    # On a small network a wrong guess costs little.
    judged = gaining if count <= 2 * _WITH_LIMITS else network.capacities
    return 4 * len(gaining) > count and 2 * int(np.count_nonzero(judged == 1)) > len(judged)


def _arcs_beside_hub(network: Network) -> int:
    """How many arcs miss the node that has most, which is often a slack node."""
    return len(network.tails) - int(np.bincount(np.r_[network.tails, network.heads], minlength=1).max())


def _may_have_few_junctions(request: Round) -> bool:
    """A warm start is in the whole network's numbers, and is worth more than shrinking."""
    network = request.instance.network
    is_sparse = network.node_count > _WORTH_SHRINKING and len(network.tails) <= _SPARSE * network.node_count
    return is_sparse and not network.plain and request.start is None


def _flows_like_a_fluid(request: Round) -> bool:
    """Whether many units go along long paths, as on a lattice. Single units and assignments do not spread."""
    network, supply = request.instance.network, request.instance.supply
    if not request.final or network.node_count < _WORTH_A_FACTOR or not supply.any():
        return False
    if network.capacities is not None and np.median(network.capacities[sample_of(len(network.tails))]) == 1:
        return False
    return not _is_transport(request.instance) and has_long_paths(network)


def _is_transport(instance: Instance) -> bool:
    """Whether most arcs run straight from a source to a sink."""
    network, supply, sample = instance.network, instance.supply, sample_of(len(instance.network.tails))
    is_direct = (supply[network.tails[sample]] > 0) & (supply[network.heads[sample]] < 0)
    return network.directed and int(np.count_nonzero(is_direct)) > 0.8 * len(is_direct)


def _is_like_a_social_graph(request: Round) -> bool:
    """Whether paths are short, all costs are equal and many nodes have a supply. A few phases solve that."""
    network, count = request.instance.network, request.instance.network.node_count
    if not (request.final and network.plain and _EQUAL_COSTS < count <= _SHORT_PATHS and len(network.costs)):
        return False
    is_busy = 100 * int(np.count_nonzero(request.instance.supply)) > count
    return (
        is_busy and not np.ptp(network.costs[sample_of(len(network.tails))]) and not has_long_paths(network)
    )


def _has_wide_costs(request: Round) -> bool:
    """Whether the costs span so many orders that scaling would need a dozen phases, and lose digits."""
    network = request.instance.network
    sizes = np.sort(np.abs(network.costs[sample_of(len(network.tails))]))
    sizes = sizes[sizes > 0]
    return (
        request.final and len(sizes) > 0 and bool(sizes[len(sizes) * 9 // 10] / 1e9 > sizes[len(sizes) // 10])
    )


ENGINES = (
    Engine("paper", _module("sherman._solve"), accepts=_is_plain, suits=lambda _: False),
    Engine("scaling", _scaling, suits=_is_like_a_social_graph),
    Engine("simplex", _pivot, suits=_is_easy_to_pivot),
    Engine("halpern", _iterate_then_pivot, accepts=_is_plain),
    Engine("halpern", _on_junctions, accepts=_may_have_few_junctions),
    Engine("halpern", _clamp_then_pivot, suits=_flows_like_a_fluid),
    Engine("simplex", _pivot, suits=_has_wide_costs),
    Engine("scaling", _scaling),
)
