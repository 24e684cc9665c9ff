"""Reads POT's arguments into NumPy, and gives results back in the caller's kind of array."""

import sys
from importlib import import_module
from typing import Any

import numpy as np

from transship.geometric.dropins._transport import Transport
from transship.geometric.problem._labels import matched_to_costs
from transship.model._host import library_of, on_host
from transship.model._numbers import as_numbers
from transship.runtime.kernels._arrays import Floats


class Arrays:
    """NumPy's arrays and SciPy's sparse ones. Results take the type of the weights, as in POT.

    Attributes:
        a, b: Floats of their own type, as weights count to its rounding. Empty if they were not given.
        costs: A NumPy array or a SciPy sparse matrix.
    """

    def __init__(self, a: Any, b: Any, costs: Any) -> None:
        if not (type(a) is type(b) is type(costs) is np.ndarray):
            a, b, _ = matched_to_costs(costs, a, b, None)
        self.a, self.b = _weights(a, "a"), _weights(b, "b")
        self.is_sparse = hasattr(costs, "tocsr")
        is_real = type(costs) in (np.ndarray, np.memmap) and costs.dtype.kind in "biuf"
        self.costs: Any = costs if is_real or self.is_sparse else as_numbers(costs, "M")
        if self.is_sparse:
            self.costs = _cheapest_of_repeats(costs)
        self._dtype = getattr(_model(a, b, costs, np.ndarray), "dtype", self.a.dtype)

    def vector(self, values: Floats) -> Any:
        """Whole weights keep their type only for whole values, where POT would truncate any."""
        if self._dtype.kind == "f" or (self._dtype.kind in "iu" and not (values % 1).any()):
            cast = values.astype(self._dtype, copy=False)
            return cast if self._dtype.kind == "f" or (cast == values).all() else values
        return values

    def plan(self, answer: Transport) -> Any:
        amounts = self.vector(answer.amounts)
        if self.is_sparse:
            from scipy.sparse import coo_array

            return coo_array((amounts, (answer.rows, answer.columns)), shape=self.costs.shape)
        plan = np.zeros(self.costs.shape, amounts.dtype)
        plan[answer.rows, answer.columns] = amounts
        return plan

    def cost(self, answer: Transport, histogram: int | None) -> Any:
        """`histogram` is the column of b that was solved, if it has several."""
        return answer.cost


class Tensors(Arrays):
    """PyTorch's tensors, dense or sparse, on any device."""

    def __init__(self, a: Any, b: Any, costs: Any) -> None:
        self._torch = torch = sys.modules["torch"]
        if torch.is_tensor(costs) and costs.layout != torch.strided:
            costs = costs.to_sparse_coo().coalesce()  # POT too adds up a tensor's repeated entries
        self._given = (a, b, costs)
        model = _model(a, b, costs, torch.Tensor)
        if model is None:
            model = next(given for given in self._given if torch.is_tensor(given))
        self._like = {"dtype": model.dtype if model.is_floating_point() else torch.float64}
        self._like["device"] = model.device
        super().__init__(*map(on_host, self._given))
        self._dtype = np.dtype(float) if model.is_floating_point() else model.new_empty(0).cpu().numpy().dtype

    def vector(self, values: Floats) -> Any:
        values = super().vector(values)
        dtype = self._like["dtype"] if values.dtype == float else None
        return self._torch.as_tensor(values, dtype=dtype, device=self._like["device"])

    def plan(self, answer: Transport) -> Any:
        places = self._torch.as_tensor(np.array([answer.rows, answer.columns], np.int64))
        places, amounts = places.to(self._like["device"]), self.vector(answer.amounts)
        if self.is_sparse:
            return self._torch.sparse_coo_tensor(places, amounts, self.costs.shape, check_invariants=True)
        return amounts.new_zeros(self.costs.shape).index_put_(tuple(places), amounts)

    def cost(self, answer: Transport, histogram: int | None) -> Any:
        """The cost is linear near its input, so a sum of terms that are each 0 carries its gradients."""
        torch, (a, b, costs) = self._torch, self._given
        cost = torch.tensor(answer.cost, dtype=torch.float64)
        terms = [(a, answer.u - answer.u.mean())]
        if self._is_differentiated(b):
            terms.append((b if histogram is None else b[:, histogram], answer.v - answer.v.mean()))
        if self._is_differentiated(costs):
            rows, columns = answer.rows.astype(np.int64), answer.columns.astype(np.int64)
            if self.is_sparse:
                width = self.costs.shape[1]
                stored = self.costs
                places = np.searchsorted(
                    stored.row.astype(np.int64) * width + stored.col, rows * width + columns
                )
            terms.append((costs.values()[places] if self.is_sparse else costs[rows, columns], answer.amounts))
        for given, gradient in terms:
            if self._is_differentiated(given) and len(given):
                cost = cost + (given - given.detach()).cpu().double() @ torch.from_numpy(gradient)
        return cost.to(**self._like)

    def _is_differentiated(self, given: Any) -> bool:
        """In reverse mode, or in forward mode, where a tensor has a tangent and requires no gradient."""
        if not self._torch.is_tensor(given):
            return False
        return given.requires_grad or self._torch.autograd.forward_ad.unpack_dual(given).tangent is not None


