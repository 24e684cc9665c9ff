"""The `flow` command."""

import unicodedata
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import transship
from transship.commands._job import Job
from transship.files._output import write_table
from transship.files.graphs._graph import GraphFile, read_graph
from transship.model._run import Options
from transship.runtime._errors import InputError
from transship.runtime.kernels._arrays import Floats

if TYPE_CHECKING:
    from transship.embeddings._results import FlowResult


class Goal(NamedTuple):
    """The flags that say what is to flow, and how exactly."""

    partial: bool
    source: str | None
    sink: str | None
    approximate: bool


def run_flow(job: Job, graph: str, supply: str | None, reading: Mapping[str, Any], goal: Goal) -> None:
    """Solve the network in the file `graph`, for its supplies or for the greatest flow between two nodes.

    `reading` holds keywords of `read_graph`.
    """
    job.check([graph] if supply is None else [graph, supply])
    has_ends = goal.source is not None or goal.sink is not None
    if has_ends and (supply is not None or goal.partial):
        raise InputError(
            f"--source and --sink send all that fits: drop {'SUPPLY' if supply else '--partial'}"
        )
    file = read_graph(graph, supply, **reading)
    if not has_ends and file.supply is None and file.source is None:
        raise InputError(f"{graph} gives no supplies: add a table of `node supply`, or --source and --sink")
    if goal.partial:
        _require_both_sides(supply or graph, file.supply)
    amounts = None if has_ends else file.supply
    is_replaced = has_ends and (file.supply is not None or file.source is not None)

    def solve(options: Options) -> "FlowResult":
        if amounts is not None:
            return transship.min_cost_flow(
                file.graph, amounts, partial=goal.partial, approximate=goal.approximate, **options
            )
        source, sink = (
            _node(file, "--source", goal.source, file.source),
            _node(file, "--sink", goal.sink, file.sink),
        )
        return transship.max_flow_min_cost(file.graph, source, sink, approximate=goal.approximate, **options)

    description = file.description + "; --source and --sink replace what it says to send" * is_replaced
    result = job.solve(solve, description.split("\n"))
    if job.outputs.flow is not None:
        write_table(job.outputs.flow, _flow_table(file, result.flow))
    if job.outputs.potentials is not None:
        write_table(job.outputs.potentials, {"node": result.nodes, "potential": result.potential})
    job.finish(result, lambda path: result.plot(path, positions=file._positions))


def _require_both_sides(path: str, supply: Mapping[Hashable, float] | None) -> None:
    """With one side missing, --partial would move nothing and call that the answer."""
    if supply is None:
        raise InputError(f"{path} gives no supplies for --partial to take as limits: drop it")
    if (min(supply.values(), default=0) < 0) != (max(supply.values(), default=0) > 0):
        raise InputError(f"in {path} all amounts have one sign: make supplies positive, and demands negative")


def _flow_table(file: GraphFile, flow: Floats) -> dict[str, NDArray[Any]]:
    """A row for each of the file's. Of two opposite arcs that were one edge, each gets the flow its way."""
    graph = file.graph
    table = {"row": file._rows, "tail": graph.tails, "head": graph.heads, "flow": flow}
    if file._opposite_rows is None:
        return table
    is_pair = file._opposite_rows > 0
    table["flow"] = np.where(is_pair, flow.clip(min=0), flow)
    backward = (-flow).clip(min=0)
    opposite = {"row": file._opposite_rows, "tail": graph.heads, "head": graph.tails, "flow": backward}
    table = {name: np.concatenate([table[name], opposite[name][is_pair]]) for name in table}
    order = np.argsort(table["row"], kind="stable")
    return {name: column[order] for name, column in table.items()}


def _node(file: GraphFile, flag: str, name: str | None, stated: Hashable | None) -> Hashable:
    """The node that a flag names, or without the flag the one that the file states."""
    if name is None and stated is None:
        raise InputError(f"{flag} is missing: pass both --source and --sink")
    if name is None:
        return stated
    assert file.graph.nodes is not None
    labels = {str(label): label for label in file.graph.nodes.tolist()}
    label: Hashable | None = labels.get(name, labels.get(unicodedata.normalize("NFC", name)))
    if label is None:
        raise InputError(f"{flag} is {name!r}, which is not a node of the graph: check its spelling")
    return label
