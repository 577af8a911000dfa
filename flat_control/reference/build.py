"""References from numbers, be they of a file, a message or a recording."""

import numpy as np
from numpy.typing import ArrayLike

from flat_control.errors import BadReferenceError
from flat_control.reference.checks import checked_column, checked_rows, checked_times
from flat_control.reference.motion import Array
from flat_control.reference.needs import Ends, Needs, Routes
from flat_control.reference.outputs import smooth_outputs
from flat_control.reference.reference import Reference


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
    motion = routes_of(needs, source).through_poses(
        elapsed[distinct], points[distinct], yaws, needs, source
    )
    return Reference(motion, source, poses=True)


def from_path(
    xy: ArrayLike,
    yaw: ArrayLike | None,
    speeds: ArrayLike | None,
    needs: Needs,
    source: str,
    ends: Ends | None = None,
) -> Reference:
    """From a path without times."""
    ends = ends or Ends()
    points = _points(xy, needs, source)
    yaws = None if yaw is None else checked_column(yaw, "headings", source, len(points))
    given = None if speeds is None else checked_column(speeds, "speeds", source, len(points))
    checked_rows([ends.speed, ends.turn_rate, ends.yaw or 0.0], "robot's speed and heading", source)
    motion = routes_of(needs, source).along_path(points, yaws, given, needs, source, ends)
    return Reference(motion, source, poses=True, timed=False)


def _points(xy: ArrayLike, needs: Needs, source: str) -> Array:
    routes_of(needs, source)
    rows = checked_rows(xy, "positions", source, 2)
    return rows[:, 0] + 1j * rows[:, 1]


def routes_of(needs: Needs, source: str) -> Routes:
    if needs.routes is None:
        raise BadReferenceError(
            f"{source} is a route for a wheeled robot; this model needs times and "
            f"{', '.join(needs.outputs)}"
        )
    return needs.routes
