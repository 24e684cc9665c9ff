"""Each format, as its own library writes it."""

import gzip
import io
import json
import struct
import sys

import laspy
import networkx as nx
import nibabel
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pypcd4
import pytest
import scipy.io
import tifffile
from PIL import Image
from scipy import sparse

from tests.files.cases import POINTS, VERTICES, las, lines, nifti, pcd, stl, written, zipped
from tests.files.graphs.cases import edges
from transship import InputError, max_flow_min_cost, min_cost_flow, read_graph, read_grid, read_points
from transship.files.matrices._matrix import read_matrix

FRAME = pd.DataFrame(POINTS, columns=["x", "y"]).assign(weight=[2, 1, 3], name=["a", "b", "007"])
TABLES = {
    "parquet": lambda frame: frame.to_parquet(),
    "feather": lambda frame: written(frame.to_feather),
    "zip": lambda frame: zipped({"data/a.csv": frame.to_csv(), "__MACOSX/._a.csv": "x"}),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables(save, kind):
    write = TABLES[kind]
    file = read_points(save(write(FRAME.set_index("name"))))
    assert (file.points.tolist(), file.weights.tolist(), file.labels.tolist()) == (
        POINTS,
        [2, 1, 3],
        ["a", "b", "007"],
    )
    roads = pd.DataFrame({"u": ["a", "b"], "v": pd.Categorical(["b", "c"]), "cost": [2, 3]}, index=[5, 9])
    supply = pd.DataFrame({"supply": [1, -1]}, index=["a", "c"])
    graph = read_graph(save(write(roads)), save(write(supply), "supply"))
    assert (edges(graph), graph.supply) == ([("a", "b", 2), ("b", "c", 3)], {"a": 1, "c": -1})
    assert read_grid(save(write(pd.DataFrame([[5, 6], [7, 8]])))).masses.tolist() == [[5, 6], [7, 8]]
    costs = pd.DataFrame([[5, np.inf]], index=["a"], columns=["p", "q"])
    weights = pd.DataFrame({"weight": [1, np.inf]}, index=["q", "p"])
    matrix = read_matrix(save(write(costs)), b=save(write(weights), "b"))
    assert (matrix.costs.tolist(), matrix.columns.weights.tolist()) == ([[5, np.inf]], [np.inf, 1])
    with pytest.raises(InputError, match=r"(row 2|line 3), column . \(y\)"):
        read_points(save(write(FRAME.assign(y=[1, None, 2]))))


@pytest.mark.parametrize("index", [pd.RangeIndex(3, 0, -1), pd.Index([3, 1, 2], name="place")])
def test_an_index_in_parquet_names_the_rows(save, index):
    path = save(pd.DataFrame({"p": [5, 0, 2], "q": [1, 1, 4]}, index).to_parquet())
    cells, labels = [[5, 1], [0, 1], [2, 4]], list(map(str, index))
    assert (read_points(path).points.tolist(), read_points(path).labels.tolist()) == (cells, labels)
    assert (read_grid(path).masses.tolist(), read_matrix(path).rows.labels.tolist()) == (cells, labels)
    supply = save(pd.DataFrame({"supply": [2, -2, 0]}, index).to_parquet())
    assert read_graph(save("1 2\n2 3\n", "graph"), supply).supply == dict(zip(index, [2, -2, 0], strict=True))


def test_a_null_in_parquet_is_an_empty_cell(save):
    frame = pd.DataFrame({"u": ["a", "b"], "v": ["b", "c"], "capacity": [None, 3]})
    assert read_graph(save(frame.to_parquet())).graph.capacities.tolist() == [np.inf, 3]
    with pytest.raises(InputError, match=r"row 1, column 3 .* is not a number"):
        read_matrix(save(frame.set_axis(["id", "p", "q"], axis=1).assign(p=1).to_parquet()))


@pytest.mark.parametrize("cells", [[[1, 2], [3, 5]], [{"x": 1, "y": 2}, {"x": 3, "y": 5}]])
def test_whole_vectors_and_structs_in_parquet(save, cells):
    assert read_points(save(pd.DataFrame({"place": cells}).to_parquet())).points.tolist() == [[1, 2], [3, 5]]


def test_embeddings_and_geometries_in_parquet(save):
    assert (
        read_points(save(pd.DataFrame({"word": list("abc"), "vector": POINTS}).to_parquet())).points.tolist()
        == POINTS
    )


@pytest.mark.parametrize(("order", "kind", "size"), [("<", 1, 2), (">", 1, 2), ("<", 1001, 3)])
def test_geoparquet(save, order, kind, size):
    place = [7.5, 46, 540][:size]
    shapes = pa.table({"geometry": [struct.pack(f"{order}BI{size}d", order == "<", kind, *place)]})

    def read(table):
        return read_points(save(written(lambda to: pyarrow.parquet.write_table(table, to))))

    assert read(shapes).points.tolist() == [place]
    geo = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    file = read(shapes.replace_schema_metadata({"geo": json.dumps(geo)}))
    assert (file.points.tolist(), file.geo) == ([[46, 7.5]], True)


def test_a_duration_in_parquet_is_its_seconds(save):
    frame = pd.DataFrame({"u": ["a"], "v": ["b"], "travel_time": pd.to_timedelta(["10min"])})
    assert edges(read_graph(save(frame.to_parquet()))) == [("a", "b", 600)]


def test_npz(save):
    x, y = np.array(POINTS).T
    for arrays in ({"anything": POINTS}, {"y": y, "x": x}, {"points": POINTS, "weights": [2, 1, 3]}):
        file = read_points(save(written(np.savez_compressed, **arrays)))
        assert file.points.tolist() == POINTS
    assert file.weights.tolist() == [2, 1, 3]
    assert read_grid(save(written(np.savez, np.ones((2, 3, 5))))).masses.shape == (2, 3, 5)
    with pytest.raises(InputError, match=r"2 arrays \(X, y\)"):
        read_points(save(written(np.savez, X=POINTS, y=[0, 1, 0])))
    with pytest.raises(InputError, match=r"2 files \(a.csv, b.csv\): unpack it"):
        read_points(save(zipped({"a.csv": "1", "b.csv": "2"})))
    with pytest.raises(InputError, match="holds 0 files"):
        read_points(save(zipped({"folder/": ""})))


ROWS = "".join(f"{x} {y} {z}\n" for x, y, z in VERTICES)
FACET = (
    "facet normal 0 0 1\nouter loop\n"
    + "".join(f"vertex {row}\n" for row in ROWS.splitlines())
    + "endloop\nendfacet\n"
)
PLY = "ply\nformat {} 1.0\n{}element vertex 3\nproperty float x\n{}property float y\n"
PLY += "property float z\nend_header\n"
BINARY = VERTICES.astype("<f4").tobytes()
FACES = "element face 0\nproperty list uchar int vertex_indices\n"


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("scan", las(VERTICES)),
        ("scan", las(VERTICES, do_compress=True)),
        *(("cloud", pcd(np.vstack([VERTICES, [np.nan] * 3]), kind)) for kind in list(pypcd4.Encoding)[:3]),
        ("cloud", pcd(VERTICES, pypcd4.Encoding.ASCII).replace(b"\n", b" \r \r")),
        ("mesh", f"OFF\n# a mesh\n3 1 0\n{ROWS}3 0 1 2\n"),
        ("mesh", "COFF 3 0 0\n" + ROWS.replace("\n", " 255 0 0 255\n")),
        ("mesh", "".join(f"v {row}\n" for row in ROWS.splitlines()) + "f 1 2 3\n"),
        ("a.xyz", "3\nwater, 3 atoms less 1\n" + "".join(f"O {row}\n" for row in ROWS.splitlines())),
        ("a.xyz", "3\n-76.4 made by me\n" + "".join(f"8 {row}\n" for row in ROWS.splitlines())),
        ("mesh", f"OFF3 0 0\n{ROWS}"),
        ("mesh", f"solid part\n{FACET}{FACET}endsolid part\n"),
        ("mesh.stl", stl([VERTICES, VERTICES[::-1]])),
        ("mesh", PLY.format("binary_little_endian", "comment up to end_header\n", "").encode() + BINARY),
        ("mesh", PLY.format("binary_little_endian", FACES, "").encode() + BINARY),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_scans_and_meshes(save, name, contents):
    assert np.array_equal(read_points(save(contents, name)).points, VERTICES)


def test_a_ply_header_that_ends_in_cr_before_the_byte_of_lf(save):
    body = b"\n" + BINARY[1:]
    header = PLY.format("binary_little_endian", "", "").replace("\n", "\r").encode()
    assert np.array_equal(read_points(save(header + body)).points.ravel(), np.frombuffer(body, "<f4"))


def test_geojson(save):
    def collection(*shapes, **members):
        features = [
            {"type": "Feature", "geometry": s, "properties": {"x": 9, "pop": 5, "name": "Bern"}}
            for s in shapes
        ]
        return save(json.dumps({"type": "FeatureCollection", "features": features, **members}))

    point = {"type": "Point", "coordinates": [7.4, 46.9, 540]}
    file = read_points(
        collection(point, {"type": "MultiPoint", "coordinates": [[8, 47]]}), geo=True, weight="pop"
    )
    assert (file.points.tolist(), file.weights.tolist()) == ([[46.9, 7.4], [47, 8]], [5, 5])
    assert "columns altitude, x not used" in file.description

    def read(*shapes, crs=None):
        file = read_points(collection(*shapes, crs=crs and {"properties": {"name": crs}}), weight="pop")
        return file.points.tolist(), file.geo

    assert read(point, crs="EPSG:2056") == ([[7.4, 46.9, 540]], False)
    for crs in (None, "EPSG:4269", "urn:ogc:def:crs:EPSG::4258", "EPSG:4979"):
        assert read(point, crs=crs) == ([[46.9, 7.4]], True)
    assert read({"type": "Point", "coordinates": [2600, 1200]}) == ([[2600, 1200]], False)
    file = read_points(collection(None, point), weight="pop")
    assert len(file.points) == 1 and "1 feature without a geometry skipped" in file.description
    with pytest.raises(InputError, match="feature 2 is LineString"):
        read_points(collection(point, {"type": "LineString", "coordinates": []}))


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti(save, kind):
    volume = np.arange(24, dtype=np.int16).reshape(2, 3, 4)
    file = read_grid(save(gzip.compress(nifti(volume, (0.1, 2, 3), kind))))
    assert (file.masses.tolist(), file.spacing) == (volume.tolist(), (0.1, 2, 3))
    with pytest.raises(InputError, match="save one volume"):
        read_grid(save(nifti(np.ones((2, 2, 2, 2)), (1, 1, 1), kind)))


@pytest.mark.parametrize(
    ("dtype", "blank"),
    [("u2", "65535"), ("i1", "-128"), ("i2", "-9999"), ("f4", "-3.4028235e+38"), ("f8", "nan")],
)
def test_geotiff_cells_without_data(save, dtype, blank):
    cells = np.array([[float(blank), 1], [2, 3]]).astype(dtype)
    file = read_grid(save(written(tifffile.imwrite, cells, extratags=[(42113, "s", 0, blank)])))
    assert file.masses.tolist() == [[0, 1], [2, 3]] and "1 cell without data" in file.description


def test_geotiff_with_a_palette_and_a_cell_size(save):
    image = Image.fromarray(np.array([[0, 1]], "u1")).convert("P")
    image.putpalette([255] * 3 + [9] * 3)
    file = read_grid(save(written(image.save, "TIFF", tiffinfo={42113: "0", 33550: (30.0, 20.0, 0.0)})))
    assert file.masses.tolist() == [[0, 9]] and file.spacing == (20, 30)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((2, 2, 2), {"photometric": "minisblack", "planarconfig": "contig"}, "bands"),
        ((3, 2, 2), {"photometric": "minisblack", "planarconfig": "separate"}, "bands"),
        ((2, 3, 2, 2), {"imagej": True}, "one stack"),
    ],
)
def test_a_tiff_of_several_bands_or_axes(save, shape, options, message):
    with pytest.raises(InputError, match=message):
        read_grid(save(written(tifffile.imwrite, np.ones(shape, "f4"), **options)))


