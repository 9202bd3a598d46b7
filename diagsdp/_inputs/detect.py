"""Which format a file has. Its content decides, and its name only where the content has no mark."""

import re
from itertools import islice

from diagsdp._base.errors import InputError
from diagsdp._inputs.text.document import Document
from diagsdp._inputs.unpacking import Content

_MAGIC = (
    (0, b"\x93NUMPY", "npy"),
    (0, b"PK\x03\x04", "zip"),
    (0, b"PK\x05\x06", "zip"),
    (0, b"MATLAB 5", "mat"),
    (0, b"MATLAB 7", "mat"),
    (0, b"PAR1\x15", "parquet"),
    (257, b"ustar\0", "tar"),
    (257, b"ustar  \0", "tar"),
)
_FOREIGN_MAGIC = {
    (b"\x89HDF",): "an HDF5 file. Export the matrix as .npz or Matrix Market",
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    (b"\x28\xb5\x2f\xfd",): "compressed with zstd. Unpack it first",
    (b"7z\xbc\xaf", b"Rar!\x1a"): "a 7z or RAR archive. Unpack it first",
    (b"ARROW1\0",): "an Arrow or Feather file. Export it as Parquet or CSV",
    (b"SQLite format 3\0",): "an SQLite database. Export the table as CSV",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): "data of R. Export it with write.csv or Matrix::writeMM",
    (b"DIMODBQM",): "in dimod's binary format. Save `to_serializable()` as JSON, or pass the model in Python",
    (b"DIMODCQM", b"DIMODDQM", b"DIMODQM"): "a model of dimod, but not a binary quadratic one. Convert it to one",
    (b"%PDF-",): "a PDF document. Give the data as CSV",
    (b"\x89PNG", b"\xff\xd8\xff"): "a picture. To divide it in two, use `diagsdp segment`",
    tuple(bytes([0x80, version]) for version in range(2, 6)): "a pickle, which is never loaded. Save it as .npz",
}
_MARKS = {
    "mtx": r"(?i)\A\s*(?:[^\d\n].*\n\s*){0,3}?%+ ?MatrixMarket",
    "json": r'\A\s*+(?://.*\s++)*+(?:\{\s*["}]|\[\s*[\[{])',
    "gexf": r"(?s)\A\s*(?=<).*?<(?:\w+:)?gexf[\s>]",
    "graphml": r"\A\s*<(?:\?xml|graphml|!--|!DOCTYPE)",
    "pajek": r"(?im)^[ \t]*\*vertices[ \t]+\d",
    "gml": r"(?m)^(?:[^#%\n]*[ \t])?graph\s*\[",
    "qbsolv": r"(?im)^[ \t]*p[ \t]+qubo[ \t]+\S+([ \t]+\d+){3}",
    "dimacs": r"(?m)^[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+",
    "mps": r"(?m)^ROWS[ \t]*\n(?:[ \t]*(?:\*.*)?\n)*[ \t]*[NLGE][ \t]",
    "qplib": r"(?im)^[ \t]*[LDCQ][CBMIG][NBLDCQ]\b.*\s+(?:minimize|maximize)\b.*\s+\d",
    "lp": r"(?im)\A(?:[ \t]*(?:\\.*)?\n)*[ \t]*(?:(?:min|max)imi[sz]e\b(?![,;])|(?:min|max)(?:imum)?\s*(?:$|\w+ ?:))",
}
_LP_SECTION = r"(?im)^\s*(?:end|subject to|binary|binaries)\s*$"  # since a table's title may start with Maximize too
_FOREIGN_MARKS = {
    r"(?i)\A\s*<(?:!doctype html|html)": "a web page, so perhaps a download went wrong. Fetch the raw file",
    r"\Aversion https://git-lfs": "a pointer of Git LFS, not the data. Fetch that with `git lfs pull`",
    r'(?im)^\s*(?:strict +)?(?:di)?graph(?: +(?:\w+|".*"))?\s*\{': "a Graphviz DOT file. Export it as GraphML or CSV",
    r"(?m)^(?:NODE_COORD_SECTION|EDGE_WEIGHT_TYPE *:)": "a TSPLIB file. Write the tour as a QUBO first",
    r"\A\* #variable=": "a pseudo-Boolean OPB file. Export the model in the LP format",
    r"\A>>(?:di)?(?:graph|sparse)6<<": "a graph6 file. Export it as GraphML or a list of edges",
    r"\A(?:%YAML|---\n)": "YAML. Export the problem as JSON or CSV",
    r"(?i)\Adl[\s,]+n *=": "a UCINET DL file. Export it as Pajek or CSV",
    r"\Anodedef>": "a GDF file. Export it as GEXF or CSV",
    r"(?i)\A.*\n[ \d]+\n[rpci][suhzr][ae] +\d+ +\d+ +\d+": "a Harwell-Boeing file. Take its Matrix Market version",
}
_SUFFIXES = {
    ".graph": "metis",
    ".metis": "metis",
    ".gml": "gml",
    ".graphml": "graphml",
    ".dat-s": "sdpa",
    ".sdpa": "sdpa",
    ".clq": "dimacs",
    ".col": "dimacs",
    ".dimacs": "dimacs",
    ".lgl": "lgl",
    ".adjlist": "adjlist",
    ".qplib": "qplib",
    ".lp": "lp",
    ".mps": "mps",
    ".qps": "mps",
}
_OF_NUMBERS_ALONE = (".graph", ".metis", ".dat-s", ".sdpa", ".mtx", ".lgl", ".adjlist")
_HEAD = 1 << 14


