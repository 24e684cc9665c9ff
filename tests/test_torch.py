import subprocess
import sys

import pytest

import transship

torch = pytest.importorskip("torch", reason="PyTorch is not installed: it is the optional `torch` extra")

from transship.torch import emd_loss  # noqa: E402


def tensors(*shapes, dtype=torch.float64):
    generator = torch.Generator().manual_seed(0)
    return [(torch.rand(shape, generator=generator) + 0.1).to(dtype).requires_grad_() for shape in shapes]


@pytest.mark.parametrize(
    "keywords",
    [{}, {"norm": 1}, {"normalize": False, "mass_penalty": 0.3}, {"normalize": False, "partial": True}],
)
def test_gradcheck_on_a_batch_that_shares_a_target(keywords):
    inputs = tensors((2, 4, 2), (3, 2), (2, 4), (3,))
    assert torch.autograd.gradcheck(lambda *inputs: emd_loss(*inputs, eps=0, **keywords), inputs)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_values_shapes_and_types(dtype):
    x, y = tensors((3, 5, 2), (3, 4, 2), dtype=dtype)
    losses = emd_loss(x, y, eps=0)
    expected = [transship.emd(p.tolist(), q.tolist(), eps=0).cost for p, q in zip(x, y, strict=True)]
    assert torch.equal(losses, torch.tensor(expected, dtype=dtype))
    assert emd_loss(x[1], y[1], eps=0).shape == ()
    losses.sum().backward()
    assert x.grad.dtype == dtype and x.grad.abs().sum() > 0


def test_padding_with_zero_weights_changes_nothing():
    x, y = tensors((5, 2), (4, 2))
    loss = emd_loss(x, y, torch.tensor([1, 1, 1, 0, 0]), eps=0)
    loss.backward()
    assert loss.item() == pytest.approx(emd_loss(x[:3], y, eps=0).item()) and not x.grad[3:].any()


def test_coincident_points_give_zero_and_not_nan():
    (x,) = tensors((2, 5, 3))
    emd_loss(x, x.detach()).sum().backward()
    assert not x.grad.any()


def test_a_second_derivative_is_refused():
    x, y = tensors((3, 2), (3, 2))
    with pytest.raises(RuntimeError, match="no second derivative"):
        torch.autograd.grad(emd_loss(x, y), x, create_graph=True)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (torch.zeros(3, 4, 2), "x has 3, y has 2"),
        (torch.zeros(4), r"x has shape \(4,\)"),
        ([[0, 0]], "x is a list"),
        (torch.tensor([[[0.0, 0]], [[0, torch.nan]]]), "entry 1 of the batch, x has nan"),
    ],
)
def test_bad_input(x, message):
    with pytest.raises(transship.InputError, match=message):
        emd_loss(x, torch.zeros(2, 4, 2))


def test_nothing_else_imports_torch():
    code = "import sys, transship.cli; from transship import *; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
