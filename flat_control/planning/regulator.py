"""The regular law: a time-varying linear-quadratic regulator about the feedforward.

It needs no inverse, so it exists where η does not. Its gains change slowly, so they are designed at
every few samples only, the knots.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from flat_control.law.functions import soft_inverse
from flat_control.machines.geometry import Vector, jacobian
from flat_control.machines.plant import Plant
from flat_control.planning.feedforward import Feedforward
from flat_control.planning.riccati import riccati_gains

KNOT_SPACING = 0.1  # in units of 1/bandwidth, as is the horizon
HORIZON = 20.0
SEGMENT = 600  # knots
# `integral` gives up on a direction in which the inputs have less authority than this.
WEAK_AUTHORITY = 0.1


class LinearModel(NamedTuple):
    """Shapes (knots, rows, columns). `to_commands` holds the commands' slopes by the inputs."""

    A: np.ndarray
    B: np.ndarray
    to_commands: np.ndarray


class SteadyOffsets(NamedTuple):
    """Offsets from the feedforward that last; shapes (knots, states + commands, causes)."""

    per_drift: np.ndarray  # cancels a drift of the state in a sample, and leaves the flat output
    per_output: np.ndarray  # moves the flat output


class Regulator:
    """Its weights come from the bandwidth: each state and each input costs 1 at its `scale`."""

    def __init__(self, plant: Plant, feedforward: Feedforward, bandwidth: float) -> None:
        self._plant = plant
        self._step = bandwidth * plant.sample_time
        count = feedforward.states.shape[1]
        operating = np.array([plant.operating_state]).T, np.array([plant.operating_command]).T
        usual = self._linearize(*operating)
        change = np.abs(np.linalg.eigvals(np.nan_to_num(usual.A[0])) - 1).max()
        self.stride = max(int(KNOT_SPACING / max(self._step, change)), 1)
        self.knots = np.minimum(np.arange(0, count - 1 + self.stride, self.stride), count - 1)
        self._states = feedforward.states[:, self.knots]
        self._commands = feedforward.commands[:, self.knots]
        # A singular last point, at which the controller will refuse, must not spoil the others.
        self._model = LinearModel(
            *(
                np.nan_to_num(m, posinf=0, neginf=0)
                for m in self._linearize(self._states, self._commands)
            )
        )
        A, B = np.nan_to_num(usual.A[0]), np.nan_to_num(usual.B[0])
        scales = plant.machine.scales(plant, self._commands, bandwidth, A, B)
        self._state_scale, self._input_scale = scales.states, scales.inputs

    @cached_property
    def gains(self) -> np.ndarray:
        """(knots, commands, states): the commands are the feedforward plus this times the error."""
        A, B = self._scaled_model()
        n, m = B.shape[1:]
        held = np.zeros((len(A), n + m, n + m))
        held[:, :n] = np.concatenate([A, B], axis=2)
        held[:, n:, n:] = np.eye(m)
        held = np.linalg.matrix_power(held, self.stride)
        horizon = min(round(HORIZON / (self._step * self.stride)), 4 * SEGMENT)
        scale = self._state_scale
        held = held[:, :n] * (scale / np.vstack([scale[1:], scale[-1:]]))[:, :, None]
        scaled = riccati_gains(held[:, :, :n], held[:, :, n:], SEGMENT, horizon)
        unscaled = self._input_scale[:, :, None] * scaled / self._state_scale[:, None, :]
        return self._model.to_commands @ unscaled

    def size_of(self, gains: np.ndarray) -> np.ndarray:
        """At each knot, a norm of gains like `self.gains` that does not depend on units."""
        scaled = self._to_inputs @ gains * self._state_scale[:, None, :]
        return np.linalg.norm(scaled / self._input_scale[:, :, None], axis=(1, 2))

    @cached_property
    def steady_offsets(self) -> SteadyOffsets:
        A, B = self._scaled_model()
        n = A.shape[1]
        scale = np.hstack([self._state_scale, self._input_scale])
        balance = np.concatenate([A - np.eye(n), B], axis=2) / self._step
        slopes = self._plant.machine.output_slopes(self._plant, self._states, self._commands)
        outputs = slopes * scale[:, None, :]
        output_scale = np.linalg.norm(outputs, axis=2) + 1e-12
        system = np.concatenate([balance, outputs / output_scale[:, :, None]], axis=1)
        left, sizes, right = np.linalg.svd(system)
        inverse = right.swapaxes(1, 2) * soft_inverse(sizes, WEAK_AUTHORITY)[:, None, :]
        offsets = scale[:, :, None] * (inverse @ left.swapaxes(1, 2))
        offsets /= np.hstack([-self._state_scale * self._step, output_scale])[:, None, :]
        offsets = np.concatenate([offsets[:, :n], self._model.to_commands @ offsets[:, n:]], axis=1)
        return SteadyOffsets(per_drift=offsets[:, :, :n], per_output=offsets[:, :, n:])

    @cached_property
    def _to_inputs(self) -> np.ndarray:
        try:
            return np.linalg.inv(self._model.to_commands)
        except np.linalg.LinAlgError:  # the pseudo-inverse always exists, but is much slower
            return np.linalg.pinv(self._model.to_commands)

    def _scaled_model(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self._state_scale[:, :, None]
        A, B, _ = self._model
        return A * self._state_scale[:, None, :] / rows, B * self._input_scale[:, None, :] / rows

    def _linearize(self, states: np.ndarray, commands: np.ndarray) -> LinearModel:
        plant, geometry = self._plant, self._plant.geometry
        count, m = states.shape[1], len(plant.law.inputs)
        states = plant.machine.linearized_at(states)
        commanded = plant.machine.nudged(plant, states, commands)
        nominal = plant.advance(states, commands, plant.sample_time)

        def moved(state: Vector, command: np.ndarray) -> Vector:
            return geometry.minus(plant.advance(state, command, plant.sample_time), nominal)

        return LinearModel(
            jacobian(lambda dx: moved(geometry.plus(states, dx), commands), len(states), count),
            jacobian(lambda du: moved(states, commanded(du)), m, count),
            jacobian(commanded, m, count),
        )
