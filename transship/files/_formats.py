"""Tells a file's format from its first bytes, or failing that from its extension."""

import re
from typing import NamedTuple


class Format(NamedTuple):
    """What messages call a format, a pattern for its first bytes, and extensions that suffice without."""

    noun: str
    start: bytes
    suffixes: tuple[str, ...] = ()


_START_BYTES = 2**20  # enough for any comments above a signature
_XML = rb"(?:<[?!][^>]*>\s*)*+"
_COMMENTS = rb"(?:[#%][^\r\n]*+\s*+)*+"
_PROBLEM = rb"p\s+(?:min|max|asn|sp|edge|col|tw|tdp?|ds|vc|cep|tww)(?:[ \t]+\d+){2}[ \t]*+(?:[\r\n]|$)"

# The first that matches counts.
FORMATS = {
    "npy": Format("a NumPy array", rb"\x93NUMPY"),
    "parquet": Format("a Parquet table", rb"PAR1\x15"),
    "feather": Format("a Feather table", rb"ARROW1\0|FEA1\0"),
    "image": Format("an image", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM....\0\0\0\0|RIFF....WEBP"),
    "tiff": Format("an image", rb"II[*+]\0|MM\0[*+]"),
    "nifti": Format("a NIfTI volume", rb".{344}n\+1\0|....n\+2\0"),
    "las": Format("a LAS scan", rb"LASF.{20}\x01"),
    "ply": Format("a PLY mesh", rb"(?i:ply)[ \t]*[\r\n]", (".ply",)),
    "pcd": Format("a PCD cloud", _COMMENTS + rb"(?:VERSION [.\d]+\s+)?FIELDS [^\r\n]*+\s+SIZE ", (".pcd",)),
    "off": Format("an OFF mesh", _COMMENTS + rb"(?:ST)?C?N?OFF\s*" + _COMMENTS + rb"(\d+\s+){3}", (".off",)),
    "stl": Format("an STL mesh", rb"solid[^\n]*\n\s*facet ", (".stl",)),
    "obj": Format("an OBJ mesh", _COMMENTS + rb"(mtllib |([og] \S+\s+)?(v( +[-.\de]+){3}\s+){3})", (".obj",)),
    "esri": Format("an ESRI grid", rb"(?i:ncols\s+\d+\s+nrows\s)"),
    "market": Format("a Matrix Market file", rb"%*(?i:matrixmarket)", (".mtx",)),
    "dimacs": Format("a DIMACS graph", rb"(?i:(?:[c#%`][^\r\n]*+\s*+)*+" + _PROBLEM + rb")", (".min",)),
    "tntp": Format("a TNTP file", rb"<NUMBER OF ", (".tntp",)),
    "gexf": Format("a GEXF graph", _XML + rb"<gexf", (".gexf",)),
    "graphml": Format("XML", rb"<\?xml|<!|<graphml", (".graphml", ".xml")),
    "gml": Format("a GML graph", _COMMENTS + rb"(?:(?:Creator|Version)\s[^\n]*+\s*+)*+graph\s*\[", (".gml",)),
    "pajek": Format("a Pajek graph", _COMMENTS + rb"(?i:\*(?:network|vertices)\s)"),
    "json": Format("JSON", rb"(?:\[\s*)?\{\s*\"[^\"]+\"\s*:", (".geojson",)),
    "dicts": Format(
        "NetworkX's edge list", _COMMENTS + rb"[^\n]{1,1000}?[ \t,;|]\{(['\"][^\n]*)?\}\s*?(\n|$)"
    ),
}

# The first bytes of formats that no reader takes. Many of them could pass for a table.
_UNREAD = {
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a file of R's own": rb"(?:RD[AX]\d\n)?X\n\0\0\0",
    "a Stata, SPSS or SAS file": rb"<stata_dta>|[n-s][\x01\x02]\x01\0|\$FL[23]@|\0{12}\xc2\xea",
    "a SQLite database or GeoPackage": rb"SQLite format 3",
    "a shapefile": rb"\0\0\x27\x0a\0\0\0\0",
    "a VTK file": rb"# vtk DataFile",
    "a DICOM, NRRD or FITS image": rb".{128}DICM.\0|NRRD000|SIMPLE  = ",
    "a PDF": rb"%PDF-\d",
    "an old Excel workbook": rb"\xd0\xcf\x11\xe0",
    "an OpenDocument file": rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis",
    "a tar, 7z, RAR or Zstandard archive": rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a pickle, which could run code": rb"\x80[\x02-\x05]",
    "word2vec's binary file": rb"\d+ \d+\n\S+ [^\0-\x08]{0,200}[\0-\x08]",
    "a web page": rb"(?i:<!doctype html|<html|<table[ >])",
    "a Graphviz graph": rb"(?:strict\s+)?(?:di)?graph\s+(?:\"[^\"]*\"|\w*)\s*\{(?!['}])",
    "a PGM or PPM picture": rb"P[2356]\s+" + _COMMENTS + rb"\d+\s+\d+[\r\n]+(?:255|65535)[\r\n]",
    "an ARFF table": _COMMENTS + rb"(?i:@relation\s)",
    "LIBSVM's text": _COMMENTS + rb"[-+.\d]+ (?:qid:\d+ )?\d+:[-+.\de]+ \d+:",
    "a TSPLIB problem": rb"NAME ?:.{0,1000}\nDIMENSION ?:",
    "a PDB structure": rb"(?:HEADER|CRYST1|ATOM  |HETATM)   ",
    "DIMACS coordinates": rb"(?:c[^\n]*+\n)*+p aux sp co ",
    "an adjacency list": _COMMENTS + rb"\S+ \d+\n\S+ \{",
    "a GDF or DL graph": rb"nodedef>|(?i:dl[\s,]+n ?=)",
    "JSON or a printed list": rb"\[\s*\[\s*[-.\d]|\[[^\]\n]*\]\s*$|\[\s*\n\s*[-.\d]",
}
_UNREAD_SUFFIXES = (".adjlist", ".metis", ".tgf", ".sif", ".ptx", ".pdb", ".cif", ".tsp", ".vrp", ".json")


def format_of(contents: bytes, suffix: str = "") -> str:
    """The file's key in `FORMATS`, or "text", or what to call a known format that no reader takes."""
    start = contents[:_START_BYTES].lstrip()
    patterns = _UNREAD | {kind: form.start for kind, form in FORMATS.items()}
    by_contents = [kind for kind, pattern in patterns.items() if re.match(pattern, start, re.DOTALL)]
    by_suffix = [kind for kind, form in FORMATS.items() if suffix in form.suffixes]
    return [*by_contents, *by_suffix, f"a {suffix} file" if suffix in _UNREAD_SUFFIXES else "text"][0]
