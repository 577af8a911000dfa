"""A GeoJSON file's one line or outline, or else its points, as a table."""

from collections.abc import Iterator
from typing import Any

from flat_control.errors import BadReferenceError
from flat_control.tables.documents import MAX_NESTING, cell_of
from flat_control.tables.table import Table

# How deep in `coordinates` each kind of geometry has its lines.
_LINE_DEPTHS = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
_POINT_DEPTHS = {"Point": 0, "MultiPoint": 1}
_HOLDERS = {
    "FeatureCollection": "features",
    "Feature": "geometry",
    "GeometryCollection": "geometries",
}


def is_geojson(document: Any) -> bool:
    kind = _kind(document)
    return kind in (*_LINE_DEPTHS, *_POINT_DEPTHS, *_HOLDERS) and (
        _HOLDERS.get(kind, "coordinates") in document
    )


def read_geojson(document: Any, source: str) -> Table:
    geometries = list(_geometries(document, MAX_NESTING))
    lines, points = (_parts(geometries, depths) for depths in (_LINE_DEPTHS, _POINT_DEPTHS))
    if len(lines) > 1:
        raise BadReferenceError(f"{source}: holds {len(lines)} lines; keep the one to drive")
    rows = lines[0] if lines else points
    if not (rows and isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        raise BadReferenceError(f"{source}: holds no line or points of [longitude, latitude]")
    notes = [] if lines else ["there is no line, so the points are driven in their order"]
    return Table(source, ("lon", "lat"), [list(map(cell_of, row[:2])) for row in rows], notes)


def _kind(node: Any) -> str:
    return cell_of(node.get("type")) if isinstance(node, dict) else ""


def _geometries(node: Any, depth: int) -> Iterator[Any]:
    if _kind(node) not in _HOLDERS:
        yield node
    elif depth:
        held = node.get(_HOLDERS[_kind(node)])
        for part in held if isinstance(held, list) else [held]:
            yield from _geometries(part, depth - 1)


def _parts(geometries: list[Any], depths: dict[str, int]) -> list[Any]:
    found = []
    for geometry in geometries:
        if _kind(geometry) in depths:
            parts = [geometry.get("coordinates")]
            for _ in range(depths[_kind(geometry)]):
                parts = [inner for part in parts if isinstance(part, list) for inner in part]
            found += parts
    return found
