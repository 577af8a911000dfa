"""The Gauss-Newton method on all stretches at once.

Each stretch's starting state is solved for apart and projected out, which leaves a small system in
the unknowns that they share.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from flat_control.errors import SettingsError
from flat_control.fit.motion_log import Array
from flat_control.fit.stretches import Stretches, Trial
from flat_control.fit.unknowns import Unknowns

PROBE = 1e-6  # of a value's size, for its slope
FINEST = 1e-3  # of a state's motion: no model is trusted further, even on a log without noise
OUTLYING = 3.0  # a stretch that misses this many times more than most counts half
HALVINGS = 5
MOST_ITERATIONS = 15
SETTLED = 0.02  # of a value's tolerance


class Linearized(NamedTuple):
    """The weighted problem at one trial, in units of each unknown's size.

    `misses` (stretches, readings) and `slopes` (stretches, readings, free unknowns) are what a
    better start cannot explain. `starts` (stretches, states, 1 + free unknowns) is the change of
    start that takes up the rest of each.
    """

    misses: Array
    slopes: Array
    starts: Array

    @property
    def information(self) -> Array:
        flat = self.slopes.reshape(self.misses.size, -1)
        return flat.T @ flat

    @property
    def gradients(self) -> Array:
        """Of each stretch."""
        return np.einsum("sru,sr->su", self.slopes, self.misses)


class LeastSquares:
    """`free` is always a mask of the unknowns that may move. `on_step` is told of each step."""

    def __init__(
        self, stretches: Stretches, unknowns: Unknowns, on_step: Callable[[], object]
    ) -> None:
        self._stretches, self._unknowns, self._on_step = stretches, unknowns, on_step

    def solve(self, trial: Trial, free: Array, iterations: int = MOST_ITERATIONS) -> Trial:
        for _ in range(iterations):
            before, trial = trial, self.step(trial, free, self.weights(trial))
            change = np.abs(trial.values - before.values)
            if free.any() and (change <= SETTLED * self._unknowns.tolerance(trial.values)).all():
                break
        return trial

    def step(self, trial: Trial, free: Array, weights: Array) -> Trial:
        """One iteration, shortened until it does good."""
        self._on_step()
        unknowns, linear = self._unknowns, self.linearize(trial, free, weights)
        change = self._best_change(trial, free, linear)
        values = np.zeros_like(trial.values)
        values[free] = change * unknowns.size[free]
        starts = (linear.starts @ np.append(1.0, change)).T * self._stretches.motion[:, None]
        cost = self.cost(trial, weights)
        for part in 0.5 ** np.arange(HALVINGS):
            moved = np.maximum(trial.values + part * values, unknowns.least)
            better = Trial(moved, trial.starts + part * starts)
            if self.cost(better, weights) <= cost:
                return better
        return trial

    def cost(self, trial: Trial, weights: Array) -> float:
        try:
            misses = self.misses(trial) * weights
        except SettingsError:  # the model is singular with these parameters
            return np.inf
        return float(np.sum(misses**2) + np.sum(self._strayed(trial) ** 2))

    def misses(self, trial: Trial) -> Array:
        """A stretch on which the model runs away misses by a great deal, but not by infinity."""
        most = 100 * self._stretches.motion[:, None, None]
        misses = self._stretches.misses([trial])[0]
        return np.where(np.abs(misses) < most, misses, most)

    def weights(self, trial: Trial) -> Array:
        """One over the uncertainty of each reading, as the misses show it.

        Misses that stay alike from one reading to the next are the model's faults and not noise:
        they do not average out, and so count as fewer readings. A stretch that misses far more
        than the others, as after a bump, counts for little.
        """
        stretches, misses = self._stretches, self.misses(trial)
        counts = stretches.known.sum(axis=2)
        finest = (FINEST * stretches.motion[:, None]) ** 2
        own = np.sum(misses**2, axis=2) / np.maximum(counts, 1) + finest
        squares = stretches.pooled(own)
        usual = np.median(squares, axis=1, keepdims=True)
        trust = 1 / (1 + (squares / usual).max(axis=0) / OUTLYING**2)
        alike = np.sum(misses[..., 1:] * misses[..., :-1], axis=2) / np.maximum(counts, 1) / own
        alike = np.clip(np.median(alike, axis=1, keepdims=True), 0.0, 0.99)
        return np.sqrt(trust * (1 - alike) / (1 + alike) / usual)[..., None] * stretches.known

    def linearize(self, trial: Trial, free: Array, weights: Array) -> Linearized:
        stretches, size = self._stretches, self._unknowns.size
        probes = [
            Trial(trial.values, trial.starts + offset[:, None])
            for offset in PROBE * np.diag(stretches.motion)
        ]
        probes += [Trial(trial.values + o, trial.starts) for o in PROBE * np.diag(size)[free]]
        misses = stretches.misses([trial, *probes]) * weights
        misses[1:] = (misses[1:] - misses[0]) / PROBE
        columns = misses.transpose(2, 1, 3, 0).reshape(len(stretches.times), -1, len(misses))
        columns[~(np.abs(columns) < 1e30).all(axis=(1, 2))] = 0.0  # where the model runs away
        count = len(trial.starts)
        by_start, others = columns[..., 1 : 1 + count], np.delete(columns, np.s_[1 : 1 + count], 2)
        # The identity keeps a state in place of which the readings say nothing.
        normal = by_start.swapaxes(1, 2) @ by_start + 1e-4 * np.eye(count)
        starts = -np.linalg.solve(normal, by_start.swapaxes(1, 2) @ others)
        left = others + by_start @ starts
        return Linearized(left[..., 0], left[..., 1:], starts)

    def _strayed(self, trial: Trial) -> Array:
        """A weak pull towards the settings, which keeps in place what the log says nothing of."""
        return (trial.values - self._unknowns.start) / self._unknowns.size

    def _best_change(self, trial: Trial, free: Array, linear: Linearized) -> Array:
        if not free.any():
            return np.zeros(0)
        root = np.linalg.cholesky(linear.information + np.eye(free.sum()))
        gradient = linear.gradients.sum(axis=0) + self._strayed(trial)[free]
        least = ((self._unknowns.least - trial.values) / self._unknowns.size)[free]
        return lsq_linear(root.T, -np.linalg.solve(root, gradient), (least, np.inf), "bvls").x
