"""Headings in radians, anticlockwise from the x axis, however the file gives them."""

import re
from collections.abc import Callable

import numpy as np

from flat_control.reference.meaning.sheet import Field, Fields, Sheet
from flat_control.reference.motion import Array, wrapped
from flat_control.reference.needs import Routes
from flat_control.tables.columns import LATITUDE, QUATERNION, YAW, Column, X

FULL_TURN = 2 * np.pi + 0.01  # with room for rounding
FASTEST_TURN = 10.0  # rad/s; an angle without a unit that moves faster may well be in degrees
# Shares of the distance that go across the heading.
FITS, CONTRADICTS = 0.15, 0.3
FEWEST_ROWS = 6  # from which a fit to the motion is no accident
BENDS = 0.2  # rad by which headings must vary to show which way they count
_OF_A_COMPASS = re.compile("heading", re.IGNORECASE)

Misfit = Callable[[Array], float]


def heading_columns(sheet: Sheet, near: str) -> dict[str, Column]:
    return sheet.optional(YAW, near=near) or quaternion_columns(sheet, near)


def quaternion_columns(sheet: Sheet, near: str) -> dict[str, Column]:
    """A quaternion in the plane needs only z and w."""
    found = sheet.optional(*QUATERNION, near=near)
    missing = [name for name in ("qz", "qw") if name not in found]
    if len(missing) == 1:
        raise sheet.lacking(missing)
    return {} if missing else found


def headings(
    sheet: Sheet, fields: Fields, points: Array, times: Array | None, routes: Routes
) -> Array | None:
    """In whichever unit and convention makes them agree with the motion."""
    if YAW.name not in fields:
        return yaw_of_quaternions(sheet, fields) if "qw" in fields else None
    field = fields[YAW.name]

    def misfit(yaw: Array) -> float:
        return routes.sideways_share(points, yaw)

    unit = field.column.unit or _unit(sheet, field, misfit, times)
    yaw = np.radians(field.values) if unit == "deg" and not field.column.unit else field.values
    if _are_bearings(fields, yaw, misfit):
        sheet.notes.append(
            f"'{field.column.title}' is taken as a compass heading: clockwise from north, "
            "which is the y axis"
        )
        yaw = _from_compass(yaw)
    elif times is None and _count_otherwise(yaw, misfit):
        sheet.notes.append(
            f"'{field.column.title}' is not used: it follows the path, but does not count "
            "anticlockwise from the x axis"
        )
        return None
    sheet.take(field.column, unit)
    return yaw


def yaw_of_quaternions(sheet: Sheet, fields: Fields) -> Array | None:
    """None if they are all zero, which is how ROS leaves them unset."""
    parts = [fields.get(part.name) for part in QUATERNION]
    x, y, z, w = (part.values if part else 0.0 for part in parts)
    norm = np.hypot(np.hypot(x, y), np.hypot(z, w))
    if not norm.any():
        return None
    if np.any(bad := np.abs(norm - 1) > 0.1):
        raise sheet.refusal(
            f"the quaternion of sample {bad.argmax() + 1} has the length {norm[bad][0]:.3g}, not 1"
        )
    for part in filter(None, parts):
        sheet.take(part.column, "")
    return np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def refuse_if_like_degrees(sheet: Sheet, angles: Array, times: Array | None, name: str) -> None:
    if np.abs(angles).max() <= FULL_TURN:
        return
    if times is not None:
        # Over a tenth of a second or more, so that noise does not count as speed.
        rows = np.unique(np.floor((times - times[0]) * 10), return_index=True)[1]
        rates = np.diff(angles[rows]) / np.diff(times[rows])
        if np.all(np.abs(rates) < FASTEST_TURN):
            return
    raise sheet.refusal(
        f"{name} reaches {np.abs(angles).max():.4g}, which may be degrees or radians; "
        f"name the column {name}_deg or {name}_rad"
    )


def _unit(sheet: Sheet, field: Field, misfit: Misfit, times: Array | None) -> str:
    angles = field.values
    as_radians = misfit(angles)
    as_degrees = misfit(np.radians(angles))
    if np.abs(angles).max() > FULL_TURN:
        as_degrees = min(as_degrees, misfit(_from_compass(np.radians(angles))))
        in_degrees = as_degrees < 0.5 * as_radians - 1e-3
        if not in_degrees and as_radians >= 0.5 * as_degrees - 1e-3:
            refuse_if_like_degrees(sheet, angles, times, YAW.name)
    else:  # small angles need better evidence
        in_degrees = as_degrees < 0.1 * min(as_radians, misfit(_from_compass(angles))) - 0.01
    if in_degrees:
        sheet.notes.append(
            f"'{field.column.title}' is taken in degrees, as only that agrees with the motion"
        )
    return "deg" if in_degrees else "rad"


def _from_compass(bearings: Array) -> Array:
    return np.pi / 2 - bearings


def _are_bearings(fields: Fields, yaw: Array, misfit: Misfit) -> bool:
    """On a straight path, poses that all face across it may be meant; then the names decide."""
    own, as_compass = misfit(yaw), misfit(_from_compass(yaw))
    is_named_so = bool(_OF_A_COMPASS.search(fields[YAW.name].column.title)) and bool(yaw.any())
    is_on_a_map = LATITUDE.name in fields or "east" in fields[X.name].column.title.lower()
    if is_named_so and is_on_a_map:
        return as_compass < own + 0.01
    is_clear = as_compass < FITS and own > max(2 * as_compass, 0.05)
    return is_clear and len(yaw) >= FEWEST_ROWS and (is_named_so or _bends(yaw))


def _count_otherwise(yaw: Array, misfit: Misfit) -> bool:
    """Clockwise from the x axis, or anticlockwise from north as some race lines do."""
    others = min(misfit(-yaw), misfit(yaw + np.pi / 2))
    return len(yaw) >= FEWEST_ROWS and _bends(yaw) and others < FITS and misfit(yaw) > CONTRADICTS


def _bends(yaw: Array) -> bool:
    """Planners set only the first and the last heading."""
    inner = yaw[1:-1]
    return bool(np.ptp(wrapped(inner - inner[0])) > BENDS)
