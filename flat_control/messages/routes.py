"""References that arrive as messages: nav_msgs/Path and trajectory_msgs/JointTrajectory."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.messages.fields import SECOND, frame_of, nanoseconds, stamp_of, yaw_of
from flat_control.reference.needs import Needs
from flat_control.reference.routes.profile import DEFAULT_SPEED

GRIP = 9.81  # m/s²: no wheel brakes harder
# A timing that is too fast by less than this factor is refused or slowed; beyond it, it is none.
MOST_HASTE = 10.0
LAP = 0.5  # m between the ends of a path, below which it is a lap


@dataclass(frozen=True, eq=False)
class Route:
    """A message's numbers. A path's points are x, y and, if it has headings, yaw.

    One without points is the usual way to cancel.
    """

    is_path: bool
    points: np.ndarray
    times: np.ndarray | None = None
    stamp: int = 0
    frame: str = ""
    velocities: np.ndarray | None = None  # at a trajectory's points
    accelerations: np.ndarray | None = None
    goal_yaw_meant: bool = False  # also if it is zero, which planners leave for "any"

    @classmethod
    def cancelling(cls) -> "Route":
        return cls(False, np.empty((0, 0)))

    @property
    def leads_away(self) -> bool:
        """Whether it is a path that cannot be driven again from its own end."""
        return self.is_path and math.dist(self.points[0, :2], self.points[-1, :2]) > LAP

    @property
    def source(self) -> str:
        return "the path" if self.is_path else "the joint trajectory"

    @property
    def yaw(self) -> np.ndarray | None:
        return self.points[:, 2] if self.points.shape[1] == 3 else None

    def repeats(self, other: object) -> bool:
        """A path is often sent again and again with a new stamp."""
        return (
            isinstance(other, Route)
            and (self.is_path or self.stamp == other.stamp)
            and (self.frame, self.goal_yaw_meant) == (other.frame, other.goal_yaw_meant)
            and all(
                np.array_equal(getattr(self, name), getattr(other, name))
                for name in ("points", "times", "velocities", "accelerations")
            )
        )

    @np.errstate(all="ignore")  # a path that overflows is refused later, with the reason
    def timing(self, needs: Needs) -> np.ndarray | None:
        """A path's times, if the vehicle could keep them: planners stamp poses as they go."""
        if self.times is None:
            return None
        length, duration = np.hypot(*np.diff(self.points[:, :2], axis=0).T).sum(), self.times[-1]
        limit = max(needs.command_max[0], -needs.command_min[0])
        usual = limit if np.isfinite(limit) else needs.speed or DEFAULT_SPEED
        could_stop = 2 * length < GRIP * duration**2
        return self.times if could_stop and length < MOST_HASTE * usual * duration else None


def read_path(message: Any) -> Route:
    poses = message.poses
    if not len(poses):
        return Route(True, np.empty((0, 3)))
    frames = ({frame_of(pose) for pose in poses} | {frame_of(message)}) - {""}
    if len(frames) > 1:
        raise BadReferenceError(f"the path mixes the frames {', '.join(sorted(frames))}")
    points = np.empty((len(poses), 3))
    for row, stamped in zip(points, poses, strict=True):  # lets other threads run between poses
        pose = stamped.pose
        row[:] = pose.position.x, pose.position.y, yaw_of(pose.orientation)
    stamps = np.fromiter((stamp_of(pose) for pose in poses), dtype=np.int64)
    times = (stamps - stamps[0]) / SECOND
    timed = times[-1] > 0 and np.mean(np.diff(times) > 0) > 0.5
    unset = np.isnan(points[:, 2])  # a quaternion of zeros is a heading left unset
    if unset[-1] or (timed and unset.any()):
        points = points[:, :2]
    elif unset.any():
        points[:-1, 2] = 0.0
    return _finite(Route(True, points, times if timed else None, int(stamps[0]), "".join(frames)))


def read_trajectory(message: Any, outputs: Sequence[str], joint_of: Mapping[str, str]) -> Route:
    """`joint_of` gives the joint's name for those flat outputs that are joint positions."""
    if not len(message.points):
        return Route(False, np.empty((0, len(outputs))))
    names = list(message.joint_names)
    wanted = [name if name in names else joint_of.get(name, name) for name in outputs]
    if any(names.count(name) != 1 for name in wanted):
        raise BadReferenceError(
            f"the joint trajectory must name each of {', '.join(wanted)} once, not {names}"
        )
    columns = [names.index(name) for name in wanted]

    def table(field: str) -> np.ndarray | None:
        """A row for each point, NaN where the point leaves the field empty."""
        rows = np.full((len(message.points), len(names)), np.nan)
        for index, point in enumerate(message.points):
            values = getattr(point, field)
            if len(values) not in (len(names), len(names) if field == "positions" else 0):
                raise BadReferenceError(
                    f"the joint trajectory names {len(names)} joints, and point {index} has "
                    f"{len(values)} {field}"
                )
            if len(values):
                rows[index] = values
        return rows[:, columns] if field == "positions" or not np.isnan(rows).all() else None

    points = table("positions")
    assert points is not None
    times = np.fromiter((nanoseconds(p.time_from_start) / SECOND for p in message.points), float)
    if times[0] < 0 or times[-1] == 0 or (np.diff(times) <= 0).any():
        raise BadReferenceError(
            "the joint trajectory's time_from_start must rise from zero or more"
        )
    rates = table("velocities"), table("accelerations")
    return _finite(Route(False, points, times, stamp_of(message), "", *rates))


def _finite(route: Route) -> Route:
    finite = np.isfinite(route.points).all(axis=1)
    for rates in (route.velocities, route.accelerations):
        if rates is not None:
            finite &= ~np.isinf(rates).any(axis=1)
    if not finite.all():
        raise BadReferenceError(f"{route.source}: point {finite.argmin()} is not finite")
    return route
