"""The feedback of `mode: auto`."""

import math
from collections.abc import Sequence
from operator import add, mul, sub

import numpy as np

from flat_control.control.exact import ExactTracker
from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.planning.plan import Plan

# η fades in while its weakest pivot grows between these parts of its value on the reference.
WEAK_PIVOT, SOUND_PIVOT = 0.125, 0.25


class BlendingTracker(ExactTracker):
    """η as far as it can be trusted, and the regular law for the rest.

    η gets the state less the discrete model's defect, and that defect's commands are added.
    """

    def __init__(self, plant: Plant, plan: Plan) -> None:
        super().__init__(plant, plan)
        self._rise = plan.bandwidth * plant.sample_time
        self._level = math.inf
        self._reach_of_eta = plan.approach
        self._excess: list[float] | None = None

    def _more_columns(self) -> list[np.ndarray]:
        feedforward = self._plan.feedforward
        return [
            feedforward.states - feedforward.model_states,
            feedforward.commands - feedforward.model_commands,
            self._plan.trust[None],
        ]

    def command(self, k: int) -> Sequence[float]:
        window, _, _, per_pivot, _, command_defect, (trust,) = self._row
        level, self._next_memory, self._excess = -1.0, None, None
        if self.deviation > self._reach_of_eta:
            trust *= self._approach(window)
        if trust:
            try:
                self._wanted, self._next_memory, pivots = self._eta(
                    self._model_state(), self._past, self._memory, window
                )
                strength = min(map(mul, pivots, per_pivot)) if pivots else 1.0
                if math.isfinite(strength + sum(self._wanted)):
                    level = (strength - WEAK_PIVOT) / (SOUND_PIVOT - WEAK_PIVOT)
            except ARITHMETIC_FAULTS:
                pass
        # η gives way at once but returns slowly, so noise cannot make the two laws chatter.
        self._level += self._rise
        if level >= 1 and trust >= 1 and self._level >= 1:
            self.weight = self._level = 1.0
            return list(map(add, self._wanted, command_defect))
        self._level = level = min(level, trust, self._level)
        regular = self._regular(k)
        if level <= 0:
            self.weight, self._level, self._next_memory = 0.0, max(level, -0.5), None
            return regular
        self.weight = level
        eta = map(add, self._wanted, command_defect)
        return [r + level * (e - r) for e, r in zip(eta, regular, strict=True)]

    def sent(self, command: Sequence[float]) -> None:
        if self._stores:
            self._store(self._model_state(), list(map(sub, command, self._row[5])))

    def _approach(self, window: list[float]) -> float:
        """Makes a large error safe, and returns how far η can still be trusted.

        The reference is moved to within reach, so that the machine closes in at a steady pace.
        """
        reach = self._reach_of_eta
        self._excess = [e - min(max(e, -reach), reach) for e in self.error]
        for index, excess in zip(self._first_of_output, self._excess, strict=True):
            window[index] += excess
        return 1.0

    def _model_state(self) -> Vector:
        return list(map(sub, self._state, self._row[4]))

    def _regular(self, k: int) -> Sequence[float]:
        error = self._plant.geometry.minus(self._state, self._row[2])
        if not self._excess:
            return self._regulate(k, error)
        offsets = (self._plan.per_output[k // self._plan.regulator.stride] @ self._excess).tolist()
        return list(
            map(add, self._regulate(k, list(map(sub, error, offsets))), offsets[len(error) :])
        )

    def _regulate(self, k: int, error: Vector) -> list[float]:
        regulator = self._plan.regulator
        knot, past_knot = divmod(k, regulator.stride)
        correction = regulator.gains[knot] @ error
        if past_knot:
            correction += (
                (regulator.gains[knot + 1] @ error - correction) * past_knot / regulator.stride
            )
        return (self._plan.feedforward.commands[:, k] + correction).tolist()
