"""The controller in closed loop with the model's plant, as fast as it goes."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from flat_control.control.controller import Controller
from flat_control.errors import ControlError, SettingsError, StateError
from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.machines.plant import Plant
from flat_control.progress import with_progress
from flat_control.report.run import Array, Run, Step
from flat_control.settings import Declared, setting

Listener = Callable[[float, Sequence[float], Sequence[float]], None]
"""Is told each step's time, measured state and command."""

_MAX_STEPS = 10_000_000


@dataclass(frozen=True)
class Scenario(Declared):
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
    if failure:
        run.failure = type(failure)(f"the run failed after {len(run.steps):,} steps: {failure}")
    return run


def _closed_loop(
    controller: Controller, scenario: Scenario, listener: Listener | None
) -> Iterator[Step]:
    law, period = controller.law, controller.settings.sample_time
    assert period is not None
    count = _step_count(controller.duration, scenario.duration, period)
    machine = _Machine(controller, scenario, period)
    deviations = _for_each_state("noise", scenario.noise, law.states, one_for_all=True)
    random = np.random.default_rng(0)
    for k in with_progress(range(count), count, "simulating"):
        t, measured = k * period, machine.state
        if scenario.noise:
            measured = (measured + deviations * random.standard_normal(len(measured))).tolist()
        started = perf_counter()
        command = controller.step(t, measured)
        seconds = perf_counter() - started
        status = controller.status
        references = controller.reference_state(t), status.reference_command
        yield Step(
            t, machine.state, command, *references, status.distance, status.active_law, seconds
        )
        if listener:
            listener(t, measured, command)
        machine.drive(command)


def _step_count(whole: float, chosen: float | None, period: float) -> int:
    duration = whole if chosen is None else chosen
    if duration / period > _MAX_STEPS:
        raise SettingsError(
            f"{duration:g} s at a sample_time of {period:g} s is over {_MAX_STEPS:,} steps"
        )
    return math.ceil(duration / period - 1e-9) + 1


class _Machine:
    """The plant behind the controller's `input_delay`, which need not be whole samples."""

    def __init__(self, controller: Controller, scenario: Scenario, period: float) -> None:
        law, settings = controller.law, controller.settings
        parameters = {**(settings.parameters or {}), **(scenario.plant_parameters or {})}
        self._plant = Plant(law, period, parameters)
        offset = _for_each_state("start_offset", scenario.start_offset, law.states)
        self.state: Sequence[float] = (controller.start_state + offset).tolist()
        whole = math.floor(settings.input_delay / period + 1e-9)
        rest = settings.input_delay - whole * period
        self._spans = (rest, period - rest) if rest > 1e-9 * period else (0.0, period)
        before = controller.machine.command_before(controller.start_command)
        self._in_flight = deque([before] * (whole + 2), maxlen=whole + 2)

    def drive(self, command: Sequence[float]) -> None:
        """Advance by one sample, in which the two oldest commands act in turn."""
        self._in_flight.append(tuple(command))
        try:
            for acting, span in zip(self._in_flight, self._spans, strict=False):
                if span:
                    self.state = self._plant.advance(self.state, acting, span)
        except ARITHMETIC_FAULTS as fault:
            raise StateError(f"the plant has left the domain of its equations: {fault}") from None


def _for_each_state(
    name: str, values: Sequence[float] | None, states: Sequence[str], *, one_for_all: bool = False
) -> Array:
    if values and len(values) != len(states) and not (one_for_all and len(values) == 1):
        raise SettingsError(f"{name} needs a number for each of {', '.join(states)}")
    return np.zeros(len(states)) + (values or 0.0)
