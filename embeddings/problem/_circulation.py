"""The form to which limited supplies and the greatest flow both reduce: one-way arcs, and no supply.

Every amount is a limit on some arc, and is one of the caller's own numbers. No sum is taken, so posing
the circulation rounds nothing, and bounds on it are bounds on the caller's problem.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transship.embeddings.problem._adapters import Stated
from transship.embeddings.problem._balance import NOTICED
from transship.embeddings.problem._flow_problem import GraphProblem
from transship.graphs._exact import in_integers
from transship.model._network import Network
from transship.model._numbers import Numbers
from transship.runtime._errors import InputError
from transship.runtime.kernels._arrays import Flags

_DUMMY_LABEL = object()


class Circulation(NamedTuple):
    """Arcs with limits of either sign: the caller's edges, those reversed if undirected, and then ours.

    An array holds Python's numbers where float64 would round one of its integers.
    """

    tails: NDArray[np.integer]
    heads: NDArray[np.integer]
    costs: NDArray[Any]
    lower_bounds: NDArray[Any]
    capacities: NDArray[Any]

    def joined(self, other: "Circulation") -> "Circulation":
        return Circulation(*map(np.concatenate, zip(self, other, strict=True)))

    def problem(self, stated: Stated, moved: float = np.inf) -> GraphProblem:
        """On the nodes of `stated`. A flow is refused if its rounding hides the amount `moved`."""
        problem = self._stated(stated).balanced()
        count = len(stated.nodes)
        noticed = np.full(count, 2 * max(NOTICED, problem.balance.rounding) * moved or np.inf)
        twin_count = 0 if stated.network.directed else len(stated.network.costs)
        return problem._replace(balance=problem.balance._replace(noticed=noticed), twin_count=twin_count)

    def in_place_of(self, problem: GraphProblem, stated: Stated) -> GraphProblem:
        """`problem` with its own tolerance, but these arcs, which differ from its own only in limits."""
        own = self._stated(stated)
        return problem._replace(network=own.network, lower_bounds=own.lower_bounds, exact=own.exact)

    def _stated(self, stated: Stated) -> Stated:
        given = {"costs": self.costs, "lower_bounds": self.lower_bounds, "capacities": self.capacities}
        costs, lower, upper = (np.asarray(array, np.float64) for array in given.values())
        tails, heads = np.asarray(self.tails, np.int32), np.asarray(self.heads, np.int32)
        count = len(stated.nodes)
        return stated._replace(
            network=Network(tails, heads, costs, count, True, upper),
            supply=Numbers(np.zeros(count)),
            is_integer=np.ones(count, np.bool_),
            lower_bounds=lower if lower.any() else None,
            exact={name: array for name, array in given.items() if array.dtype == object},
        )

    def filling(self, leaves: Flags, enters: Flags) -> "Circulation":
        """With each arc across a cut held at the limit that lets most out."""
        return self._replace(
            lower_bounds=np.where(leaves, self.capacities, self.lower_bounds),
            capacities=np.where(enters, self.lower_bounds, self.capacities),
        )

    def crossing(self, inside: Flags) -> tuple[Flags, Flags]:
        """Which arcs leave those nodes, and which enter them."""
        from_inside, to_inside = inside.take(self.tails), inside.take(self.heads)
        return from_inside > to_inside, to_inside > from_inside


def arcs_of(stated: Stated) -> Circulation:
    network, exact = stated.network, stated.exact
    allowed = network.costs < np.inf
    lower = exact.get("lower_bounds", 0.0 if stated.lower_bounds is None else stated.lower_bounds)
    upper = exact.get("capacities", np.inf if network.capacities is None else network.capacities)
    limits = np.where(allowed, lower, 0), np.where(allowed, upper, 0)
    arcs = Circulation(network.tails, network.heads, exact.get("costs", network.costs), *limits)
    return arcs if network.directed else arcs.joined(arcs._replace(tails=arcs.heads, heads=arcs.tails))


def with_dummy_node(stated: Stated, is_surplus: bool) -> GraphProblem:
    """Supplies as limits: a dummy node feeds each sender up to its supply, and takes each demand back.

    Unless `is_surplus`, it is the other way round. Its arcs come last, one for each node with a supply.
    """
    supply = stated.supply
    dummy = len(stated.nodes)
    busy = np.flatnonzero(supply.values)
    sends = supply.values[busy] > 0
    amounts = abs(supply.unrounded()[busy])
    is_met = sends != is_surplus
    ends = np.where(sends, dummy, busy), np.where(sends, busy, dummy)
    dummy_arcs = Circulation(*ends, np.zeros(len(busy)), np.where(is_met, amounts, 0), amounts)
    with_dummy = stated._replace(
        nodes=np.append(stated.nodes.astype(object), np.array([_DUMMY_LABEL])),
        limit_precision=max(stated.limit_precision, supply.precision),
        approximate=stated.approximate or stated.network.plain,
    )
    with np.errstate(over="ignore"):
        moved = float(np.abs(supply.values[busy[is_met]]).sum())
    return arcs_of(stated).joined(dummy_arcs).problem(with_dummy, moved)._replace(dummy_node=dummy)


def has_surplus(supply: Numbers) -> bool:
    """Whether the supplies add up to 0 or more, exactly."""
    unlimited = supply.values[np.isinf(supply.values)]
    if len(unlimited):
        if unlimited.min() != unlimited.max():
            raise InputError("supply holds both inf and -inf, so neither side can be met: make one finite")
        return bool(unlimited[0] > 0)
    if supply.exact is None and np.abs(supply.values).max(initial=0.0) < 1e290:
        return math.fsum(supply.values.tolist()) >= 0
    return bool(in_integers(supply.unrounded())[0][0].sum() >= 0)
