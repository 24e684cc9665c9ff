"""Matrix Market's coordinate format, read as an adjacency matrix: each stored entry is an edge.

SciPy's `mmread` allocates what the header declares before it can be checked, and mirrors a symmetric matrix,
which doubles the edges and so loses the file's row numbers.
"""

import re

import numpy as np

from transship.files._source import Source
from transship.files._wording import quoted
from transship.files.graphs._arcs import Arcs, node_indices, numbered_nodes, require_edge_count
from transship.files.tables._table import text_table

_BANNER = re.compile(r"%+matrixmarket matrix coordinate (real|double|integer|pattern) (general|symmetric)")


def is_matrix_market(source: Source, first_line: str) -> bool:
    """Whether the file opens with the format's banner, or its name ends in .mtx."""
    return source.suffix == ".mtx" or first_line.lower().lstrip("%").startswith("matrixmarket")


def read_matrix_market(source: Source, lines: list[str]) -> Arcs:
    """The edges of a square sparse matrix: undirected if it is symmetric, and one-way if general."""
    records = ((number, words) for number, line in enumerate(lines, 1) if (words := line.split()))
    line, words = next(records, (1, []))
    banner = _BANNER.fullmatch(" ".join(words[:5]).lower())
    if not banner:
        wanted = "a sparse matrix (`coordinate`) that is real, integer or pattern, and general or symmetric"
        raise source.error(f"{quoted(' '.join(words[1:] or words))} cannot be read: save {wanted}", line)
    records = ((number, cells) for number, cells in records if not cells[0].startswith("%"))
    line, words = next(records, (line, []))
    size = re.fullmatch(r"([0-9]{1,18}) \1 ([0-9]{1,18})", " ".join(words))
    if not size:
        raise source.error(f"{quoted(' '.join(words))} is not `n n entries`: save a square matrix", line)
    nodes = numbered_nodes(source, int(size[1]))
    header = ["row", "column"] if banner[1] == "pattern" else ["row", "column", "cost"]
    table = text_table(source, records, len(header), header)
    require_edge_count(source, int(size[2]), len(table), line)
    return Arcs(
        nodes=nodes,
        tails=node_indices(table, 0, len(nodes)),
        heads=node_indices(table, 1, len(nodes)),
        costs=table.numbers(2, infinity=np.inf) if "cost" in header else np.ones(len(table)),
        directed=banner[2] == "general",
        origin="Matrix Market" + ("" if "cost" in header else ", every cost 1"),
    )
