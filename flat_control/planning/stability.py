"""Whether the sampled loop is stable on the continuous plant.

η is made for a discrete model. Where a sample is long beside the bandwidth or the plant's own time
constants, Euler's model is so far from the plant that η damps it poorly, or not at all.
"""

import logging
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from flat_control.errors import SettingsError
from flat_control.machines.geometry import Vector, jacobian
from flat_control.machines.plant import Plant
from flat_control.planning.feedforward import Feedforward

SPACING = 0.5  # of the samples that are examined, in units of 1/bandwidth, as are the decays
# In `auto`, η steers only where the plant keeps this part of the decay that the model has.
KEPT = 0.35
SLOWEST = 0.05  # a slower decay than this is taken for this one
NEUTRAL = 1e-3  # a growth below this is rounding, as of an error that no input can reach
MOST_GROWTH = 10.0  # the factor by which sampling may let an error grow on the way
MOST_IN_FLIGHT = 300  # numbers of commands under way, up to which their prediction is examined


class SampledLoop:
    """Linearized along a feedforward, with a matrix for each examined sample.

    The loop's state is the plant's, then η's ring buffer and z. A step of the plant or of the
    model is the matrix [A B]. A law is the matrix from the loop's state to the commands and to the
    next ring buffer and z.
    """

    def __init__(
        self,
        plant: Plant,
        coefficients: Mapping[str, float],
        feedforward: Feedforward,
        bandwidth: float,
    ) -> None:
        T, count = plant.sample_time, feedforward.states.shape[1]
        self._plant = plant = Plant(plant.law, T, plant.parameters, arrays=True)
        self._coefficients, self._feedforward = coefficients, feedforward
        self._bandwidth, self._step = bandwidth, bandwidth * T
        self._n, self._m = len(plant.law.states), len(plant.law.commands)
        spacing = max(int(SPACING / self._step), 1)
        self.samples = np.r_[np.arange(0, count - 1, spacing), count - 1]

        dynamics = plant.function("dynamics")
        self._of_plant = self._slopes(
            lambda x, u: plant.advance(x, u, T), feedforward.states, feedforward.commands
        )
        self._of_model = self._slopes(
            lambda x, u: dynamics(x, plant.inputs(x, u))[0],
            feedforward.model_states,
            feedforward.model_commands,
        )

    def suits_eta(self) -> np.ndarray:
        """For each examined sample, whether η damps the plant nearly as it damps the model."""
        intended = np.minimum(self._decay(self._closed(self._of_model, self._eta)), 1.0)
        lost = intended - self._decay(self._closed(self._of_plant, self._eta))
        return ~(lost > (1 - KEPT) * np.maximum(np.abs(intended), SLOWEST))

    def check_eta(self, delay: float, *, only_warn: bool) -> None:
        """Raises if η alone holds the model but not the plant.

        Poles of the user's own, such as deadbeat ones, may be meant for the discrete model.
        """
        of_model = self._decay(self._closed(self._of_model, self._eta))
        of_plant = self._decay(self._closed(self._of_plant, self._eta))
        growth = np.nan_to_num(np.minimum(of_model, 0) - of_plant)
        grown = np.cumsum(np.r_[0, growth[:-1] * np.diff(self.samples) * self._step])
        grows_on_the_way = (grown - np.minimum.accumulate(grown)).max() > np.log(MOST_GROWTH)
        late = round(delay / self._plant.sample_time)
        predicts = 0 < late * self._m <= MOST_IN_FLIGHT
        at_the_end = self._decay(self._delayed(late))[0] if predicts else of_plant[-1]
        if grows_on_the_way or (of_model[-1] > 0 and at_the_end < -NEUTRAL):
            refusal = self._refusal("mode: auto, ")
            if not only_warn:
                raise refusal
            logging.getLogger(__name__).warning("%s", refusal)

    def check_blend(self, weight: float, gains: np.ndarray) -> None:
        """Raises unless the last point is held by this much of η and the regular law's `gains`."""
        if weight == 1:
            return  # η has it only where it suits the plant
        law = weight * self._eta[-1:] if weight else np.zeros_like(self._eta[-1:])
        law[0, : self._m, : self._n] += (1 - weight) * gains
        if self._decay(self._closed(self._of_plant[-1:], law))[0] < -NEUTRAL:
            raise self._refusal()

    def _refusal(self, advice: str = "") -> SettingsError:
        plant = self._plant
        message = (
            f"at sample_time {plant.sample_time:g} s the loop would not be stable on the "
            f"continuous plant of {plant.law.name}. Use {advice}a lower bandwidth or a shorter "
            "sample_time"
        )
        if plant.fastest_rate > self._bandwidth:
            message += f"; the plant's shortest time constant is {1 / plant.fastest_rate:.2g} s"
        return SettingsError(message)

    def _closed(self, step: np.ndarray, law: np.ndarray) -> np.ndarray:
        n, m = self._n, self._m
        following = step[:, :, n:] @ law[:, :m]
        following[:, :, :n] += step[:, :, :n]
        return np.concatenate([following, law[:, m:]], axis=1)

    def _delayed(self, late: int) -> np.ndarray:
        """The loop at the last sample, where the model predicts across `late` commands."""
        n, m, size = self._n, self._m, self._eta.shape[2]
        # The rows that pick each part out of the loop's state, with the oldest command first.
        state, stored, under_way = np.split(np.eye(size + late * m), [n, size])
        predicted = state
        for command in np.split(under_way, late):
            predicted = self._of_model[-1] @ np.vstack([predicted, command])
        newest, stored = np.split(self._eta[-1] @ np.vstack([predicted, stored]), [m])
        following = self._of_plant[-1] @ np.vstack([state, under_way[:m]])
        return np.vstack([following, stored, under_way[m:], newest])[None]

    def _decay(self, loops: np.ndarray) -> np.ndarray:
        """Of the slowest error in each, over the bandwidth; NaN where η has no value."""
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(loops, posinf=0, neginf=0))).max(axis=1)
        return np.where(np.isfinite(loops).all(axis=(1, 2)), -np.log(radius) / self._step, np.nan)

    @cached_property
    def _eta(self) -> np.ndarray:
        plant, feedforward = self._plant, self._feedforward
        eta, zeta = plant.function("tracking", self._coefficients), plant.function("zeta")
        windows = feedforward.windows[:, self.samples]

        def law(state: np.ndarray, past: np.ndarray, z: np.ndarray) -> np.ndarray:
            commands, z, _ = eta(state, past, z, windows)
            (newest,) = zeta(state, plant.inputs(state, commands))
            return np.vstack([commands, np.vstack([newest, past])[: len(past)], z])

        no_error = np.zeros((plant.law.memory_size, feedforward.past.shape[1]))
        return self._slopes(law, feedforward.model_states, feedforward.past, no_error)

    def _slopes(self, function: Callable[..., Vector], *arguments: np.ndarray) -> np.ndarray:
        """By all its arguments, at the examined samples."""
        point = np.vstack([argument[:, self.samples] for argument in arguments])
        edges = np.cumsum([len(argument) for argument in arguments[:-1]])
        return jacobian(lambda offset: function(*np.split(point + offset, edges)), *point.shape)