def binary_format(content: Content) -> str | None:
    """A format's name, or `zip` or `tar` for an archive. None stands for text."""
    data = content.data
    format = next((format for offset, magic, format in _MAGIC if data.startswith(magic, offset)), None)
    if format == "zip":
        from diagsdp._inputs.archives import zip_format  # zipfile is slow to import

        return zip_format(content)
    for magics, what in _FOREIGN_MAGIC.items():
        if not format and data.startswith(magics):
            raise InputError(f"{content.source} is {what}.")
    return format or ("mat" if content.suffix == ".mat" and b"\0\0" in data[:4] else None)  # version 4 has no mark


def text_format(document: Document) -> str | None:
    """None stands for a table of some kind: an edge list, with or without counts, or a dense matrix."""
    head = document.text[:_HEAD]
    if head.startswith("#") and re.match(r"#.*\n# GMT \w{3} \w{3} [ \d]\d \d", head):  # as networkx starts one
        return "adjlist"
    records = [line.text for line in islice(document.records('#%"*'), 2)]
    if document.suffix == ".lgl" and head.lstrip().startswith("#"):
        return "lgl"
    if len(records) == 2 and all(re.fullmatch(r"\d+\s*(=.*|[A-Za-z].*dim.*|.*block.*)?", r, re.I) for r in records):
        return None if re.match(r"\s*# \S+\n\d+\n", head) and re.search(r"\n\d+\n# \d+\n", head) else "sdpa"
    if not all(re.fullmatch(r"[-+.\d\s]+", record) for record in records) or "%" in head or "*" in head:
        for mark, what in _FOREIGN_MARKS.items():
            if re.search(mark, head):
                raise InputError(f"{document.source} is {what}.")
        for format, mark in _MARKS.items():
            if re.search(mark, head) and (format != "lp" or re.search(_LP_SECTION, head + document.text[-_HEAD:])):
                return format
    elif records and document.suffix not in _OF_NUMBERS_ALONE:
        return None
    if document.suffix == ".mtx" and records and re.fullmatch(r"(\d+)\s+\1\s+\d+", records[0]):
        return "mtx"
    if len(records) == 2 and all(re.match(r"c(\s|$)", record) for record in records):
        first = next(document.records("c#%"), None)  # such comments may run on for pages
        for format in ("qbsolv", "dimacs"):
            if first and re.match(_MARKS[format], first.text):
                return format
    return _SUFFIXES.get(document.suffix)
