"""What the tests of graph files share."""


def edges(file):
    graph = file.graph
    return list(zip(graph.tails.tolist(), graph.heads.tolist(), graph.costs.tolist(), strict=True))
