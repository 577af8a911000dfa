"""The controller in closed loop with the model's plant, as fast as it goes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from flat_control.control.controller import Controller
from flat_control.errors import ControlError, SettingsError, StateError
from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.machines.plant import Plant
from flat_control.progress import with_progress
from flat_control.report.run import Array, Run, Step
from flat_control.report.words import settings_in_words
from flat_control.settings import setting
from flat_control.simulation.plant_with_drive import PlantDrive, SimulatedMachine

Listener = Callable[[float, Sequence[float], Sequence[float]], None]
"""Is told each step's time, measured state and command."""

_MAX_STEPS = 10_000_000


@dataclass(frozen=True)
class Scenario(PlantDrive):
    """How the simulated machine differs from the ideal one."""

    start_offset: tuple[float, ...] | None = setting(
        None,
        "numbers",
        "Added to each state in which the reference starts.",
        low=-1e12,
        high=1e12,
    )
    noise: tuple[float, ...] | None = setting(
        None,
        "numbers",
        "Standard deviation of the noise on each measured state, or one for all.",
        low=0.0,
        high=1e12,
        one_for_all=True,
    )
    plant_parameters: Mapping[str, float] | None = setting(
        None, "named numbers", "The plant's parameters, where they differ from the controller's."
    )
    duration: float | None = setting(
        None, "number", "How long to run, if not to the reference's end.", unit="s", low=0.0
    )


def simulate(controller: Controller, scenario: Scenario, listener: Listener | None = None) -> Run:
    """A step that fails ends the run, and becomes its `failure`."""
    failure = None

    def steps() -> Iterator[Step]:
        nonlocal failure
        try:
            yield from _closed_loop(controller, scenario, listener)
        except ControlError as error:
            failure = error

    law = controller.law
    title = f"Simulation of {law.name} on {controller.reference.source}"
    run = Run(title, law, controller.settings, steps())
    run.tell_of(controller.reference)
    run.conditions["simulated machine"] = _flaws(scenario)
    if failure:
        run.failure = type(failure)(f"the run failed after {len(run.steps):,} steps: {failure}")
    return run


def _flaws(scenario: Scenario) -> str:
    flaws = settings_in_words(replace(scenario, duration=None))
    noise = (
        f"noise with a standard deviation of {flaws.pop('noise')}" if scenario.noise else "no noise"
    )
    return "; ".join([noise, *(f"{name} {text}" for name, text in flaws.items())])


def _closed_loop(
    controller: Controller, scenario: Scenario, listener: Listener | None
) -> Iterator[Step]:
    law, period = controller.law, controller.settings.sample_time
    assert period is not None
    count = _step_count(controller.duration, scenario.duration, period)
    machine = _machine(controller, scenario, period)
    deviations = _for_each_state("noise", scenario.noise, law.states, one_for_all=True)
    random = np.random.default_rng(0)
    # As in the node, the reference begins when the first command acts.
    exact = controller.settings.mode == "exact"
    run_up = 0.0 if exact else controller.lead_time - controller.schedule.run_up
    # A reference that waits, and a vehicle that parks, take longer than planned.
    open_ended = scenario.duration is None
    for k in with_progress(range(_MAX_STEPS if open_ended else count), count, "simulating"):
        t, measured = k * period, machine.state
        if scenario.noise:
            measured = (measured + deviations * random.standard_normal(len(measured))).tolist()
        started = perf_counter()
        command = controller.step(t - run_up, measured)
        seconds = perf_counter() - started
        status = controller.status
        references = controller.reference_state(controller.reference_time), status.reference_command
        yield Step(
            t,
            machine.state,
            command,
            *references,
            status.distance,
            status.active_law,
            seconds,
            pace=status.pace,
            miss=status.miss,
            arrived=controller.arrived,
        )
        if listener:
            listener(t, measured, command)
        if open_ended and _is_over(controller):
            return
        machine.send(command)
        try:
            machine.advance(period)
        except ARITHMETIC_FAULTS as fault:
            raise StateError(f"the plant has left the domain of its equations: {fault}") from None


def _is_over(controller: Controller) -> bool:
    if controller.machine.stands_by_itself:
        return controller.arrived or controller.settled
    return controller.finished


def _step_count(whole: float, chosen: float | None, period: float) -> int:
    duration = whole if chosen is None else chosen
    if duration / period > _MAX_STEPS:
        raise SettingsError(
            f"{duration:g} s at a sample_time of {period:g} s is over {_MAX_STEPS:,} steps"
        )
    return math.ceil(duration / period - 1e-9) + 1


def _machine(controller: Controller, scenario: Scenario, period: float) -> SimulatedMachine:
    law, settings = controller.law, controller.settings
    parameters = {**(settings.parameters or {}), **(scenario.plant_parameters or {})}
    offset = _for_each_state("start_offset", scenario.start_offset, law.states)
    state = (controller.start_state + offset).tolist()
    before = controller.machine.command_before(controller.start_command)
    return SimulatedMachine(Plant(law, period, parameters), state, before, scenario, settings)


def _for_each_state(
    name: str, values: Sequence[float] | None, states: Sequence[str], *, one_for_all: bool = False
) -> Array:
    if values and len(values) != len(states) and not (one_for_all and len(values) == 1):
        raise SettingsError(f"{name} needs a number for each of {', '.join(states)}")
    return np.zeros(len(states)) + (values or 0.0)
