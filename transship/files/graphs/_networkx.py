"""GraphML, GML, Pajek and GEXF through NetworkX, and its own lines `u v {'weight': 2}`."""

import io
import re
import warnings
from typing import Any

from transship.files import _limits
from transship.files._source import Source
from transship.files._wording import counted, quoted
from transship.files.graphs._attributes import Attributed, Edge
from transship.files.tables._delimited import BLANKS, split_line

FORMATS = {"graphml": "GraphML", "gml": "GML", "pajek": "Pajek", "gexf": "GEXF"}

_BYTES_PER_CHARACTER = 60
_EDGE = re.compile(r"(.{1,1000}?)([ \t,;|]) ?(\{(?:['\"].*)?\})\s*")
# NetworkX's own reader takes only literals, and so refuses the np.float64(2.5) that its writer puts out.
_ATTRIBUTE = re.compile(
    r"""('[^']*+'|"[^"]*+"|(?<=[{ ])[^\s,:{]++) ?: ?(?:(?:np\.\w+|Decimal)\()?"""
    r"""('[^']*+'|"[^"]*+"|\[[^][]*+\]|\{[^{}]*+\}|\([^()]*+\)|[^,)}]++)"""
)
_GML_POWER = re.compile(r'("[^"]*+"|#.*)|(?<=\s)([-+]?\d++)(?=[eE][-+]?\d)')


def has_attribute_dicts(source: Source) -> bool:
    """Whether the file starts as NetworkX's `write_edgelist` does."""
    rows = (line for line in source.head() if line.strip() and (line[0] != "#" or line.endswith("}")))
    first = next(rows, "")
    return first.rstrip().endswith("}") and _EDGE.fullmatch(first) is not None


def read_attribute_dicts(source: Source, comments: bool | None) -> Attributed:
    """The edges of NetworkX's `write_edgelist`. A line that is a whole edge is no comment, unless told."""
    edges: list[Edge] = []
    skipped = []
    for number, line in enumerate(source.text.decode().split("\n"), 1):
        found = _EDGE.fullmatch(line) if line.rstrip().endswith("}") else None
        ends = [name.strip() for name in found[1].split(found[2].strip(" ") or None)] if found else []
        is_edge = len(ends) == 2 and all(ends)
        if line.startswith("#") and comments is not False and (comments or not is_edge):
            skipped.append(line.lstrip("# "))
        elif found and is_edge:
            pairs = _ATTRIBUTE.findall(found[3])
            edges.append((ends[0], ends[1], {name.strip("'\""): text.strip("'\" ") for name, text in pairs}))
        elif line.strip():
            problem = f"{quoted(line)} is not `u v {{...}}`: write it with a delimiter that no name holds"
            raise source.error(problem, number)
    if skipped:
        source.notes.append(f"{counted(len(skipped), 'comment')} skipped")
    return Attributed("NetworkX's edge list", edges, comments=skipped)


def read_through_networkx(source: Source) -> Attributed:
    """The nodes and edges, in the order in which NetworkX lists them."""
    import networkx  # slow to load

    source.require_memory(_BYTES_PER_CHARACTER * len(source.data))
    form = FORMATS[source.kind]
    read = {"gml": _gml, "pajek": _pajek}.get(source.kind, _xml)
    with source.decoding(f"{form} graph"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="networkx")  # of keys without a type, and of ports
        graphs = read(source, networkx)
    facts = graphs[0].graph
    node_defaults, edge_defaults = (dict(facts.get(key) or {}) for key in ("node_default", "edge_default"))
    nodes = {node: node_defaults | values for node, values in graphs[0].nodes(data=True)}
    edges = [
        (tail, head, edge_defaults | values) for one in graphs for tail, head, values in one.edges(data=True)
    ]
    if source.kind in ("pajek", "gexf") and any("weight" in values for *_, values in edges):
        edges = [(tail, head, {"weight": 1} | values) for tail, head, values in edges]  # their default
    one_way = [one.is_directed() for one in graphs for _ in range(one.number_of_edges())]
    return Attributed(form, edges, nodes, one_way or [graphs[0].is_directed()])


def _xml(source: Source, networkx: Any) -> list[Any]:
    source.refuse_entities(source.data)
    if source.kind == "gexf":
        graph = networkx.read_gexf(io.BytesIO(source.data))
    else:
        graph = networkx.read_graphml(io.BytesIO(source.data), force_multigraph=True)
    listed = re.findall(rb"<(?:\w+:)?edge\s", re.sub(rb"(?s)<!--.*?(-->|\Z)", b"", source.data))
    if graph.number_of_edges() < len(listed):
        raise source.error("edges would be lost: save a single graph, in which no two edges share an id")
    if "None" in graph and b"None" not in source.data:
        raise source.error("a node or an edge's end has no id: give it one")
    return [graph]


def _gml(source: Source, networkx: Any) -> list[Any]:
    """Nodes go by their labels if each has its own, and otherwise by their ids."""
    # NetworkX would read igraph's 1e-05 as 1 and an attribute e, and refuse its parallel edges.
    text = _GML_POWER.sub(lambda found: found[1] or f"{found[2]}.0", source.text.decode())
    text = re.sub(r"(?m)^[ \t]*graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    graph = networkx.parse_gml(text, label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len(set(labels.values())) < len(graph):
        source.notes.append("nodes go by their ids")
        return [graph]
    return [networkx.relabel_nodes(graph, labels)]


def _pajek(source: Source, networkx: Any) -> list[Any]:
    """A graph for each section of edges or arcs, as NetworkX would take all for the first one's kind."""
    sections: list[list[str]] = []
    for line in filter(None, map(str.strip, source.text.decode().split("\n"))):
        if line.startswith("*"):
            sections.append([line.lower()])
        elif sections and not line.startswith("%"):
            sections[-1].append(line)
    (title, *vertices), *rest = (section for section in sections if not section[0].startswith("*network"))
    count = int(title.split()[1])
    source.require_room(count, "nodes", limit=_limits.ROWS, bytes_each=1000 * max(len(rest), 1))
    names = {words[0]: words[1] for line in vertices if len(words := split_line(line, BLANKS)) > 1}
    ids = [str(i) for i in range(1, count + 1)]
    labels = {i: names.get(i, i) for i in ids}
    if not title.startswith("*vertices") or not labels.keys() >= names.keys():
        raise ValueError("its vertices are not numbered from 1")
    if len(set(labels.values())) < count:
        source.notes.append("nodes go by their numbers, as some share a label")
        labels = {i: i for i in ids}
    graphs = []
    for heading, *lines in [section for section in rest if section[1:]] or [["*edges"]]:
        if heading.split()[0] not in ("*edges", "*arcs"):
            raise source.error(f"its section {quoted(heading)} is not read: save it with *Edges or *Arcs")
        graph = networkx.parse_pajek([f"*vertices {count}", *(f"{i} {i}" for i in ids), heading, *lines])
        weights_read = sum(weight is not None for *_, weight in graph.edges(data="weight"))
        weights_listed = sum(len(line.split()) > 2 for line in lines)
        if len(graph) != count or graph.size() != len(lines) or weights_read != weights_listed:
            raise ValueError(f"a line under {heading} is not two of its vertices and a weight")
        graphs.append(networkx.relabel_nodes(graph, labels))
    return graphs