def test_an_esri_grid(save):
    header = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 30\nNODATA_value -1\n"
    assert read_grid(save(header + "-1 1 2\n3 4 5\n")).masses.tolist() == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_tiff_overviews_are_no_frames(tmp_path, dtype):
    cells = np.arange(64, dtype=dtype).reshape(8, 8)
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(cells, metadata=None)
        tiff.write(cells[::2, ::2], subfiletype=1, metadata=None)
    file = read_grid(tmp_path / "a.tif")
    assert np.array_equal(file.masses, cells) and "overviews" in file.description


@pytest.mark.parametrize("read", [read_grid, read_points])
def test_a_tiff_without_frames(save, read):
    with pytest.warns(UserWarning, match="zero-size"):
        empty = written(tifffile.imwrite, np.zeros((0, 4, 5)))
    for contents in (b"II*\0\0\0\0\0", empty):
        with pytest.raises(InputError, match=r"no frames|damaged"):
            read(save(contents))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_gexf, nx.write_pajek, nx.write_graphml])
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
def test_what_networkx_writes(save, write, kind):
    graph = kind([("Zoë", "Al B", {"weight": 2.5}), ("Al B", "#5", {"weight": 4.0})])
    graph.add_node("alone")
    file = read_graph(save(written(lambda to: write(graph, to))))
    assert (edges(file), file.graph.directed) == (list(graph.edges(data="weight")), graph.is_directed())
    assert file.graph.nodes.tolist() == list(graph)


