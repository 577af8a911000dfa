"""The states and commands that go with a reference: the paper's parameterization, on the grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flat_control.control.plant import Plant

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
    reachable: np.ndarray  # for each sample: its inputs really lead to the next state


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
    samples = np.array(
        [
            np.hstack([_beyond(y[::-1], y[0], margin, r)[::-1], y, _beyond(y, end, margin, r)])
            for y, (end,), r in zip(inside, last, law.R, strict=True)
        ]
    )

    def windows(first: int, count: int, direction: int = 1) -> np.ndarray:
        starts = [margin + first + direction * shift for shift in range(max(law.R) + 1)]
        shifted = [np.hstack([samples[:, start : start + count], last]) for start in starts]
        return differences(shifted, law.R)

    forward = windows(-law.look_back, law.look_back + grid.count)
    if exact:
        return _parameterize(plant, forward, soft=False)
    plain = _parameterize(plant, forward, soft=True)
    if not plain.reachable.all():
        sharp = _parameterize(plant, forward, soft=False)
        plain = max(plain, sharp, key=lambda candidate: candidate.reachable.sum())
    if not (law.euler and plant.continuous) or law.look_back or law.look_ahead:
        return plain
    return _without_euler_defect(plant, plain, windows(0, grid.count, direction=-1))


def _beyond(samples: np.ndarray, end: float, count: int, order: int) -> np.ndarray:
    """`count` more samples: at rest at `end`, or where that would jolt the inputs, moving on."""
    rest, known = np.full(count, end), samples[-order - 1 :]
    jolt = np.abs(np.diff(np.hstack([known, rest]), order)).max()
    if jolt <= 2 * np.abs(np.diff(samples, order)).max(initial=0):
        return rest
    # A polynomial, summed up from its differences, which keeps their digits.
    moving = np.zeros(count)
    for degree in reversed(range(len(known))):
        moving = np.diff(known, degree)[-1] + np.cumsum(moving)
    return moving


def _states_and_inputs(
    plant: Plant, windows: np.ndarray, *, soft: bool, direction: int = 1
) -> list[np.ndarray]:
    time = {"T": direction * plant.sample_time}
    widths = None
    if soft and plant.law.programs["parameterization"].results["pivots"]:
        usual = plant.function("parameterization")(np.array([plant.operating_point[3]]).T)[2]
        widths = (SOFT_PIVOT * np.abs(usual[:, 0])).tolist()
    return plant.function("parameterization", time, widths)(windows)[:2]


def _parameterize(plant: Plant, windows: np.ndarray, *, soft: bool) -> Feedforward:
    """`windows` begins `look_back` samples before the reference, for the sake of ζ."""
    back = plant.law.look_back
    states, inputs = _states_and_inputs(plant, windows, soft=soft)
    (zeta,) = plant.function("zeta")(states, inputs)
    past = np.vstack([zeta[:0, back:], *(zeta[:, back - age : -age] for age in range(1, back + 1))])
    past[:, -1] = np.tile(zeta[:, -1], back)
    states, inputs = states[:, back:], inputs[:, back:]
    (commands,) = plant.function("commands")(states, inputs)
    reachable = _is_reachable(plant, states, inputs) & np.isfinite(commands).all(axis=0)
    return Feedforward(
        windows[:, back:], past, states, inputs, commands, states, commands, reachable
    )


def _is_reachable(plant: Plant, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    (following,) = plant.function("dynamics")(states, inputs)
    miss = np.abs(plant.geometry.minus(following[:, :-2], states[:, 1:-1]))
    moves = np.nan_to_num(np.abs(np.array(plant.geometry.minus(following, states))), posinf=0)
    allowed = CONSISTENCY * moves[:, :-1].max(axis=1, keepdims=True) + 1e-2 * plant.sample_time
    return np.append((miss <= allowed).all(axis=0), [True, True])


def _without_euler_defect(plant: Plant, plain: Feedforward, backward: np.ndarray) -> Feedforward:
    """The trajectory of the continuous plant, to second order in T.

    Euler's model errs to first order in T, and run backward in time it errs the other way. The mean
    of both gives the continuous state and input; the input to hold is that at mid-interval.
    """
    states, inputs = _states_and_inputs(plant, backward, soft=True, direction=-1)
    geometry = plant.geometry
    states = plain.states + np.array(geometry.minus(states, plain.states)) / 2
    inputs = (plain.model_inputs + inputs) / 2
    inputs[:, :-2] = (inputs[:, :-2] + inputs[:, 1:-1]) / 2
    (commands,) = plant.function("commands")(states, inputs)
    corrected = replace(plain, states=states, commands=commands)
    return corrected if _defect(plant, corrected) < _defect(plant, plain) else plain


def _defect(plant: Plant, feedforward: Feedforward) -> float:
    states, commands = feedforward.states[:, :-1], feedforward.commands[:, :-1]
    following = plant.advance(states[:, :-1], commands[:, :-1], plant.sample_time)
    return float(np.abs(plant.geometry.minus(following, states[:, 1:])).sum())
