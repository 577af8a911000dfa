"""From a log to values, each with its uncertainty or the reason why it is left alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from flat_control.fit.least_squares import LeastSquares, Linearized
from flat_control.fit.motion_log import Array, MotionLog
from flat_control.fit.stretches import Stretches, Trial
from flat_control.fit.unknowns import Unknowns
from flat_control.law.law import Law
from flat_control.progress import with_progress
from flat_control.settings import Settings
from flat_control.tuning import sample_time, usual_bandwidth

HORIZON = 3.0  # a stretch's length, in units of 1/bandwidth: feedback sees to anything slower
READINGS = 8  # a stretch is long enough for so many
DELAYS = (0.0, 0.03, 0.07, 0.12, 0.2, 0.3, 0.45)  # to start from, as parts of a stretch's length
SHORTER, ROUGH_STEPS = 5, 8  # for a first look at the parameters, on shorter stretches
SIGNIFICANT = 3.0  # standard deviations
POOR = 0.25  # of a state's motion in a stretch: a model that misses by more is not the machine's
FAINT = 1e-4  # the information on a value of which the log says nothing, in units of its size


class Doubt(NamedTuple):
    """`twin` names the unknown that has the same effect; without one, this has hardly any."""

    twin: str | None


class Estimate(NamedTuple):
    """A value that is not determined is left as it was `before`."""

    name: str
    value: float
    uncertainty: float
    before: float
    doubt: Doubt | None


@dataclass(frozen=True)
class Fit:
    """The misses are the model's motion less `stretches.readings`, before and after the fit."""

    law: Law
    log: MotionLog
    unknowns: Unknowns
    estimates: list[Estimate]
    stretches: Stretches
    misses_before: Array
    misses_after: Array

    @property
    def values(self) -> Array:
        return np.array([estimate.value for estimate in self.estimates])

    def rms(self, misses: Array) -> dict[str, float]:
        """For each state that was read."""
        states = zip(self.law.states, misses, self.stretches.known, strict=True)
        return {name: np.mean(m[known] ** 2) ** 0.5 for name, m, known in states if known.any()}

    def unexplained(self, misses: Array) -> dict[str, float]:
        """`rms` as a part of each state's usual motion in a stretch."""
        motion = dict(zip(self.law.states, self.stretches.motion, strict=True))
        return {name: miss / motion[name] for name, miss in self.rms(misses).items()}

    @property
    def poorly_explained(self) -> list[str]:
        return [name for name, part in self.unexplained(self.misses_after).items() if part > POOR]


def estimate(log: MotionLog, law: Law, settings: Settings) -> Fit:
    """`settings` give the values to start from, which stay where the log does not tell better."""
    steps = with_progress(count(), None, "fitting, step")
    fit = _estimate(log, law, settings, steps, from_afar=False)
    if fit.poorly_explained and fit.unknowns.parameter_names:
        second = _estimate(log, law, settings, steps, from_afar=True)
        return min(fit, second, key=lambda each: sum(each.unexplained(each.misses_after).values()))
    return fit


def _estimate(
    log: MotionLog, law: Law, settings: Settings, steps: Iterator[int], *, from_afar: bool
) -> Fit:
    """`from_afar` is for parameters that are several times off."""
    horizon = max(HORIZON / usual_bandwidth(law, settings), READINGS * log.state_spacing)
    unknowns = Unknowns(law, settings, horizon)

    def problem(length: float) -> tuple[Stretches, LeastSquares]:
        stretches = Stretches(log, law, sample_time(settings), unknowns, length)
        return stretches, LeastSquares(stretches, unknowns, lambda: next(steps))

    stretches, solver = problem(horizon)
    nothing = np.zeros(len(unknowns.names), bool)
    first = before = solver.solve(Trial(unknowns.start, stretches.first_guess), nothing, 3)
    if from_afar:
        short = max(horizon / SHORTER, READINGS * log.state_spacing)
        rough = _rough_values(*problem(short), unknowns)
        first = solver.solve(Trial(rough, stretches.first_guess), nothing, 3)
    best = solver.solve(_with_best_delay(solver, first, unknowns, horizon), ~nothing)

    # Setting one value back moves the others, and may leave further ones in doubt.
    doubts: list[Doubt | None] = [None] * len(nothing)
    linear = _for_uncertainty(solver, best, unknowns)
    while (more := _doubts(linear, best.values, unknowns, doubts)) != doubts:
        doubts, free = more, np.array([not doubt for doubt in more])
        best = Trial(np.where(free, best.values, unknowns.start), best.starts)
        best = solver.solve(solver.solve(best, nothing, 1), free, 8 if free.any() else 2)
        linear = _for_uncertainty(solver, best, unknowns)
    uncertainties = (
        _uncertainties(linear, np.array([not doubt for doubt in doubts])) * unknowns.size
    )
    numbers = (part.tolist() for part in (best.values, uncertainties, unknowns.start))
    estimates = list(map(Estimate, unknowns.names, *numbers, doubts))
    return Fit(law, log, unknowns, estimates, stretches, *map(solver.misses, (before, best)))


