"""A machine made of joints: JointState in, an array of commands out, and JointTrajectory."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

from flat_control.errors import BadReferenceError, SettingsError, StateError
from flat_control.machines.machine import Machine
from flat_control.messages.fields import set_stamp
from flat_control.messages.joint_names import Joints
from flat_control.messages.routes import Route, read_trajectory
from flat_control.messages.wiring import Channel, Wiring
from flat_control.options import MachineOptions


class JointWiring(Wiring):
    states = Channel("joint_states", "sensor_msgs/msg/JointState")
    commands = Channel("commands", "std_msgs/msg/Float64MultiArray")
    routes = Channel("~/joint_trajectory", "trajectory_msgs/msg/JointTrajectory")
    reference_type = states.type
    state_types = ({"JointState"},)
    command_types = ({"Float64MultiArray"},)
    route_types = ({"JointTrajectory"},)

    def __init__(self, machine: Machine, options: MachineOptions) -> None:
        super().__init__(machine, options)
        self.joints = Joints(machine.law, options.joints)
        self.joint_slots = self.joints.slots
        self.foreign_state = f"joint_states does not name all of {', '.join(self.joints.names)}"

    @property
    def output_joints(self) -> tuple[str, ...]:
        return tuple(self.joints.name_of.get(name, name) for name in self.law.outputs)

    @property
    def slots_by_name(self) -> dict[str, tuple[int, int | None]]:
        namings = self.joints.name_of, self.joints.names
        return {k: v for names in namings for k, v in zip(names, self.joint_slots, strict=True)}

    def defaults(self) -> dict[str, Any]:
        return {"joints": self.joints.names}

    def states_as(self, state_type: str | None) -> Channel:
        if state_type:
            raise SettingsError(f"state_type is for vehicles; {self.law.name} takes JointState")
        return self.states

    def read_state(self, message: Any) -> Sequence[float] | None:
        if not hasattr(message, "name"):
            raise StateError(f"the state of {self.law.name} is not in a {type(message).__name__}")
        state = self.joints.read(message)
        if state is not None and not math.isfinite(sum(state)):
            positions = (state[position] for position, _ in self.joint_slots)
            if any(map(math.isinf, state)) or any(map(math.isnan, positions)):
                raise StateError("it holds a number that is not finite")
        return state

    def fill_state(
        self, message: Any, now: int, state: Sequence[float], command: Sequence[float] | None = None
    ) -> None:
        set_stamp(message, now)
        message.name = list(self.joints.names)
        message.position = array("d", (state[position] for position, _ in self.joint_slots))
        rates = (math.nan if rate is None else state[rate] for _, rate in self.joint_slots)
        message.velocity = array("d", rates)

    def read_command(self, message: Any) -> Sequence[float]:
        return self.options.from_wire(list(map(float, message.data)))

    def fill_command(self, message: Any, now: int, command: Sequence[float]) -> None:
        message.data = array("d", self.options.to_wire(command))

    def read_route(self, message: Any) -> Route:
        if hasattr(message, "poses"):
            raise BadReferenceError(f"{self.law.name} has no wheels to follow a path with")
        return read_trajectory(message, self.law.outputs, self.joints.name_of)
