"""A stand-in for the hardware: it integrates the model's plant and speaks the same topics."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node

from flat_control.errors import SettingsError
from flat_control.machines.plant import Plant
from flat_control.messages.choice import wiring_of
from flat_control.messages.fields import SECOND
from flat_control.options import MODEL_PARAMETER, MachineOptions
from flat_control.ros.arguments import SIMULATOR_NAME
from flat_control.ros.law_process import law_for
from flat_control.ros.message_classes import message_class
from flat_control.ros.metronome import Metronome
from flat_control.ros.parameters import ParameterTable
from flat_control.ros.running import run_node
from flat_control.settings import Settings, setting
from flat_control.simulation.plant_with_drive import PlantDrive, SimulatedMachine

_LONGEST_LEAP = 60.0  # s; a clock may jump by years, and those are not to be integrated


@dataclass(frozen=True)
class SimulatorOptions(MachineOptions, PlantDrive):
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
        super().__init__(SIMULATOR_NAME)
        given = ParameterTable(self, [SimulatorOptions], _refuse_change).given
        own = {name: given.pop(name) for name in SimulatorOptions.declarations() if name in given}
        self._options = options = SimulatorOptions(**own)
        self._law = law = law_for(options)
        parameters = {name.removeprefix(MODEL_PARAMETER): value for name, value in given.items()}
        self._plant = Plant(law, options.sample_time, parameters)
        self._wiring = wiring = wiring_of(law, options, parameters)
        state = options.initial_state or self._plant.operating_state
        if len(state) != len(law.states) or not all(map(math.isfinite, state)):
            raise SettingsError(
                f"initial_state needs a finite number for each of {', '.join(law.states)}"
            )
        at_rest = self._plant.operating_command
        self._machine = SimulatedMachine(self._plant, state, at_rest, options, Settings())
        self._command: Sequence[float] | None = None
        self._time = self._commanded = 0
        self._state_type = message_class(wiring.states.type)
        self._states = self.create_publisher(self._state_type, wiring.states.topic, 10)
        commands = wiring.commands
        self.create_subscription(message_class(commands.type), commands.topic, self._on_command, 10)
        period, simulated = options.sample_time, options.use_sim_time
        self._now = Metronome(self, period, self._publish_state, simulated=simulated).now

    def _on_command(self, message: Any) -> None:
        command = self._wiring.read_command(message)
        if len(command) != len(self._law.commands) or not all(map(math.isfinite, command)):
            self.get_logger().error(f"ignoring the command {command}", throttle_duration_sec=1.0)
            return
        self._advance()
        if self._command is None:
            self._machine.settle(self._plant.machine.command_before(command))
        self._machine.send(command)
        self._command, self._commanded = command, self._time

    def _advance(self) -> None:
        before, self._time = self._time, self._now()
        if self._command is None or self._time <= before:
            return
        elapsed = min((self._time - before) / SECOND, _LONGEST_LEAP)
        self._machine.advance(elapsed)
        if self._time - self._commanded > self._options.command_timeout * SECOND:
            self._command = self._plant.machine.rest_command(self._command) or self._command
            self._machine.send(self._command)

    def _publish_state(self) -> None:
        self._advance()
        message = self._state_type()
        inputs = None if self._command is None else self._machine.inputs
        self._wiring.fill_state(message, self._time, self._machine.state, inputs)
        self._states.publish(message)


def _refuse_change(given: dict[str, Any]) -> None:
    raise SettingsError("the simulator takes parameters only when it starts")


def main(args: Sequence[str] | None = None) -> int:
    return run_node(SimulatorNode, args, name=SIMULATOR_NAME)


if __name__ == "__main__":
    sys.exit(main())
