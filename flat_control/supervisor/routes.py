"""References that arrive as messages: nav_msgs/Path and trajectory_msgs/JointTrajectory."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.law.law import Law
from flat_control.messages.fields import SECOND, frame_of, nanoseconds, stamp_of, yaw_of
from flat_control.reference.build import from_path, from_timed_outputs, from_timed_poses
from flat_control.reference.needs import Needs
from flat_control.reference.outputs import FEWEST_SAMPLES, SPARSE
from flat_control.reference.reference import Reference

# Planners stamp each pose as they make it. Stamps that imply more than this, in m/s, are no timing.
_TOP_SPEED = 50.0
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


@dataclass(frozen=True, eq=False)
class Route:
    """A message's numbers. A path's points are x, y and, if it has headings, yaw."""

    is_path: bool
    points: np.ndarray
    times: np.ndarray | None = None
    stamp: int = 0
    frame: str = ""

    @property
    def source(self) -> str:
        return "the path" if self.is_path else "the joint trajectory"

    def repeats(self, other: object) -> bool:
        return (
            isinstance(other, Route)
            and (self.is_path or self.stamp == other.stamp)
            and np.array_equal(self.points, other.points)
            and np.array_equal(np.asarray(self.times), np.asarray(other.times))
        )

    def moved(self, frame: str, x: float, y: float, yaw: float) -> "Route":
        """The path in `frame`, where its own frame has this pose."""
        cos, sin = math.cos(yaw), math.sin(yaw)
        points = self.points.copy()
        points[:, :2] = points[:, :2] @ [[cos, sin], [-sin, cos]] + [x, y]
        points[:, 2:] += yaw
        return replace(self, points=points, frame=frame)

    def reference(
        self, law: Law, needs: Needs, situation: Situation
    ) -> tuple[Reference, int | None]:
        """With the time at which it begins; None for whenever it takes over."""
        if not self.is_path:
            return self._joint_reference(law, needs, situation)
        points = self.points if self.times is not None else _ahead_of(self.points, situation.state)
        xy, yaw = points[:, :2], points[:, 2] if points.shape[1] == 3 else None
        if self.times is None:
            reference = from_path(
                xy, yaw, None, needs, self.source, situation.speed, situation.state[2]
            )
            return reference, situation.now if situation.speed else None
        lead = (self.stamp - situation.now) / SECOND
        on_schedule = 0 < lead < 60 or (situation.speed and 0 <= -lead < self.times[-1])
        reference = from_timed_poses(self.times, xy, yaw, needs, self.source)
        return reference, self.stamp if on_schedule else None

    def _joint_reference(
        self, law: Law, needs: Needs, situation: Situation
    ) -> tuple[Reference, int | None]:
        assert self.times is not None
        times, points = self.times, self.points
        lead = (self.stamp - situation.now) / SECOND
        if self.stamp and not -times[-1] < lead < 3600:
            when = f"begins in {lead:.0f} s" if lead > 0 else f"ended {-lead - times[-1]:.1f} s ago"
            raise BadReferenceError(f"{self.source} {when}; a stamp of zero means now")
        # As in ros2_control, the machine moves to a first point that is due later.
        if times[0] > SPARSE or (times[0] > 0 and len(times) < FEWEST_SAMPLES):
            here = situation.outputs or _measured_outputs(law, situation.state) or points[0]
            times, points = np.r_[0.0, times], np.vstack([here, points])
        begin = self.stamp + round(times[0] * SECOND) if self.stamp else None
        return from_timed_outputs(times, points, needs, self.source), begin


def read_route(message: Any, law: Law, joint_of: Mapping[str, str]) -> Route:
    """`joint_of` gives the joint's name for those flat outputs that are joint positions."""
    if not hasattr(message, "poses"):
        route = read_trajectory(message, law.outputs, joint_of)
    elif law.wheeled:
        route = read_path(message)
    else:
        raise BadReferenceError(f"{law.name} has no wheels to follow a path with")
    if not (finite := np.isfinite(route.points).all(axis=1)).all():
        raise BadReferenceError(f"{route.source}: point {finite.argmin()} is not finite")
    return route


def read_path(message: Any) -> Route:
    poses = message.poses
    if not poses:
        raise BadReferenceError("the path is empty")
    frames = ({frame_of(pose) for pose in poses} | {frame_of(message)}) - {""}
    if len(frames) > 1:
        raise BadReferenceError(f"the path mixes the frames {', '.join(sorted(frames))}")
    # From a generator, so that another thread gets its turn between any two poses.
    rows = ((p.pose.position.x, p.pose.position.y, yaw_of(p.pose.orientation)) for p in poses)
    points = np.fromiter(rows, dtype=(float, 3))
    if np.isnan(points[:, 2]).any():  # a quaternion of zeros is a heading left unset
        points = points[:, :2]
    stamps = np.fromiter((stamp_of(pose) for pose in poses), dtype=np.int64)
    times = (stamps - stamps[0]) / SECOND
    with np.errstate(all="ignore"):
        length = np.hypot(*np.diff(points[:, :2], axis=0).T).sum()
    timed = length < _TOP_SPEED * times[-1] and np.mean(np.diff(times) > 0) > 0.5
    if timed and points.shape[1] == 3 and not points[:, 2].any() and np.ptp(points[:, 1]) > 0.1:
        points = points[:, :2]  # no robot moves sideways, so these headings were never set
    return Route(True, points, times if timed else None, int(stamps[0]), "".join(frames))


def read_trajectory(message: Any, outputs: Sequence[str], joint_of: Mapping[str, str]) -> Route:
    names = list(message.joint_names)
    wanted = [name if name in names else joint_of.get(name, name) for name in outputs]
    if any(names.count(name) != 1 for name in wanted):
        raise BadReferenceError(
            f"the joint trajectory must name each of {', '.join(wanted)} once, not {names}"
        )
    if not message.points:
        raise BadReferenceError("the joint trajectory is empty")
    if any(len(point.positions) != len(names) for point in message.points):
        raise BadReferenceError("the joint trajectory needs each joint's position at each point")
    rows = (point.positions for point in message.points)
    points = np.fromiter(rows, dtype=(float, (len(names),)))[:, [names.index(n) for n in wanted]]
    times = np.fromiter((nanoseconds(p.time_from_start) / SECOND for p in message.points), float)
    if times[0] < 0 or times[-1] == 0 or (np.diff(times) <= 0).any():
        raise BadReferenceError(
            "the joint trajectory's time_from_start must rise from zero or more"
        )
    return Route(False, points, times, stamp_of(message))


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
