import numpy as np
import ot
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from tests.embeddings import graphs
from transship import Graph, min_cost_flow, read_graph
from transship.embeddings.bourgain._embedding import bourgain_embedding
from transship.embeddings.bourgain._paper import BourgainOperator, preconditioner_matrix
from transship.geometric.quadtree._low_accuracy import LowAccuracySolver

KINDS = [graphs.delaunay, graphs.expander, graphs.unit_grid, graphs.hubs, graphs.twelve_orders]


@pytest.mark.parametrize("kind", KINDS)
def test_every_coordinate_is_1_lipschitz(kind):
    network = graphs.network_of(*kind(np.random.default_rng(0), 200))
    embedding = bourgain_embedding(network, seed=1)
    drops = np.abs(embedding[network.tails] - embedding[network.heads])
    assert embedding.shape == (network.node_count, 64)
    assert (drops <= network.costs[:, None] + 1e-15 * embedding.max()).all()
    assert np.array_equal(embedding, bourgain_embedding(network, seed=1))
    assert not np.array_equal(embedding, bourgain_embedding(network, seed=2))


def test_a_coordinate_is_the_distance_to_a_set_and_distortion_is_logarithmic():
    network = graphs.network_of(*graphs.delaunay(np.random.default_rng(0), 256))
    true = dijkstra(
        coo_array((network.costs, (network.tails, network.heads)), shape=(256, 256)), directed=False
    )
    embedding = bourgain_embedding(network, seed=0)
    assert (embedding == 0).sum(axis=0).tolist() == np.repeat(2 ** np.arange(8), 8).tolist()
    for coordinate in embedding.T:
        assert np.allclose(coordinate, true[coordinate == 0].min(axis=0))
    a, b = np.triu_indices(256, 1)
    ratio = np.linalg.norm(embedding[a] - embedding[b], axis=1) / true[a, b]
    assert ratio.max() / ratio.min() < np.log2(256)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("repeats", [1, None])
def test_q_brackets_the_optimum(kind, repeats):
    rng = np.random.default_rng(0)
    network = graphs.network_of(*kind(rng, 64))
    matrix = preconditioner_matrix(network, LowAccuracySolver(bourgain_embedding(network, 0, repeats)))
    assert (abs(matrix @ graphs.incidence(network)).sum(axis=0) / network.costs).max() == pytest.approx(1)
    for share in (0.1, 1.0):
        supply = graphs.random_supply(rng, network, share)
        kappa = graphs.optimum(network, supply) / np.abs(matrix @ supply).sum()
        assert 1 - 1e-9 <= kappa < 2 * np.log2(64) ** 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.1, 1.0])
def test_the_approximation_ratio_through_the_embedding(kind, share):
    rng = np.random.default_rng(0)
    network = graphs.network_of(*kind(rng, 100))
    supply, bits = graphs.random_supply(rng, network, share), np.log2(network.node_count)
    optimum, embedding = graphs.optimum(network, supply), bourgain_embedding(network, seed=0)
    embedding /= np.sqrt(embedding.shape[1])  # so that no distance grows
    embedded = ot.emd2(supply.clip(min=0), (-supply).clip(min=0), cdist(embedding, embedding))
    cost = LowAccuracySolver(embedding).cost(supply)
    assert optimum / bits <= embedded <= optimum
    assert embedded <= cost <= bits**2 * embedded
    assert optimum / 8 <= BourgainOperator(network, seed=0).estimate(supply) <= 3 * optimum


def test_the_estimate_saves_most_of_the_steps(monkeypatch):
    def steps():
        total = 0
        for kind in KINDS:
            rng = np.random.default_rng(1)
            network = graphs.network_of(*kind(rng, 100))
            supply = graphs.random_supply(rng, network)
            graph = Graph(network.tails, network.heads, network.costs)
            result = min_cost_flow(graph, supply, eps=0.1, method="paper")
            graphs.assert_certified(result, network, supply, eps=0.1)
            total += result.iterations
        return total

    with_estimate = steps()
    monkeypatch.setattr(BourgainOperator, "estimate", lambda *_: 0.0)
    assert 2 * with_estimate < steps()


@pytest.mark.parametrize(("cost", "amount"), [(1e-150, 1e-150), (1e-280, 1e280), (1e150, 1e150), (1e300, 1)])
def test_the_estimate_scales_with_the_units(cost, amount):
    rng = np.random.default_rng(0)
    network = graphs.network_of(*graphs.delaunay(rng, 40))
    supply, scaled = graphs.random_supply(rng, network), network._replace(costs=cost * network.costs)
    estimate = BourgainOperator(scaled, seed=0).estimate(amount * supply) / (cost * amount)
    assert estimate == pytest.approx(BourgainOperator(network, seed=0).estimate(supply))


def test_q_has_full_rank_when_images_collide():
    network = graphs.network_of(*graphs.unit_grid(None, 16))
    matrix = preconditioner_matrix(network, LowAccuracySolver(np.zeros((16, 2))))
    assert np.linalg.matrix_rank(matrix.toarray()) == 16


def assert_bourgain_alone_certifies(network):
    supply = graphs.random_supply(np.random.default_rng(1), network)
    result = min_cost_flow(
        Graph(network.tails, network.heads, network.costs), supply, preconditioner="bourgain"
    )
    graphs.assert_certified(result, network, supply)
    assert (result.method, result.preconditioner) == ("halpern", "bourgain")
    assert result.iterations <= 300


@pytest.mark.parametrize("kind", [graphs.delaunay, graphs.expander])
def test_bourgain_certifies_20_000_nodes(kind):
    assert_bourgain_alone_certifies(graphs.network_of(*kind(np.random.default_rng(0), 20_000)))


@pytest.mark.parametrize("name", ["DE.raw.gz", "VT.raw.gz", "road_corsica.txt.gz"])
def test_bourgain_certifies_road_networks(data, name):
    graph = read_graph(data / "roads" / name, directed=False).graph
    ends = np.searchsorted(graph.nodes, [graph.tails, graph.heads])
    assert_bourgain_alone_certifies(graphs.network_of(*ends, graph.costs))
