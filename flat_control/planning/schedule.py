"""A reference set on the controller's clock: its timetable, and the plan for that."""

import math

import numpy as np

from flat_control.errors import TooFastError
from flat_control.limits import Limits
from flat_control.machines.plant import Plant
from flat_control.planning.course import times_beyond_limits
from flat_control.planning.plan import Plan, Samples
from flat_control.planning.slowing import slowed
from flat_control.planning.timetable import Timetable
from flat_control.settings import Settings
from flat_control.tuning import is_flexible, response_rate

# While slower paces are only tried, samples may be this far apart, in units of 1/bandwidth.
TRIAL_STEP = 0.04


class Schedule:
    """Times are the controller's, as if the reference never had to wait.

    The plan's sample k is due at `first + k*T`, which is when a command begins to act.
    """

    def __init__(
        self,
        plant: Plant,
        timetable: Timetable,
        settings: Settings,
        limits: Limits,
        lead_time: float,
    ) -> None:
        self.plant, self._settings, self._limits = plant, settings, limits
        T = plant.sample_time
        self.flexible = is_flexible(settings, timetable.source)
        # A path without times has no clock to keep, so it begins when the first command acts.
        self.run_up = lead_time if self.flexible and not timetable.source.timed else 0.0
        ahead = lead_time - self.run_up
        self._phase = max(ahead - math.floor(ahead / T + 1e-6) * T, 0.0)
        self.first = self.run_up + self._phase
        self.timetable, self.plan = self._within_limits(timetable)
        self.source, self.played = timetable.source, self.timetable.played()
        self.duration = self.run_up + self.played.duration

    def sample_at(self, t: float) -> int:
        """The nearest that there is."""
        return min(max(round((t - self.first) / self.plant.sample_time), 0), self.plan.last)

    def time_of(self, k: int) -> float:
        return self.first + k * self.plant.sample_time

    def is_timed_like(self, other: "Schedule") -> bool:
        return self.source is other.source and self.timetable.progress is other.timetable.progress

    def state_at(self, t: float) -> tuple[float, ...]:
        T, last = self.plant.sample_time, self.plan.last
        if self.played.poses and t < self.first:
            return tuple(self.played.at([t - self.run_up])[0].tolist())
        t = max(t - self.run_up, 0.0) - self._phase
        k = min(max(math.floor(t / T + 1e-6), 0), last)
        row, since = self.plan.row(k), t - k * T
        if k == last or abs(since) < 1e-6 * T:
            return tuple(row.state)
        return self.plant.advance(row.state, row.command, since)

    def inputs_at(self, t: float) -> list[float]:
        """NaN at the end of a reference whose model is singular at rest."""
        return self.plan.row(self.sample_at(t)).command

    def samples(self, most: int, start: float = 0.0) -> Samples:
        """Evenly picked from the time `start` on."""
        first = self.sample_at(start)
        every = (self.plan.last - first) // most + 1
        times, states, inputs = self.plan.samples(first, None, every)
        return times + self.run_up, states, inputs

    def _within_limits(self, timetable: Timetable) -> tuple[Timetable, Plan]:
        try:
            return timetable, self._plan_for(timetable)
        except TooFastError as error:
            if not self.flexible:
                scale = _rounded_down(self._settings.time_scale / error.factor)
                breach, _, verdict = str(error).rpartition(". ")
                advice = f"Set timing to flexible to slow it only there, or time_scale to {scale:g}"
                raise TooFastError(f"{breach}. {advice}. {verdict}", error.factor) from None
            if timetable.is_settled:
                raise
            factor = error.factor
        law, bandwidth = self.plant.law, response_rate(self.plant.law, self._settings)
        smoothness = 2 if self.plant.machine.routes else max(*law.R, 2)
        for slower in slowed(timetable, factor, self._breaches, bandwidth, smoothness):
            try:
                return slower, self._plan_for(slower)
            except TooFastError as error:
                message, factor = str(error), error.factor
        raise TooFastError(message, factor)

    def _plan_for(self, timetable: Timetable) -> Plan:
        # Advice on a reference that is played as it is may cite its file.
        as_given = not (timetable.progress or timetable.first_state or self.flexible)
        reference = timetable.source if as_given else timetable.played()
        return Plan(self.plant, reference, self._settings, self._limits, self._phase)

    def _breaches(self, timetable: Timetable) -> np.ndarray:
        return breaches(self.plant, timetable, self._settings, self._limits, self._phase)


def breaches(
    plant: Plant, timetable: Timetable, settings: Settings, limits: Limits, phase: float = 0.0
) -> np.ndarray:
    """The places at which a plan would break a limit, found with fewer samples than it has."""
    step = TRIAL_STEP / response_rate(plant.law, settings)
    if step > 2 * plant.sample_time and timetable.source.spacing is None:
        plant = Plant(plant.law, step, plant.parameters, plant.continuous)
    return times_beyond_limits(plant, timetable.played(), settings, limits, phase)


def _rounded_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit
