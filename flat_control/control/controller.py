"""One reference and one set of settings, stepped by the node, the simulator and replay alike."""

import math
import os
from collections.abc import Iterable, Sequence
from operator import add, sub
from typing import Any, NamedTuple

import numpy as np

from flat_control.control.drive import Drive
from flat_control.control.feedback import BlendedFeedback, ExactFeedback
from flat_control.errors import (
    BadReferenceError,
    SettingsError,
    SingularityError,
    StateError,
    TrackingError,
)
from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.law.law import Law
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.planning.plan import Plan
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference
from flat_control.tuning import reference_needs, resolve_settings, sample_time

EASING_TIME = 0.75  # in units of 1/bandwidth
JUMP = 0.05  # of max_error: at fast sampling, only a jump of the state changes the error this much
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
        if isinstance(reference, Reference) and settings.get("sample_time") is None:
            settings["sample_time"] = reference.spacing
        self.law = law
        self.settings = resolve_settings(law, settings)
        if isinstance(reference, str | os.PathLike):
            reference = load_reference(os.fspath(reference), reference_needs(law, self.settings))
        elif not isinstance(reference, Reference):
            raise BadReferenceError("expected a file's path or a Reference, as from from_samples")
        self.reference = reference
        self.duration = reference.duration

        self._T = T = sample_time(self.settings)
        self._auto = self.settings.mode == "auto"
        self._plant = plant = Plant(law, T, self.settings.parameters, continuous=self._auto)
        self._drive = drive = Drive(plant, self.settings)
        # Commands take effect at `phase + k*T`, so that is where the reference is sampled.
        lead = math.floor(drive.lead_time / T + 1e-6)
        self._phase = max(drive.lead_time - lead * T, 0.0)
        self._plan = plan = Plan(plant, reference, self.settings, drive.input_limits, self._phase)
        self._last_sample = plan.last
        self.machine = machine = plant.machine
        self.error_names = machine.error_names
        self._max_error = self.settings.max_error or math.inf
        feedback = BlendedFeedback if self._auto else ExactFeedback
        self._feedback = feedback(plant, plan, drive.input_limits, self._max_error)
        self._jump = JUMP * self._max_error * (1 + 4 * plan.bandwidth * T)

        self.start_command = drive.steady_command(plan.row(0).command)
        self.start_state = self.reference_state(0.0)
        self._resting = False
        self._distance = 0.0
        self._t: float
        self.restart()

    @property
    def finished(self) -> bool:
        """Whether the last step was at or after the end of the reference."""
        return self._t >= self.duration - 1e-6 * self._T

    @property
    def status(self) -> Status:
        feedback = self._feedback
        weight = 0.0 if self._resting else feedback.weight
        active = "rest" if self._resting else {0.0: "regular", 1.0: "eta"}.get(weight, "blend")
        return Status(
            active_law=active,
            eta_weight=weight,
            saturated=self._drive.saturated,
            reference_state=tuple(feedback.row.state),
            reference_command=self._drive.steady_command(feedback.row.command),
            error=tuple(feedback.gauge.error),
            distance=self._distance,
            progress=1.0 if self.finished else max(self._t, 0.0) / (self.duration or math.inf),
        )

    def feedforward(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, and for each a row of the states and a row of the commands of perfect tracking."""
        arrays = self._plan.whole()
        for array in arrays:
            array.flags.writeable = False
        return arrays

    def reference_state(self, t: float) -> tuple[float, ...]:
        """The state of perfect tracking at any time."""
        if self.reference.poses and t < self._phase:
            return tuple(self.reference.at([t])[0].tolist())
        t = max(t, 0.0)
        k = min(max(math.floor((t - self._phase) / self._T + 1e-6), 0), self._last_sample)
        row, since = self._plan.row(k), t - (self._phase + k * self._T)
        if k == self._last_sample or abs(since) < 1e-6 * self._T:
            return tuple(row.state)
        return self._plant.advance(row.state, row.command, since)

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
            command = self._step(t, state, age, dt)
        except ARITHMETIC_FAULTS as fault:
            self._forget()
            raise SingularityError(f"at t = {t:.3f} s the law is singular: {fault}") from None
        self._t = t
        return command

    def restart(self, command: Sequence[float] | None = None) -> None:
        """Forget the past, as after a dropout, and ease away from `command`, which is in force.

        Without one, a vehicle is taken to stand, and any other to follow the reference.
        """
        assumed = self.machine.command_before(self.start_command)
        self._drive.restart(assumed if command is None else command)
        self._t = -math.inf
        self._forget()
        self._ease(command is not None)

    def take_over(self, previous: "Controller", shift: float) -> None:
        """Go on from where `previous` is, without a bump. Its time is ours plus `shift`."""
        self.restart(previous._drive.command)
        self._drive.take_over(previous._drive, shift)
        self._ease(True)

    def _forget(self) -> None:
        self._feedback.forget()
        self._drive.forget()
        self._last_deviation = math.nan

    def _ease(self, wanted: bool) -> None:
        self._eased_from = self._drive.given
        self._easing = 1.0 if wanted and self._auto else 0.0

    def _step(self, t: float, state: Vector, age: float, dt: float) -> tuple[float, ...]:
        T, feedback, drive = self._T, self._feedback, self._drive
        k = tick = round((t + drive.lead_time - self._phase) / T)
        late = t + drive.lead_time - self._phase - k * T
        self._resting = False
        if not 0 <= k < self._last_sample:
            k = min(max(k, 0), self._last_sample)
            self._resting = self.machine.stands_by_itself

        # Commands that are added to the law's, and that the law need not know about.
        extra = self._between_samples(k, late / T) if abs(late) > 1e-6 * T else ()
        state = drive.predict(t - late, state, age - late)
        if drive.drift:
            state, extra = self._offset_by_drift(k, state, extra)

        self._distance = feedback.locate(max(tick, 0), k, state)
        if self._resting:
            feedback.forget()
            return drive.send(t, self._plant.operating_command, dt)
        if self._distance > self._max_error:
            raise self._too_far(t)
        if abs(feedback.gauge.deviation - self._last_deviation) > self._jump:
            self._ease(True)
        self._last_deviation = feedback.gauge.deviation

        wanted = feedback.command()
        if extra:
            wanted = list(map(add, wanted, extra))
        if self._easing:
            wanted = self._eased(wanted, dt)
        if not math.isfinite(sum(wanted)):
            raise ArithmeticError("its command is not finite")
        command = drive.send(t, wanted, dt)
        feedback.sent(list(map(sub, drive.given, extra)) if extra else drive.given)
        return command

    def _too_far(self, t: float) -> TrackingError:
        self._forget()
        return TrackingError(
            f"at t = {t:.2f} s the machine is {self._distance:.3g} from the reference "
            f"({self.reference.source}), past max_error = {self._max_error:g}; "
            "bring it to the reference, or start the reference where it is"
        )

    def _between_samples(self, k: int, late: float) -> Sequence[float]:
        """How the feedforward differs when it starts part of a sample after sample k."""
        neighbour = k + (1 if late > 0 else -1)
        if not (self._auto and abs(late) > 1e-6 and 0 <= neighbour < self._last_sample):
            return ()
        here, there = self._plan.row(k).command, self._plan.row(neighbour).command
        return [abs(late) * (b - a) for a, b in zip(here, there, strict=True)]

    def _eased(self, wanted: Sequence[float], dt: float) -> list[float]:
        progress = dt * self._plan.bandwidth / EASING_TIME
        self._easing = held = max(self._easing - progress, 0.0)
        return [new + held * (old - new) for new, old in zip(wanted, self._eased_from, strict=True)]

    def _offset_by_drift(
        self, k: int, state: Vector, extra: Sequence[float]
    ) -> tuple[Vector, list[float]]:
        """The state as the undisturbed model sees it, and `extra` plus what cancels the drift."""
        offsets = (self._plan.per_drift(k) @ self._drive.drift * self._T).tolist()
        n = len(state)
        state = self._plant.geometry.plus(state, [-offset for offset in offsets[:n]])
        return state, list(map(add, offsets[n:], extra)) if extra else offsets[n:]
