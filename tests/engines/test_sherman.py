"""Sherman's framework, on an operator that owes nothing to geometry."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.optimize import linprog

from transship import InputError
from transship.engines.sherman import _solve as _sherman
from transship.engines.sherman._solvers import Solver, compose
from transship.engines.sherman._weights import GameSetup, weights_solver
from transship.graphs._adjacency import adjacency_of
from transship.model._network import Instance, Network, Round
from transship.model._run import Run

seeds = st.integers(0, 2**32 - 1)


class Ring:
    """A path with chords. Each row is the supply on one side of an edge of the path, so κ is known."""

    name = "cuts"

    def __init__(self, seed, size=12, estimate_ratio=0.0):
        rng = np.random.default_rng(seed)
        starts = rng.integers(0, size - 3, size)
        tails, heads = np.r_[: size - 1, starts], np.r_[1:size, starts + rng.integers(2, 4, size)]
        costs = rng.uniform(1, 2, len(tails))
        self.network = Network(tails.astype(np.int32), heads.astype(np.int32), costs, size)
        self.incidence = np.eye(size)[:, tails] - np.eye(size)[:, heads]
        self.cuts = np.tri(size - 1, size)
        unscaled = costs[: size - 1, None] * self.cuts
        self.kappa = (np.abs(unscaled @ self.incidence).sum(axis=0) / costs).max()
        self.matrix = unscaled / self.kappa
        self.supply = rng.standard_normal(size)
        self.supply -= self.supply.mean()
        both_ways = np.hstack([self.incidence, -self.incidence])
        self.optimum = linprog(np.r_[costs, costs], A_eq=both_ways, b_eq=self.supply).fun
        self.estimate_ratio = estimate_ratio
        self.setup = GameSetup(self.network, adjacency_of(self.network), self, Run(threads=1))

    def apply(self, supply):
        return self.matrix @ supply

    def transpose(self, prices):
        return self.matrix.T @ prices

    def route(self, supply):
        return np.r_[self.cuts @ supply, np.zeros(len(supply))]

    def estimate(self, supply):
        return self.estimate_ratio * self.optimum

    def keeps_its_promise(self, solver):
        flow = solver.solve(self.supply)
        left = np.abs(self.apply(self.supply - self.incidence @ flow)).sum()
        cost = self.network.costs @ np.abs(flow)
        return cost <= solver.alpha * self.optimum + 1e-9 and left <= solver.beta * self.optimum + 1e-9


@given(seed=seeds, alpha=st.sampled_from([1.02, 1.2, 2.0]), beta=st.sampled_from([0.2, 0.01]))
def test_multiplicative_weights_is_an_alpha_beta_solver(seed, alpha, beta):
    ring = Ring(seed)
    assert ring.keeps_its_promise(weights_solver(ring.setup, alpha, beta))


@settings(max_examples=15)
@given(seed=seeds)
def test_composition_bound(seed):
    ring, eps = Ring(seed), 0.1
    network, kappa = ring.network, ring.kappa
    solver = weights_solver(ring.setup, 1 + eps, eps / kappa)
    for rounds in range(1, math.ceil(math.log2(kappa)) + 1):
        solver = compose(network, kappa, solver, weights_solver(ring.setup, 2.0, 0.5 / kappa))
        assert solver.beta == pytest.approx(eps / kappa / 2**rounds) and ring.keeps_its_promise(solver)
    solver = compose(network, kappa, solver, Solver(kappa, 0.0, ring.route))
    assert solver.beta == 0 and solver.alpha <= 1 + 6 * eps and ring.keeps_its_promise(solver)


@given(seed=seeds)
def test_the_engine_certifies_without_knowing_kappa(seed):
    ring = Ring(seed)
    instance = Instance(ring.network, ring.supply, layout=ring)
    flow, potential, bounds = _sherman.solve(Round(instance, 0.02), Run(method="paper"))
    assert np.allclose(ring.incidence @ flow, ring.supply) and np.count_nonzero(flow) < len(ring.supply)
    assert (np.abs(potential @ ring.incidence) <= ring.network.costs + 1e-12).all()
    assert bounds == pytest.approx((ring.network.costs @ np.abs(flow), ring.supply @ potential))
    assert bounds.gap <= 0.02


@pytest.mark.parametrize("factor", [1e-9, 0.5, 1, 3, 10, 100])
@pytest.mark.parametrize("seed", range(3))
def test_no_guarantee_rests_on_the_estimate(seed, factor):
    ring = Ring(seed, estimate_ratio=factor)
    for alpha, beta in ((1.02, 0.01), (1.1, 0.5)):
        assert ring.keeps_its_promise(weights_solver(ring.setup, alpha, beta))
    instance = Instance(ring.network, ring.supply, layout=ring)
    bounds = _sherman.solve(Round(instance, 0.02), Run(method="paper")).bounds
    assert bounds.lower_bound - 1e-9 <= ring.optimum <= bounds.cost + 1e-9 and bounds.gap <= 0.02


def test_answering_with_signs_takes_far_more_steps():
    ring, beta = Ring(0), 0.003
    matrix, target = ring.matrix @ ring.incidence / ring.network.costs, ring.apply(ring.supply)
    weights_solver(ring.setup, 1.01, beta).solve(ring.supply)
    # Sherman's iteration, given the right budget and ten times our steps.
    scores, total, steps = np.zeros(matrix.shape[1]), 0.0, 10 * ring.setup.run.iterations
    for _ in range(steps):
        x = 1.01 * ring.optimum * np.sinh(beta * scores) / np.cosh(beta * scores).sum()
        scores += matrix.T @ np.sign(target - matrix @ x)
        total += x
    assert np.abs(target - matrix @ total / steps).sum() > 10 * beta * ring.optimum


def test_a_residual_measured_without_b_says_nothing_of_its_cost():
    costs, supply = np.array([1.0, 1e-9]), np.array([1.0, -1.0, 0.0])  # a path, with an optimum of 1
    incidence = np.array([[1, 0], [-1, 1], [0, -1]])
    printed_beta_of_no_flow = np.abs(supply).sum() / np.linalg.norm(incidence / costs, 1)
    assert printed_beta_of_no_flow < 1e-8
    assert costs @ np.abs(np.cumsum(supply)[:-1]) == 1


def test_a_front_end_without_an_operator_is_refused():
    ring = Ring(0)
    with pytest.raises(InputError, match="drop method"):
        _sherman.solve(Round(Instance(ring.network, ring.supply), 0.1), Run(method="paper"))
