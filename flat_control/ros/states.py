"""Parts of messages that the node builds whole."""

from collections.abc import Sequence

from geometry_msgs.msg import Pose
from rclpy.time import Time
from std_msgs.msg import Header

from flat_control.messages.fields import fill_pose


def header(now: int, frame: str = "") -> Header:
    return Header(stamp=Time(nanoseconds=now).to_msg(), frame_id=frame)


def pose(state: Sequence[float]) -> Pose:
    message = Pose()
    fill_pose(message, state)
    return message
