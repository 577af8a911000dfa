"""The states and commands that go with a reference: the paper's parameterization, on the grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flat_control.control.plant import Plant
from flat_control.law.lambdify import ARITHMETIC_FAULTS

# In `auto`, the parameterization fades out a divisor below this part of its usual size.
SOFT_PIVOT = 0.03
CONSISTENCY = 0.05


@dataclass(frozen=True)
class Grid:
    """A reference to be sampled at the times `phase + k*T`."""

    at: Callable[[np.ndarray], np.ndarray]
    duration: float
    sample_time: float
    phase: float = 0.0

    @property
    def count(self) -> int:
        """How many of those times lie within the reference; at least one."""
        return max(math.floor((self.duration - self.phase) / self.sample_time + 1e-6), 0) + 1

    def times(self, count: int) -> np.ndarray:
        return self.phase + self.sample_time * np.arange(count)


@dataclass(frozen=True)
class Feedforward:
    """Arrays of shape (size, samples). The last sample stands for all time after the reference.

    `windows`, `past`, `model_states` and `model_inputs` are a trajectory of the discrete model: the
    arguments and the results of η when there is no error. `states` and `commands` are what the real
    machine should do.
    """

    windows: np.ndarray
    past: np.ndarray
    model_states: np.ndarray
    model_inputs: np.ndarray
    model_commands: np.ndarray
    states: np.ndarray
    commands: np.ndarray
    reachable: np.ndarray  # for each sample but the last: its inputs lead to the next state
    pivots: np.ndarray  # what the parameterization divided by


def differences(samples: Sequence[np.ndarray], R: Sequence[int]) -> np.ndarray:
    """Δ^0..Δ^R of each component, from `samples[i]`, the flat output i steps on."""
    rows = []
    for output, r in enumerate(R):
        shifts = np.array([sample[output] for sample in samples[: r + 1]])
        for _ in range(r + 1):
            rows.append(shifts[0])
            shifts = np.diff(shifts, axis=0)
    return np.array(rows)


def from_flat_output(plant: Plant, grid: Grid, *, exact: bool) -> Feedforward:
    law = plant.law
    margin = max(law.R) + law.look_back + 1
    inside = grid.at(grid.times(grid.count)).T
    last = grid.at(np.array([grid.duration])).T
    before = _beyond(inside[:, ::-1], inside[:, :1], margin, law.R)[:, ::-1]
    samples = np.hstack([before, inside, _beyond(inside, last, margin, law.R)])

    def windows(first: int, count: int, direction: int = 1) -> np.ndarray:
        starts = [margin + first + direction * shift for shift in range(max(law.R) + 1)]
        shifted = [np.hstack([samples[:, start : start + count], last]) for start in starts]
        return differences(shifted, law.R)

    forward = windows(-law.look_back, law.look_back + grid.count)
    plain = _parameterize(plant, forward, soft=not exact)
    # Softening may have spoiled a sound result, or the reference may leave the first branch.
    for follow in (False, True) if not exact else (True,):
        if not plain.reachable.all():
            nearby = _followed_branch(plant, forward) if follow else None
            retried = _parameterize(plant, forward, nearby, soft=False)
            plain = max(plain, retried, key=lambda candidate: candidate.reachable.sum())
    if exact or not (law.euler and plant.continuous) or law.look_back or law.look_ahead:
        return plain
    return _without_euler_defect(plant, plain, windows(0, grid.count, direction=-1))


def _beyond(samples: np.ndarray, end: np.ndarray, count: int, R: Sequence[int]) -> np.ndarray:
    """`count` more samples: at rest at `end`, or where that would jolt the inputs, moving on."""
    rest = np.tile(end, count)
    if not any(map(_jolts, samples, rest, R)):
        return rest
    return np.array([_extrapolated(y[-r - 1 :], count) for y, r in zip(samples, R, strict=True)])


def _jolts(samples: np.ndarray, more: np.ndarray, order: int) -> bool:
    jolt = np.abs(np.diff(np.hstack([samples[-order - 1 :], more]), order)).max()
    return bool(jolt > 2 * np.abs(np.diff(samples, order)).max(initial=0))


def _extrapolated(known: np.ndarray, count: int) -> np.ndarray:
    """A polynomial, summed up from its differences, which keeps their digits."""
    more = np.zeros(count)
    for degree in reversed(range(len(known))):
        more = np.diff(known, degree)[-1] + np.cumsum(more)
    return more


def usual_pivots(plant: Plant) -> np.ndarray:
    """The sizes of the parameterization's divisors at the operating point, as a column."""
    state, _, _, window = (np.reshape(part, (-1, 1)) for part in plant.operating_point)
    return np.abs(plant.function("parameterization")(window, state)[2])


