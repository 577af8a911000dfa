"""Routes integrated from known commands, and the commands that a reference implies."""

import numpy as np
import pytest
from public_data import public_file

from flat_control.reference.needs import Needs
from flat_control.reference.routes.unicycle import UnicycleRoutes

ROBOT = Needs(
    ("heading", "offset"), 3, frozenset({"heading"}), UnicycleRoutes(), None, (-1, -2), (1, 2)
)
HELICOPTER = Needs(("elevation", "travel"), 4, frozenset({"elevation", "travel"}))


def held(*values, every=3.0):
    return lambda t: np.array(values)[np.minimum(t // every, len(values) - 1).astype(int)]


# Speed and turn rate over 18 s.
ROUTES = {
    "line": (held(0.5), held(0.0)),
    "circle": (held(0.5), held(0.5)),
    "gentle bend": (held(0.5), held(0.02)),
    "slalom": (held(0.6), lambda t: 1.2 * np.cos(1.5 * t)),
    "figure eight": (held(0.5), lambda t: 1.68 * np.sin(0.7 * t)),
    "smooth stops": (lambda t: 0.8 * np.maximum(np.sin(t), 0) ** 2, held(0.0)),
    "smooth reversing": (lambda t: 0.6 * np.sin(0.6 * t), lambda t: 0.3 * np.sin(0.6 * t)),
    "sudden reversing": (held(0.5, 0, -0.5, 0.4, -0.3, 0), held(0, 0, 0.3, 0.3, 0, 0)),
    "turns on the spot": (held(0.5, 0, 0.5, 0, 0.5, 0), held(0, 0.5, 0, -0.6, 0, 0)),
    "speed steps": (held(0.2, 0.95, 0, 0.5, 0.55, 0.95, every=2.87), held(0.0)),
    "curvature steps": (held(0.9), held(0, 1.9, 0, -1.9, 1.9, 0.1, every=2.87)),
}


def route(name, spacing, start_yaw=2.5):
    """Times, positions and continuous headings, by the midpoint rule in steps of 0.5 ms."""
    step = 5e-4
    speed, turn_rate = (f((np.arange(36_000) + 0.5) * step) for f in ROUTES[name])
    yaw = start_yaw + np.r_[0, np.cumsum(turn_rate * step)]
    points = np.r_[0, np.cumsum(speed * step * np.exp(0.5j * (yaw[1:] + yaw[:-1])))]
    rows = np.arange(0, len(yaw), round(spacing / step))
    return rows * step, xy_of(points[rows]), yaw[rows]


def xy_of(points):
    return np.column_stack([np.real(points), np.imag(points)])


def wrap(angle):
    return np.arctan2(np.sin(angle), np.cos(angle))


def twist(reference, step=0.01):
    """Times, speeds, turn rates and sideways speeds."""
    times = np.arange(0, reference.duration, step)
    x, y, yaw = reference.at(times).T
    local = np.diff(x + 1j * y) * np.exp(-0.5j * (yaw[1:] + yaw[:-1])) / step
    return times[1:] - step / 2, local.real, np.diff(yaw) / step, local.imag


def recorded_odometry(bag, topic):
    """Rows of stamp, x, y, yaw, v and omega."""
    highlevel = pytest.importorskip("rosbags.highlevel")
    typesys = pytest.importorskip("rosbags.typesys")
    types = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    rows = []
    with highlevel.AnyReader([public_file(bag)], default_typestore=types) as reader:
        for connection, _, raw in reader.messages(reader.topics[topic].connections):
            message = reader.deserialize(raw, connection.msgtype)
            stamp, pose, speeds = message.header.stamp, message.pose.pose, message.twist.twist
            yaw = 2 * np.arctan2(pose.orientation.z, pose.orientation.w)
            where = stamp.sec + 1e-9 * stamp.nanosec, pose.position.x, pose.position.y, yaw
            rows.append((*where, speeds.linear.x, speeds.angular.z))
    return np.array(rows)


BAGS = [("nav2_turtlebot.mcap", "/odom"), ("jackal_test2.bag", "/jackal_velocity_controller/odom")]
