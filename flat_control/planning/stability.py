"""Whether the sampled loop is stable on the continuous plant.

η is made for a discrete model. Where a sample is long beside the bandwidth or the plant's own time
constants, Euler's model is so far from the plant that η damps it poorly, or not at all.
"""

import logging
from collections.abc import Callable, Mapping
from typing import NamedTuple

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


class Decays(NamedTuple):
    """Of the slowest error at each examined sample; NaN where η has no value."""

    of_plant: np.ndarray
    of_model: np.ndarray


class SampledLoop:
    """Linearized along a feedforward. Its state is the plant's, η's ring buffer and z."""

    def __init__(
        self,
        plant: Plant,
        coefficients: Mapping[str, float],
        feedforward: Feedforward,
        bandwidth: float,
    ) -> None:
        T, count = plant.sample_time, feedforward.states.shape[1]
        self._plant = Plant(plant.law, T, plant.parameters, arrays=True)
        self._eta = plant.function("tracking", coefficients)
        self._feedforward, self._bandwidth, self._step = feedforward, bandwidth, bandwidth * T
        spacing = max(int(SPACING / self._step), 1)
        self.samples = np.r_[np.arange(0, count - 1, spacing), count - 1]

    def suits_eta(self) -> np.ndarray:
        """For each examined sample, whether η damps the plant nearly as it damps the model."""
        of_plant, of_model = self._under_eta()
        intended = np.minimum(of_model, 1.0)
        return ~(intended - of_plant > (1 - KEPT) * np.maximum(np.abs(intended), SLOWEST))

    def check_eta(self, *, only_warn: bool) -> None:
        """Raises if η alone holds the model but not the plant.

        Poles of the user's own, such as deadbeat ones, may be meant for the discrete model.
        """
        of_plant, of_model = self._under_eta()
        growth = np.nan_to_num(np.minimum(of_model, 0) - of_plant)
        spans = self._step * np.diff(self.samples, append=self.samples[-1])
        grown = np.cumsum(np.r_[0, growth * spans])
        grows_on_the_way = (grown - np.minimum.accumulate(grown)).max() > np.log(MOST_GROWTH)
        if grows_on_the_way or (of_model[-1] > 0 and of_plant[-1] < -NEUTRAL):
            refusal = self._refusal("mode: auto, ")
            if not only_warn:
                raise refusal
            logging.getLogger(__name__).warning("%s", refusal)

    def check_blend(self, weight: float, gains: np.ndarray) -> None:
        """Raises unless the last point is held by this much of η and the regular law's `gains`."""
        last = self.samples[-1:]
        if self._decay(last, self._plant_step(last), weight, gains)[0] < -NEUTRAL:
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

    def _under_eta(self) -> Decays:
        plant, samples = self._plant, self.samples
        states = self._feedforward.model_states[:, samples]
        commands = self._feedforward.model_commands[:, samples]
        dynamics = plant.function("dynamics")

        def model_step(offset: np.ndarray, change: np.ndarray) -> Vector:
            return dynamics(states + offset, plant.inputs(states + offset, commands + change))[0]

        return Decays(
            self._decay(samples, self._plant_step(samples)), self._decay(samples, model_step)
        )

    def _plant_step(self, samples: np.ndarray) -> Callable[[np.ndarray, np.ndarray], Vector]:
        plant, feedforward = self._plant, self._feedforward
        states, commands = feedforward.states[:, samples], feedforward.commands[:, samples]
        return lambda offset, change: plant.advance(
            states + offset, commands + change, plant.sample_time
        )

    def _decay(
        self,
        samples: np.ndarray,
        step: Callable[[np.ndarray, np.ndarray], Vector],
        weight: float = 1.0,
        gains: np.ndarray | None = None,
    ) -> np.ndarray:
        """`step` gives the next state from an offset of the state and a change of the commands."""
        plant, feedforward = self._plant, self._feedforward
        states, past = feedforward.model_states[:, samples], feedforward.past[:, samples]
        commands, windows = feedforward.model_commands[:, samples], feedforward.windows[:, samples]
        sizes = [len(states), len(past), plant.law.memory_size]
        memory = np.zeros((sizes[2], len(samples)))
        nominal, zeta = self._eta(states, past, memory, windows)[0], plant.function("zeta")

        def following(offsets: np.ndarray) -> np.ndarray:
            offset, of_past, z = np.split(offsets, np.cumsum(sizes[:2]))
            change = np.zeros_like(commands) if gains is None else (1 - weight) * gains @ offset
            if weight:
                by_eta, z, _ = self._eta(states + offset, past + of_past, z, windows)
                change += weight * (by_eta - nominal)
            (newest,) = zeta(states + offset, plant.inputs(states + offset, commands + change))
            ring = np.vstack([newest, of_past])[: len(past)]
            return np.vstack([step(offset, change), ring, z if weight else memory])

        slopes = jacobian(following, sum(sizes), len(samples))
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))).max(axis=1)
        return np.where(np.isfinite(slopes).all(axis=(1, 2)), -np.log(radius) / self._step, np.nan)
