"""The states and commands that go with a reference: the paper's parameterization, on the grid."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.ndimage import gaussian_filter1d

from flat_control.law.lambdify import ARITHMETIC_FAULTS, BATCH
from flat_control.machines.plant import Plant
from flat_control.planning.windows import Grid, Windows

# In `auto`, the parameterization fades out a divisor below this part of its usual size.
SOFT_PIVOT = 0.03
CONSISTENCY = 0.05
LEAD_IN = 200  # steps from the operating point to the start of a reference
FINE_STEP = Fraction(1, 8)  # of T: Euler's model with such steps stands in for the plant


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
    cut_short: bool = False  # the reference ends within the last step, which goes only that far


def from_flat_output(plant: Plant, grid: Grid, *, exact: bool) -> Feedforward:
    law = plant.law
    windows = Windows(grid, law.R, law.look_back)
    forward = windows.over_a_sample(first=-law.look_back)
    plain = _parameterize(plant, forward, soft=not exact)
    # Softening may have spoiled a sound result, or the reference may leave the first branch.
    for follow in (False, True) if not exact else (True,):
        if not plain.reachable.all():
            nearby = _followed_branch(plant, forward) if follow else None
            retried = _parameterize(plant, forward, nearby, soft=False)
            plain = max(plain, retried, key=lambda candidate: candidate.reachable.sum())
    if exact or not (law.euler and plant.continuous) or law.look_back or law.look_ahead:
        return plain
    return _without_euler_defect(plant, plain, windows)


def usual_pivots(plant: Plant) -> np.ndarray:
    """The sizes of the parameterization's divisors at the operating point, as a column."""
    state, _, _, window = (np.reshape(part, (-1, 1)) for part in plant.operating_point)
    return np.abs(plant.function("parameterization")(window, state)[2])


def _solver(plant: Plant, soft: bool) -> Callable[..., list[np.ndarray]]:
    widths = (SOFT_PIVOT * usual_pivots(plant)[:, 0]).tolist() if soft else None
    return plant.function("parameterization", pivot_widths=widths)


def _followed_branch(plant: Plant, windows: np.ndarray) -> np.ndarray:
    """States that each lie on the branch of the one before, as when a car drives round a circle."""
    stepwise = Plant(plant.law, plant.sample_time, plant.parameters).function("parameterization")
    state, _, _, usual = plant.operating_point
    try:
        stepwise(windows[:, 0].tolist(), state)
        lead_in = []
    except ARITHMETIC_FAULTS:  # too far from the operating point for Newton's method
        lead_in = np.linspace(usual, windows[:, 0], LEAD_IN).tolist()
    states = []
    for window in lead_in + windows.T.tolist():
        with suppress(*ARITHMETIC_FAULTS):
            state = stepwise(window, state)[0]
        states.append(state)
    return np.array(states[len(lead_in) :]).T


def _parameterize(
    plant: Plant, windows: np.ndarray, nearby: np.ndarray | None = None, *, soft: bool
) -> Feedforward:
    """`windows` begins `look_back` samples before the reference, for the sake of ζ."""
    back = plant.law.look_back
    if nearby is None:
        nearby = np.tile(np.reshape(plant.operating_point[0], (-1, 1)), windows.shape[1])
    states, inputs, pivots = _solver(plant, soft)(windows, nearby)
    (zeta,) = plant.function("zeta")(states, inputs)
    past = np.vstack([zeta[:0, back:], *(zeta[:, back - age : -age] for age in range(1, back + 1))])
    past[:, -1] = np.tile(zeta[:, -1], back)
    states, inputs = states[:, back:], inputs[:, back:]
    reachable = _is_reachable(plant, states, inputs)
    if not reachable[-1] and (np.abs(pivots[:, -1:]) < SOFT_PIVOT * usual_pivots(plant)).any():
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


def _without_euler_defect(plant: Plant, plain: Feedforward, windows: Windows) -> Feedforward:
    """Of several tries at the continuous plant's trajectory, the one that fits that plant best."""
    candidates = [plain]
    softening_matters = not (np.abs(plain.pivots) > 6 * SOFT_PIVOT * usual_pivots(plant)).all()
    both_ways = {step: windows.over(step) for step in (FINE_STEP, -FINE_STEP)}
    for soft in (True, False) if softening_matters else (False,):
        states, commands = _mean_of_both_ways(plant, plain, both_ways, soft=soft)
        candidates.append(replace(plain, states=states, commands=commands))
    return min(candidates, key=lambda candidate: _defect(plant, candidate))


def _mean_of_both_ways(
    plant: Plant, plain: Feedforward, both_ways: Mapping[Fraction, np.ndarray], *, soft: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The states and commands, to second order in the step.

    Euler's model errs to first order, and run backward in time it errs the other way. The mean of
    both gives the continuous state and input.
    """
    offsets, inputs = np.zeros_like(plain.states), np.zeros_like(plain.model_inputs)
    for step, windows in both_ways.items():
        one_way = _solver(plant.for_arrays(step * plant.sample_time), soft)(windows, plain.states)
        offsets += np.array(plant.geometry.minus(one_way[0], plain.states)) / 2
        inputs += one_way[1] / 2
    inputs[:, -1] = plain.model_inputs[:, -1]
    states, inputs = _when_held(plant, plain.states + offsets, inputs)
    return states, plant.function("commands")(states, inputs)[0]


def _when_held(
    plant: Plant, states: np.ndarray, inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From a motion under inputs that change smoothly, the same motion under inputs that are held.

    Holding delays an input by half a sample and smooths it a little, and both are undone here. It
    also leaves a ripple in the states, which is not zero at the samples.
    """
    held, moving = inputs.copy(), slice(-1)
    held[:, :-2] = (inputs[:, :-2] + inputs[:, 1:-1]) / 2
    held[:, 1:-3] -= np.diff(held[:, :-2], 2) / 6
    to_commands, T = plant.function("commands"), plant.sample_time
    # How far the state gets ahead in half a sample, because the held input is ahead of the smooth.
    under_held, under_smooth = (
        plant.advance(states[:, moving], to_commands(states, u)[0][:, moving], T / 2)
        for u in (held, inputs)
    )
    states = states.copy()
    states[:, moving] -= np.subtract(under_held, under_smooth) / 3
    return states, held


def _defect(plant: Plant, feedforward: Feedforward) -> float:
    """What cancels within a few samples, as around a kink, moves the machine nowhere."""
    states, commands = feedforward.states[:, :-1], feedforward.commands[:, :-1]
    misses = np.empty_like(states[:, 1:])
    for start in range(0, misses.shape[1], BATCH):
        part = slice(start, min(start + BATCH, misses.shape[1]))
        following = plant.advance(states[:, part], commands[:, part], plant.sample_time)
        misses[:, part] = plant.geometry.minus(following, states[:, 1:][:, part])
    return float(np.abs(gaussian_filter1d(misses, 5, mode="constant")).sum())
