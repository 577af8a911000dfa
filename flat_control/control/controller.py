"""One reference and one set of settings, stepped by the node, the simulator and replay alike."""

import math
import os
from collections.abc import Iterable, Sequence
from operator import add, sub
from typing import Any, NamedTuple

import numpy as np

from flat_control.control.drive import Drive
from flat_control.control.easing import Easing
from flat_control.control.feedback import BlendedFeedback, ExactFeedback
from flat_control.control.pace import Pace
from flat_control.control.rejoining import Search, matching_pace, nearest_sample
from flat_control.errors import (
    BadReferenceError,
    SettingsError,
    SingularityError,
    StalledError,
    StateError,
    TrackingError,
    with_unit,
)
from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.law.law import Law
from flat_control.machines.geometry import Vector
from flat_control.machines.machine import Miss
from flat_control.machines.parking import Parking
from flat_control.machines.plant import Plant
from flat_control.planning.schedule import Schedule
from flat_control.planning.timetable import Timetable
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference
from flat_control.settings import Settings
from flat_control.tuning import reference_needs, resolve_settings, sample_time

JUMP = 0.05  # of max_error: at fast sampling, only a jump of the state changes the error this much
OLDEST_STATE = 60.0  # seconds
GAP = 2.5  # sample times between two steps, after which a vehicle may be anywhere on its way
# Below this pace the machine is being held, which `integral` must not learn as a drift.
HELD = 0.6
SLOWEST_CRUISE = 0.1  # m/s, for the corrections on a route that hardly moves


class Status(NamedTuple):
    """The last step. `active_law` is "eta", "blend", "regular" or "rest"."""

    active_law: str
    eta_weight: float
    saturated: bool
    reference_state: tuple[float, ...]
    reference_command: tuple[float, ...]
    error: tuple[float, ...]
    distance: float
    progress: float
    pace: float = 1.0  # the reference's seconds in each of the clock's
    miss: Miss | None = None  # once the reference has ended


