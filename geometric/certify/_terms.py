"""What the check needs to know of a problem, beside its arrays."""

from typing import NamedTuple

from transship.geometric.problem._geometry import Space
from transship.geometric.problem._problem import Candidate, Problem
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


def terms_for(problem: Problem, candidate: Candidate) -> Terms:
    """For any cost, and for these very duals."""
    geometry, marginals = problem.geometry, problem.marginals
    are_rounded = marginals.a.exact is not None or marginals.b.exact is not None
    size = geometry.cost.typical_dual(candidate.u, candidate.v)
    terms = terms_of(
        geometry.space, geometry.dimension, marginals.rule, marginals.normalize, are_rounded, size
    )
    if marginals.is_idle:  # no cost enters its duals' value
        terms = terms._replace(margin=0.0, embedding_error=0.0)
    if candidate.is_lipschitz and marginals.rule is Rule.PENALISED:
        # The c-transform ran on duals that were shifted by the penalty, and up to twice as large.
        return terms._replace(margin=2 * terms.margin)
    if geometry.cost.is_symmetric:
        return terms
    costs = geometry.cost_range()
    margin = 0.0 if costs.are_sums_exact(candidate.u, candidate.v) else terms.margin
    least = costs.least if marginals.rule in (Rule.BALANCED, Rule.PARTIAL) else min(costs.least, 0.0)
    return terms._replace(margin=margin, least=least)
