"""A law's model with numbers for T and the parameters: what predicts and what simulates."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from flat_control.errors import SettingsError
from flat_control.law.functions import ON_ARRAYS, ON_FLOATS
from flat_control.law.lambdify import ARITHMETIC_FAULTS, lambdify, vectorize
from flat_control.law.law import Law
from flat_control.machines.geometry import Vector, jacobian
from flat_control.machines.kinds import machine_of
from flat_control.machines.machine import Advance, UsualPoint

# A substep of the Runge-Kutta method lasts at most this many seconds, and at most this many of the
# plant's shortest time constant. From 2.8 of those the method is unstable.
LONGEST_SUBSTEP, TIME_CONSTANTS = 0.05, 1.0


class Plant:
    """`advance(state, command, dt)` is the state after `command` was held for `dt` seconds.

    With `arrays`, each entry of a state or command is an array of samples.
    """

    def __init__(
        self,
        law: Law,
        sample_time: float,
        parameters: Mapping[str, float] | None = None,
        continuous: bool = True,
        *,
        arrays: bool = False,
    ) -> None:
        self.law = law
        self.sample_time = sample_time
        self.machine = machine_of(law, parameters)
        self.parameters = self.machine.parameters
        self.continuous = continuous and "plant" in law.programs
        self._arrays = arrays
        functions = ON_ARRAYS if arrays else ON_FLOATS
        self.geometry = self.machine.geometry(functions)
        self.advance: Advance = self.machine.closed_form(functions) or self._integrate
        self._motion = self.function("plant" if self.continuous else "dynamics")
        self._inputs = self.function("inputs")

    def function(
        self,
        program: str,
        extra: Mapping[str, float] | None = None,
        pivot_widths: Sequence[float] | None = None,
    ) -> Callable[..., Any]:
        """One of the law's programs as a function; `extra` adds or replaces constants."""
        constants = {"T": self.sample_time, **self.parameters, **(extra or {})}
        try:
            if self._arrays:
                return vectorize(self.law.programs[program], constants, pivot_widths)
            return lambdify(self.law.programs[program], constants)
        except ARITHMETIC_FAULTS as fault:
            raise self._unusable(fault) from None

    def for_arrays(self, sample_time: float) -> "Plant":
        return Plant(self.law, sample_time, self.parameters, self.continuous, arrays=True)

    def for_floats(self) -> "Plant":
        return Plant(self.law, self.sample_time, self.parameters, self.continuous)

    def inputs(self, state: Vector, command: Vector) -> Vector:
        return self._inputs(state, command)[0]

    def steady_outputs(self, state: Vector, inputs: Vector) -> Vector:
        """The flat output, as if `state` and `inputs` had always been the same and stayed so."""
        law = self.law
        (zeta,) = self._zeta(state, inputs)
        past = np.concatenate([zeta] * law.look_back or [np.asarray(zeta)[:0]])
        future = np.concatenate([inputs] * (law.look_ahead + max(law.R) + 1))
        return self._flat_output(state, past, future)[0]

    def at_rest(self, outputs: Sequence[float], nearby: Vector) -> tuple[Vector, Vector]:
        """The state, on the branch of `nearby`, and the command that hold this flat output."""
        parameterization, commands = self._from_outputs
        window = [
            part for y, r in zip(outputs, self.law.R, strict=True) for part in (y, *[0.0] * r)
        ]
        state, inputs, _ = parameterization(window, nearby)
        return state, commands(state, inputs)[0]

    @cached_property
    def _from_outputs(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        return self.function("parameterization"), self.function("commands")

    @cached_property
    def _zeta(self) -> Callable[..., Any]:
        return self.function("zeta")

    @cached_property
    def _flat_output(self) -> Callable[..., Any]:
        return self.function("flat_output")

    def _integrate(self, state: Vector, command: Vector, dt: float) -> tuple[Any, ...]:
        step, longest = self._discrete_step, self.sample_time
        if self.continuous:
            step, longest = self._runge_kutta_step, self._longest_substep
        count = max(math.ceil(abs(dt) / longest - 1e-6), 1)
        for _ in range(count):
            state = step(state, command, dt / count)
        return tuple(state)

    @cached_property
    def _longest_substep(self) -> float:
        stiff = TIME_CONSTANTS / self.fastest_rate if self.fastest_rate else math.inf
        return min(self.sample_time, LONGEST_SUBSTEP, stiff)

    @cached_property
    def fastest_rate(self) -> float:
        """In 1/s, of the continuous plant's own motion at its operating point; 0 without one."""
        if not self.continuous:
            return 0.0
        plant = self if self._arrays else self.for_arrays(self.sample_time)
        state, command = (np.array(part)[:, None] for part in self._usual)
        slopes = jacobian(lambda offset: plant._motion(state + offset, command)[0], len(state), 1)
        return float(np.abs(np.linalg.eigvals(np.nan_to_num(slopes[0]))).max())

    @cached_property
    def operating_point(self) -> tuple[tuple[float, ...], ...]:
        """The state, the past ζ, the inputs from now on, and the flat output's differences."""
        constants = {"T": self.sample_time, **self.parameters}
        try:
            return lambdify(self.law.programs["operating_point"], constants)()
        except ARITHMETIC_FAULTS as fault:
            raise self._unusable(fault) from None

    @cached_property
    def _usual(self) -> UsualPoint:
        return self.machine.usual_point(self)

    @property
    def operating_state(self) -> tuple[float, ...]:
        return self._usual.state

    @property
    def operating_command(self) -> tuple[float, ...]:
        return self._usual.command

    def _unusable(self, fault: Exception) -> SettingsError:
        values = {"T": self.sample_time, **self.parameters}
        listed = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        return SettingsError(f"the law of {self.law.name} is singular with {listed}: {fault}")

    def _discrete_step(self, state: Vector, command: Vector, dt: float) -> Vector:
        """Part of a sample is that part of the way to the next state."""
        (following,) = self._motion(state, self.inputs(state, command))
        part = dt / self.sample_time
        if abs(part - 1) < 1e-6:
            return following
        return [a + part * (b - a) for a, b in zip(state, following, strict=True)]

    def _runge_kutta_step(self, state: Vector, command: Vector, dt: float) -> Vector:
        slopes = [self._motion(state, command)[0]]
        for lead in (dt / 2, dt / 2, dt):
            probe = [x + lead * slope for x, slope in zip(state, slopes[-1], strict=True)]
            slopes.append(self._motion(probe, command)[0])
        return [
            x + dt / 6 * (a + 2 * (b + c) + d) for x, a, b, c, d in zip(state, *slopes, strict=True)
        ]
