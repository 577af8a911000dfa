"""States as messages."""

import math
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Point, Pose, PoseStamped, PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import Odometry
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from flat_control.errors import SettingsError
from flat_control.law.law import Law
from flat_control.messages.joint_names import Joints

_POSE_TYPES = {kind.__name__: kind for kind in (Odometry, PoseStamped, PoseWithCovarianceStamped)}


def state_topic(law: Law, state_type: str | None = None) -> tuple[Any, str]:
    """The message type and the topic's name."""
    if law.wheeled:
        return _POSE_TYPES[state_type or "Odometry"], "odom"
    if state_type:
        raise SettingsError(f"state_type is for wheeled models; {law.name} takes JointState")
    return JointState, "joint_states"


def header(now: int, frame: str = "") -> Header:
    return Header(stamp=Time(nanoseconds=now).to_msg(), frame_id=frame)


def pose(state: Sequence[float]) -> Pose:
    x, y, yaw = map(float, state)
    orientation = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Pose(position=Point(x=x, y=y), orientation=orientation)


def joint_state(now: int, joints: Joints, state: Sequence[float]) -> JointState:
    return JointState(
        header=header(now),
        name=list(joints.names),
        position=[float(state[position]) for position, _ in joints.slots],
        velocity=[math.nan if rate is None else float(state[rate]) for _, rate in joints.slots],
    )
