"""A small motion about a model's operating point that shows `fit` how the machine answers.

Each flat output swings at a few rates around the bandwidth. How far is found by asking the law what
the swing takes of the machine.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from flat_control.errors import BadReferenceError
from flat_control.law.lambdify import lambdify, vectorize
from flat_control.law.law import Law
from flat_control.limits import Limits
from flat_control.reference.motion import Array, Motion

# In units of the bandwidth: slow swings show friction, fast ones tell a lag from a delay.
RATES = (0.25, 0.7, 1.9)
DETUNING = 0.35  # the outputs' rates spread over this part, so that no two move alike
DURATION, FADE = 70.0, 10.0  # in units of 1/bandwidth
# What counts as gentle.
REACH = 0.6  # of max_error, or of 1 without one
ANGLE = 0.45  # rad from the operating point
PIVOT_CHANGE = 0.6  # of a divisor of the law, which keeps the machine clear of its singularities
ROOM = 0.5  # of the way from the operating point's command to a limit, and of command_rate
SHRINKING, TRIES = 0.8, 100
_PROBES = 400


@dataclass(frozen=True)
class Swings:
    """`constants` are T and the model's parameters."""

    law: Law
    constants: Mapping[str, float]
    limits: Limits
    bandwidth: float
    max_error: float | None

    def motion(self) -> Motion:
        """From rest at the operating point to rest there."""
        centre = self._operating_output()
        sizes = np.zeros((len(centre), len(RATES)))
        for place in np.ndindex(sizes.shape):
            alone = np.zeros_like(sizes)
            alone[place] = REACH * (self.max_error or 1.0)
            sizes += self._gentle(centre, alone)
        return self._motion(centre, self._gentle(centre, sizes))

    def _motion(self, centre: Array, sizes: Array) -> Motion:
        detuned = 1 + DETUNING * np.arange(len(centre))[:, None] / len(centre)
        rates = self.bandwidth * detuned * RATES
        duration, fade = DURATION / self.bandwidth, FADE / self.bandwidth
        smoothness = max(self.law.R) + 2

        def at(times: Array) -> Array:
            faded = np.clip(np.minimum(times, duration - times) / fade, 0.0, 1.0)
            swings = np.sum(sizes * np.sin(rates * times[:, None, None]), axis=2)
            return centre + betainc(smoothness, smoothness, faded)[:, None] * swings

        return Motion(duration, at)

    def _gentle(self, centre: Array, sizes: Array) -> Array:
        for _ in range(TRIES):
            if self._is_gentle(self._motion(centre, sizes)):
                return sizes
            sizes = SHRINKING * sizes
        raise BadReferenceError(
            f"calibration: {self.law.name} cannot swing about its operating point: it is singular "
            "at rest, or command_min and command_max leave no room. Any lively reference of your "
            "own serves `fit` as well"
        )

    def _is_gentle(self, motion: Motion) -> bool:
        """The first probe is at rest, and stands for the operating point."""
        law, limits = self.law, self.limits
        times = np.linspace(0.0, motion.duration, _PROBES)
        nearby = np.tile(self._operating_point()[0], _PROBES)
        states, inputs, pivots = self._program("parameterization")(
            self._windows(motion, times), nearby
        )
        (commands,) = self._program("commands")(states, inputs)
        outputs, rest = motion.at(times), commands[:, :1]
        angles = states[[name in law.angles for name in law.states]]
        low, high, rate = (
            np.array(part)[:, None] for part in (limits.low, limits.high, limits.rate)
        )
        conditions = (
            np.abs(outputs - outputs[0]) <= REACH * (self.max_error or 1.0),
            np.abs(angles - angles[:, :1]) <= ANGLE,
            np.abs(pivots - pivots[:, :1]) < PIVOT_CHANGE * np.abs(pivots[:, :1]),
            commands - rest <= ROOM * (high - rest),
            commands - rest >= ROOM * (low - rest),
            np.abs(np.diff(commands)) <= ROOM * rate * np.diff(times),
        )
        return all(condition.all() for condition in conditions)

    def _windows(self, motion: Motion, times: Array) -> Array:
        """The flat output's differences, as the law takes them."""
        shifts = range(max(self.law.R) + 1)
        samples = np.array([motion.at(times + shift * self.constants["T"]) for shift in shifts])
        return np.array(
            [
                np.diff(samples[:, :, output], order, axis=0)[0]
                for output, highest in enumerate(self.law.R)
                for order in range(highest + 1)
            ]
        )

    def _operating_point(self) -> list[Array]:
        groups = lambdify(self.law.programs["operating_point"], self.constants)()
        return [np.reshape(group, (-1, 1)) for group in groups]

    def _operating_output(self) -> Array:
        window = self._operating_point()[3][:, 0]
        return window[np.cumsum([0, *(highest + 1 for highest in self.law.R[:-1])])]

    def _program(self, name: str) -> Callable[..., list[Array]]:
        return vectorize(self.law.programs[name], self.constants)
