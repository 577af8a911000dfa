"""References from recorded messages: a motion sample by sample, or a whole route in one."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.messages.fields import frame_of, pose_of, yaw_of
from flat_control.messages.routes import Route, read_path, read_trajectory
from flat_control.messages.wiring import Types
from flat_control.reference.build import from_path, from_timed_outputs, from_timed_poses
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference


class Recordings(ABC):
    types: Types  # of the messages that can be followed
    wanted: str  # what a sample must hold

    def __init__(self, needs: Needs) -> None:
        self.needs = needs

    @abstractmethod
    def sample(self, message: Any) -> tuple[float, ...]:
        """With NaN for what it lacks."""

    def frame(self, message: Any) -> str:
        return ""

    @abstractmethod
    def from_samples(self, times: np.ndarray, rows: np.ndarray, source: str) -> Reference: ...

    @abstractmethod
    def size(self, route_message: Any) -> int: ...

    @abstractmethod
    def from_route(self, route_message: Any, source: str) -> Reference: ...


class PoseRecordings(Recordings):
    types = ({"Odometry", "Path"}, {"PoseStamped", "PoseWithCovarianceStamped"})
    wanted = "poses"

    def sample(self, message: Any) -> tuple[float, ...]:
        pose = pose_of(message)
        return pose.position.x, pose.position.y, yaw_of(pose.orientation)

    def frame(self, message: Any) -> str:
        return frame_of(message)

    def from_samples(self, times: np.ndarray, rows: np.ndarray, source: str) -> Reference:
        return from_timed_poses(times, rows[:, :2], rows[:, 2], self.needs, source)

    def size(self, route_message: Any) -> int:
        return len(route_message.poses)

    def from_route(self, route_message: Any, source: str) -> Reference:
        route = _not_empty(read_path(route_message), source)
        if route.timing(self.needs) is None:
            return from_path(route.points[:, :2], route.yaw, None, self.needs, source)
        return timed_path_reference(route, self.needs, source)


class JointRecordings(Recordings):
    types = ({"JointState", "JointTrajectory"},)

    def __init__(self, needs: Needs) -> None:
        super().__init__(needs)
        self._names = needs.joints or needs.outputs
        self.wanted = f"positions of {', '.join(self._names)}"

    def sample(self, message: Any) -> tuple[float, ...]:
        positions = dict(zip(message.name, message.position, strict=False))
        pairs = zip(self._names, self.needs.outputs, strict=True)
        return tuple(float(positions.get(a if a in positions else b, math.nan)) for a, b in pairs)

    def from_samples(self, times: np.ndarray, rows: np.ndarray, source: str) -> Reference:
        return from_timed_outputs(times, rows, self.needs, source)

    def size(self, route_message: Any) -> int:
        return len(route_message.points)

    def from_route(self, route_message: Any, source: str) -> Reference:
        joint_of = dict(zip(self.needs.outputs, self._names, strict=True))
        route = _not_empty(read_trajectory(route_message, self.needs.outputs, joint_of), source)
        assert route.times is not None
        return from_timed_outputs(route.times, route.points, self.needs, source)


def recordings_for(needs: Needs) -> Recordings:
    return PoseRecordings(needs) if needs.routes else JointRecordings(needs)


def timed_path_reference(route: Route, needs: Needs, source: str) -> Reference:
    assert route.times is not None
    # Headings that are all zero on a route that is not along x were never set.
    unset = route.yaw is not None and not route.yaw[:-1].any() and np.ptp(route.points[:, 1]) > 0.1
    yaw = None if unset else route.yaw
    return from_timed_poses(route.times, route.points[:, :2], yaw, needs, source)


def _not_empty(route: Route, source: str) -> Route:
    if not len(route.points):
        raise BadReferenceError(f"{source}: {route.source} is empty")
    return route
