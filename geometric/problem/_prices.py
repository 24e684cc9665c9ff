"""What it costs to leave mass where it is."""

import math
from typing import NamedTuple

import numpy as np

from transship.geometric.problem._plans import totals
from transship.runtime._arrays import Floats, Indices, Integers


class Prices(NamedTuple):
    """What a unit costs that is left unsent, and one that is left unmet. Infinity allows none.

    Each is one price for its whole side, or a finite one for each row or column.
    """

    unsent: float | Floats = math.inf
    unmet: float | Floats = math.inf

    @property
    def vary(self) -> bool:
        return isinstance(self.unsent, np.ndarray) or isinstance(self.unmet, np.ndarray)

    @property
    def may_leave(self) -> tuple[bool, bool]:
        """Whether the rows may leave mass, and whether the columns may."""
        return _is_finite(self.unsent), _is_finite(self.unmet)

    def gathered(self, of_rows: Indices, sent: Integers, of_columns: Indices, received: Integers) -> "Prices":
        """The mean price at each place, which is exact at a place of one member."""
        return Prices(
            _mean_prices(self.unsent, of_rows, sent), _mean_prices(self.unmet, of_columns, received)
        )


class Excess(NamedTuple):
    """What it costs to leave some mass at the cheapest points, and the price at the last of those."""

    cost: float
    marginal_price: float


def cheapest_excess(prices: float | Floats, masses: Integers, excess: int) -> Excess:
    """The cheapest way to leave `excess`, which is above 0, among these masses."""
    if not isinstance(prices, np.ndarray):
        return Excess(prices * excess, prices)
    order = np.argsort(prices, kind="stable")
    last = order[np.searchsorted(masses[order].cumsum(), excess)]
    marginal_price = float(prices[last])
    savings = float((masses * np.maximum(marginal_price - prices, 0.0)).sum())
    return Excess(marginal_price * excess - savings, marginal_price)


def _is_finite(prices: float | Floats) -> bool:
    return isinstance(prices, np.ndarray) or prices < math.inf


def _mean_prices(prices: float | Floats, places: Indices, masses: Integers) -> float | Floats:
    if not isinstance(prices, np.ndarray):
        return prices
    shares = masses / np.append(totals(places, masses), 1).take(places)
    return np.bincount(places + 1, shares * prices)[1:].astype(np.float64)
