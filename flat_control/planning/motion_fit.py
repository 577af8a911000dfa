"""A motion of the plant that follows given outputs, by the Gauss-Newton method from a guess.

The unknowns are the state and the inputs at every sample. Each step changes them as evenly over
time as it can, so whatever the outputs leave open stays as calm as it was guessed.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flat_control.machines.geometry import jacobian
from flat_control.machines.plant import Plant

# The weights beside that of the outputs' error: of breaking the plant's equations, of a step that
# varies over time, and of any step at all.
OBEYING, CALM, STAYING = 1e2, 1e-2, 1e-5
MAX_STEPS = 25
MAX_HALVINGS = 12
# These are parts of the distance that the outputs cover in 1/bandwidth at their fastest.
CLOSE_ENOUGH, TOO_FAR = 1e-4, 0.05
PROGRESS = 0.9  # a step that leaves more than this of the misses is the last


def fitted_motion(
    plant: Plant,
    outputs: np.ndarray,
    guess: np.ndarray,
    swings: np.ndarray,
    step: float,
    *,
    rests: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """States over inputs like `guess`, and for each sample whether they follow the outputs there.

    `swings` are the sizes of the unknowns that go with an output of 1, and `step` is the bandwidth
    times T. If it `rests`, the last inputs keep the last state.
    """
    fit = _Fit(plant, outputs, swings, step, rests)
    distance = np.abs(np.diff(outputs)).max(initial=0) / step + 1e-6
    motion, misses = guess, fit.misses(guess)
    for _ in range(MAX_STEPS):
        if not np.abs(misses).max() > CLOSE_ENOUGH * distance:
            break
        try:
            change, before = fit.change(motion, misses), np.linalg.norm(misses)
        except RuntimeError:  # how scipy reports a singular matrix
            break
        for halvings in range(MAX_HALVINGS):
            closer = motion + change / 2**halvings
            if np.linalg.norm(fewer := fit.misses(closer)) < before:
                break
        else:
            break
        motion, misses = closer, fewer
        if not halvings and np.linalg.norm(misses) > PROGRESS * before:
            break
    return motion, np.abs(misses).max(axis=0) <= TOO_FAR * distance


class _Fit:
    def __init__(
        self, plant: Plant, outputs: np.ndarray, swings: np.ndarray, step: float, rests: bool
    ) -> None:
        self._plant, self._outputs, self._swings = plant, outputs, swings[:, None]
        self._n = n = len(plant.law.states)
        self._commands = plant.function("commands")
        count, size = outputs.shape[1], len(swings)
        self._following = np.minimum(np.arange(count) + 1, count - 1)
        # Of the next state and of the outputs. Nothing follows a last sample that does not rest.
        self._weights = np.ones((n + len(outputs), count))
        self._weights[:n] = OBEYING / (step * self._swings[:n])
        self._weights[:n, -1] *= rests

        onward = sparse.eye(count, format="csr")[self._following]
        next_state = np.eye(len(self._weights), size) * swings
        next_state[n:] = 0
        self._to_next_state = sparse.kron(onward, next_state)
        varying = onward - sparse.eye(count)
        calm = CALM / step
        staying = max(STAYING, 1e-6 * calm)  # any less would be lost in the sum's rounding
        price = calm**2 * varying.T @ varying + staying**2 * sparse.eye(count)
        self._price = sparse.kron(price, sparse.eye(size))

    def misses(self, motion: np.ndarray) -> np.ndarray:
        wanted = np.vstack([motion[: self._n, self._following], self._outputs])
        return self._weights * (self._results(motion) - wanted)

    def change(self, motion: np.ndarray, misses: np.ndarray) -> np.ndarray:
        size, count = motion.shape
        blocks = jacobian(lambda offset: self._results(motion + offset * self._swings), size, count)
        own = sparse.bsr_matrix((np.nan_to_num(blocks), np.arange(count), np.arange(count + 1)))
        slopes = sparse.diags(self._weights.T.ravel()) @ (own - self._to_next_state)
        # Least squares in the augmented form: the normal equations would square the weights.
        system = sparse.bmat([[-sparse.eye(misses.size), slopes], [slopes.T, self._price]], "csc")
        solution = splu(system).solve(np.r_[-misses.T.ravel(), np.zeros(motion.size)])
        return solution[misses.size :].reshape(count, size).T * self._swings

    def _results(self, motion: np.ndarray) -> np.ndarray:
        """The next states over the outputs."""
        plant, states, inputs = self._plant, motion[: self._n], motion[self._n :]
        following = plant.advance(states, self._commands(states, inputs)[0], plant.sample_time)
        return np.vstack([following, plant.steady_outputs(states, inputs)])
