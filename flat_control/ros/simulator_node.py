"""A stand-in for the hardware: it integrates the model's plant and speaks the same topics."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node

from flat_control.errors import SettingsError
from flat_control.machines.plant import Plant
from flat_control.messages.fields import SECOND
from flat_control.messages.joint_names import Joints
from flat_control.options import MODEL_PARAMETER, MachineOptions
from flat_control.ros.commands import command_topic
from flat_control.ros.law_process import law_for
from flat_control.ros.metronome import Metronome
from flat_control.ros.parameters import ParameterTable
from flat_control.ros.running import run_node
from flat_control.ros.states import header, joint_state, pose, state_topic
from flat_control.settings import setting

_LONGEST_LEAP = 60.0  # s; a clock may jump by years, and those are not to be integrated


@dataclass(frozen=True)
class SimulatorOptions(MachineOptions):
    sample_time: float = setting(
        0.01, "number", "Time between two state messages.", unit="s", low=1e-4, high=_LONGEST_LEAP
    )
    initial_state: tuple[float, ...] | None = setting(
        None, "numbers", "In the order of the model's states; its operating point if not given."
    )
    command_timeout: float = setting(
        0.5, "number", "Wheels stop when commands have ceased for so long.", unit="s", low=1e-3
    )


class SimulatorNode(Node):
    """The machine is held where it starts until the first command arrives."""

    def __init__(self) -> None:
        super().__init__("flat_simulator")
        given = ParameterTable(self, [SimulatorOptions], _refuse_change).given
        own = {name: given.pop(name) for name in SimulatorOptions.declarations() if name in given}
        self._options = options = SimulatorOptions(**own)
        self._law = law = law_for(options)
        parameters = {name.removeprefix(MODEL_PARAMETER): value for name, value in given.items()}
        self._plant = Plant(law, options.sample_time, parameters)
        self._joints = Joints(law, options.joints)
        self._state = options.initial_state or self._plant.operating_state
        if len(self._state) != len(law.states) or not all(map(math.isfinite, self._state)):
            raise SettingsError(
                f"initial_state needs a finite number for each of {', '.join(law.states)}"
            )
        self._command: Sequence[float] | None = None
        self._time = self._commanded = 0
        self._states = self.create_publisher(*state_topic(law), 10)
        self.create_subscription(*command_topic(law, options), self._on_command, 10)
        period, simulated = options.sample_time, options.use_sim_time
        self._now = Metronome(self, period, self._publish_state, simulated=simulated).now

    def _on_command(self, message: Any) -> None:
        if self._law.wheeled:
            twist = getattr(message, "twist", message)
            command: Sequence[float] = (twist.linear.x, twist.angular.z)
        else:
            command = self._options.from_wire(list(message.data))
        if len(command) != len(self._law.commands) or not all(map(math.isfinite, command)):
            self.get_logger().error(f"ignoring the command {command}", throttle_duration_sec=1.0)
            return
        self._advance()
        self._command, self._commanded = command, self._time

    def _advance(self) -> None:
        before, self._time = self._time, self._now()
        if self._command is None or self._time <= before:
            return
        elapsed = min((self._time - before) / SECOND, _LONGEST_LEAP)
        self._state = self._plant.advance(self._state, self._command, elapsed)
        if (
            self._law.wheeled
            and self._time - self._commanded > self._options.command_timeout * SECOND
        ):
            self._command = (0.0, 0.0)

    def _publish_state(self) -> None:
        self._advance()
        if not self._law.wheeled:
            self._states.publish(joint_state(self._time, self._joints, self._state))
            return
        odometry = Odometry(header=header(self._time, "odom"), child_frame_id="base_link")
        odometry.pose.pose = pose(self._state)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = self._command or (0.0, 0.0)
        self._states.publish(odometry)


def _refuse_change(given: dict[str, Any]) -> None:
    raise SettingsError("the simulator takes parameters only when it starts")


def main(args: Sequence[str] | None = None) -> int:
    return run_node(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
