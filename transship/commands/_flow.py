"""The `flow` command."""

import transship
from transship.commands._job import Job
from transship.files._output import write_table
from transship.files.graphs._arcs import ColumnChoices
from transship.files.graphs._graph import read_graph
from transship.runtime._errors import InputError


def run_flow(
    job: Job, graph: str, supply: str | None, directed: bool | None, choices: ColumnChoices, approximate: bool
) -> None:
    """Solve the network in the file `graph`, with the supplies in that file or in the file `supply`."""
    job.check([graph] if supply is None else [graph, supply])
    file = read_graph(graph, supply, directed=directed, **choices._asdict())
    if (amounts := file.supply) is None:
        raise InputError(f"{graph} gives no supplies: add a table of `node supply`, as in: flow GRAPH SUPPLY")
    descriptions = file.description.split("\n")
    result = job.solve(
        lambda options: transship.min_cost_flow(file.graph, amounts, approximate=approximate, **options),
        descriptions,
    )
    if job.outputs.flow is not None:
        edges = {"row": file._rows, "tail": file.graph.tails, "head": file.graph.heads}
        write_table(job.outputs.flow, edges | {"flow": result.flow})
    if job.outputs.potentials is not None:
        write_table(job.outputs.potentials, {"node": result.nodes, "potential": result.potential})
    job.finish(result, lambda path: result.plot(path, positions=file._positions))
