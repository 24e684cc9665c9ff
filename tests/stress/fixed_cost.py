"""The cost that every plan of a tiny problem pays, and what a plan pays beside it, in exact arithmetic."""

from fractions import Fraction
from math import isqrt

_ROOT_BITS = 200


class Surplus:
    """Under penalties, the difference of the totals stays on the heavier side, at its cheapest points."""

    def __init__(self, weights, prices, space):
        self.weights, self.prices, self.space = weights, prices, space
        surplus = sum(weights[0]) - sum(weights[1])
        self.heavier = 0 if surplus > 0 else 1
        self.fixed = 0
        self.marginal = 0
        unplaced = abs(surplus)
        for price, weight in sorted(zip(prices[self.heavier], weights[self.heavier], strict=True)):
            if unplaced:
                kept = min(unplaced, weight)
                unplaced -= kept
                self.fixed += kept * price
                self.marginal = price

    def pair_cost(self, i, j):
        return Fraction(self.space.between(i, j)[0], self.space.unit)

    def changeable(self, moves, ignored):
        """Up to `ignored` at a point is taken for rounding, which a huge penalty would magnify."""
        total = sum(mass * self.pair_cost(i, j) for i, j, mass in moves)
        for side in range(2):
            for point, weight in enumerate(self.weights[side]):
                moved = sum(move[2] for move in moves if move[side] == point)
                price = self.prices[side][point]
                price += -self.marginal if side == self.heavier else self.marginal
                # A point that is cheaper than the marginal one should have kept all it has.
                amount = weight - moved if price > 0 else moved
                if amount > ignored:
                    total += amount * abs(price)
        return total


class Shift:
    """Under the squared distance, every plan that moves both sides in full pays for the means' distance."""

    def __init__(self, weights, x, y):
        self.x, self.y = x, y
        means = _mean(x, weights[0]), _mean(y, weights[1])
        self.shift = [p - q for p, q in zip(*means, strict=True)]
        self.fixed = sum(weights[0]) * sum(side**2 for side in self.shift)

    def pair_cost(self, i, j):
        return sum((p - q - side) ** 2 for p, q, side in zip(self.x[i], self.y[j], self.shift, strict=True))

    def changeable(self, moves, _):
        return sum(mass * self.pair_cost(i, j) for i, j, mass in moves)


def on_sphere(vectors):
    """At the length where the squared distance is the cosine distance, to 200 bits."""
    scaled = []
    for vector in vectors:
        square = Fraction(2 * sum(v * v for v in vector))
        root = isqrt((square.numerator * square.denominator) << 2 * _ROOT_BITS)
        length = Fraction(root, square.denominator << _ROOT_BITS)
        scaled.append([Fraction(round(v / length * 2**_ROOT_BITS), 2**_ROOT_BITS) for v in vector])
    return scaled


def _mean(points, weights):
    total = Fraction(sum(weights))
    axes = zip(*points, strict=True)
    return [sum(weight * v for weight, v in zip(weights, axis, strict=True)) / total for axis in axes]
