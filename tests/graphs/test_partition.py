import numpy as np
import pytest

from transship.geometric.problem._plans import Pairs, distinct
from transship.graphs import _partition
from transship.graphs._partition import grouped_in_parallel, partition_of
from transship.graphs._trees import heaviest_forest
from transship.model._network import Instance, Network
from transship.model._run import Run
from transship.preconditioners._cholesky import Cholesky
from transship.runtime._workers import Workers


@pytest.fixture
def workers():
    yield (workers := Workers(3))
    workers.close()


@pytest.fixture
def small_parts(monkeypatch):
    for name, value in {"_SMALLEST_TO_SPLIT": 0, "_PART_SIZE": 40, "_BORDER_WORTH_THREADS": 0}.items():
        monkeypatch.setattr(_partition, name, value)


def mostly_local(count, edges):
    rng = np.random.default_rng(0)
    tails = np.sort(rng.integers(0, count, edges))
    steps = np.where(rng.random(edges) < 0.05, rng.integers(1, count, edges), rng.integers(1, 9, edges))
    return Network(
        tails.astype(np.int32), ((tails + steps) % count).astype(np.int32), rng.random(edges), count
    )


def test_groups_that_run_side_by_side_share_no_node(small_parts):
    network, batches = mostly_local(601, 3000), []
    partition = partition_of(network, Workers(1))

    class Recording(Workers):
        def map(self, function, tasks):
            batches.append(list(tasks))
            return []

    partition.map_borders(print, Recording(1))
    assert list(map(len, [partition.parts, *batches])) == [16, 8, 4, 2, 1]
    assert sorted(partition.order) == list(range(3000))
    for batch in [partition.parts, *batches]:
        edges = [partition.order[partition.edges(group)] for group in batch]
        nodes = [np.union1d(network.tails[own], network.heads[own]) for own in edges]
        assert sum(map(len, nodes)) == len(np.unique(np.concatenate(nodes))) > 0


def test_the_factor_inverts_the_laplacian_of_a_cycle_that_crosses_every_level(small_parts):
    rng, count = np.random.default_rng(0), 601
    tails = np.r_[np.arange(300), 300 + rng.permutation(301)].astype(np.int32)
    network = Network(tails, np.roll(tails, 1), np.ones(count), count)
    weights, supply = 1 + rng.random(count), rng.normal(size=count)
    supply -= supply.mean()
    answers = []
    for threads in (1, 3):
        run = Run(threads=threads)
        answers.append(Cholesky(Instance(network, supply), run).prepare(weights)(supply))
        run.workers.close()
    assert np.array_equal(*answers)
    currents = weights * (answers[0][network.tails] - answers[0][network.heads])
    sent = np.bincount(network.tails, currents) - np.bincount(network.heads, currents)
    assert np.abs(sent - supply).sum() < 0.05 * np.abs(supply).sum()  # the smallest shares are dropped


def test_grouping_in_parallel_is_a_stable_sort(workers):
    keys = np.random.default_rng(0).choice(np.int32([0, 2, 3, 6]), 500_001)
    order, start = grouped_in_parallel(keys, 8, workers)
    assert np.array_equal(order, np.argsort(keys, kind="stable"))
    assert np.array_equal(np.diff(start), np.bincount(keys, minlength=8))


def test_workers_find_the_same_heaviest_forest(workers):
    network = mostly_local(40_000, 200_000)._replace(node_count=40_003)
    alone, shared = heaviest_forest(network, network.costs), heaviest_forest(network, network.costs, workers)
    assert all(map(np.array_equal, alone, shared))


@pytest.mark.parametrize("size", [3_000, 400_000])
def test_distinct_pairs_are_those_of_a_sort_and_keep_the_first_flow(size, workers):
    tails, heads, flow, count, _, _ = mostly_local(size // 5, size)
    tails[::3], heads[::3], heads[1::50] = heads[::3].copy(), tails[::3].copy(), tails[1::50]
    pairs, carried = distinct(Pairs(tails, heads), flow[:1000], count, workers)
    keys, first = np.unique(np.minimum(tails, heads) * np.int64(count) + np.maximum(tails, heads), True)
    keys, first = keys[tails[first] != heads[first]], first[tails[first] != heads[first]]
    order = np.argsort(found := pairs.tails * np.int64(count) + pairs.heads)
    assert np.array_equal(found[order], keys)
    assert (np.diff(pairs.tails) >= 0).all()
    assert np.array_equal(carried[order], (flow * np.sign(heads - tails))[first] * (first < 1000))
