"""The earth mover's distance as a PyTorch loss. It needs the `torch` extra, and nothing else imports it."""

from functools import reduce
from typing import Any, Unpack

import numpy as np

import transship
from transship.driver._keywords import takes_options
from transship.driver._rounds import new_run
from transship.model._run import Options
from transship.runtime._errors import InputError
from transship.runtime._workers import Workers

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "transship.torch needs PyTorch: run `pip install torch`", name="torch"
    ) from error

__all__ = ["emd_loss"]

_AXES = {"x": 2, "y": 2, "a": 1, "b": 1}  # without the batch's


@takes_options
def emd_loss(
    x: torch.Tensor,
    y: torch.Tensor,
    a: torch.Tensor | None = None,
    b: torch.Tensor | None = None,
    *,
    metric: str | None = None,
    norm: float = 2,
    normalize: bool = True,
    mass_penalty: float | None = None,
    partial: bool = False,
    **options: Unpack[Options],
) -> torch.Tensor:
    """The `cost` of `transship.emd` for each pair of clouds, differentiable once in all four tensors.

    Args:
        x, y: Points, of shape (n, d) and (m, d), or (batch, n, d) and (batch, m, d). A tensor without the
            batch axis is shared by the whole batch.
        a, b: Weights, of shape (n,) and (m,), likewise. Pad clouds of unequal size with weights of 0.

    The other arguments are those of `emd_gradients`. The solves run on the CPU in float64.

    Returns:
        A tensor of shape (batch,), or a scalar if nothing has a batch axis, on the device of `x`.
    """
    threads = new_run(**options).threads
    given = {name: tensor for name, tensor in zip(_AXES, (x, y, a, b), strict=True) if tensor is not None}
    count = _batch_size(given)
    batch = {
        name: tensor if tensor.ndim > _AXES[name] else tensor.expand(count or 1, *tensor.shape)
        for name, tensor in given.items()
    }
    arrays = {name: _array_of(tensor) for name, tensor in batch.items()}
    # Progress is that of one solve at a time.
    workers = Workers(1 if options.get("progress") else threads)
    options["threads"] = max(1, threads // min(workers.threads, count or 1))

    def solve(i: int) -> "transship.GradientResult":
        try:
            return transship.emd_gradients(
                **{name: array[i] for name, array in arrays.items()},
                metric=metric,
                norm=norm,
                normalize=normalize,
                mass_penalty=mass_penalty,
                partial=partial,
                **options,
            )
        except InputError as error:
            raise (error if count is None else InputError(f"in entry {i} of the batch, {error}")) from None

    try:
        results = workers.map(solve, range(count or 1))
    finally:
        workers.close()
    floats = [tensor.dtype for tensor in given.values() if tensor.is_floating_point()]
    dtype = reduce(torch.promote_types, floats) if floats else torch.get_default_dtype()
    costs = torch.tensor([result.cost for result in results], dtype=dtype, device=x.device)
    gradients = [
        torch.from_numpy(np.stack([getattr(result, f"grad_{name}") for result in results])).to(tensor)
        if tensor.requires_grad
        else None
        for name, tensor in batch.items()
    ]
    losses = _WithGradients.apply(costs, gradients, *batch.values())
    return losses[0] if count is None else losses


def _batch_size(tensors: dict[str, torch.Tensor]) -> int | None:
    """None if no tensor has a batch axis."""
    sizes = {}
    for name, tensor in tensors.items():
        if not isinstance(tensor, torch.Tensor):
            raise InputError(f"{name} is a {type(tensor).__name__}: pass a tensor, from torch.as_tensor")
        if tensor.ndim not in (_AXES[name], _AXES[name] + 1):
            shape = "n, d" if _AXES[name] == 2 else "n,"
            raise InputError(f"{name} has shape {tuple(tensor.shape)}: pass ({shape}) or (batch, {shape})")
        if tensor.ndim > _AXES[name]:
            sizes[name] = len(tensor)
    if len(set(sizes.values())) > 1 or 0 in sizes.values():
        found = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise InputError(f"the batch sizes do not fit ({found}): pass one size, from 1 up")
    return next(iter(sizes.values()), None)


def _array_of(tensor: torch.Tensor) -> Any:
    """In its own precision, by which unnormalised totals are compared. NumPy has no bfloat16."""
    return (tensor.float() if tensor.dtype == torch.bfloat16 else tensor).numpy(force=True)


class _WithGradients(torch.autograd.Function):  # type: ignore[misc]  # torch is optional, so untyped here
    """Ties costs to the tensors that they came from, given the gradient with respect to each."""

    @staticmethod
    def forward(context: Any, costs: torch.Tensor, gradients: list[Any], *_: torch.Tensor) -> torch.Tensor:
        context.gradients = gradients
        return costs.clone()

    @staticmethod
    def backward(context: Any, upstream: torch.Tensor) -> tuple[Any, ...]:
        if torch.is_grad_enabled():
            raise RuntimeError("emd_loss has no second derivative: drop create_graph=True")
        scaled = (
            None
            if gradient is None
            else gradient * upstream.to(gradient).reshape(-1, *[1] * (gradient.ndim - 1))
            for gradient in context.gradients
        )
        return None, None, *scaled
