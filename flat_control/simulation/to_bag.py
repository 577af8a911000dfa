"""A simulated run as a bag, on the topics and with the types that the node uses."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from flat_control.bags.writing import BagWriter
from flat_control.law.law import Law
from flat_control.messages.fields import SECOND
from flat_control.messages.joint_names import Joints
from flat_control.options import MachineOptions

_START = 1000 * SECOND  # not zero, which ROS takes for "no stamp"


class Recorder:
    """A `Listener` for `simulate`."""

    def __init__(self, bag: BagWriter, law: Law, options: MachineOptions) -> None:
        self._bag, self._law, self._options = bag, law, options
        self._joints = None if law.wheeled else Joints(law, options.joints)

    def __call__(self, t: float, state: Sequence[float], command: Sequence[float]) -> None:
        now = _START + round(t * SECOND)
        if self._joints:
            self._bag.write("/joint_states", now, self._joint_state(now, state, self._joints))
            self._bag.write("/commands", now, self._array(self._options.to_wire(command)))
            return
        twist = self._twist(*command)
        self._bag.write("/odom", now, self._odometry(now, state, twist))
        if self._options.stamped:
            twist = self._new("geometry_msgs/TwistStamped", self._header(now, "base_link"), twist)
        self._bag.write("/cmd_vel", now, twist)

    def _new(self, kind: str, *fields: Any) -> Any:
        return self._bag.types[kind.replace("/", "/msg/")](*fields)

    def _header(self, now: int, frame: str) -> Any:
        stamp = self._new("builtin_interfaces/Time", *divmod(now, SECOND))
        return self._new("std_msgs/Header", stamp, frame)

    def _twist(self, v: float, omega: float) -> Any:
        linear = self._new("geometry_msgs/Vector3", v, 0.0, 0.0)
        angular = self._new("geometry_msgs/Vector3", 0.0, 0.0, omega)
        return self._new("geometry_msgs/Twist", linear, angular)

    def _odometry(self, now: int, state: Sequence[float], twist: Any) -> Any:
        x, y, yaw = state
        turn = self._new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        pose = self._new("geometry_msgs/Pose", self._new("geometry_msgs/Point", x, y, 0.0), turn)
        return self._new(
            "nav_msgs/Odometry",
            self._header(now, "odom"),
            "base_link",
            self._new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
            self._new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
        )

    def _joint_state(self, now: int, state: Sequence[float], joints: Joints) -> Any:
        positions = np.array([state[position] for position, _ in joints.slots])
        rates = np.array([math.nan if rate is None else state[rate] for _, rate in joints.slots])
        header, names = self._header(now, ""), list(joints.names)
        return self._new("sensor_msgs/JointState", header, names, positions, rates, np.zeros(0))

    def _array(self, values: Sequence[float]) -> Any:
        layout = self._new("std_msgs/MultiArrayLayout", [], 0)
        return self._new("std_msgs/Float64MultiArray", layout, np.array(values, dtype=float))
