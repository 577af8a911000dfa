"""A machine made of joints, such as the helicopter: any model that is no vehicle."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from operator import add, mul, sub
from typing import TYPE_CHECKING, Any

import numpy as np

from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.law.law import Law
from flat_control.limits import Limits
from flat_control.machines.gauge import Gauge, Regulate, Row
from flat_control.machines.geometry import Cartesian, Vector, jacobian
from flat_control.machines.machine import Machine, Miss, Scales, UsualPoint

if TYPE_CHECKING:
    from flat_control.machines.plant import Plant

# Feedback sees no more of an error than this part of max_error.
APPROACH = 0.2
# A flexible reference waits for a machine that is behind by this part of it.
LEASH = 0.1


class JointMachine(Machine):
    """All that is known of it comes from its law. It holds the last point of a reference."""

    def geometry(self, functions: Mapping[str, Any]) -> Cartesian:
        return Cartesian(self.law, functions)

    def usual_point(self, plant: "Plant") -> UsualPoint:
        state, _, future, _ = plant.operating_point
        (command,) = plant.for_floats().function("commands")(state, future[: len(self.law.inputs)])
        return UsualPoint(state, command)

    def command_before(self, first: Sequence[float]) -> tuple[float, ...]:
        return tuple(first)

    def default_reference(self) -> str | None:
        return "manoeuvre" if self.law.outputs == ("elevation", "travel") else None

    def row_at_pace(self, plant: "Plant", row: Row, pace: float) -> Row:
        """Part of the way from rest at the same flat output: velocities shrink with the pace."""
        try:
            state, command = plant.at_rest(row.outputs, row.state)
        except ARITHMETIC_FAULTS:  # the model is singular at rest
            return row

        def blend(planned: Vector, rest: Vector) -> list[float]:
            return [b + pace * (a - b) for a, b in zip(planned, rest, strict=True)]

        return row._replace(state=blend(row.state, state), command=blend(row.command, command))

    def leash(self, max_error: float | None) -> float:
        return LEASH * min(max_error or 1.0, 1.0)

    def miss(self, error: Vector) -> Miss:
        parts = list(zip(self.law.outputs, error, strict=True))
        return Miss(
            math.hypot(*(size for name, size in parts if name not in self.law.angles)),
            math.hypot(*(size for name, size in parts if name in self.law.angles)),
        )

    def nudged(
        self, plant: "Plant", states: np.ndarray, commands: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        inputs, to_commands = np.asarray(plant.inputs(states, commands)), plant.function("commands")
        return lambda offset: to_commands(states, inputs + offset)[0]

    def scales(
        self, plant: "Plant", commands: np.ndarray, bandwidth: float, A: np.ndarray, B: np.ndarray
    ) -> Scales:
        """How far the states and inputs swing when each input swings the flat output by 1."""
        state, command = np.array([plant.operating_state]).T, np.array([plant.operating_command]).T
        outputs = self.output_slopes(plant, state, command)[0]
        # At the bandwidth, but off both axes, to miss the model's own poles.
        z = cmath.exp(bandwidth * plant.sample_time * cmath.exp(1j))
        response = np.linalg.solve(z * np.eye(len(A)) - A, B)
        moved = outputs @ np.vstack([response, np.eye(B.shape[1])])
        inputs = 1 / (np.linalg.norm(moved, axis=0) + 1e-12)
        states = np.maximum(np.linalg.norm(response * inputs, axis=1), 1e-9)
        knots = (commands.shape[1], 1)
        return Scales(np.tile(states, knots), np.tile(inputs, knots))

    def output_slopes(self, plant: "Plant", states: np.ndarray, commands: np.ndarray) -> np.ndarray:
        size, count = states.shape
        point = np.array([*states, *plant.inputs(states, commands)])

        def outputs(offset: np.ndarray) -> Vector:
            return plant.steady_outputs(*np.split(point + offset, [size]))

        return np.nan_to_num(jacobian(outputs, len(point), count))

    def gauge(self, plant: "Plant", limits: Limits, bandwidth: float, max_error: float) -> Gauge:
        return OutputGauge(self.law, max_error, plant.sample_time)

    @property
    def error_names(self) -> tuple[str, ...]:
        return self.law.outputs

    @property
    def judged_by(self) -> tuple[str, ...]:
        return self.law.outputs if set(self.law.outputs) <= set(self.law.states) else ()

    def unit(self, name: str | None = None) -> str:
        return "rad" if set([name] if name else self.law.outputs) <= self.law.angles else ""


class OutputGauge(Gauge):
    """The error is that of the flat output."""

    def __init__(self, law: Law, max_error: float, sample_time: float) -> None:
        self.reach = APPROACH * max_error
        self._sample_time, self._R = sample_time, law.R
        self._geometry = Cartesian(law)
        self._first_of_output = list(accumulate((r + 1 for r in law.R[:-1]), initial=0))

    def locate(self, state: Vector, row: Row) -> Vector:
        if math.dist(state, row.state) >= math.pi:
            state = self._geometry.unwrapped(state, row.state)
        self._state, self._row = state, row
        self._excess: Sequence[float] = ()
        return list(map(sub, state, row.state_defect))

    def measure(self, flat_output: Callable[[Vector], Vector]) -> float:
        self._outputs = flat_output(self._state)
        self.deviation = math.dist(self._outputs, self._row.outputs)
        return self.deviation

    @property
    def error(self) -> Vector:
        return list(map(sub, self._outputs, self._row.outputs))

    def lag(self) -> tuple[float, float]:
        places = zip(self._first_of_output, self._R, strict=True)
        moves = [self._row.window[first + 1] if r else 0.0 for first, r in places]
        size = math.hypot(*moves)
        return -sum(map(mul, self.error, moves)) / size if size else 0.0, size / self._sample_time

    def approach(self) -> float:
        """The reference is moved to within reach, so that the machine closes in steadily."""
        reach = self.reach
        self._excess = [e - min(max(e, -reach), reach) for e in self.error]
        for index, excess in zip(self._first_of_output, self._excess, strict=True):
            self._row.window[index] += excess
        return 1.0

    def regular(self, regulate: Regulate) -> Sequence[float]:
        offset = self._geometry.minus(self._state, self._row.state)
        return list(map(add, self._row.command, regulate(offset, self._excess)))
