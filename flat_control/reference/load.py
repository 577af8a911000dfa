"""References from files, built-in names, messages and recordings."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from flat_control.errors import BadReferenceError, suggestion
from flat_control.reference import shapes
from flat_control.reference.checks import checked_column, checked_rows, checked_times
from flat_control.reference.motion import Array
from flat_control.reference.needs import Needs
from flat_control.reference.outputs import smooth_outputs
from flat_control.reference.path import timed_path
from flat_control.reference.poses import drivable
from flat_control.reference.profile import DEFAULT_SPEED, Budget
from flat_control.reference.reader import Outputs, read_reference
from flat_control.reference.reference import Reference
from flat_control.reference.waypoints import through_waypoints

_SHAPES = {
    "circle": (shapes.circle, 1.0),
    "line": (shapes.line, 3.0),
    "figure_eight": (shapes.figure_eight, 4.0),
}
BUILT_IN = (*_SHAPES, "manoeuvre")
_BALANCE = math.atan(0.3946 / 1.1713)  # the elevation at which the helicopter's arm rests


def load_reference(path_or_name: str | Path, needs: Needs) -> Reference:
    """The reference in a file, or a built-in one. Write ./circle for a file of such a name."""
    source = str(path_or_name)
    if isinstance(path_or_name, str) and source in BUILT_IN:
        return _built_in(source, needs)
    if source.isidentifier() and len(source) < 100 and not Path(source).exists():
        raise BadReferenceError(
            f"'{source}' is neither a file nor a built-in reference; {suggestion(source, BUILT_IN)}"
        )
    content = read_reference(path_or_name, needs)
    if isinstance(content, Outputs):
        return from_timed_outputs(content.times, content.values, needs, source)
    if content.times is None:
        return from_path(content.xy, content.yaw, content.speeds, needs, source)
    return from_timed_poses(content.times, content.xy, content.yaw, needs, source)


def from_timed_outputs(times: ArrayLike, values: ArrayLike, needs: Needs, source: str) -> Reference:
    """From samples or waypoints of the flat output. Time counts from the first."""
    rows = checked_rows(values, "values", source, len(needs.outputs))
    elapsed, distinct = checked_times(times, source, len(rows))
    contradicting = ~distinct[1:] & np.any(rows[1:] != rows[:-1], axis=1)
    if contradicting.any():
        row = contradicting.argmax() + 1
        raise BadReferenceError(
            f"{source}: samples {row} and {row + 1} have the same time and different values"
        )
    return Reference(smooth_outputs(elapsed[distinct], rows[distinct], needs, source), source)


def from_timed_poses(
    times: ArrayLike, xy: ArrayLike, yaw: ArrayLike | None, needs: Needs, source: str
) -> Reference:
    """From a robot's computed or recorded poses. Time counts from the first."""
    points = _points(xy, needs, source)
    elapsed, distinct = checked_times(times, source, len(points))
    yaws = None if yaw is None else checked_column(yaw, "headings", source, len(points))[distinct]
    motion = drivable(elapsed[distinct], points[distinct], yaws, needs, source)
    return Reference(motion, source, poses=True)


def from_path(
    xy: ArrayLike,
    yaw: ArrayLike | None,
    speeds: ArrayLike | None,
    needs: Needs,
    source: str,
    start_speed: float = 0.0,
    start_yaw: float | None = None,
) -> Reference:
    """From a path without times. `start_speed` (signed) and `start_yaw` are the robot's own."""
    points = _points(xy, needs, source)
    yaws = None if yaw is None else checked_column(yaw, "headings", source, len(points))
    given = None if speeds is None else checked_column(speeds, "speeds", source, len(points))
    checked_rows([start_speed, start_yaw or 0.0], "robot's speed and heading", source)
    motion = timed_path(points, yaws, given, needs, source, start_speed, start_yaw)
    return Reference(motion, source, poses=True)


def _points(xy: ArrayLike, needs: Needs, source: str) -> Array:
    _require_wheels(needs, source)
    rows = checked_rows(xy, "positions", source, 2)
    return rows[:, 0] + 1j * rows[:, 1]


def _require_wheels(needs: Needs, source: str) -> None:
    if not needs.wheeled:
        raise BadReferenceError(
            f"{source} is a route for a wheeled robot; this model needs times and "
            f"{', '.join(needs.outputs)}"
        )


def _built_in(name: str, needs: Needs) -> Reference:
    if name in _SHAPES:
        _require_wheels(needs, name)
        shape, size = _SHAPES[name]
        speed = needs.speed or DEFAULT_SPEED
        return Reference(shape(size, speed, Budget.of(needs, speed, name)), name, poses=True)
    columns = {"elevation": [_BALANCE, 0.0, 0.0], "travel": [0.0, 0.0, 2 * math.pi]}
    if set(needs.outputs) != set(columns):
        raise BadReferenceError(
            f"{name} is for the helicopter; this model's flat output is {', '.join(needs.outputs)}"
        )
    values = np.column_stack([columns[output] for output in needs.outputs])
    return Reference(through_waypoints(np.array([0.0, 5.0, 15.0]), values, 4, name), name)
