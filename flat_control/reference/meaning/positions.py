"""A route's positions in metres, from x and y or from latitude and longitude."""

import numpy as np

from flat_control.reference.meaning.sheet import Field, Fields, Sheet
from flat_control.reference.motion import Array
from flat_control.tables.columns import LATITUDE, LONGITUDE, Column, X, Y

# The ellipsoid of WGS 84.
EQUATOR_RADIUS = 6_378_137.0  # m
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
METRES_IN_A_DEGREE = 111e3
FURTHEST = 200e3  # m from the first point, up to which a flat map is true to 1 part in 2,000
SPAN_OF_DEGREES = 0.05  # 5 km as degrees, and no route at all as metres
FASTEST_ON_EARTH = 100.0  # m/s


def has_positions(sheet: Sheet) -> bool:
    return sheet.has(X, Y) or sheet.has(LATITUDE, LONGITUDE)


def position_columns(sheet: Sheet) -> dict[str, Column]:
    if sheet.has(LATITUDE, LONGITUDE) and not sheet.has(X, Y):
        return sheet.require(LATITUDE, LONGITUDE)
    return sheet.require(X, Y)


def positions(sheet: Sheet, fields: Fields, ticks: Array | None) -> Array:
    """As complex numbers."""
    if LATITUDE.name in fields:
        return _from_globe(sheet, fields[LATITUDE.name], fields[LONGITUDE.name])
    x, y = fields[X.name], fields[Y.name]
    sheet.take(x.column, "m")
    sheet.take(y.column, "m")
    points = x.values + 1j * y.values
    if not (x.column.unit or y.column.unit) and _look_like_degrees(points, ticks):
        raise sheet.refusal(
            f"'{x.column.title}' and '{y.column.title}' look like degrees of longitude and "
            f"latitude: as metres, the whole route is {1e3 * _span(points):.2g} mm across. "
            "Name the columns lon and lat, each as it is, or x_m and y_m if they are metres"
        )
    return points


def _from_globe(sheet: Sheet, latitude: Field, longitude: Field) -> Array:
    angles = []
    for field, largest in ((latitude, 90), (longitude, 360)):
        degrees = np.degrees(field.values) if field.column.unit else field.values
        if np.any(beyond := np.abs(degrees) > largest):
            raise sheet.refusal(
                f"'{field.column.title}' is {degrees[beyond][0]:g} in sample "
                f"{beyond.argmax() + 1}; it must be in decimal degrees, within ±{largest}"
            )
        sheet.take(field.column, "deg")
        angles.append(np.radians(degrees))
    east, north, up = _seen_from_first(*angles)
    if np.any(far := np.sqrt(east**2 + north**2 + up**2) > FURTHEST):
        raise sheet.refusal(
            f"sample {far.argmax() + 1} is more than {FURTHEST / 1e3:g} km from the first; "
            "remove the rows without a fix"
        )
    sheet.notes.append(
        "x and y are metres east and north of the first point, at latitude "
        f"{np.degrees(angles[0][0]):.7f} and longitude {np.degrees(angles[1][0]):.7f}; "
        "the machine's own frame must be the same"
    )
    return east + 1j * north


def _seen_from_first(latitude: Array, longitude: Array) -> tuple[Array, Array, Array]:
    """Points of the ellipsoid in metres east, north and up of the first."""
    sin, cos, turned = np.sin(latitude), np.cos(latitude), longitude - longitude[0]
    radius = EQUATOR_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * sin**2)
    east = radius * cos * np.sin(turned)
    outwards = radius * cos * np.cos(turned)  # from the Earth's axis, in the first point's meridian
    along_axis = radius * (1 - ECCENTRICITY_SQUARED) * sin
    outwards, along_axis = outwards - outwards[0], along_axis - along_axis[0]
    return east, cos[0] * along_axis - sin[0] * outwards, cos[0] * outwards + sin[0] * along_axis


def _look_like_degrees(points: Array, ticks: Array | None) -> bool:
    """A tiny route, far from the origin, in finer steps than anyone gives metres in."""
    sizes = sorted([np.abs(points.real).max(), np.abs(points.imag).max()])
    if not (sizes[0] <= 90 and 1 < sizes[1] <= 180 and 1e-5 < _span(points) < SPAN_OF_DEGREES):
        return False
    if np.allclose(points, points.round(3), rtol=0, atol=1e-9):
        return False
    steps = np.diff(points)
    steps = steps[steps != 0]
    # The noise of a robot that stands goes back and forth.
    if len(steps) > 1 and np.median((steps[1:] * steps[:-1].conj()).real) < 0:
        return False
    distance = METRES_IN_A_DEGREE * np.abs(steps).sum()
    return ticks is None or bool(distance < FASTEST_ON_EARTH * np.ptp(ticks))


def _span(points: Array) -> float:
    return float(np.hypot(np.ptp(points.real), np.ptp(points.imag)))
