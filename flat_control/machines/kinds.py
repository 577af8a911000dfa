"""The machine that a law is for."""

from collections.abc import Mapping

from flat_control.errors import SettingsError, suggestion
from flat_control.law.law import Law
from flat_control.machines.car import Car
from flat_control.machines.differential_drive import DifferentialDrive
from flat_control.machines.joints import JointMachine
from flat_control.machines.machine import Machine
from flat_control.machines.omnidirectional import Omnidirectional

KINDS: dict[str, type[Machine]] = {
    "joints": JointMachine,
    "differential_drive": DifferentialDrive,
    "car": Car,
    "omnidirectional": Omnidirectional,
}


def machine_of(law: Law, parameters: Mapping[str, float] | None = None) -> Machine:
    """`parameters` replace the model's own values."""
    for name in parameters or ():
        if name not in law.parameters:
            raise SettingsError(
                f"{law.name} has no parameter '{name}'; {suggestion(str(name), law.parameters)}"
            )
    return KINDS.get(law.kind, JointMachine)(law, law.parameters | dict(parameters or {}))
