"""Decides whether the caller's supplies and limits are exact, and checks that each component balances.

A number such as 0.1 was rounded when it was written, and 0.1 + 0.2 must still meet 0.3. Integers, and floats
such as 0.5 that leave their last digits unused, were not, and get no tolerance.
"""

from collections.abc import Sequence

import numpy as np

from transship.embeddings._flow_problem import Balance
from transship.graphs._components import component_leaders, component_totals, spread_surplus
from transship.graphs._exact import in_floats, in_integers, totals
from transship.model._graph import Labels
from transship.model._network import Network
from transship.model._numbers import Numbers
from transship.runtime._arrays import Floats
from transship.runtime._errors import InfeasibleError
from transship.runtime._jit import kernel
from transship.runtime._rounding import EXACT_INTEGERS, ULP

_NODE_ROUNDING = 64 * ULP  # what sums of flows can lose at a node
_MOST_SURPLUS = 1e-12  # what a long float64 sum, such as the one in `b - b.mean()`, can leave


def balance_of(
    network: Network, supply: Numbers, are_integers: bool, limits: Sequence[Numbers], nodes: Labels
) -> Balance:
    """The tolerance of a problem, whose supplies came as integers or not.

    Raises:
        InfeasibleError: A component is out of balance by more than rounding.
    """
    allowed = slice(None) if network.costs.max(initial=0.0) < np.inf else network.costs < np.inf
    leader = component_leaders(network.tails[allowed], network.heads[allowed], network.node_count)
    surplus, mass = component_totals(leader, supply.values)
    whole, short, smallest, largest = _digits(supply.values, supply.precision, np.inf)
    if supply.exact is not None or (
        (short or are_integers) and mass.max(initial=0.0) > EXACT_INTEGERS * smallest
    ):
        (amounts,), unit = in_integers(supply.unrounded())  # too wide a range for the compensated sum
        surplus = in_floats(totals(leader, amounts, len(leader)), unit)
    # Large floats can be whole by rounding alone, and are taken as counts only if they balance exactly.
    is_held = largest < EXACT_INTEGERS and supply.precision == ULP and not surplus.any()
    counts = are_integers or (whole and (largest * supply.precision < 0.125 or is_held))
    precision, share = 0.0 if counts or short else supply.precision, 0.0
    if len(off := np.flatnonzero(surplus != 0)):
        precision, share = supply.precision, float((np.abs(surplus[off]) / mass[off]).max())
    if len(off) and (counts or share > _NODE_ROUNDING):
        terms = np.bincount(leader, supply.values != 0, len(leader))
        allowance = np.maximum(2 * supply.precision, np.minimum(_NODE_ROUNDING * terms, _MOST_SURPLUS))
        _require_balance(surplus, np.abs(surplus) > (0.0 if counts else allowance * mass), leader, nodes)
    whole = counts and largest < EXACT_INTEGERS
    for values, limit_precision, _ in limits:
        # A limit past 2⁵³ stands for infinity, and says nothing of the other numbers.
        are_whole, are_short, _, _ = _digits(values, limit_precision, EXACT_INTEGERS)
        whole &= are_whole
        precision = precision if are_whole or are_short else max(precision, limit_precision)
    rounding = max(4 * precision, _NODE_ROUNDING) + share if precision else 0.0
    return Balance(rounding, whole, spread_surplus(leader, supply.values, surplus, mass), leader)


def _require_balance(surplus: Floats, unbalanced: np.ndarray, leader: np.ndarray, nodes: Labels) -> None:
    if unbalanced.any():
        first = int(np.where(unbalanced, surplus, -np.inf).argmax())
        cut = nodes[leader == first].tolist()
        size = "1 node" if len(cut) == 1 else f"{len(cut):,} nodes"
        raise InfeasibleError(
            f"the component of node {nodes.item(first)!r} ({size}) has a surplus of "
            f"{surplus[first]:.12g}: make the supplies of each connected component sum to 0",
            cut,
        )


@kernel
def _digits(values: Floats, precision: float, below: float) -> tuple[bool, bool, float, float]:
    """Of the values under `below` in size: whether all are whole, whether each is that or leaves the last
    bits of its type unused, and the least and the greatest size other than 0.
    """
    bits, unused = values.view(np.int64), np.int64(32 * precision / ULP) - 1
    whole, short, smallest, largest = True, True, np.inf, 0.0
    for i in range(len(values)):
        size = abs(values[i])
        if 0 < size < below:
            is_whole = size == np.floor(size)
            whole &= is_whole
            short &= (bits[i] & unused == 0) | (is_whole & (size * precision < 0.125))
            smallest, largest = min(smallest, size), max(largest, size)
    return whole, short, smallest, largest
