"""The command on graphs, from files to files."""

import transship
from transship.commands._job import Job
from transship.files.graphs._arcs import Choices
from transship.files.graphs._graph import read_graph
from transship.runtime._errors import InputError


def run_flow(job: Job, graph: str, supply: str | None, directed: bool | None, choices: Choices) -> None:
    job.check([graph] if supply is None else [graph, supply])
    file = read_graph(graph, supply, directed=directed, **choices._asdict())
    if (amounts := file.supply) is None:
        raise InputError(f"{graph} gives no supplies: add a table of `node supply`, as in: flow GRAPH SUPPLY")
    result = job.solve(
        lambda o: transship.min_cost_flow(file.graph, amounts, **o), file.description.split("\n")
    )

    from transship.commands._write_flow import write_flow, write_potential

    if job.outputs.flow is not None:
        write_flow(job.outputs.flow, result, file)
    if job.outputs.potentials is not None:
        write_potential(job.outputs.potentials, result)
    job.finish(result, lambda path: result.plot(path, positions=file._positions))
