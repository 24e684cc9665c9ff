"""What the check needs to know of a problem, beside its arrays."""

from typing import NamedTuple

from transship.geometric.problem._geometry import Space
from transship.geometric.problem._rules import Rule


class Terms(NamedTuple):
    """The facts that kernels take.

    Attributes:
        rule: A `Rule`, as a plain integer.
        are_rounded: Some weights are integers that float64 has rounded.
        margin: The c-transform's, as a share of a pair's duals, or of the largest if they are Lipschitz.
        embedding_error, absolute_error, relative_error: Those of the ground cost and of the `Space`.
        least: No cost is lower.
    """

    rule: int
    normalize: bool
    are_rounded: bool
    margin: float
    embedding_error: float
    absolute_error: float
    relative_error: float
    least: float


def terms_of(
    space: Space, dimension: int, rule: Rule, normalize: bool, are_rounded: bool, size: float = 1.0
) -> Terms:
    """For a cost that is never negative, and duals of about that `size`."""
    margin, embedding_error = space.cost.margins(dimension, size)
    errors = space.absolute_error, space.relative_error
    return Terms(int(rule), normalize, are_rounded, margin, embedding_error, *errors, 0.0)
