"""A flow and its potential, with the labels of the graph's file."""

from transship.embeddings._results import FlowResult
from transship.files._output import write_table
from transship.files.graphs._graph import GraphFile


def write_flow(path: str, result: FlowResult, file: GraphFile) -> None:
    graph = file.graph
    write_table(path, {"row": file._rows, "tail": graph.tails, "head": graph.heads, "flow": result.flow})


def write_potential(path: str, result: FlowResult) -> None:
    write_table(path, {"node": result.nodes, "potential": result.potential})
