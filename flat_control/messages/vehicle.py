"""A vehicle: a pose in, a Twist out, and a Path to follow."""

import math
from collections.abc import Sequence
from typing import Any

from flat_control.errors import BadReferenceError, SettingsError, StateError
from flat_control.machines.vehicle import Vehicle
from flat_control.messages.fields import fill_pose, planar_pose, pose_of, set_stamp
from flat_control.messages.routes import Route, read_path
from flat_control.messages.wiring import Channel, Types, Wiring
from flat_control.options import MachineOptions

BODY_FRAME, STATE_FRAME = "base_link", "odom"


class VehicleWiring(Wiring):
    """Serves any vehicle whose commands travel as a Twist."""

    machine: Vehicle
    states = Channel("odom", "nav_msgs/msg/Odometry")
    routes = Channel("~/path", "nav_msgs/msg/Path")
    reference_type = "geometry_msgs/msg/PoseStamped"
    state_types = ({"Odometry"}, {"PoseStamped", "PoseWithCovarianceStamped"})
    command_types: Types = ({"Twist", "TwistStamped"},)
    route_types = ({"Path"},)

    def __init__(self, machine: Vehicle, options: MachineOptions) -> None:
        super().__init__(machine, options)
        if options.thrust_coefficients:
            raise SettingsError(f"{machine.law.name} has no rotors for thrust_coefficients")
        self.commands = self._command_channel()

    def _command_channel(self) -> Channel:
        if self.options.ackermann:
            raise SettingsError(f"{self.law.name} has no steering for ackermann")
        twist = "TwistStamped" if self.options.stamped else "Twist"
        return Channel("cmd_vel", f"geometry_msgs/msg/{twist}")

    def defaults(self) -> dict[str, Any]:
        return {"state_type": getattr(self.options, "state_type", None) or "Odometry"}

    def states_as(self, state_type: str | None) -> Channel:
        if state_type in (None, "Odometry"):
            return self.states
        return self.states._replace(type=f"geometry_msgs/msg/{state_type}")

    def read_state(self, message: Any) -> Sequence[float]:
        if not hasattr(message, "pose"):
            raise StateError(f"the state of {self.law.name} is not in a {type(message).__name__}")
        state = planar_pose(pose_of(message))
        if not all(map(math.isfinite, state)):
            raise StateError("it holds a number that is not finite")
        return state

    def fill_state(
        self, message: Any, now: int, state: Sequence[float], command: Sequence[float] | None = None
    ) -> None:
        set_stamp(message, now)
        message.header.frame_id = STATE_FRAME
        fill_pose(pose_of(message), state)
        if hasattr(message, "twist"):
            message.child_frame_id = BODY_FRAME
            if command is not None:
                self._fill_twist(message.twist.twist, command)

    def read_command(self, message: Any) -> Sequence[float]:
        """Odometry will do too: it holds the velocities that came of a command."""
        while hasattr(message, "twist"):
            message = message.twist
        twist = message.linear.x, message.linear.y, message.angular.z
        return tuple(map(float, self.machine.command_for(twist)))

    def fill_command(self, message: Any, now: int, command: Sequence[float]) -> None:
        if self.options.stamped:
            set_stamp(message, now)
            message.header.frame_id = BODY_FRAME
            message = message.twist
        self._fill_twist(message, command)

    def read_route(self, message: Any) -> Route:
        if not hasattr(message, "poses"):
            raise BadReferenceError(f"{self.law.name} follows paths, and no joint trajectories")
        return read_path(message)

    def _fill_twist(self, twist: Any, command: Sequence[float]) -> None:
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, self.machine.twist(command))
