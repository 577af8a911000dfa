"""One step: the reference's place, the state by then, the pace, the law and the drive."""

import math
from collections.abc import Sequence
from operator import add, sub

from flat_control.control.arrival import Arrival
from flat_control.control.drive import Drive
from flat_control.control.easing import Easing
from flat_control.control.feedback import BlendedFeedback, ExactFeedback
from flat_control.control.pace import Pace
from flat_control.control.rejoining import Search, matching_pace, nearest_sample
from flat_control.errors import SingularityError, StalledError, TrackingError, with_unit
from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.machines.geometry import Vector
from flat_control.planning.schedule import Schedule
from flat_control.settings import Settings

JUMP = 0.05  # of max_error: at fast sampling, only a jump of the state changes the error this much
GAP = 2.5  # sample times between two steps, after which a vehicle may be anywhere on its way
# Below this pace the machine is being held, which `integral` must not learn as a drift.
HELD = 0.6
SLOWEST_CRUISE = 0.1  # m/s, for the corrections on a route that hardly moves


class Tracker:
    """All of a Controller that changes from step to step.

    It `waits` for the machine if its timing is flexible, except in `exact`: η alone knows no other
    pace than the plan's.
    """

    def __init__(self, schedule: Schedule, drive: Drive, settings: Settings) -> None:
        self._schedule, self.drive, self._settings = schedule, drive, settings
        self._plant, self._plan = plant, plan = schedule.plant, schedule.plan
        self._machine, self._T = machine, T = plant.machine, plant.sample_time
        self._auto = settings.mode == "auto"
        self._max_error = settings.max_error or math.inf
        self._jump = JUMP * self._max_error * (1 + 4 * plan.bandwidth * T)
        self._cruise = self._cruising_speed()

        feedback = BlendedFeedback if self._auto else ExactFeedback
        self.feedback = feedback(plant, plan, drive.input_limits, self._max_error)
        self.waits = schedule.flexible and self._auto
        leash = machine.leash(settings.max_error) if self.waits else None
        self.pace = Pace(machine, drive.input_limits, T, leash)
        self.arrival = Arrival(machine, settings, drive, self._cruise, min(plan.bandwidth, 0.5 / T))
        self._easing = Easing(plan.bandwidth)

        self.t = -math.inf  # of the last step since a restart
        self._paced_until = -math.inf  # of the last step of all
        self.resting = False
        self.distance, self._last_deviation = 0.0, math.nan

    def step(self, t: float, state: Vector, age: float) -> tuple[float, ...]:
        # How long the commands have had to change, for the rate limits.
        dt = t - self.t
        if dt < -self._T / 2:
            self.restart(self.drive.command)
            dt = self._T
        dt = self._T if dt > self._T else dt if dt > 0 else 0.0
        try:
            if not self.pace.free or t < self._paced_until:
                self._keep_pace(t, state, age)
            self._paced_until = t
            command = self._step(t, state, age, dt)
        except ARITHMETIC_FAULTS as fault:
            self._forget()
            raise SingularityError(f"at t = {t:.3f} s the law is singular: {fault}") from None
        self.t = t
        return command

    def _keep_pace(self, t: float, state: Vector, age: float) -> None:
        """Moves the reference on from the last step, at the pace that was chosen there."""
        pace, elapsed = self.pace, t - self._paced_until
        if elapsed < -self._T / 2 or elapsed == math.inf:
            pace.reset()
        elif elapsed > GAP * self._T and self.waits and self._machine.stands_by_itself:
            before = self._paced_until - pace.waited
            after = before + pace.rate * elapsed
            self.join(t, state, age, Search(before, after, after))
        else:
            pace.advance(elapsed, state)
        if self.waits and pace.stalled > (patience := self._settings.patience):
            pace.stalled = 0.0
            self._forget()
            raise StalledError(
                f"at t = {t:.2f} s the machine has made no progress for patience = {patience:g} s: "
                "something holds it, or its commands do not reach it"
            )

    def _step(self, t: float, state: Vector, age: float, dt: float) -> tuple[float, ...]:
        T, feedback, drive, pace = self._T, self.feedback, self.drive, self.pace
        # 1. The plan's sample k at which this command will act, and how late after it.
        acts = t + drive.lead_time - self._schedule.first
        k = tick = round(acts / T)
        if pace.waited:
            k = round((acts - pace.waited) / T)
        late = acts - pace.waited - k * T
        last = self._plan.last
        ended, outside = k >= last, not 0 <= k < last
        if outside:
            k = last if ended else 0
        self.resting = outside and self._machine.stands_by_itself

        # 2. The state by then.
        if pace.rate != 1 and not outside:
            state = self._as_seen_at_sample(k, late, drive.predict(t, state, age))
        elif abs(age - late) > drive.fresh:
            state = drive.predict(t - late, state, age - late)
        # Commands that are added to the law's, and that the law need not know about.
        extra = self._between_samples(k, late / T) if abs(late) > 1e-6 * T else ()
        if drive.drift and not self.resting:
            state, extra = self._offset_by_drift(k, state, extra)

        # 3. Its error.
        self.distance = feedback.locate(tick if tick > 0 else 0, k, state)
        if self.resting:
            return drive.send(t, self._at_rest(ended, dt), dt)
        self.arrival.parking = None
        if self.distance > self._max_error:
            raise self._too_far(t)
        deviation = feedback.gauge.deviation
        if abs(deviation - self._last_deviation) > self._jump:
            self._ease()
        self._last_deviation = deviation

        # 4. The pace, and the law's command at that pace.
        if not pace.free:
            extra = self._choose_pace(state, extra, dt)
        if self._easing.left:
            feedback.leave_out_eta()
        wanted = feedback.command()
        if extra:
            wanted = list(map(add, wanted, extra))
        if self._easing.left:
            wanted = self._easing.apply(wanted, dt)
        if not pace.free:
            wanted = self._within_pace(wanted)
        if not math.isfinite(sum(wanted)):
            raise ArithmeticError("its command is not finite")

        # 5. Through the drive and its limits. η remembers what really went out.
        command = drive.send(t, wanted, dt)
        if feedback.has_memory:
            feedback.sent(list(map(sub, drive.given, extra)) if extra else drive.given)
        return command

    def _as_seen_at_sample(self, k: int, late: float, state: Vector) -> Vector:
        """A state with the same error at sample k as `state` has `late` seconds after it."""
        row, geometry = self._plan.row(k), self._plant.geometry
        planned = self._plant.advance(row.state, row.command, late)
        return geometry.plus(row.state, geometry.minus(state, planned))

    def _choose_pace(self, state: Vector, extra: Sequence[float], dt: float) -> Sequence[float]:
        """Slows the feedforward where the pace is not 1. Returns `extra` at that pace."""
        feedback = self.feedback
        rate = self.pace.choose(feedback.row.command, *feedback.gauge.lag(), dt)
        if rate == 1:
            return extra
        feedback.slow_to(self._machine.row_at_pace(self._plant, feedback.row, rate), state)
        if rate < HELD and self.drive.drift:
            self.drive.held()
        return extra and self._machine.at_pace(extra, rate)

    def _within_pace(self, wanted: Sequence[float]) -> Sequence[float]:
        if self.pace.braking and not (self.pace.rate and self._auto):
            return self._standing()
        cruise = self._cruise if self.waits else math.inf
        return self.pace.within_speed(
            wanted, self.feedback.row.command, cruise, self.drive.learned_share
        )

    def _at_rest(self, ended: bool, dt: float) -> Sequence[float]:
        """A vehicle stands until its reference begins, and parks once that has ended."""
        self.feedback.forget()
        self.pace.rest()
        if not (ended and self.arrival.parks) or self.pace.braking:
            return self._standing()
        correction = self.arrival.correction(self.feedback.gauge.error, dt)
        return self.pace.within_speed(correction, self._standing(), self._cruise, 1.0)

    def _standing(self) -> Sequence[float]:
        return self._machine.rest_command(self.drive.given) or self.drive.given

    def _too_far(self, t: float) -> TrackingError:
        self._forget()
        unit = self._machine.unit()
        return TrackingError(
            f"at t = {t:.2f} s the machine is {with_unit(self.distance, unit)} from the reference "
            f"({self._schedule.source.source}), past max_error = "
            f"{with_unit(self._max_error, unit)}; "
            "bring it to the reference, or start the reference where it is"
        )

    def _between_samples(self, k: int, late: float) -> Sequence[float]:
        """How the feedforward differs when it starts part of a sample after sample k."""
        neighbour = k + (1 if late > 0 else -1)
        if not (self._auto and abs(late) > 1e-6 and 0 <= neighbour < self._plan.last):
            return ()
        here, there = self._plan.row(k).command, self._plan.row(neighbour).command
        return [abs(late) * (b - a) for a, b in zip(here, there, strict=True)]

    def _offset_by_drift(
        self, k: int, state: Vector, extra: Sequence[float]
    ) -> tuple[Vector, list[float]]:
        """The state as the undisturbed model sees it, and `extra` plus what cancels the drift."""
        offsets = (self._plan.per_drift(k) @ self.drive.drift * self._T).tolist()
        n = len(state)
        state = self._plant.geometry.plus(state, [-offset for offset in offsets[:n]])
        return state, list(map(add, offsets[n:], extra)) if extra else offsets[n:]

    # Interruptions

    def restart(self, command: Sequence[float], *, eased: bool = True) -> None:
        """Forget the past, in which `command` was in force."""
        self.drive.restart(command)
        self.t = -math.inf
        if not self.arrival.parked:  # else others may have the vehicle by now
            self.arrival.parking = None
        self._forget()
        self._easing.end()
        if eased:
            self._ease()

    def take_over(self, previous: "Tracker", shift: float) -> None:
        """Its time is ours plus `shift`."""
        self.restart(previous.drive.command)
        self.drive.take_over(previous.drive, shift)
        self.pace.take_over(previous.pace)
        self._ease()

    def keep_clock(self) -> None:
        """Forget what the reference has waited: from the next step on, its time is the step's."""
        self._paced_until = -math.inf
        self.pace.reset()

    def join(self, t: float, state: Vector, age: float, search: Search) -> float | None:
        """Puts the reference where the vehicle is, at the pace of the command in force.

        Returns that pace. If the plan cannot take the motion up, it returns None and sets zero.
        """
        if not self._auto:
            return 1.0
        schedule, drive, gauge, T = self._schedule, self.drive, self.feedback.gauge, self._T
        state, lead = drive.predict(t, list(state), age), drive.lead_time
        samples = range(
            schedule.sample_at(search.first), schedule.sample_at(search.last + lead) + 1
        )
        expected = schedule.sample_at(search.expected + lead)
        k = nearest_sample(schedule, state, samples, expected)
        self.feedback.locate(0, k, state)
        lag, speed = gauge.lag()
        between = min(max(-lag / speed, -T / 2), T / 2) if speed and k else 0.0
        rate = matching_pace(self._machine, self._plan.row(k).command, drive.given, gauge.error)
        self.pace.go_on(t + lead - (schedule.time_of(k) + between), rate or 0.0, drive.given)
        self._paced_until = t
        self.feedback.forget()
        return rate

    def limit_speed(self, speed: float) -> None:
        """A vehicle keeps to its route, at no more than `speed` m/s."""
        if self._auto:
            self.pace.limit_speed(speed)

    def restrict(self, settings: Settings) -> None:
        """Obey the limits and the speed of `settings` at once, until a plan is made for them."""
        self.drive.change_limits(settings)
        if self.waits:
            cruise = None if self._schedule.source.timed else settings.speed
            self.pace.lower_limits(self.drive.input_limits, cruise and cruise * settings.time_scale)

    def _forget(self) -> None:
        self.feedback.forget()
        self.drive.forget()
        self._last_deviation = math.nan

    def _ease(self) -> None:
        if self._auto:
            self._easing.begin(self.drive.given)

    def _cruising_speed(self) -> float:
        if not self._machine.stands_by_itself:
            return math.inf
        top = max(map(self._machine.speed_of, self._schedule.samples(50)[2].tolist()))
        asked = None if self._schedule.source.timed else self._settings.speed
        return min(max(top, SLOWEST_CRUISE), (asked or math.inf) * self._settings.time_scale)