def graphml(body, keys=""):
    return f'<graphml>{keys}<graph edgedefault="directed">{body}</graph></graphml>'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("*Vertices 3\n*Arcs\n1 2 4\n*Edges\n2 3\n", [(1, 2, 4), (2, 3, 1), (3, 2, 1)]),
        ("graph [ directed 1 node [ id 4 ] node [ id 5 ] edge [ source 4 target 5 ] ]", [(4, 5, 1)]),
        (
            "graph [ directed 1 node [ id 4 ] node [ id 5 ] edge [ source 4 target 5 weight 1e-05 ] "
            "edge [ source 4 target 5 weight 2.5e3 ] ]",
            [(4, 5, 1e-5), (4, 5, 2500)],
        ),
        (graphml('<node id="1"/><node id="1.0"/><edge source="1" target="1.0"/>'), [("1", "1.0", 1)]),
        (
            (
                '<?xml version="1.0" encoding="ISO-8859-2"?>' + graphml('<edge source="Łódź" target="b"/>')
            ).encode("l2"),
            [("Łódź", "b", 1)],
        ),
        (written(scipy.io.mmwrite, sparse.coo_array(np.array([[0, 7], [0, 0]], "u4"))), [(1, 2, 7)]),
        (written(scipy.io.mmwrite, sparse.coo_array([[0, -7], [7, 0]])), [(2, 1, 7), (1, 2, -7)]),
        (written(scipy.io.mmwrite, np.array([[0, 7.5], [2, 0]])), [(1, 2, 7.5), (2, 1, 2)]),
        (written(sparse.save_npz, sparse.csr_array([[0, 7.5], [0, 0]])), [(1, 2, 7.5)]),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_directed_graphs(save, text, expected):
    file = read_graph(save(text))
    assert (edges(file), file.graph.directed) == (expected, True)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ('<edge source="b" target="c"/>', r"row 2, column 3 \(weight\): an empty cell"),
        ('<edge source="b" target="c" directed="false"/>', "directed=false edge"),
        ('</graph><graph><edge source="c" target="d"/>', "save a single graph"),
    ],
)
def test_graphml_that_cannot_be_read_whole(save, second, message):
    first = '<edge source="a" target="b"><data key="w">2</data></edge>'
    with pytest.raises(InputError, match=message):
        read_graph(save(graphml(first + second, '<key id="w" attr.name="weight"/>')))


