"""A reference file becomes columns in SI units."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.files import decoded, read_bytes
from flat_control.reference.motion import Array, wrapped
from flat_control.reference.needs import Needs
from flat_control.tables.columns import (
    NANOSECONDS,
    QUATERNION,
    SPEED,
    TIME,
    YAW,
    Column,
    Quantity,
    X,
    Y,
    find,
    flat_output,
    rank,
)
from flat_control.tables.table import Table

MAX_BYTES = 256 * 2**20
FASTEST_TURN = 10.0  # rad/s; an angle without a unit that moves faster may well be in degrees


class Outputs(NamedTuple):
    times: Array
    values: Array


class RouteColumns(NamedTuple):
    times: Array | None
    xy: Array
    yaw: Array | None
    speeds: Array | None


def read_reference(path: str | Path, needs: Needs) -> Outputs | RouteColumns:
    """A route if the machine follows routes and the file has positions, else the flat output."""
    outputs = [flat_output(name, angle=name in needs.angles) for name in needs.outputs]
    known = [TIME, *outputs, *([X, Y, YAW, SPEED] if needs.routes else [])]
    text = decoded(read_bytes(path, BadReferenceError, MAX_BYTES), str(path), BadReferenceError)
    table = Table(text, str(path), lambda title: any(rank(title, q) for q in known))
    if needs.routes and (_missing(table, [TIME, *outputs]) or not _missing(table, [X, Y])):
        return _route(table)
    return _outputs(table, outputs, needs)


def _missing(table: Table, quantities: list[Quantity]) -> list[str]:
    return [q.name for q in quantities if not any(rank(title, q) for title in table.header)]


def _require(table: Table, quantities: list[Quantity]) -> None:
    if missing := _missing(table, quantities):
        shown = ", ".join(title[:40] for title in table.header[:8])
        raise BadReferenceError(
            f"{table.source}: missing column{'s' * (len(missing) > 1)} {', '.join(missing)}; "
            f"the header has {shown}{', ...' * (len(table.header) > 8)}"
        )


def _read(table: Table, quantities: list[Quantity]) -> tuple[dict[str, Array], set[str]]:
    """The columns that are there, in SI units, and the names of those that state their unit."""
    found: dict[str, Column] = {
        q.name: column for q in quantities if (column := find(table.header, q, table.source))
    }
    for optional in (YAW, SPEED):
        if (
            optional in quantities
            and optional.name in found
            and table.is_empty(found[optional.name].place)
        ):
            del found[optional.name]
    rows = table.numbers([column.place for column in found.values()], timed=TIME in quantities)
    values = {name: rows[:, k] * (found[name].scale or 1.0) for k, name in enumerate(found)}
    return values, {name for name, column in found.items() if column.scale}


def _outputs(table: Table, outputs: list[Quantity], needs: Needs) -> Outputs:
    _require(table, [TIME, *outputs])
    values, with_unit = _read(table, [TIME, NANOSECONDS, *outputs])
    times = _seconds(values, with_unit)
    for name in needs.outputs:
        if name in needs.angles and name not in with_unit:
            _refuse_if_like_degrees(values[name], times, name, table.source)
    return Outputs(times, np.column_stack([values[name] for name in needs.outputs]))


def _route(table: Table) -> RouteColumns:
    _require(table, [X, Y])
    timed = not _missing(table, [TIME])
    headings = list(QUATERNION) if _missing(table, [YAW]) else [YAW]
    wanted = [TIME, NANOSECONDS, X, Y] if timed else [X, Y, SPEED]
    values, with_unit = _read(table, wanted + headings)
    times = _seconds(values, with_unit) if timed else None
    yaw = values.get("yaw")
    if yaw is None and values.keys() & {"qz", "qw"}:
        _require(table, list(QUATERNION[2:]))
        yaw = _yaw_of_quaternions(values, table.source)
    elif yaw is not None and "yaw" not in with_unit:
        yaw = _in_radians(yaw, values["x"] + 1j * values["y"], times, table.source)
    return RouteColumns(
        times, np.column_stack([values["x"], values["y"]]), yaw, values.get("speed")
    )


def _seconds(values: dict[str, Array], with_unit: set[str]) -> Array:
    times = values["t"]
    if "nanosec" in values and np.all(times == times.round()):
        return times - times[0] + 1e-9 * values["nanosec"]
    if "t" not in with_unit:
        # Since 1973, an epoch time tells its unit by its size.
        for per_second in (1e9, 1e6, 1e3):
            if times[0] > 1e8 * per_second:
                return times / per_second
    return times


def _yaw_of_quaternions(values: dict[str, Array], source: str) -> Array | None:
    x, y, z, w = (values.get(part.name, np.zeros_like(values["qw"])) for part in QUATERNION)
    norm = np.hypot(np.hypot(x, y), np.hypot(z, w))
    if not norm.any():
        return None
    if np.any(bad := np.abs(norm - 1) > 0.1):
        raise BadReferenceError(
            f"{source}: the quaternion of sample {bad.argmax() + 1} has the length "
            f"{norm[bad][0]:.3g}, not 1"
        )
    return np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _in_radians(yaw: Array, points: Array, times: Array | None, source: str) -> Array:
    """Headings without a unit are in whichever unit makes them agree with the motion."""
    stride = 1 + len(points) // 200
    chords, headings = np.diff(points[::stride]), yaw[::stride]
    short_chords = np.diff(points)

    def sideways(scale: float) -> float:
        return min(_sideways(chords, headings * scale), _sideways(short_chords, yaw * scale))

    as_radians, as_degrees = sideways(1.0), sideways(np.pi / 180)
    if np.abs(yaw).max() > 2 * np.pi + 0.01:
        if as_degrees < 0.5 * as_radians - 1e-3:
            return np.radians(yaw)
        if as_radians >= 0.5 * as_degrees - 1e-3:
            _refuse_if_like_degrees(yaw, times, "yaw", source)
    elif as_degrees < 0.1 * as_radians - 0.01:
        return np.radians(yaw)
    return yaw


def _sideways(chords: Array, yaw: Array) -> float:
    """The share of the distance that goes across the heading at either end or in the middle."""
    middle = yaw[:-1] + wrapped(np.diff(yaw)) / 2
    across = min(
        np.abs((chords * np.exp(-1j * at)).imag).sum() for at in (yaw[:-1], middle, yaw[1:])
    )
    return float(across / max(np.abs(chords).sum(), 1e-9))


def _refuse_if_like_degrees(angles: Array, times: Array | None, name: str, source: str) -> None:
    if np.abs(angles).max() <= 2 * np.pi + 0.01:
        return
    if times is not None:
        # Over a tenth of a second or more, so that noise does not count as speed.
        rows = np.unique(np.floor((times - times[0]) * 10), return_index=True)[1]
        rates = np.diff(angles[rows]) / np.diff(times[rows])
        if np.all(np.abs(rates) < FASTEST_TURN):
            return
    raise BadReferenceError(
        f"{source}: {name} reaches {np.abs(angles).max():.4g}, which may be degrees or radians; "
        f"name the column {name}_deg or {name}_rad"
    )
