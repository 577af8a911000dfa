"""Tells a file's format by its content, and hands it to the reader for that format."""

import re
from pathlib import Path

from flat_control.errors import BadReferenceError
from flat_control.files import FilePath, decoded, read_bytes
from flat_control.tables.delimited import DelimitedTable
from flat_control.tables.documents import parse_documents
from flat_control.tables.geojson import is_geojson, read_geojson
from flat_control.tables.gpx import read_gpx
from flat_control.tables.records import read_records
from flat_control.tables.table import IsKnown, Table

MAX_BYTES = 256 * 2**20
_START = 4096  # bytes or characters by which a format is told
_AS_CSV = "save the table as CSV"
_AS_GPX = "convert it to GPX, or to CSV with the columns lat and lon"
_A_BAG = "give it as `reference` to the node or to `flat-control simulate`"
# How a file of another format begins, what it is, and what to do with it.
_BINARY_FORMATS = (
    (rb"PK\x03\x04.*(xl/|\[Content_Types)", "an Excel or Office file (xlsx)", _AS_CSV),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument file (ods)", _AS_CSV),
    (rb"PK\x03\x04.*\.npy|\x93NUMPY", "a NumPy file (npy, npz)", "write it with numpy.savetxt"),
    (rb"PK\x03\x04.*\.kml", "a KMZ file", _AS_GPX),
    (rb"PK\x03\x04", "a zip archive", "unpack it"),
    (rb"\x1f\x8b", "a gzip archive", "unpack it"),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "a compressed archive", "unpack it"),
    (rb"\xd0\xcf\x11\xe0", "an Excel or Office file (xls)", _AS_CSV),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file (mat)", "write it as CSV with writetable"),
    (rb"\x89HDF", "an HDF5 file", _AS_CSV),
    (rb"PAR1\x15", "a Parquet file", _AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle", _AS_CSV),
    (rb"ULog\x01", "a PX4 log (ulg)", "convert it with ulog2csv"),
    (rb"\x89MCAP|#ROSBAG V", "a ROS bag", _A_BAG),
    (rb"SQLite format", "an SQLite database", f"if it is a ROS bag, {_A_BAG}"),
    (rb"%PDF-", "a PDF document", _AS_CSV),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|P5\s+[#\d]", "a picture", "give the route's points as CSV"),
)
_TEXT_FORMATS = (
    (r"<.*<kml\b|<kml\b", "a KML file", _AS_GPX),
    (r"<.*<svg\b|<svg\b", "an SVG drawing", "give the route's points as CSV"),
    (r"<(!doctype html|html|table)\b", "an HTML page", "download the raw file, or save it as CSV"),
    (r"<\?xml", "XML, but not GPX", _AS_CSV),
    (r"\{\\rtf", "an RTF document", "save it as plain text"),
    (r"\$G[A-Z]{4},", "an NMEA log", _AS_GPX),
    (r"QGC WPL", "a MAVLink mission", _AS_GPX),
    (r"0\s+SECTION\s", "a DXF drawing", "give the route's points as CSV"),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
)
_GPX = re.compile(r"(<.*)?<(\w+:)?gpx\b", re.DOTALL)
# As Python and NumPy print them: (0, 0) on each line, [(0, 0), (1, 0)] or [[0. 0.] [1. 0.]].
_POINT = r"[(\[]([-+\d.eE, ]+)[)\]]"
_POINTS_IN_BRACKETS = re.compile(rf"\s*(\[\s*)?({_POINT}[,\s]*)+(\]\s*)?")
_RECORD_SUFFIXES = (".yaml", ".yml", ".json", ".jsonl", ".geojson")
_RECORD_START = re.compile(r"(\s*[#%].*\n)*\s*([\[{]|---|- |[\w/]+:\s)")


def read_table(path: FilePath, is_known: IsKnown) -> Table:
    source = str(path)
    text = _text_of(path)
    start = text[:_START].lstrip()
    if _GPX.match(start):
        return read_gpx(text, source)
    for pattern, kind, advice in _TEXT_FORMATS:
        if re.match(pattern, start, re.DOTALL | re.IGNORECASE):
            raise BadReferenceError(f"{source}: this is {kind}, which is not read; {advice}")
    if _POINTS_IN_BRACKETS.fullmatch(text):
        return Table(
            source, (), [row.replace(",", " ").split() for row in re.findall(_POINT, text)]
        )
    is_named_so = Path(path).suffix.lower() in _RECORD_SUFFIXES
    if is_named_so or _RECORD_START.match(start):
        try:
            documents = parse_documents(text, source)
            if len(documents) == 1 and is_geojson(documents[0]):
                return read_geojson(documents[0], source)
            if any(isinstance(document, dict | list) for document in documents):
                return read_records(documents, source, is_known)
        except BadReferenceError:
            if is_named_so:  # otherwise that start was a table's title, such as `Run: 7`
                raise
    return DelimitedTable(text, source, is_known)


def _text_of(path: FilePath) -> str:
    data = read_bytes(path, BadReferenceError, MAX_BYTES)
    for pattern, kind, advice in _BINARY_FORMATS:
        if re.match(pattern, data[:_START], re.DOTALL):
            raise BadReferenceError(f"{path}: this is {kind}, not a text file; {advice}")
    return decoded(data, str(path), BadReferenceError)
