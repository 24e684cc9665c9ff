"""Turns weights into whole numbers of one unit.

Whole numbers and uniform weights are kept exactly. Anything else is rounded to 2⁻⁶⁰ of the total,
which is finer than float64 can add.
"""

import math

import numpy as np

from transship.geometric.problem._problem import Masses
from transship.graphs._exact import in_integers
from transship.model._numbers import Numbers
from transship.runtime._arrays import Floats, Integers
from transship.runtime._errors import InputError

_BITS = 60


def stated_masses(a: Numbers, b: Numbers, normalize: bool, penalty: float | None) -> Masses:
    """The masses of the problem that the caller's weights and keywords state."""
    sent, received = a.values, b.values
    if normalize:
        return normalized_masses(sent, received)
    if penalty == math.inf:
        return partial_masses(sent, received)
    if penalty is not None:
        return given_masses(sent, received)
    complaint = (
        "a totals {:.17g} and b totals {:.17g}: make them equal, pass normalize=True, "
        "or allow the difference with mass_penalty or partial=True"
    )
    return balanced_masses(a, b, complaint)


def normalized_masses(a: Floats, b: Floats) -> Masses:
    """Each side scaled to a total of 1."""
    sent, received = _lowest_terms(a), _lowest_terms(b)
    sent_total, received_total = int(sent.sum()), int(received.sum())
    total = math.lcm(sent_total, received_total)
    if total <= 2 << _BITS:
        return Masses(sent * (total // sent_total), received * (total // received_total), 1 / total)
    return Masses(_with_total(sent, 1 << _BITS), _with_total(received, 1 << _BITS), 2.0**-_BITS)


def given_masses(a: Floats, b: Floats) -> Masses:
    """Both sides as they are, whatever their totals."""
    exponent = min(_exponent(a), _exponent(b))
    sent, received = _rounded(a, exponent), _rounded(b, exponent)
    common = math.gcd(int(np.gcd.reduce(sent)), int(np.gcd.reduce(received))) or 1
    return Masses(sent // common, received // common, math.ldexp(common, -exponent))


def partial_masses(a: Floats, b: Floats) -> Masses:
    """Both sides, where the excess stays for free.

    No point can use more than the other side's total. Capping it at twice that keeps the optimum, and keeps
    a weight that stands for "no limit" from rounding all the others away.
    """
    return given_masses(np.minimum(a, 2 * b.sum()), np.minimum(b, 2 * a.sum()))


def balanced_masses(first: Numbers, second: Numbers, complaint: str) -> Masses:
    """Both sides as they are, where their totals agree to the precision of the input's type.

    `complaint` is the message otherwise, with a place for each total.
    """
    a, b, precision = first.values, second.values, max(first.precision, second.precision)
    sent, received, unit = masses = given_masses(a, b)
    if first.exact is not None or second.exact is not None:  # integers, which were not rounded when written
        whole, whole_unit = in_integers(first.unrounded(), second.unrounded())
        if whole_unit == 1 and whole[0].sum() != whole[1].sum():
            raise InputError(complaint.replace(":.17g", "").format(*(side.sum() for side in whole)))
    sent_total, received_total = int(sent.sum()), int(received.sum())
    if sent_total == received_total:
        return masses
    tolerance = total_tolerance(precision, len(a) + len(b)) * max(sent_total, received_total)
    counts = unit.is_integer() and max(a.max(), b.max()) * precision < 1
    if counts or abs(sent_total - received_total) > tolerance:
        raise InputError(complaint.format(sent_total * unit, received_total * unit))
    finer = max(0, _BITS - sent_total.bit_length())
    return Masses(sent << finer, _with_total(received, sent_total << finer), math.ldexp(unit, -finer))


def total_tolerance(precision: float, count: int) -> float:
    """The share by which a total may be off. Weights that a user normalised carry that sum's rounding too."""
    return max(precision * (4 + math.log2(count)), 1e-13)


def _exponent(weights: Floats) -> int:
    """The power of two that brings the total just under 2⁶⁰, found without overflow."""
    shift = math.frexp(weights.max())[1]
    return _BITS - shift - math.frexp(np.ldexp(weights, -shift).sum())[1]


def _rounded(weights: Floats, exponent: int) -> Integers:
    return np.asarray(np.rint(np.ldexp(weights, exponent)), dtype=np.int64)


def _lowest_terms(weights: Floats) -> Integers:
    """Whole numbers in the same proportions, with no common divisor."""
    if weights.min() == weights.max():
        return np.ones(len(weights), np.int64)
    whole = _rounded(weights, _exponent(weights))
    return np.asarray(whole // np.gcd.reduce(whole))


def _with_total(masses: Integers, total: int) -> Integers:
    """Scale the masses to that total. The heaviest takes what rounding leaves over."""
    scaled = _rounded(masses.astype(np.float64) * (total / int(masses.sum())), 0)
    scaled[scaled.argmax()] += total - int(scaled.sum())
    return scaled
