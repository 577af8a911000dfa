"""From a log to values, each with its uncertainty or the reason why it is left alone."""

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
SIGNIFICANT = 3.0  # standard deviations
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


def estimate(log: MotionLog, law: Law, settings: Settings) -> Fit:
    """`settings` give the values to start from, which stay where the log does not tell better."""
    horizon = max(HORIZON / usual_bandwidth(law, settings), READINGS * log.state_spacing)
    unknowns = Unknowns(law, settings, horizon)
    stretches = Stretches(log, law, sample_time(settings), unknowns, horizon)
    steps = with_progress(count(), None, "fitting, step")
    solver = LeastSquares(stretches, unknowns, lambda: next(steps))
    everything = np.ones(len(unknowns.names), bool)

    before = solver.solve(Trial(unknowns.start, stretches.first_guess), ~everything, 3)
    best = solver.solve(_with_best_delay(solver, before, unknowns, horizon), everything)
    doubts = _doubts(_for_uncertainty(solver, best, unknowns), best.values, unknowns)
    free = np.array([not doubt for doubt in doubts])
    if not free.all():
        best = Trial(np.where(free, best.values, unknowns.start), best.starts)
        best = solver.solve(solver.solve(best, ~everything, 1), free, 8 if free.any() else 2)
    uncertainties = _uncertainties(_for_uncertainty(solver, best, unknowns), free) * unknowns.size
    numbers = (part.tolist() for part in (best.values, uncertainties, unknowns.start))
    estimates = list(map(Estimate, unknowns.names, *numbers, doubts))
    return Fit(law, log, unknowns, estimates, stretches, *map(solver.misses, (before, best)))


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


def _doubts(linear: Linearized, values: Array, unknowns: Unknowns) -> list[Doubt | None]:
    """Sets aside one undetermined value after the other, since that may settle the rest."""
    # A value that is rough is still worth having where the log rules out the one before.
    allowed = np.maximum(unknowns.tolerance(values), np.abs(values - unknowns.start) / SIGNIFICANT)
    allowed = np.maximum(allowed / unknowns.size, 1e-12)
    doubts: list[Doubt | None] = [None] * len(values)
    free = np.ones(len(values), bool)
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