def _followed_branch(plant: Plant, windows: np.ndarray) -> np.ndarray:
    """States that each lie on the branch of the one before, as when a car drives round a circle."""
    stepwise = Plant(plant.law, plant.sample_time, plant.parameters).function("parameterization")
    states = [plant.operating_point[0]]
    for window in windows.T.tolist():
        try:
            states.append(stepwise(window, states[-1])[0])
        except ARITHMETIC_FAULTS:
            states.append(states[-1])
    return np.array(states[1:]).T


def _parameterize(
    plant: Plant, windows: np.ndarray, nearby: np.ndarray | None = None, *, soft: bool
) -> Feedforward:
    """`windows` begins `look_back` samples before the reference, for the sake of ζ."""
    back = plant.law.look_back
    if nearby is None:
        nearby = np.tile(np.reshape(plant.operating_point[0], (-1, 1)), windows.shape[1])
    widths = SOFT_PIVOT * usual_pivots(plant)[:, 0]
    solve = plant.function("parameterization", pivot_widths=widths.tolist() if soft else None)
    states, inputs, pivots = solve(windows, nearby)
    (zeta,) = plant.function("zeta")(states, inputs)
    past = np.vstack([zeta[:0, back:], *(zeta[:, back - age : -age] for age in range(1, back + 1))])
    past[:, -1] = np.tile(zeta[:, -1], back)
    states, inputs = states[:, back:], inputs[:, back:]
    reachable = _is_reachable(plant, states, inputs)
    if not reachable[-1] and (np.abs(pivots[:, -1]) < widths).any():
        inputs[:, -1] = np.nan  # the model is singular at rest, so there is no point to hold
    (commands,) = plant.function("commands")(states, inputs)
    reachable = np.append(reachable[:-1], True) & np.isfinite(commands[:, :-1]).all(axis=0)
    return Feedforward(
        windows[:, back:],
        past,
        states,
        inputs,
        commands,
        states,
        commands,
        reachable,
        pivots[:, back:],
    )


def _is_reachable(plant: Plant, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    (following,) = plant.function("dynamics")(states[:, :-1], inputs[:, :-1])
    miss = np.abs(plant.geometry.minus(following, states[:, 1:]))
    moves = np.nan_to_num(np.abs(plant.geometry.minus(following, states[:, :-1])), posinf=0)
    allowed = CONSISTENCY * moves.max(axis=1, keepdims=True) + 1e-2 * plant.sample_time
    return (miss <= allowed).all(axis=0)


def _without_euler_defect(plant: Plant, plain: Feedforward, backward: np.ndarray) -> Feedforward:
    """The trajectory of the continuous plant, to second order in T.

    Euler's model errs to first order in T, and run backward in time it errs the other way. The mean
    of both gives the continuous state and input; the input to hold is that at mid-interval.
    """
    candidates = [plain]
    for widths in ((SOFT_PIVOT * usual_pivots(plant)[:, 0]).tolist(), None):
        solve = plant.function("parameterization", {"T": -plant.sample_time}, widths)
        states, inputs, pivots = solve(backward, plain.states)
        states = plain.states + np.array(plant.geometry.minus(states, plain.states)) / 2
        inputs = (plain.model_inputs + inputs) / 2
        inputs[:, :-2] = (inputs[:, :-2] + inputs[:, 1:-1]) / 2
        (commands,) = plant.function("commands")(states, inputs)
        candidates.append(replace(plain, states=states, commands=commands))
        if (np.abs(pivots) > 6 * SOFT_PIVOT * usual_pivots(plant)).all():
            break  # softening changed nothing
    return min(candidates, key=lambda candidate: _defect(plant, candidate))


def _defect(plant: Plant, feedforward: Feedforward) -> float:
    states, commands = feedforward.states[:, :-1], feedforward.commands[:, :-1]
    following = plant.advance(states[:, :-1], commands[:, :-1], plant.sample_time)
    return float(np.abs(plant.geometry.minus(following, states[:, 1:])).sum())
