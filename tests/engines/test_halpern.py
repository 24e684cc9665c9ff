import numpy as np
import pytest

from tests.embeddings import graphs
from tests.geometric.clouds import assert_gives
from transship._network import Instance, Round
from transship._partition import partition_of
from transship._run import Run
from transship.engines import _halpern
from transship.engines._halpern_step import Iterate, run_epoch, shrinking_step

STEPS = 20


def instance_of(size):
    rng = np.random.default_rng(0)
    network = graphs.network_of(*graphs.delaunay(rng, size))
    supply = rng.normal(size=size)
    return Instance(network, supply - supply.mean())


def epoch(step_size):
    """With the exact inverse as its metric, steps are safe up to 1."""
    instance = instance_of(60)
    network, edges = instance.network, graphs.incidence(instance.network).toarray()
    inverse, weights = np.linalg.pinv(edges @ edges.T), np.ones(len(network.costs))
    anchor = Iterate(np.zeros(len(weights)), np.zeros(60))
    arguments = inverse.dot, step_size, shrinking_step(network, weights), anchor, STEPS, Run(threads=1)
    iterate, steps = run_epoch(instance, partition_of(network), *arguments)
    return np.abs(edges @ iterate.flow - instance.supply).sum() / np.abs(instance.supply).sum(), steps


def test_a_safe_step_takes_one_attempt():
    residual, steps = epoch(0.95)
    assert steps == STEPS and residual < 0.2


def test_an_exploding_epoch_starts_again_with_a_shorter_step():
    residual, steps = epoch(1.9)
    assert steps > STEPS and residual < 0.2


@pytest.mark.parametrize("step_size", [1e6, np.nan])
def test_a_hopeless_step_leaves_the_iterate_as_it_was(step_size):
    assert epoch(step_size)[0] == 1


@pytest.mark.parametrize("preconditioner", ["cholesky", "bourgain"])
@pytest.mark.parametrize("cost", [1e-300, 1e-100, 1e-30])
def test_a_potential_that_drifts_away_proves_nothing_false(cost, preconditioner):
    instance = instance_of(600)
    instance.network.costs[0] = cost
    run = Run(preconditioner=preconditioner, threads=1)
    bounds = _halpern.solve(Round(instance, 0.01), run).bounds
    assert_gives(bounds, graphs.optimum(instance.network, instance.supply), rounding=1e-6)