def test_gexf_loses_no_parallel_edge(save):
    text = written(lambda to: nx.write_gexf(nx.MultiGraph([("a", "b")] * 2), to))
    assert len(edges(read_graph(save(text)))) == 2
    with pytest.raises(InputError, match="share an id"):
        read_graph(save(text.replace(b'id="1"', b'id="0"').replace(b'value="1"', b'value="0"')))


@pytest.mark.parametrize(
    ("name", "contents", "noun"),
    [
        ("a", "P2\n2 1\n255\n1 2\n", "PGM"),
        ("a", written(FRAME.to_stata), "Stata"),
        ("a", b"1 2\ncat " + bytes(8), "word2vec's binary"),
        ("a", "[1.5, 2.5]", "JSON"),
        ("a", lines("NAME: a / DIMENSION: 1 / NODE_COORD_SECTION / 1 2 3 / EOF"), "TSPLIB"),
        ("a", lines("@relation a / @data / 1.5,2 / 3.5,4"), "ARFF"),
        ("a", lines("1 1:0.5 2:0.3 / 0 1:0.2 2:0.9"), "LIBSVM"),
        ("a.adjlist", lines("0 1 2 / 1 2 / 2"), "ADJLIST"),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_a_format_that_is_not_read_is_named(save, name, contents, noun):
    with pytest.raises(InputError, match=f"its format .{noun}.* is not read"):
        read_points(save(contents, name))


def test_a_matrix_without_its_first_cost_or_with_margins(save):
    with pytest.raises(InputError, match="--labels"):
        read_matrix(save(",1200,3\n4,5,9\n"))
    with pytest.raises(InputError, match="'All', seems to hold no costs"):
        read_matrix(save(",a,All\np,1,1\nAll,1,1\n"))


def test_graphml_keys_that_differ_in_their_unit(save):
    keys = '<key id="k" attr.name="length (km)"/><key id="m" attr.name="length (m)"/>'
    data = ['<data key="k">2</data>', '<data key="m">2000</data>']
    path = save(
        graphml("".join(f'<edge source="a" target="b">{"".join(d)}</edge>' for d in (data, data[::-1])), keys)
    )
    assert read_graph(path, weight="length (m)").graph.costs.tolist() == [2000, 2000]
    with pytest.raises(InputError, match=r"length \(km\), length \(m\).* --weight"):
        read_graph(path)


def test_dimacs_assignment_and_greatest_flow(save):
    file = read_graph(save("p asn 4 2\nn 1\nn 3\na 1 2 5\na 3 4 6\n"))
    assert (edges(file), file.supply) == ([(1, 2, 5), (3, 4, 6)], {1: 1, 2: -1, 3: 1, 4: -1})
    file = read_graph(save("p max 3 2\nn 3 t\nn 1 s\na 1 2 5\na 2 3 6\n"))
    assert (file.graph.capacities.tolist(), file.graph.costs.any(), file.source, file.sink) == (
        [5, 6],
        False,
        1,
        3,
    )


def test_tntp(save):
    facts = "<NUMBER OF NODES> 3\n<FIRST THRU NODE> {}\n<NUMBER OF LINKS> 1\n<END OF METADATA>\n"
    links = "~ init_node term_node ;\n\t1\t2\t900\t5\t0.5\t0.15\t4\t0\t0\t1\t;\n"
    file = read_graph(path := save(facts.format(1) + links))
    assert (edges(file), file.graph.capacities.tolist(), file.graph.directed) == ([(1, 2, 0.5)], [900], True)
    file = read_graph(path, weight="length", capacity="none")
    assert (edges(file), file.graph.capacities) == ([(1, 2, 5)], None)
    assert edges(read_graph(save(facts.format(1) + links.replace("\t2\t", "\t75674\t")))) == [(1, 75674, 0.5)]


def test_no_flow_passes_through_a_zone(save):
    facts = "<NUMBER OF NODES> 4\n<FIRST THRU NODE> 4\n<NUMBER OF LINKS> 4\n"
    graph = read_graph(save(facts + lines("1 2 9 0 1 ; / 2 3 9 0 1 ; / 1 4 5 0 3 ; / 4 3 5 0 4 ;"))).graph
    assert min_cost_flow(graph, {1: 1, 3: -1}).cost == 7
    assert min_cost_flow(graph, {1: 1, 2: -1}).cost == 1
    assert min_cost_flow(graph, {1: 2, 2: -1, 3: -5}, partial=True).cost == 8
    assert max_flow_min_cost(graph, 1, 3).value == 5


def test_the_public_tntp_networks(data):
    graphs = [read_graph(path, directed=True).graph for path in sorted(data.glob("tntp/*"))]
    assert [(len(graph.nodes), len(graph.costs)) for graph in graphs] == [(416, 914), (24, 76)]
    assert min_cost_flow(graphs[0], {33: 1, 27: -1}).cost == pytest.approx(8.72, abs=0.005)


def test_dimacs_without_limits(save):
    assert read_graph(save("p max 2 1\nn 1 s\nn 2 t\na 1 2 -1\n")).graph.capacities is None
    file = read_graph(save("p min 3 2\nn 001 2\na 1 2 0.5\nc more\nn 3 -2\na 2 3 -4\n"))
    assert (edges(file), file.supply) == ([(1, 2, 0.5), (2, 3, -4)], {1: 2, 3: -2})


def test_withheld_points_of_a_scan_are_skipped(save):
    scan = laspy.read(io.BytesIO(las(VERTICES)))
    scan.withheld = [0, 1, 0]
    assert np.array_equal(read_points(save(written(scan.write))).points, VERTICES[[0, 2]])


def test_a_compressed_pcd_field_of_several_values(save):
    body = VERTICES[:, 0].astype("<f4").tobytes() + np.arange(9, dtype="<f4").tobytes()
    pieces = [body[start : start + 24] for start in (0, 24)]
    packed = b"".join(bytes([len(piece) - 1]) + piece for piece in pieces)  # LZF's runs of plain bytes
    header = "VERSION 0.7 / FIELDS x v / SIZE 4 4 / TYPE F F / COUNT 1 3 / WIDTH 3 / HEIGHT 1 / POINTS 3"
    start = lines(header + " / DATA binary_compressed").encode() + struct.pack("<II", len(packed), len(body))
    assert read_points(save(start + packed), columns="2-4").points.ravel().tolist() == list(range(9))


@pytest.mark.parametrize(
    ("package", "read", "contents"),
    [
        ("pyarrow", read_points, FRAME.to_parquet()),
        ("laspy", read_points, las(VERTICES)),
        ("lazrs", read_points, las(VERTICES, do_compress=True)),
        ("openpyxl", read_points, written(FRAME.to_excel)),
        ("imagecodecs", read_grid, written(tifffile.imwrite, np.ones((2, 2)), compression="lzw")),
        ("pypcd4", read_points, pcd(VERTICES)),
        ("nibabel", read_grid, nifti(np.ones((2, 2, 2)), (1, 1, 1))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_missing_extra_gives_its_command(save, monkeypatch, package, read, contents):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"`pip install {package}`"):
        read(save(contents))
