"""`metric=` in the calls that are built on `emd`."""

import pickle

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import transship
from tests.geometric.clouds import cells, distances, lopsided, shares
from transship import InputError

METRICS = ["sqeuclidean", "cosine", "canberra", lopsided]


def by_pot(first, second, metric):
    (x, a), (y, b) = first, second
    return ot.emd2(shares(a, 0), shares(b, 0), distances(x, y, metric) + 50) - 50


def items_of(sizes, dimension=3):
    rng = np.random.default_rng(0)
    return [(rng.normal(rng.random(dimension) * 2, 0.5, (n, dimension)), rng.random(n)) for n in sizes]


@pytest.mark.parametrize("metric", METRICS)
def test_pairwise_solves_every_entry_that_it_cannot_infer(metric):
    items = items_of([1, 7, 20, 250, 260])
    result = transship.pairwise(items, metric=metric, eps=0)
    assert result.converged and result.gap <= 1e-9
    assert np.allclose(result.cost, [[by_pot(p, q, metric) for q in items] for p in items], 1e-9, 1e-11)


def test_mass_in_one_cell_of_two_images_may_have_to_move():
    images = np.random.default_rng(0).random((4, 5, 6))
    items = [(cells((5, 6)), image) for image in images]
    result = transship.pairwise(images, grid=True, metric="sqeuclidean")
    assert np.allclose(result.cost, [[by_pot(p, q, "sqeuclidean") for q in items] for p in items])


@pytest.mark.parametrize("metric", METRICS)
def test_nearest_agrees_with_solving_all(metric):
    query, *items = items_of([15] * 60)
    result = transship.nearest(query, items, 3, metric=metric, eps=0)
    assert result.converged
    assert result.indices.tolist() == np.argsort([by_pot(query, item, metric) for item in items])[:3].tolist()


def test_the_transformer_keeps_the_parameters_of_its_training_set():
    items = items_of([8] * 6)
    model = pickle.loads(pickle.dumps(transship.EMDTransformer(metric="seuclidean", eps=0).fit(items[:4])))
    variances = np.concatenate([x for x, _ in items[:4]]).var(axis=0, ddof=1)

    def metric(x, y):
        return cdist(x, y, "seuclidean", V=variances)

    expected = [[by_pot(p, q, metric) for q in items[:4]] for p in items[4:]]
    assert np.allclose(model.transform(items[4:]), expected)
    assert b"transship.geometric" not in pickle.dumps(model)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine"])
@pytest.mark.parametrize("dimension", [2, 12])
@pytest.mark.parametrize(
    "rule", [{}, {"normalize": False, "partial": True}, {"normalize": False, "mass_penalty": 0.4}]
)
def test_gradients_are_the_derivatives(metric, dimension, rule):
    (x, a), (y, b) = items_of([9, 14], dimension)
    a[2] = b[5] = 0
    arguments, rng = {"x": x, "y": y, "a": a, "b": b}, np.random.default_rng(1)
    result = transship.emd_gradients(**arguments, metric=metric, eps=0, **rule)
    for name, value in arguments.items():
        step = 1e-7 * rng.random(value.shape)
        moved = transship.emd(**arguments | {name: value + step}, metric=metric, eps=0, **rule)
        expected = (getattr(result, f"grad_{name}") * step).sum()
        assert moved.cost - result.cost == pytest.approx(expected, 1e-3, 1e-12)


def test_a_function_has_no_gradient():
    with pytest.raises(InputError, match="has no gradient"):
        transship.emd_gradients([[0.0]], [[1.0]], metric="canberra")


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine"])
def test_the_loss_takes_a_metric(metric):
    torch = pytest.importorskip("torch")
    from transship.torch import emd_loss

    x, y = (torch.tensor(points, requires_grad=True) for points, _ in items_of([5, 6]))
    assert torch.autograd.gradcheck(lambda p, q: emd_loss(p, q, metric=metric, eps=0), (x, y))


def test_the_globe_takes_no_metric():
    with pytest.raises(InputError, match="metric cannot apply"):
        transship.pairwise([[[0, 0]], [[1, 1]]], geo=True, metric="cosine")
