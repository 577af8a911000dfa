"""One reference and one set of settings, stepped by the node, the simulator and replay alike."""

import math
import os
from collections.abc import Iterable, Sequence
from operator import add, sub
from typing import Any, NamedTuple

import numpy as np

from flat_control.control.estimator import Estimator
from flat_control.control.geometry import Vector
from flat_control.control.limits import Limits
from flat_control.control.plan import Plan
from flat_control.control.plant import Plant
from flat_control.control.setup import reference_needs, resolve_settings, sample_time
from flat_control.control.timeline import Timeline
from flat_control.control.trackers import BlendingTracker, ExactTracker, WheeledTracker
from flat_control.errors import (
    BadReferenceError,
    SettingsError,
    SingularityError,
    StateError,
    TrackingError,
)
from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.law.law import Law
from flat_control.reference.load import load_reference
from flat_control.reference.reference import Reference

EASING_TIME = 0.75  # in units of 1/bandwidth
JUMP = 0.1  # of max_error: the error changes this much in one step only when the state jumps
OLDEST_STATE = 60.0  # seconds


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


class Controller:
    """Tracks `reference`, a Reference or a file's path. The keywords are the fields of Settings.

    All slow work is done here. It raises BadReferenceError if the machine cannot follow the
    reference within the limits, or if the reference meets a singularity.
    """

    def __init__(
        self, law: Law, reference: Reference | str | os.PathLike[str], **settings: Any
    ) -> None:
        if not isinstance(law, Law):
            raise SettingsError(f"expected a law from synthesize or load_law, not {law!r}")
        if isinstance(reference, Reference) and "sample_time" not in law.defaults:
            settings = {"sample_time": reference.spacing} | settings
        self.law = law
        self.settings = resolve_settings(law, settings)
        if isinstance(reference, str | os.PathLike):
            reference = load_reference(os.fspath(reference), reference_needs(law, self.settings))
        elif not isinstance(reference, Reference):
            raise BadReferenceError("expected a file's path or a Reference, as from from_samples")
        self.reference = reference
        self.duration = reference.duration
        self.error_names = ("ahead", "left", "turned") if law.wheeled else law.outputs

        self._T = T = sample_time(self.settings)
        self._delay = self.settings.input_delay
        # Commands take effect at `phase + k*T`, so that is where the reference is sampled.
        self._lead = math.floor(self._delay / T + 1e-6)
        self._phase = max(self._delay - self._lead * T, 0.0)
        self._auto = self.settings.mode == "auto"
        self._plant = plant = Plant(law, T, self.settings.parameters, continuous=self._auto)
        self._limits = Limits(law.commands, self.settings)
        self._plan = plan = Plan(plant, reference, self.settings, self._limits, self._phase)
        self._last_sample = len(plan.times) - 1
        self._tracker = (
            (WheeledTracker if law.wheeled else BlendingTracker) if self._auto else ExactTracker
        )(plant, plan)
        filtered, integral = self._auto and law.wheeled, self.settings.integral
        self._estimator = Estimator(plant, plan.bandwidth, integral=integral, filtered=filtered)
        self._estimates = filtered or integral
        self._max_error = self.settings.max_error or math.inf

        self.start_command = tuple(plan.feedforward.commands[:, 0].tolist())
        self.start_state = self.reference_state(0.0)
        self._k = 0
        self._resting = self._saturated = False
        self._distance = 0.0
        self.restart()

    @property
    def finished(self) -> bool:
        """Whether the last step was at or after the end of the reference."""
        return self._t >= self.duration - 1e-6 * self._T

    @property
    def status(self) -> Status:
        feedforward, weight = self._plan.feedforward, 0.0 if self._resting else self._tracker.weight
        active = "rest" if self._resting else {0.0: "regular", 1.0: "eta"}.get(weight, "blend")
        return Status(
            active_law=active,
            eta_weight=weight,
            saturated=self._saturated,
            reference_state=tuple(feedforward.states[:, self._k].tolist()),
            reference_command=tuple(feedforward.commands[:, self._k].tolist()),
            error=tuple(self._tracker.error),
            distance=self._distance,
            progress=1.0 if self.finished else max(self._t, 0.0) / (self.duration or math.inf),
        )

    def feedforward(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, and for each a row of the states and a row of the commands of perfect tracking."""
        feedforward = self._plan.feedforward
        arrays = self._plan.times.view(), feedforward.states.T, feedforward.commands.T
        for array in arrays:
            array.flags.writeable = False
        return arrays

    def reference_state(self, t: float) -> tuple[float, ...]:
        """The state of perfect tracking at any time."""
        times, states, commands = self.feedforward()
        t = max(t, 0.0)
        k = min(max(math.floor((t - self._phase) / self._T + 1e-6), 0), self._last_sample)
        state, since = tuple(states[k].tolist()), t - float(times[k])
        if k == self._last_sample or abs(since) < 1e-6 * self._T:
            return state
        return self._plant.advance(state, commands[k].tolist(), since)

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
        dt = t - self._t
        if dt < -self._T / 2:
            self.restart(self._command)
            dt = self._T
        try:
            command = self._step(t, state, age, dt)
        except ARITHMETIC_FAULTS as fault:
            self._forget()
            raise SingularityError(f"at t = {t:.3f} s the law is singular: {fault}") from None
        self._t, self._command = t, command
        self._timeline.entries.append((t + self._delay, command))
        return command

    def restart(self, command: Sequence[float] | None = None) -> None:
        """Forget the past, as after a dropout, and ease away from `command`, which is in force.

        Without one, a wheeled machine is taken to stand, and any other to follow the reference.
        """
        assumed = self._plant.operating_command if self.law.wheeled else self.start_command
        self._command = assumed if command is None else tuple(map(float, command))
        self._timeline = Timeline(self._plant, self._delay, [(-math.inf, self._command)])
        self._t = -math.inf
        self._forget()
        self._ease(command is not None)

    def take_over(self, previous: "Controller", shift: float) -> None:
        """Go on from where `previous` is, without a bump. Its time is ours plus `shift`."""
        self.restart(previous._command)
        entries = ((since - shift, command) for since, command in previous._timeline.entries)
        self._timeline = Timeline(self._plant, self._delay, entries)
        if self._estimator.drift and previous._estimator.drift:
            self._estimator.drift = previous._estimator.drift

    def _forget(self) -> None:
        self._tracker.forget()
        self._estimator.forget()
        self._last_error: Sequence[float] | None = None

    def _ease(self, wanted: bool) -> None:
        self._eased_from = self._command
        self._easing = 1.0 if wanted and self._auto else 0.0

    def _step(self, t: float, state: Vector, age: float, dt: float) -> tuple[float, ...]:
        T, tracker = self._T, self._tracker
        sample = round(t / T) + self._lead
        self._k = k = min(max(sample, 0), self._last_sample)
        if self._estimates:
            state = self._estimator.update(t - age, state, self._timeline)
        effect = sample * T + self._phase
        if abs(effect - t + age) > 1e-6 * T:
            state = self._timeline.predict(state, t - age, effect, self._estimator.drift)
        relief: Sequence[float] = ()
        if self.settings.integral:
            state, relief = self._offset_by_drift(k, state)

        self._distance = tracker.locate(k, state)
        self._resting = self.law.wheeled and not 0 <= sample < self._last_sample
        if self._resting:
            wanted: Sequence[float] = self._plant.operating_command
            tracker.forget()
        else:
            self._watch_error(t)
            wanted = tracker.command(k)
            if relief:
                wanted = list(map(add, wanted, relief))
            if self._easing:
                wanted = self._eased(wanted, dt)
        if not math.isfinite(sum(wanted)):
            raise ArithmeticError("its command is not finite")

        command = self._limits.apply(wanted, self._command, min(max(dt, 0.0), T))
        self._saturated = command != tuple(wanted)
        if not self._resting:
            tracker.sent(list(map(sub, command, relief)) if relief else command)
        return command

    def _watch_error(self, t: float) -> None:
        if self._distance > self._max_error:
            self._forget()
            raise TrackingError(
                f"at t = {t:.2f} s the machine is {self._distance:.3g} from the reference "
                f"({self.reference.source}), past max_error = {self._max_error:g}; "
                "bring it to the reference, or start the reference where it is"
            )
        error, last = self._tracker.error, self._last_error
        if last and math.dist(error, last) > JUMP * self._max_error + self._natural_change:
            self._ease(True)
        self._last_error = error

    @property
    def _natural_change(self) -> float:
        return 4 * self._plan.bandwidth * self._T * self._max_error * JUMP

    def _eased(self, wanted: Sequence[float], dt: float) -> list[float]:
        progress = min(max(dt, 0.0), self._T) * self._plan.bandwidth / EASING_TIME
        self._easing = held = max(self._easing - progress, 0.0)
        return [new + held * (old - new) for new, old in zip(wanted, self._eased_from, strict=True)]

    def _offset_by_drift(self, k: int, state: Vector) -> tuple[Vector, list[float]]:
        """The state as the undisturbed model sees it, and the commands that cancel the drift."""
        per_drift = self._plan.per_drift[k // self._plan.regulator.stride]
        offsets = (per_drift @ self._estimator.drift * self._T).tolist()
        n = len(state)
        return self._plant.geometry.plus(state, [-offset for offset in offsets[:n]]), offsets[n:]
