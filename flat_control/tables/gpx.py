"""A GPX file's track, or else its route, or else its waypoints, as a table."""

from xml.etree import ElementTree

from flat_control.errors import BadReferenceError
from flat_control.tables.table import Table


def read_gpx(text: str, source: str) -> Table:
    if "<!ENTITY" in text:  # they can make a small file huge
        raise BadReferenceError(f"{source}: XML entities are not allowed")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as cause:
        raise BadReferenceError(f"{source}: not valid GPX: {cause}") from None
    for word, group, point in (("track", "trk", "trkpt"), ("route", "rte", "rtept")):
        found = [p for g in root.findall(f"{{*}}{group}") if (p := g.findall(f".//{{*}}{point}"))]
        if len(found) > 1:
            raise BadReferenceError(f"{source}: holds {len(found)} {word}s; keep the one to drive")
        if found:
            segments = len(root.findall("{*}trk/{*}trkseg"))
            notes = [f"the track's {segments} segments are joined"] * (segments > 1)
            return _table(found[0], source, notes, recorded=word == "track")
    if waypoints := root.findall("{*}wpt"):
        notes = ["there is no track or route, so the waypoints are driven in their order"]
        return _table(waypoints, source, notes, recorded=False)
    raise BadReferenceError(f"{source}: holds no track, route or waypoint")


def _table(
    points: list[ElementTree.Element], source: str, notes: list[str], *, recorded: bool
) -> Table:
    """The time of a point that was not `recorded` only tells when it was entered."""
    rows = [[point.get(name, "").strip() for name in ("lat", "lon")] for point in points]
    times = [point.findtext("{*}time", "").strip() for point in points]
    if recorded and all(times):
        timed = [[*row, time] for row, time in zip(rows, times, strict=True)]
        return Table(source, ("lat", "lon", "time"), timed, notes)
    if recorded and any(times):
        notes = [*notes, "the times are not used, as some points have none"]
    return Table(source, ("lat", "lon"), rows, notes)
