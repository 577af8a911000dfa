"""How well conditioned η is along a reference."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from flat_control.machines.geometry import jacobian
from flat_control.machines.plant import Plant
from flat_control.planning.feedforward import Feedforward
from flat_control.planning.regulator import KNOT_SPACING, Regulator
from flat_control.planning.stability import SampledLoop

# η fades out while its gain grows between these multiples of a sound one.
GAIN_RATIOS = (4.0, 8.0)
FADING = 0.5  # in units of 1/bandwidth, on either side of where η cannot be trusted


class _Arguments(NamedTuple):
    """Of η, with a column for each sample."""

    states: np.ndarray
    past: np.ndarray
    memory: np.ndarray
    windows: np.ndarray


class EtaOnReference:
    """`pivots` are what η divides by at each sample, and `usual_pivots` at the operating point."""

    def __init__(
        self, plant: Plant, coefficients: dict[str, float], feedforward: Feedforward
    ) -> None:
        self._plant, self._feedforward = plant, feedforward
        self._eta = plant.function("tracking", coefficients)
        divides = plant.law.programs["tracking"].results["pivots"]
        self.pivots = self._eta(*self._at(slice(None)))[2] if divides else feedforward.states[:0]

    @property
    def usual_pivots(self) -> np.ndarray:
        return self._eta(*self._at_operating_point())[2]

    def trust(
        self, regulator: Regulator, bandwidth: float, own_frames: bool, loop: SampledLoop | None
    ) -> np.ndarray:
        """From 1 where η's gain is like the regular law's, or its own usual one, down to 0."""
        step = bandwidth * self._plant.sample_time
        sound = regulator.size_of(regulator.gains)
        if not own_frames:  # else the operating point is just some place and some turn rate
            sound = np.fmax(sound, regulator.size_of(self._gains(self._at_operating_point())))
        gains = self._gains(self._at(regulator.knots))
        ratio = np.nan_to_num(regulator.size_of(gains) / sound, nan=np.inf)
        trust = np.interp(ratio, GAIN_RATIOS, (1.0, 0.0))
        if loop:
            trust *= np.interp(regulator.knots, loop.samples, loop.suits_eta()) == 1
        # A pivot that changes sign between two knots has been zero on the way.
        flips = np.flatnonzero((self.pivots[:, 1:] * self.pivots[:, :-1] <= 0).any(axis=0))
        trust[flips // regulator.stride] = 0.0
        width = 2 * round(FADING / max(regulator.stride * step, KNOT_SPACING / 10)) + 1
        smooth = uniform_filter1d(minimum_filter1d(trust, width + 2), width)
        samples = np.arange(self._feedforward.states.shape[1])
        return np.interp(samples, regulator.knots, smooth.round(9))

    def _at(self, samples: np.ndarray | slice) -> _Arguments:
        feedforward = self._feedforward
        states = feedforward.model_states[:, samples]
        memory = np.zeros((self._plant.law.memory_size, states.shape[1]))
        return _Arguments(
            states, feedforward.past[:, samples], memory, feedforward.windows[:, samples]
        )

    def _at_operating_point(self) -> _Arguments:
        state, past, _, window = (np.reshape(part, (-1, 1)) for part in self._plant.operating_point)
        return _Arguments(state, past, np.zeros((self._plant.law.memory_size, 1)), window)

    def _gains(self, arguments: _Arguments) -> np.ndarray:
        """How η's commands answer to a state error that has been there for a while."""
        plant, (states, past, memory, windows) = self._plant, arguments
        zeta, law = plant.function("zeta"), plant.law
        inputs = plant.inputs(states, self._eta(*arguments)[0])

        def commands(offset: np.ndarray) -> np.ndarray:
            moved = plant.geometry.plus(states, offset)
            change = np.tile(zeta(moved, inputs)[0] - zeta(states, inputs)[0], (law.look_back, 1))
            return self._eta(moved, past + change, memory, windows)[0]

        return jacobian(commands, *states.shape)