class ForeignArrays(Arrays):
    """JAX's or CuPy's arrays. They are solved on the host, and have no gradient."""

    def __init__(self, a: Any, b: Any, costs: Any, library: str) -> None:
        self._as_theirs = import_module("jax.numpy" if library == "jax" else library).asarray
        super().__init__(on_host(a), on_host(b), on_host(costs))

    def vector(self, values: Floats) -> Any:
        return self._as_theirs(super().vector(values))

    def plan(self, answer: Transport) -> Any:
        plan = np.zeros(self.costs.shape)
        plan[answer.rows, answer.columns] = answer.amounts
        return self.vector(plan)

    def cost(self, answer: Transport, histogram: int | None) -> Any:
        return self.vector(np.array(answer.cost))


def arrays_of(a: Any, b: Any, costs: Any) -> Arrays:
    if type(a) is type(b) is type(costs) is np.ndarray:
        return Arrays(a, b, costs)
    libraries = set(map(library_of, (a, b, costs)))
    if "torch" in libraries:
        return Tensors(a, b, costs)
    for library in ("jax", "cupy"):
        if library in libraries:
            return ForeignArrays(a, b, costs, library)
    return Arrays(a, b, costs)


def _cheapest_of_repeats(costs: Any) -> Any:
    """POT takes a pair that a SciPy matrix stores twice as two arcs, where SciPy would add the entries up."""
    from scipy.sparse import coo_array

    may_repeat = costs.ndim == 2 and not getattr(costs, "has_canonical_format", True)
    if not may_repeat:
        return costs
    entries = costs.tocoo(copy=True)
    if costs.format == "bsr":  # its zeros are padding
        entries.eliminate_zeros()
    pairs = np.ravel_multi_index(entries.coords, costs.shape)
    order = np.argsort(pairs)
    distinct, starts = np.unique(pairs[order], return_index=True)
    cheapest = np.minimum.reduceat(entries.data[order], starts)
    return coo_array((cheapest, np.unravel_index(distinct, costs.shape)), shape=costs.shape)


def _weights(given: Any, name: str) -> Floats:
    if type(given) is np.ndarray and given.dtype.kind == "f":
        return given
    if given is None:
        return np.empty(0)
    values = as_numbers(given, name)
    own_type = np.asarray(given).dtype
    return values.astype(own_type) if own_type.kind == "f" else values


def _model(a: Any, b: Any, costs: Any, kind: type[Any]) -> Any:
    """The first argument that is a `kind` and not empty. Lists follow it."""
    for given in (a, b, costs):
        if isinstance(given, kind) and 0 not in given.shape:
            return given
    return None
