"""The speeds along a path without times; negative ones are backwards."""

import numpy as np

from flat_control.reference.meaning.sheet import Fields, Sheet
from flat_control.reference.motion import Array
from flat_control.reference.needs import Needs
from flat_control.tables.columns import SPEED, VX, VY, Column

ALONG = 0.9  # the mean cosine between a velocity and the path, from which it points along it


def speed_columns(sheet: Sheet, near: str) -> dict[str, Column]:
    if speed := sheet.optional(SPEED, near=near):
        return speed
    parts = sheet.optional(VX, VY, near=near)
    return parts if VX.name in parts else {}


def speeds(sheet: Sheet, fields: Fields, points: Array, needs: Needs) -> Array | None:
    used = [fields[quantity.name] for quantity in (SPEED, VX, VY) if quantity.name in fields]
    if not used:
        return None
    values = used[0].values
    if len(used) == 2:
        values = _of_velocity(values + 1j * used[1].values, points)
    for field in used:
        sheet.take(field.column, "m/s")
    title = used[0].column.title
    if needs.speed is not None:
        sheet.notes.append(f"the setting `speed` takes the place of the speeds in '{title}'")
    elif not values.any():
        sheet.notes.append(f"'{title}' is zero throughout, and so has no effect")
    elif not used[0].column.unit:
        sheet.notes.append(
            f"'{title}' names no unit and is taken in m/s; if it is in km/h, "
            f"name it {title}_kmh, or give the setting `speed`"
        )
    return values


def _of_velocity(velocity: Array, points: Array) -> Array:
    """In the map's frame it points along the path. In the vehicle's, vx tells the gear."""
    steps, mean = np.diff(points), (velocity[:-1] + velocity[1:]) / 2
    is_in_map = (mean * steps.conj()).real.sum() >= ALONG * np.abs(mean * steps).sum()
    return np.abs(velocity) * (1.0 if is_in_map else np.where(velocity.real < 0, -1.0, 1.0))
