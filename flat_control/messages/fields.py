"""The fields of ROS messages, read by name alone, so that rclpy's and rosbags' both do."""

import math
from collections.abc import Sequence
from typing import Any

from flat_control.errors import StateError

SECOND = 1_000_000_000


def nanoseconds(time: Any) -> int:
    """A builtin_interfaces Time or Duration."""
    return int(time.sec) * SECOND + int(time.nanosec)


def stamp_of(message: Any) -> int:
    return nanoseconds(message.header.stamp)


def frame_of(message: Any) -> str:
    """ROS 1 wrote a leading slash, which means nothing."""
    return message.header.frame_id.lstrip("/")


def pose_of(message: Any) -> Any:
    """The Pose in an Odometry, a PoseStamped or a PoseWithCovarianceStamped."""
    pose = message.pose
    return getattr(pose, "pose", pose)


def yaw_of(quaternion: Any) -> float:
    """NaN unless the quaternion is a rotation, give or take rounding."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    if not 0.9 < x * x + y * y + z * z + w * w < 1.1:
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def planar_pose(pose: Any) -> tuple[float, float, float]:
    position, yaw = pose.position, yaw_of(pose.orientation)
    if math.isnan(yaw):
        raise StateError("the orientation is not a unit quaternion")
    return position.x, position.y, yaw


def set_stamp(message: Any, now: int) -> None:
    stamp = message.header.stamp
    stamp.sec, stamp.nanosec = divmod(now, SECOND)


def fill_pose(pose: Any, state: Sequence[float]) -> None:
    x, y, yaw = map(float, state)
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