class Controller:
    """Tracks `reference`, a Reference or a file's path. The keywords are the fields of Settings.

    All slow work is done here. It raises BadReferenceError if the machine cannot follow the
    reference within the limits, or if the reference meets a singularity.
    """

    def __init__(
        self, law: Law, reference: Reference | Timetable | str | os.PathLike[str], **settings: Any
    ) -> None:
        if not isinstance(law, Law):
            raise SettingsError(f"expected a law from synthesize or load_law, not {law!r}")
        if isinstance(reference, Reference) and settings.get("sample_time") is None:
            settings["sample_time"] = reference.spacing
        self.law = law
        self.settings = resolve_settings(law, settings)
        timetable = _timetable(law, reference, self.settings)
        self.reference = timetable.source

        self._T = T = sample_time(self.settings)
        self._auto = self.settings.mode == "auto"
        self._plant = plant = Plant(law, T, self.settings.parameters, continuous=self._auto)
        self.machine = machine = plant.machine
        self._drive = drive = Drive(plant, self.settings)
        self.schedule = Schedule(
            plant, timetable, self.settings, drive.input_limits, drive.lead_time
        )
        self._plan = plan = self.schedule.plan
        self.duration = self.schedule.duration

        self.error_names = machine.error_names
        self._max_error = self.settings.max_error or math.inf
        self._jump = JUMP * self._max_error * (1 + 4 * plan.bandwidth * T)
        feedback = BlendedFeedback if self._auto else ExactFeedback
        self._feedback = feedback(plant, plan, drive.input_limits, self._max_error)
        self._easing = Easing(plan.bandwidth)
        self.waits = self.schedule.flexible and self._auto
        leash = machine.leash(self.settings.max_error) if self.waits else None
        self._pace = Pace(machine, drive.input_limits, T, leash)
        self._cruise = self._cruising_speed()

        self.start_command = drive.steady_command(plan.row(0).command)
        self.start_state = self.reference_state(0.0)
        self._resting = False
        self._distance, self._last_deviation = 0.0, math.nan
        self._paced_until = -math.inf  # the last step's time; unlike `_t`, it outlives a restart
        self._t: float
        self._parks = self._auto and machine.stands_by_itself
        self._parking: Parking | None = None  # from the reference's end on
        self.restart()

    # What it tells

    @property
    def reference_time(self) -> float:
        """The last step's time, less what the reference has waited."""
        return self._t - self._pace.waited

    @property
    def waited(self) -> float:
        return self._pace.waited

    @property
    def keeps_clock(self) -> bool:
        """Whether the reference runs at its planned pace, whatever the machine does."""
        return self._pace.free

    @property
    def lead_time(self) -> float:
        """How long after it is sent a command is taken to act."""
        return self._drive.lead_time

    @property
    def finished(self) -> bool:
        """Whether the last step was at or after the end of the reference."""
        return self.reference_time >= self.duration - 1e-6 * self._T

    @property
    def arrived(self) -> bool:
        """Whether the reference has ended, and the machine rests within `goal_tolerance` of it."""
        if not self.finished or (self._parks and not (self._parking and self._parking.still)):
            return False
        distance, angle = self.machine.miss(self._feedback.gauge.error)
        tolerance = self.settings.goal_tolerance
        return distance <= tolerance[0] and angle <= tolerance[-1]

    @property
    def settled(self) -> bool:
        """Whether it is done: arrived for good, or short of its goal and no longer trying."""
        if self.machine.stands_by_itself:
            return self.finished and (not self._parks or self._parked)
        return self.arrived or self.reference_time >= self.duration + self.settings.patience

    @property
    def verdict(self) -> str:
        """How it has ended, in words."""
        distance, angle = self.machine.miss(self._feedback.gauge.error)
        parts = [with_unit(distance, self.machine.unit())] if distance or not angle else []
        miss = " and ".join(parts + [f"{angle:.3g} rad"] * bool(angle))
        return f"arrived, {miss} from the goal" if self.arrived else f"ended short by {miss}"

    @property
    def status(self) -> Status:
        feedback = self._feedback
        weight = 0.0 if self._resting else feedback.weight
        active = "rest" if self._resting else {0.0: "regular", 1.0: "eta"}.get(weight, "blend")
        finished, time = self.finished, max(self.reference_time, 0.0)
        return Status(
            active_law=active,
            eta_weight=weight,
            saturated=self._drive.saturated,
            reference_state=tuple(feedback.row.state),
            reference_command=self._drive.steady_command(feedback.row.command),
            error=tuple(feedback.gauge.error),
            distance=self._distance,
            progress=1.0 if finished else time / (self.duration or math.inf),
            pace=self._pace.rate * self.schedule.timetable.rate_at(time - self.schedule.run_up),
            miss=self.machine.miss(feedback.gauge.error) if finished else None,
        )

    def feedforward(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, and for each a row of the states and a row of the commands of perfect tracking."""
        times, states, commands = self._plan.whole()
        arrays = times + self.schedule.run_up, states, commands
        for array in arrays:
            array.flags.writeable = False
        return arrays

    def reference_state(self, t: float) -> tuple[float, ...]:
        """The state of perfect tracking at any time, if the reference never has to wait."""
        return self.schedule.state_at(t)

    @property
    def inputs_wanted(self) -> Sequence[float]:
        """The last step's feedforward, at its pace."""
        return self._feedback.row.command

    @property
    def inputs_in_force(self) -> Sequence[float]:
        """What the last command asked of the model."""
        return self._drive.given

    @property
    def _parked(self) -> bool:
        return self._parking is not None and self._parking.settled

    # A step

    def step(self, t: float, x: Iterable[float], *, age: float = 0.0) -> tuple[float, ...]:
        """The command for time `t`, in seconds since the reference began.

        `x` is the state, measured `age` seconds ago. Raises a ControlError, and never returns a
        command, if the state is not finite, too far off, or one at which the law fails.
        """
        try:
            t, age, state = float(t), float(age), list(map(float, x))
        except (TypeError, ValueError, OverflowError):
            state = []
        if len(state) != len(self.start_state) or not math.isfinite(t + sum(state)):
            raise StateError(
                f"a step needs a finite time and finite values for {', '.join(self.law.states)}, "
                f"not t = {t!r}, x = {x!r}"
            )
        if not -self._T <= age <= OLDEST_STATE:
            raise StateError(f"the state's age must be from 0 to {OLDEST_STATE:g} s, not {age:g}")
        # How long the commands have had to change, for the rate limits.
        dt = t - self._t
        if dt < -self._T / 2:
            self.restart(self._drive.command)
            dt = self._T
        dt = self._T if dt > self._T else dt if dt > 0 else 0.0
        try:
            if not self._pace.free or t < self._paced_until:
                self._keep_pace(t, state, age)
            self._paced_until = t
            command = self._step(t, state, age, dt)
        except ARITHMETIC_FAULTS as fault:
            self._forget()
            raise SingularityError(f"at t = {t:.3f} s the law is singular: {fault}") from None
        self._t = t
        return command

    def _keep_pace(self, t: float, state: Vector, age: float) -> None:
        """Moves the reference on from the last step, at the pace that was chosen there."""
        pace, elapsed = self._pace, t - self._paced_until
        if elapsed < -self._T / 2 or elapsed == math.inf:
            pace.reset()
        elif elapsed > GAP * self._T and self.waits and self.machine.stands_by_itself:
            before = self._paced_until - pace.waited
            after = before + pace.rate * elapsed
            self.join(t, state, age, Search(before, after, after))
        else:
            pace.advance(elapsed, state)
        if self.waits and pace.stalled > (patience := self.settings.patience):
            pace.stalled = 0.0
            self._forget()
            raise StalledError(
                f"at t = {t:.2f} s the machine has made no progress for patience = {patience:g} s: "
                "something holds it, or its commands do not reach it"
            )

    def _step(self, t: float, state: Vector, age: float, dt: float) -> tuple[float, ...]:
        T, feedback, drive, pace = self._T, self._feedback, self._drive, self._pace
        # 1. The plan's sample k at which this command will act, and how late after it.
        acts = t + drive.lead_time - self.schedule.first
        tick = round(acts / T)
        k = round((acts - pace.waited) / T)
        late = acts - pace.waited - k * T
        last = self._plan.last
        ended, outside = k >= last, not 0 <= k < last
        if outside:
            k = last if ended else 0
        self._resting = outside and self.machine.stands_by_itself

        # 2. The state by then.
        if pace.rate == 1 or outside:
            state = drive.predict(t - late, state, age - late)
        else:
            state = self._as_seen_at_sample(k, late, drive.predict(t, state, age))
        # Commands that are added to the law's, and that the law need not know about.
        extra = self._between_samples(k, late / T) if abs(late) > 1e-6 * T else ()
        if drive.drift and not self._resting:
            state, extra = self._offset_by_drift(k, state, extra)

        # 3. Its error.
        self._distance = feedback.locate(max(tick, 0), k, state)
        if self._resting:
            return drive.send(t, self._at_rest(ended, dt), dt)
        self._parking = None
        if self._distance > self._max_error:
            raise self._too_far(t)
        if abs(feedback.gauge.deviation - self._last_deviation) > self._jump:
            self._ease()
        self._last_deviation = feedback.gauge.deviation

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
        feedback.sent(list(map(sub, drive.given, extra)) if extra else drive.given)
        return command

    def _as_seen_at_sample(self, k: int, late: float, state: Vector) -> Vector:
        """A state with the same error at sample k as `state` has `late` seconds after it."""
        row, geometry = self._plan.row(k), self._plant.geometry
        planned = self._plant.advance(row.state, row.command, late)
        return geometry.plus(row.state, geometry.minus(state, planned))

    def _choose_pace(self, state: Vector, extra: Sequence[float], dt: float) -> Sequence[float]:
        """Slows the feedforward where the pace is not 1. Returns `extra` at that pace."""
        feedback, at_pace = self._feedback, self.machine.at_pace
        rate = self._pace.choose(feedback.row.command, *feedback.gauge.lag(), dt)
        if rate == 1:
            return extra
        feedback.slow_to(at_pace(feedback.row.command, rate), state)
        if rate < HELD and self._drive.drift:
            self._drive.forget()
        return extra and at_pace(extra, rate)

    def _within_pace(self, wanted: Sequence[float]) -> Sequence[float]:
        if self._pace.braking and not (self._pace.rate and self._auto):
            return self._standing()
        cruise = self._cruise if self.waits else math.inf
        return self._pace.within_speed(wanted, self._feedback.row.command, cruise)

    def _at_rest(self, ended: bool, dt: float) -> Sequence[float]:
        """A vehicle stands until its reference begins, and parks once that has ended."""
        self._feedback.forget()
        self._pace.rest()
        if not (ended and self._parks) or self._pace.braking:
            return self._standing()
        self._parking = parking = self._parking or self._new_parking()
        if self._distance > self._max_error:
            parking.give_up()
        twist = parking.twist(self._feedback.gauge.error, dt)
        creeping = self.machine.creeping(twist, self._drive.given)
        return self._pace.within_speed(creeping, self._standing(), self._cruise)

    def _standing(self) -> Sequence[float]:
        return self.machine.rest_command(self._drive.given) or self._drive.given

    def _too_far(self, t: float) -> TrackingError:
        self._forget()
        unit = self.machine.unit()
        return TrackingError(
            f"at t = {t:.2f} s the machine is {with_unit(self._distance, unit)} from the reference "
            f"({self.reference.source}), past max_error = {with_unit(self._max_error, unit)}; "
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
        offsets = (self._plan.per_drift(k) @ self._drive.drift * self._T).tolist()
        n = len(state)
        state = self._plant.geometry.plus(state, [-offset for offset in offsets[:n]])
        return state, list(map(add, offsets[n:], extra)) if extra else offsets[n:]

    # Interruptions

    def restart(self, command: Sequence[float] | None = None) -> None:
        """Forget the past, as after a dropout, and ease away from `command`, which is in force.

        Without one, a vehicle is taken to stand, and any other to follow the reference.
        """
        assumed = self.machine.command_before(self.start_command)
        self._drive.restart(assumed if command is None else command)
        self._t = -math.inf
        if not self._parked:  # else others may have the vehicle by now
            self._parking = None
        self._forget()
        if command is None:
            self._easing.end()
        else:
            self._ease()

    def take_over(self, previous: "Controller", shift: float) -> None:
        """Go on from where `previous` is, without a bump. Its time is ours plus `shift`."""
        self.restart(previous._drive.command)
        self._drive.take_over(previous._drive, shift)
        self._pace.take_over(previous._pace)
        if previous._parked and previous.reference is self.reference:
            self._parking = previous._parking
        self._ease()

    def keep_clock(self) -> None:
        """Forget what the reference has waited: from the next step on, its time is the step's."""
        self._paced_until = -math.inf
        self._pace.reset()

    def join(self, t: float, state: Vector, age: float, search: Search) -> float | None:
        """Puts the reference where the vehicle is, at the pace of the command in force.

        Returns that pace. If the plan cannot take the motion up, it returns None and sets zero.
        """
        if not self._auto:
            return 1.0  # η alone knows no other pace
        schedule, drive, gauge, T = self.schedule, self._drive, self._feedback.gauge, self._T
        state, lead = drive.predict(t, list(state), age), drive.lead_time
        samples = range(
            schedule.sample_at(search.first), schedule.sample_at(search.last + lead) + 1
        )
        expected = schedule.sample_at(search.expected + lead)
        k = nearest_sample(schedule, state, samples, expected)
        self._feedback.locate(0, k, state)
        lag, speed = gauge.lag()
        between = min(max(-lag / speed, -T / 2), T / 2) if speed and k else 0.0
        rate = matching_pace(self.machine, self._plan.row(k).command, drive.given, gauge.error)
        self._pace.go_on(t + lead - (schedule.time_of(k) + between), rate or 0.0, drive.given)
        self._paced_until = t
        self._feedback.forget()
        return rate

    def brake(self) -> None:
        """A vehicle comes to rest along its route, for good."""
        self._pace.brake()

    def limit_speed(self, speed: float) -> None:
        """A vehicle keeps to its route, at no more than `speed` m/s."""
        if self._auto:
            self._pace.limit_speed(speed)

    def restrict(self, settings: Settings) -> None:
        """Obey the limits and the speed of `settings` at once, until a plan is made for them."""
        self._drive.change_limits(settings)
        if self.waits:
            cruise = None if self.reference.timed else settings.speed
            self._pace.lower_limits(
                self._drive.input_limits, cruise and cruise * settings.time_scale
            )

    def _forget(self) -> None:
        self._feedback.forget()
        self._drive.forget()
        self._last_deviation = math.nan

    def _ease(self) -> None:
        if self._auto:
            self._easing.begin(self._drive.given)

    def _cruising_speed(self) -> float:
        if not self.machine.stands_by_itself:
            return math.inf
        top = max(map(self.machine.speed_of, self.schedule.samples(50)[2].tolist()))
        asked = None if self.reference.timed else self.settings.speed
        return min(max(top, SLOWEST_CRUISE), (asked or math.inf) * self.settings.time_scale)

    def _new_parking(self) -> Parking:
        return Parking(
            self.machine.freedom(self._drive.input_limits),
            tolerance=self.settings.goal_tolerance[0],
            patience=self.settings.patience,
            cruise=self._cruise,
            gain=min(self._plan.bandwidth, 0.5 / self._T),
            lead_time=self._drive.lead_time,
        )


def _timetable(law: Law, reference: Any, settings: Settings) -> Timetable:
    if isinstance(reference, Timetable):
        return reference
    if isinstance(reference, str | os.PathLike):
        reference = load_reference(os.fspath(reference), reference_needs(law, settings))
    elif not isinstance(reference, Reference):
        raise BadReferenceError("expected a file's path or a Reference, as from from_samples")
    return Timetable(reference).at_scale(settings.time_scale)
