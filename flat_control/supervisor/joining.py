"""A route becomes a reference that starts from where the machine is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.law.law import Law
from flat_control.messages.fields import SECOND
from flat_control.messages.recordings import timed_path_reference
from flat_control.messages.routes import Route
from flat_control.reference.build import from_path, from_timed_outputs
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.outputs import FEWEST_SAMPLES, SPARSE
from flat_control.reference.reference import Reference

# A path is joined at its first pass that is no more than this, in m, behind the nearest one.
_JOIN_SLACK = 0.5


@dataclass(frozen=True)
class Situation:
    """Where the machine is when a route becomes a reference."""

    now: int
    state: Sequence[float] = ()
    # Of the reference being tracked, if there is one:
    speed: float = 0.0
    outputs: Sequence[float] = ()


def route_reference(
    route: Route, law: Law, needs: Needs, situation: Situation
) -> tuple[Reference, int | None]:
    """With the time at which it begins; None for whenever it takes over."""
    if not len(route.points):
        raise BadReferenceError(f"{route.source} is empty")
    if not route.is_path:
        return _joint_reference(route, law, needs, situation)
    times = route.timing(needs)
    if times is None:
        points = _ahead_of(route.points, situation.state)
        xy, yaw = points[:, :2], points[:, 2] if points.shape[1] == 3 else None
        ends = Ends(situation.state[2], situation.speed)
        reference = from_path(xy, yaw, None, needs, route.source, ends)
        return reference, situation.now if situation.speed else None
    lead = (route.stamp - situation.now) / SECOND
    on_schedule = 0 < lead < 60 or (situation.speed and 0 <= -lead < times[-1])
    return timed_path_reference(route, needs, route.source), route.stamp if on_schedule else None


def _joint_reference(
    route: Route, law: Law, needs: Needs, situation: Situation
) -> tuple[Reference, int | None]:
    assert route.times is not None
    times, points = route.times, route.points
    lead = (route.stamp - situation.now) / SECOND
    if route.stamp and not -times[-1] < lead < 3600:
        when = f"begins in {lead:.0f} s" if lead > 0 else f"ended {-lead - times[-1]:.1f} s ago"
        raise BadReferenceError(f"{route.source} {when}; a stamp of zero means now")
    # As in ros2_control, the machine moves to a first point that is due later.
    if times[0] > SPARSE or (times[0] > 0 and len(times) < FEWEST_SAMPLES):
        here = situation.outputs or _measured_outputs(law, situation.state) or points[0]
        times, points = np.r_[0.0, times], np.vstack([here, points])
    begin = route.stamp + round(times[0] * SECOND) if route.stamp else None
    return from_timed_outputs(times, points, needs, route.source), begin


def _measured_outputs(law: Law, state: Sequence[float]) -> list[float]:
    """Empty unless every flat output is one of the states."""
    if not set(law.outputs) <= set(law.states):
        return []
    return [state[law.states.index(name)] for name in law.outputs]


@np.errstate(all="ignore")  # a path that overflows is refused later, with the reason
def _ahead_of(points: np.ndarray, state: Sequence[float]) -> np.ndarray:
    """The path from where it passes the robot, which has moved on since the plan was made."""
    if len(points) < 2:
        return points
    legs, to_robot = np.diff(points[:, :2], axis=0), np.array(state[:2]) - points[:-1, :2]
    along = np.clip((legs * to_robot).sum(axis=1) / np.maximum((legs**2).sum(axis=1), 1e-18), 0, 1)
    distance = np.hypot(*(to_robot - along[:, None] * legs).T)
    first = int(np.argmax(distance <= distance.min() + _JOIN_SLACK))
    # Downhill from there, so that a loop is not joined at its end, nor a cusp on its way back.
    rising = np.flatnonzero(np.diff(distance[first:]) > 1e-9)
    nearby = distance[first : first + rising[0] + 1] if rising.size else distance[first:]
    leg = first + int(np.argmax(nearby <= nearby[-1] + 1e-9))
    start = points[leg].copy()
    start[:2] += along[leg] * legs[leg]
    return np.vstack([start, points[leg + 1 :]])