def _rough_values(stretches: Stretches, solver: LeastSquares, unknowns: Unknowns) -> Array:
    """Over a short time the motion is nearly linear in the parameters, however far off they are."""
    parameters = np.zeros(len(unknowns.names), bool)
    trial = solver.solve(Trial(unknowns.start, stretches.first_guess), parameters, 2)
    parameters[unknowns.parameters] = True
    for _ in range(ROUGH_STEPS):
        trial = solver.step(trial, parameters, solver.weights(trial))
        if not unknowns.widen_to(trial.values):
            break
    return trial.values


def _with_best_delay(
    solver: LeastSquares, trial: Trial, unknowns: Unknowns, horizon: float
) -> Trial:
    """Commands that swing fit a wrong delay nearly as well, so the search starts from several."""
    weights = solver.weights(trial)
    gains = np.zeros(len(trial.values), bool)
    gains[unknowns.gains] = True
    candidates = []
    for delay in DELAYS:
        values = trial.values.copy()
        # At a lag of zero, a little more of it looks just like more delay.
        values[unknowns.lags] = np.maximum(values[unknowns.lags], 2 * unknowns.shortest_time)
        values[unknowns.delay] = delay * horizon
        candidates.append(solver.step(Trial(values, trial.starts), gains, weights))
    return min(candidates, key=lambda candidate: solver.cost(candidate, weights))


def _for_uncertainty(solver: LeastSquares, trial: Trial, unknowns: Unknowns) -> Linearized:
    """With the slopes of a lag that is long enough to differ from a delay."""
    everything, weights = np.ones(len(trial.values), bool), solver.weights(trial)
    values = trial.values.copy()
    values[unknowns.lags] = np.maximum(values[unknowns.lags], unknowns.shortest_time)
    linear = solver.linearize(Trial(values, trial.starts), everything, weights)
    return linear._replace(misses=solver.linearize(trial, ~everything, weights).misses)


def _covariance(linear: Linearized, free: Array) -> Array:
    return np.linalg.inv(linear.information[np.ix_(free, free)] + FAINT * np.eye(free.sum()))


def _uncertainties(linear: Linearized, free: Array) -> Array:
    """The greater of what the misses' size gives, and of how much the stretches disagree."""
    covariance = _covariance(linear, free)
    disagreement = np.sum((linear.gradients[:, free] @ covariance) ** 2, axis=0)
    uncertainties = np.full(len(free), np.inf)
    uncertainties[free] = np.sqrt(np.maximum(np.diag(covariance), disagreement))
    return uncertainties


def _doubts(
    linear: Linearized, values: Array, unknowns: Unknowns, known: list[Doubt | None]
) -> list[Doubt | None]:
    """Sets aside one undetermined value after the other, since that may settle the rest."""
    # A value that is rough is still worth having where the log rules out the one before.
    allowed = np.maximum(unknowns.tolerance(values), np.abs(values - unknowns.start) / SIGNIFICANT)
    allowed = np.maximum(allowed / unknowns.size, 1e-12)
    doubts, free = list(known), np.array([not doubt for doubt in known])
    while (vague := free & (_uncertainties(linear, free) > allowed)).any():
        last = int(np.flatnonzero(vague)[-1])
        doubts[last] = Doubt(_twin(linear, free, last, allowed[last], unknowns))
        free[last] = False
    return doubts


def _twin(
    linear: Linearized, free: Array, index: int, allowed: float, unknowns: Unknowns
) -> str | None:
    alone = np.arange(len(free)) == index
    if _uncertainties(linear, alone)[index] > allowed:
        return None
    covariance = _covariance(linear, free)
    likeness = np.zeros(len(free))
    likeness[free] = np.abs(covariance[alone[free]][0]) / np.sqrt(np.diag(covariance))
    likeness[index] = 0.0
    return unknowns.names[likeness.argmax()]
