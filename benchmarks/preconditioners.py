"""The paper's preconditioners beside "cholesky": steps and CPU time to a certified 1%, as Markdown.

    python -m benchmarks.preconditioners [--data FOLDER] [--limit SECONDS] [--distortion]

Every graph is taken as undirected and without capacities, with normal supplies on all nodes unless its name
says otherwise. Each solve runs once, on one thread.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import transship
from benchmarks.inputs import DATA, balanced, delaunay, expander, from_file, graph_of, grid
from transship.embeddings.bourgain._embedding import bourgain_embedding
from transship.embeddings.bourgain._paper import preconditioner_matrix
from transship.embeddings.bourgain._preconditioner import BourgainPreconditioner
from transship.geometric.quadtree._low_accuracy import LowAccuracySolver
from transship.model._network import Instance, Network
from transship.presolve._presolve import presolve

Floats = NDArray[np.float64]
Solve = Callable[..., transship.Result]

NOT_GRAPHS = {"optima.csv", "road_corsica_ch.txt"}
ABLATION = "clusters alone"


def graph_inputs(data: Path) -> Iterator[tuple[str, Solve]]:
    def entry(name: str, network: Network, supply: Floats | None = None) -> tuple[str, Solve]:
        solve = partial(transship.min_cost_flow, graph_of(network), balanced(network, supply))
        return f"{name} | {network.node_count:,}", solve

    for folder in ("roads", "graphs", "dimacs"):
        for path in sorted((data / folder).glob("*")):
            if path.name not in NOT_GRAPHS:
                yield entry(path.name, from_file(path))
    yield entry("Delaunay", delaunay(20_000)[0])
    yield entry("expander", expander(20_000))
    yield entry("grid, costs 1 to 10", grid(500, 1))
    yield entry("grid, costs 1", grid(500, 0))
    yield entry("grid, costs 1 to 10¹²", grid(150, 12))
    x, y = np.divmod(np.arange(200 * 200), 200)
    yield entry("grid, costs 1, smooth supply", grid(200, 0), np.sin(x / 40) * np.cos(y / 30) + x / 200)


def cloud_inputs() -> Iterator[tuple[str, Solve]]:
    rng = np.random.default_rng(0)
    kinds: dict[str, Callable[[tuple[int, int], int], Floats]] = {
        "uniform": lambda shape, _: rng.random(shape),
        "Gaussian, shifted": lambda shape, side: rng.normal(3 * side / shape[1] ** 0.5, 1 + side / 2, shape),
        "Cauchy": lambda shape, _: rng.standard_cauchy(shape),
    }
    for dimension, size in ((2, 10_000), (3, 5_000), (16, 2_000), (200, 1_000)):
        for kind, draw in kinds.items():
            x, y = draw((size, dimension), 0), draw((size, dimension), 1)
            yield f"{kind}, {dimension}-D | {2 * size:,}", partial(transship.emd, x, y)


def timed(solve: Solve, preconditioner: str, limit: float) -> tuple[transship.Result, float]:
    if preconditioner == ABLATION:
        with mock.patch.object(BourgainPreconditioner, "_row_groups", return_value=()):
            return timed(solve, "bourgain", limit)
    began = time.process_time()
    result = solve(preconditioner=preconditioner, threads=1, time_limit=limit)
    return result, time.process_time() - began


def print_comparison(inputs: Iterator[tuple[str, Solve]], rivals: list[str], limit: float) -> None:
    print("| Input | Nodes | cholesky |", " | ".join(rivals), "|\n|---" + "|--:" * (2 + len(rivals)) + "|")
    for name, solve in inputs:
        runs = [timed(solve, preconditioner, limit) for preconditioner in ("cholesky", *rivals)]
        cells = []
        for result, seconds in runs:
            steps = str(result.iterations)
            if not result.converged:
                steps = (
                    f"**{'stopped' if seconds >= 0.9 * limit else 'stalled'} at {result.gap:.1%}**, {steps}"
                )
            cells.append(f"{steps} ({seconds / runs[0][1]:.1f}×)" if cells else f"{steps} ({seconds:.3f} s)")
        print("|", name, "|", " | ".join(cells), "|", flush=True)
    print()


def print_distortion(data: Path) -> None:
    """Embedded over true distance, from 30 nodes to all others and over all edges, and OPT/‖Qb‖₁."""
    print("| Graph | Nodes | Axes | Distortion | Between the 1st and 99th percentile | OPT / ‖Qb‖₁ |")
    print("|---" + "|--:" * 5 + "|")
    networks = {"Delaunay": delaunay(2_000)[0], "expander": expander(2_000), "grid, costs 1": grid(45, 0)}
    for path in (data / "roads" / "rome99.gr", data / "graphs" / "USpowerGrid_4941.mtx"):
        if path.exists():
            networks[path.name] = from_file(path)
    for name, given in networks.items():
        reduced = presolve(Instance(given, balanced(given))).instance
        network, supply = reduced.network, reduced.supply
        tails, heads, costs, size = network.tails, network.heads, network.costs, network.node_count
        matrix = coo_array((costs, (tails, heads)), shape=(size, size))
        true = dijkstra(matrix, directed=False)
        optimum = transship.min_cost_flow(transship.Graph(tails, heads, costs), supply, eps=0).cost
        sources = np.random.default_rng(0).choice(size, 30, replace=False)
        a, b = np.r_[tails, np.repeat(sources, size)], np.r_[heads, np.tile(np.arange(size), 30)]
        a, b = a[a != b], b[a != b]
        for repeats in (1, None):
            embedding = bourgain_embedding(network, 0, repeats)
            ratio = np.linalg.norm(embedding[a] - embedding[b], axis=1) / true[a, b]
            low, high = np.percentile(ratio, [1, 99])
            whole = f"{ratio.max() / ratio.min():.1f}" if ratio.min() > 0 else "∞"
            kappa = (
                optimum / np.abs(preconditioner_matrix(network, LowAccuracySolver(embedding)) @ supply).sum()
            )
            print(f"| {name} | {size:,} | {embedding.shape[1]} | {whole} | {high / low:.1f} | {kappa:.1f} |")


def print_low_accuracy() -> None:
    """The low-accuracy solver on 500 + 500 uniform points, and with each sink moved next to its source."""
    print("\n| Dimension | Edges built | Cost / OPT | The same, close pairs |\n|--:|--:|--:|--:|")
    supply = np.repeat([1.0, -1.0], 500)
    for dimension in (1, 2, 3, 16, 128):
        x, y = np.random.default_rng(0).random((2, 500, dimension))
        uniform, close = (
            LowAccuracySolver(points).cost(supply) / transship.transport(points, supply, eps=0).cost
            for points in (np.r_[x, y], np.r_[x, x + 1e-4 * (y - 0.5)])
        )
        _, flow = LowAccuracySolver(np.r_[x, y]).route(supply)
        print(f"| {dimension} | {len(flow):,} | {uniform:.1f} | {close:,.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public data sets")
    parser.add_argument("--limit", type=float, default=12.0, help="seconds for each solve")
    parser.add_argument("--distortion", action="store_true", help="measure the embedding, Q and its solver")
    arguments = parser.parse_args()
    if arguments.distortion:
        print_distortion(arguments.data)
        print_low_accuracy()
        return
    warnings.simplefilter("ignore", transship.ConvergenceWarning)
    network, points = grid(90, 1), np.random.default_rng(0).random((2, 1_000, 20))
    for name in ("cholesky", "bourgain"):  # compile outside the timings
        transship.min_cost_flow(graph_of(network), balanced(network), preconditioner=name)
    for dimension in (2, 20):
        transship.emd(points[0, :, :dimension], points[1, :, :dimension], preconditioner="quadtree")
    print("Steps to a certified 1%, with the CPU time or its ratio to that of `cholesky`.\n")
    if not arguments.data.is_dir():
        print(f"There are no data sets in {arguments.data}: these are the generated inputs only.\n")
    print_comparison(graph_inputs(arguments.data), ["bourgain", ABLATION], arguments.limit)
    print_comparison(cloud_inputs(), ["quadtree", "bourgain"], arguments.limit)


if __name__ == "__main__":
    main()
