"""The oracles for middling problems, against exact arithmetic on tiny ones."""

from fractions import Fraction

import numpy as np
import pytest

from tests.stress import oracle
from tests.stress.judge import judge_of
from tests.stress.middling import masses, oracle_flows
from tests.stress.middling.draws import middling
from tests.stress.problems import Problem


def with_finite_prices(arguments):
    """The exact oracle takes no infinity, but no optimum pays a price as high as this."""
    if not isinstance(arguments.get("mass_penalty"), tuple):
        return arguments
    return arguments | {"mass_penalty": tuple(np.minimum(side, 1e30) for side in arguments["mass_penalty"])}


@pytest.mark.parametrize("rule", masses.RULES)
@pytest.mark.parametrize("cost", [{}, {"metric": "sqeuclidean"}, {"metric": "cosine"}])
def test_the_reference_encloses_the_optimum_closely(rule, cost):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x, y = rng.random((6, 2)), rng.random((5, 2)) + 3
        weights = rng.integers(1, 9, 6), rng.integers(1, 9, 5)
        arguments = {"x": x, "y": y, "eps": 0, **cost, **masses.under_rule(rng, *weights, rule, [1, 20])}
        best = float(judge_of(Problem("emd", with_finite_prices(arguments))).best[0])
        low, high = judge_of(middling("emd", arguments)).best
        assert low <= best <= high
        assert high - low <= 1e-9 * max(best, 1)


@pytest.mark.parametrize("solver", ["OR-Tools", "HiGHS"])
def test_the_flow_oracle_finds_the_optimum(solver, monkeypatch):
    if solver == "HiGHS":
        monkeypatch.setattr(oracle_flows, "SimpleMinCostFlow", None)
    else:
        pytest.importorskip("ortools")
    verdicts = set()
    for seed in range(20):
        rng = np.random.default_rng(seed)
        tails, heads = rng.integers(6, size=(2, 16))
        costs, lowers, uppers = rng.integers(-3, 9, 16), rng.integers(-1, 2, 16), rng.integers(1, 9, 16)
        supply = np.array([4, 1, 0, 0, -2, -3])
        arcs = [oracle.Arc(*row) for row in np.c_[tails, heads, costs, lowers, uppers].tolist()]
        best = oracle.optimum(arcs, supply.tolist())
        found = oracle_flows.optimum(
            oracle_flows.Network(tails, heads, costs / 10, lowers / 3, uppers / 3, supply / 3)
        )
        is_feasible = best != oracle.INFEASIBLE
        assert found == (Fraction(best, 30) if is_feasible else best)
        verdicts.add(is_feasible)
    assert verdicts == {True, False}
