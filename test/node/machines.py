"""Both machines and their messages, sharing no code with the package."""

import math
from itertools import pairwise

from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

HOVER = 0.3946 / 0.6523 / 2
BALANCE = math.atan(0.3946 / 1.1713)
ROBOT_LIMITS = {"command_min": [-1.0, -2.0], "command_max": [1.0, 2.0]}
ROTOR_LIMITS = {"command_min": [-0.338, -0.338], "command_max": [1.092, 1.092]}


ZERO = (0.0, 0.0)


def ns(seconds):
    return round(seconds * 1e9)


def stamp(seconds, kind=Time):
    whole, part = divmod(ns(seconds), 10**9)
    return kind(sec=whole, nanosec=part)


def place(pose, x, y, yaw):
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


class Robot:
    model, topic, sample_time = "mobile_robot", "odom", 0.05

    def __init__(self, x=0.0, y=0.0, yaw=0.0, kind=Odometry):
        self.x, self.y, self.yaw, self.kind = x, y, yaw, kind

    def advance(self, command, dt):
        v, omega = command or (0.0, 0.0)
        for _ in range(10):
            middle = self.yaw + omega * dt / 20
            self.x += v * math.cos(middle) * dt / 10
            self.y += v * math.sin(middle) * dt / 10
            self.yaw += omega * dt / 10

    def message(self, seconds):
        message = self.kind()
        message.header.stamp, message.header.frame_id = stamp(seconds), "odom"
        nested = self.kind in (Odometry, PoseWithCovarianceStamped)
        place(message.pose.pose if nested else message.pose, self.x, self.y, self.yaw)
        return message

    def position(self):
        return self.x, self.y, self.yaw

    def distance_to(self, x, y):
        return math.hypot(self.x - x, self.y - y)

    def off_circle(self):
        """From the built-in circle."""
        return abs(self.distance_to(0.0, 1.0) - 1.0)


class Helicopter:
    model, topic, sample_time, kind = "helicopter", "joint_states", 0.02, JointState

    def __init__(self, elevation=BALANCE, encoders=False):
        self.angles, self.rates, self.encoders = [0.0, elevation, 0.0], [0.0] * 3, encoders

    def advance(self, command, dt):
        if command is None:
            return
        total, difference, h = command[0] + command[1], command[0] - command[1], dt / 10
        for _ in range(10):
            self._drift(h / 2)
            _, e, p = self.angles
            self.rates[0] += h * -0.6354 * math.cos(e) * math.sin(p) * total
            self.rates[1] += h * (
                -1.1713 * math.sin(e) + 0.3946 * math.cos(e) - 0.6523 * math.cos(p) * total
            )
            self.rates[2] += h * (-0.5326 * math.cos(e) * math.sin(p) + 4.6276 * difference)
            self._drift(h / 2)

    def position(self):
        return tuple(self.angles)

    def _drift(self, h):
        self.angles = [a + h * rate for a, rate in zip(self.angles, self.rates, strict=True)]

    def message(self, seconds):
        """In another order than the model's, and with a joint that is none of its business."""
        travel, elevation, pitch = self.angles
        message = JointState(name=["pitch", "rotor", "travel", "elevation"])
        message.header.stamp = stamp(seconds)
        if self.encoders:
            message.position = [
                count(pitch, 4096),
                7.0,
                count(travel, 8192),
                count(elevation, 4096),
            ]
        else:
            message.position = [pitch, math.nan, travel, elevation]
            message.velocity = [self.rates[2], 900.0, self.rates[0], self.rates[1]]
        return message


def count(angle, per_turn):
    """As an encoder that wraps reads it."""
    return math.remainder(round(angle * per_turn / math.tau) * math.tau / per_turn, math.tau)


def path(points, frame="", times=None, goal_yaw=0.0):
    """As Nav2's planners make it: no stamps, no frames on the poses, no headings."""
    message = Path(poses=[PoseStamped() for _ in points])
    message.header.frame_id = frame
    for index, (pose, (x, y)) in enumerate(zip(message.poses, points, strict=True)):
        place(pose.pose, x, y, goal_yaw if index == len(points) - 1 else 0.0)
        pose.header.stamp = stamp(0.0 if times is None else times[index])
    return message


def straight(start, end, count=41):
    shares = [k / (count - 1) for k in range(count)]
    return [tuple(a + s * (b - a) for a, b in zip(start, end, strict=True)) for s in shares]


def trajectory(rows, start=0.0, names=("travel", "elevation"), velocities=None):
    """Each row is a time and the positions."""
    points = [
        JointTrajectoryPoint(
            time_from_start=stamp(t, Duration), positions=list(map(float, positions))
        )
        for t, *positions in rows
    ]
    for point, row in zip(points, velocities or (), strict=False):
        point.velocities = list(map(float, row))
    message = JointTrajectory(joint_names=list(names), points=points)
    message.header.stamp = stamp(start)
    return message


def largest_jump(commands, index=0):
    return max(abs(b[index] - a[index]) for a, b in pairwise(commands))
