"""`transship compile`: solves one small problem of every kind, so that their kernels are in the cache."""

import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.sparse import csr_array

import transship
from transship import pot
from transship.runtime._errors import InputError
from transship.runtime._workers import usable_cores
from transship.runtime.kernels._arrays import Floats, frozen
from transship.runtime.kernels._cache import KernelCache
from transship.runtime.kernels._interpreter import INTERPRETER


def run_compile(processes: int | None) -> None:
    """Processes, as numba compiles one kernel at a time in each. They share their work through the cache."""
    if processes is not None and processes < 1:
        raise InputError(f"--jobs is {processes}: pass a whole number from 1 up")
    folders = [KernelCache(function).cache_path or "" for function in (frozen, run_job)]  # of two subpackages
    if not all(folders):
        raise InputError("no cache can be written: set NUMBA_CACHE_DIR to a folder that you may write to")
    began = time.monotonic()
    with ProcessPoolExecutor(min(processes or usable_cores(), len(JOBS)), get_context("spawn")) as pool:
        list(pool.map(run_job, JOBS))
    print(f"compiled in {time.monotonic() - began:.0f} s, under {os.path.commonpath(folders)}")


def run_job(job: Callable[[], None]) -> None:
    INTERPRETER.seconds_left = 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", transship.ConvergenceWarning)
        job()


def _cloud(*shape: int) -> Floats:
    return np.random.default_rng(0).random(shape)


def _lattice(
    side: int, directed: bool, capacity: float | None = None, streets: int = 1
) -> tuple[transship.Graph, Floats]:
    """A square grid whose left side sends to its right. Only one column in `streets` joins its rows."""
    ids = np.arange(side * side).reshape(side, side)
    tails = np.r_[ids[:, :-1].ravel(), ids[:-1, ::streets].ravel()]
    heads = np.r_[ids[:, 1:].ravel(), ids[1:, ::streets].ravel()]
    if directed:
        tails, heads = np.r_[tails, heads], np.r_[heads, tails]
    supply = np.zeros((side, side))
    supply[:, 0], supply[:, -1] = 1.1, -1.1
    capacities = None if capacity is None else np.full(len(tails), capacity)
    graph = transship.Graph(tails, heads, 1 + _cloud(len(tails)), directed=directed, capacities=capacities)
    return graph, supply.ravel()


def _clouds() -> None:
    x, y = _cloud(2, 30_000, 2)
    transship.emd(x, y)
    transship.emd(x, y + 0.5)
    transship.emd(x[:3000], y[:2000], eps=0)
    transship.emd(x[:3000], y[:2000], normalize=False, partial=True)
    transship.emd_geo(x[:3000], y[:3000])
    transship.emd(x[:, 0], y[:, 0])


def _few_points() -> None:
    x, y = _cloud(2, 300, 2)
    transship.emd(x[:20], y[:20], *_cloud(2, 20))
    pot.emd2([], [], _cloud(20, 20))
    transship.linear_sum_assignment(_cloud(20, 20))
    transship.pairwise(list(_cloud(4, 20, 2)), n_jobs=1)
    transship.nearest(x[:20], list(_cloud(4, 20, 2)))
    transship.emd_gradients(x, y)
    transship.match(*_cloud(2, 64, 1000))
    transship.emd_matrix(_cloud(20, 20), 0.01 ** np.arange(20), _cloud(20))
    transship.emd(x, y, mass=0.5)


def _other_costs() -> None:
    x, y = _cloud(2, 3000, 2)
    transship.emd(x, y, metric="sqeuclidean")
    transship.emd(x, y, *_cloud(2, 3000), mass=0.5)
    transship.emd(*_cloud(2, 1500, 40))
    transship.emd(*_cloud(2, 1500, 40), metric="cosine")
    transship.emd(x[:50], x[:50] + 1e-5, metric="cosine", eps=0)
    transship.emd_matrix(_cloud(900, 800))
    transship.emd_matrix(csr_array(np.triu(_cloud(900, 800), -400)), 1 + _cloud(900), 1 + _cloud(800))


def _graphs() -> None:
    graph, supply = _lattice(200, directed=False)
    transship.min_cost_flow(graph, supply, eps=0)
    transship.min_cost_flow(graph, supply, preconditioner="bourgain")
    transship.min_cost_flow(*_lattice(200, directed=False, streets=5))
    amounts = np.floor(7 * _cloud(len(supply)))
    transship.min_cost_flow(transship.Graph(graph.tails, graph.heads, 1), amounts - amounts[::-1])


def _networks() -> None:
    transship.min_cost_flow(*_lattice(180, directed=True, capacity=2.3))
    transship.min_cost_flow(*_lattice(150, directed=True, capacity=2.3, streets=5))
    transship.min_cost_flow(*_lattice(30, directed=True, capacity=2.3), method="scaling")
    transship.max_flow_min_cost(_lattice(70, directed=True, capacity=2)[0], 0, 99)


def _paper() -> None:
    transship.emd(*_cloud(2, 20, 2), method="paper", eps=0.5)
    transship.min_cost_flow(*_lattice(5, directed=False), method="paper", eps=0.5)


JOBS = (_clouds, _networks, _other_costs, _few_points, _graphs, _paper)
