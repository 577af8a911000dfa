"""Bags for the tests, written with the rosbags library alone."""

import math
from functools import cache

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="bags need the rosbags library")

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

SECOND = 10**9
FORMATS = ["mcap", "sqlite3", "ros1", "bare.mcap", "bare.db3"]


@cache
def store(ros1=False):
    types = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    definition = "geometry_msgs/TransformStamped[] transforms"
    types.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
    return types


class Messages:
    def __init__(self, ros1=False):
        self.ros1 = ros1

    def new(self, kind, *fields):
        return store(self.ros1).types[kind.replace("/", "/msg/")](*fields)

    def header(self, stamp, frame="odom"):
        time = self.new("builtin_interfaces/Time", *divmod(stamp, SECOND))
        return self.new("std_msgs/Header", *([0] if self.ros1 else []), time, frame)

    def pose(self, x, y, yaw):
        turn = self.new("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
        return self.new("geometry_msgs/Pose", self.new("geometry_msgs/Point", x, y, 0), turn)

    def twist(self, v, omega):
        linear = self.new("geometry_msgs/Vector3", v, 0, 0)
        angular = self.new("geometry_msgs/Vector3", 0, 0, omega)
        return self.new("geometry_msgs/Twist", linear, angular)

    def odometry(self, stamp, x, y, yaw, v=0.0, omega=0.0):
        pose = self.new("geometry_msgs/PoseWithCovariance", self.pose(x, y, yaw), np.zeros(36))
        twist = self.new("geometry_msgs/TwistWithCovariance", self.twist(v, omega), np.zeros(36))
        return self.new("nav_msgs/Odometry", self.header(stamp), "base_link", pose, twist)

    def path(self, poses, frame="odom"):
        stamped = [
            self.new("geometry_msgs/PoseStamped", self.header(0, ""), self.pose(*pose))
            for pose in poses
        ]
        return self.new("nav_msgs/Path", self.header(0, frame), stamped)

    def tf(self, stamp, parent, child, x, y, yaw):
        shift = self.new("geometry_msgs/Vector3", x, y, 0)
        pose = self.new("geometry_msgs/Transform", shift, self.pose(x, y, yaw).orientation)
        link = self.new("geometry_msgs/TransformStamped", self.header(stamp, parent), child, pose)
        return self.new("tf2_msgs/TFMessage", [link])

    def joints(self, stamp, positions, velocities=()):
        values = np.array(list(positions.values()), float), np.array(velocities, float)
        header = self.header(stamp, "")
        return self.new("sensor_msgs/JointState", header, list(positions), *values, np.zeros(0))

    def text(self, data):
        return self.new("std_msgs/String", data)


def write_bag(folder, records, kind="mcap", compression=None):
    """`records` are (topic, time of arrival in ns, message or (type, bytes)). Returns the path."""
    ros1 = kind == "ros1"
    types = store(ros1)
    path = folder / ("run.bag" if ros1 else "run")
    if ros1:
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 20_000
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if "mcap" in kind else "SQLITE3"]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    serialize = types.serialize_ros1 if ros1 else types.serialize_cdr
    connections = {}
    with writer:
        for topic, time, message in records:
            if not isinstance(message, tuple):
                message = message.__msgtype__, serialize(message, message.__msgtype__)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message[0], typestore=types)
            writer.write(connections[topic], time, message[1])
    return storage_file(path) if kind.startswith("bare") else path


def storage_file(path):
    return path if path.is_file() else next(f for f in path.iterdir() if f.suffix != ".yaml")


def arc(t):
    """x, y, yaw, v and omega of a robot that starts at rest and turns left on a 1 m circle."""
    angle, rate = 0.5 * (t - math.sin(t)) if t < math.pi else t - math.pi / 2, 1.0
    if t < math.pi:
        rate = 0.5 * (1 - math.cos(t))
    return math.sin(angle), 1 - math.cos(angle), angle, rate, rate


def driven_arc(seconds=8, ros1=False, stamp=lambda ns: ns, arrival=lambda ns: ns, topic="/odom"):
    """Odometry of `arc` at 50 Hz. `stamp` and `arrival` turn its time into each clock's."""
    start, messages = 100 * SECOND, Messages(ros1)
    return [
        (topic, arrival(start + ns), messages.odometry(stamp(start + ns), *arc(ns / SECOND)))
        for ns in range(0, seconds * SECOND + 1, SECOND // 50)
    ]
