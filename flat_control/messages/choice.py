"""The wiring for each kind of machine."""

from collections.abc import Callable, Mapping
from typing import Any

from flat_control.law.law import Law
from flat_control.machines.car import Car
from flat_control.machines.differential_drive import DifferentialDrive
from flat_control.machines.joints import JointMachine
from flat_control.machines.kinds import machine_of
from flat_control.machines.machine import Machine
from flat_control.machines.omnidirectional import Omnidirectional
from flat_control.messages.car import CarWiring
from flat_control.messages.joints import JointWiring
from flat_control.messages.vehicle import VehicleWiring
from flat_control.messages.wiring import Wiring
from flat_control.options import MachineOptions

WIRINGS: dict[type[Machine], Callable[[Any, MachineOptions], Wiring]] = {
    JointMachine: JointWiring,
    DifferentialDrive: VehicleWiring,
    Car: CarWiring,
    Omnidirectional: VehicleWiring,
}


def wiring_of(
    law: Law, options: MachineOptions, parameters: Mapping[str, float] | None = None
) -> Wiring:
    """`parameters` replace the model's own: a car's Twist depends on its wheelbase."""
    machine = machine_of(law, parameters)
    return WIRINGS[type(machine)](machine, options)
