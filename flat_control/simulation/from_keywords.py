"""A simulation from what a user names: `fc.simulate`, and the verb of that name."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from flat_control.bags.teaching import open_reference
from flat_control.configuration import configure
from flat_control.control.controller import Controller
from flat_control.errors import SettingsError, suggestion
from flat_control.files import FilePath
from flat_control.law.law import Law
from flat_control.machines.kinds import machine_of
from flat_control.messages.choice import wiring_of
from flat_control.obtain import obtain_law
from flat_control.options import NodeOptions, override
from flat_control.reference.reference import Reference
from flat_control.report.run import Array, Run
from flat_control.settings import Settings
from flat_control.simulation import closed_loop
from flat_control.simulation.closed_loop import Scenario
from flat_control.tuning import reference_needs, resolve_settings

if TYPE_CHECKING:
    from flat_control.model.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Arrays with a row for each step. `result["x"]` is the column of a state or a command.

    `error` is the distance from the reference: in position for a vehicle, else in the flat output.
    """

    t: Array
    states: Array
    commands: Array
    reference_states: Array
    reference_commands: Array
    error: Array
    state_names: tuple[str, ...]
    command_names: tuple[str, ...]
    _run: Run = field(repr=False)

    def __getitem__(self, name: str) -> Array:
        """By the names of a log's columns: `t`, `error`, `x`, `x_ref`."""
        columns = {"t": self.t, "error": self.error}
        for suffix, parts in (
            ("_ref", (self.reference_states, self.reference_commands)),
            ("", (self.states, self.commands)),
        ):
            names = (each + suffix for each in (*self.state_names, *self.command_names))
            columns |= dict(zip(names, (*parts[0].T, *parts[1].T), strict=True))
        if name not in columns:
            raise KeyError(f"no column {name!r}; {suggestion(str(name), columns)}")
        return columns[name]

    def __repr__(self) -> str:
        lines = (f"  {name}: {text}" for name, text in self._run.figures().items())
        return "\n".join((self._run.title, *lines))


def simulate(
    model: "str | os.PathLike[str] | Model | Law | None" = None,
    reference: Reference | FilePath | None = None,
    *,
    params: FilePath | None = None,
    **keywords: Any,
) -> Simulation:
    """Runs the controller against the model's plant, as `flat-control simulate` does.

    `model` is a built-in name, a model file, a law file (`.json`), a Model or a Law. `reference` is
    a built-in name, a file, a bag or a Reference. The keywords are those of `Controller` and the
    verb's for the simulated machine, such as `noise` and `plant_lag`; they win over the parameter
    file `params`. A step that fails raises its error.
    """
    known = Settings.declarations() | Scenario.declarations()
    if unknown := [name for name in keywords if name not in known]:
        raise SettingsError(f"unknown setting '{unknown[0]}'; {suggestion(unknown[0], known)}")
    scenario = Scenario(**{name: keywords.pop(name, None) for name in Scenario.declarations()})
    options, from_file = configure(params, {})
    settings = override(from_file, {k: v for k, v in keywords.items() if v is not None})
    law = obtain_law(options.model, options.law) if model is None else _law_of(model)
    if reference is not None:
        options = replace(options, reference_topic=None)
    controller = controller_for(law, reference or options.reference, settings, options)
    run = closed_loop.simulate(controller, scenario)
    if run.failure:
        raise run.failure
    fields = "t", "state", "command", "reference_state", "reference_command"
    t, states, commands, *references = (np.array(run.steps[name]) for name in fields)
    wanted = references[0], references[1]
    return Simulation(t, states, commands, *wanted, run.distance(), law.states, law.commands, run)


def controller_for(
    law: Law,
    reference: Reference | FilePath | None,
    settings: Mapping[str, Any],
    options: NodeOptions,
) -> Controller:
    """Without a `reference`, on the machine's usual one."""
    reference = reference or machine_of(law).default_reference()
    if not reference:
        columns = ",".join(("t", *law.outputs))
        raise SettingsError(f"{law.name} needs --reference: a file with the columns {columns}")
    if isinstance(reference, str | os.PathLike):
        needs = reference_needs(law, resolve_settings(law, settings))
        if options.joints:
            needs = replace(needs, joints=wiring_of(law, options).output_joints)
        reference = open_reference(os.fspath(reference), needs, options.reference_topic)
    return Controller(law, reference, **settings)


def _law_of(model: "str | os.PathLike[str] | Model | Law") -> Law:
    if isinstance(model, Law):
        return model
    if isinstance(model, str | os.PathLike):
        name = os.fspath(model)
        return obtain_law(None, name) if name.lower().endswith(".json") else obtain_law(name, None)
    # Imported here, so that a law runs without sympy.
    from flat_control.model.model import Model
    from flat_control.synthesis.derivation import synthesize

    if not isinstance(model, Model):
        raise SettingsError(f"expected a model's name or file, a Model or a Law, not {model!r}")
    return synthesize(model)
