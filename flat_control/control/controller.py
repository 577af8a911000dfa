"""One reference and one set of settings, stepped by the node, the simulator and replay alike."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from flat_control.control.drive import Drive
from flat_control.control.tracker import Tracker
from flat_control.errors import BadReferenceError, SettingsError, StateError
from flat_control.law.law import Law
from flat_control.machines.machine import Miss
from flat_control.machines.plant import Plant
from flat_control.planning.schedule import Schedule
from flat_control.planning.timetable import Timetable
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference
from flat_control.settings import Settings
from flat_control.tuning import reference_needs, resolve_settings, sample_time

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

        self._T = sample_time(self.settings)
        continuous = self.settings.mode == "auto"
        plant = Plant(law, self._T, self.settings.parameters, continuous)
        drive = Drive(plant, self.settings)
        self.schedule = Schedule(
            plant, timetable, self.settings, drive.input_limits, drive.lead_time
        )
        self.tracker = Tracker(self.schedule, drive, self.settings)

        self.machine, self.error_names = plant.machine, plant.machine.error_names
        self.duration = self.schedule.duration
        self.start_command = drive.steady_command(self.schedule.plan.row(0).command)
        self.start_state = self.reference_state(0.0)
        self.restart()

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
        return self.tracker.step(t, state, age)

    def restart(self, command: Sequence[float] | None = None) -> None:
        """Forget the past, as after a dropout, and ease away from `command`, which is in force.

        Without one, a vehicle is taken to stand, and any other to follow the reference.
        """
        if command is None:
            self.tracker.restart(self.machine.command_before(self.start_command), eased=False)
        else:
            self.tracker.restart(command)

    def take_over(self, previous: "Controller", shift: float) -> None:
        """Go on from where `previous` is, without a bump. Its time is ours plus `shift`."""
        self.tracker.take_over(previous.tracker, shift)

    @property
    def reference_time(self) -> float:
        """The last step's time, less what the reference has waited."""
        return self.tracker.t - self.tracker.pace.waited

    @property
    def lead_time(self) -> float:
        """How long after it is sent a command is taken to act."""
        return self.tracker.drive.lead_time

    @property
    def finished(self) -> bool:
        """Whether the last step was at or after the end of the reference."""
        return self.reference_time >= self.duration - 1e-6 * self._T

    @property
    def arrived(self) -> bool:
        """Whether the reference has ended, and the machine rests within `goal_tolerance` of it."""
        return self.finished and self.tracker.arrival.is_there(self.tracker.feedback.gauge.error)

    @property
    def settled(self) -> bool:
        """Whether it is done: arrived for good, or short of its goal and no longer trying."""
        if self.machine.stands_by_itself:
            return self.finished and self.tracker.arrival.parked
        return self.arrived or self.reference_time >= self.duration + self.settings.patience

    @property
    def verdict(self) -> str:
        """How it has ended, in words."""
        return self.tracker.arrival.in_words(self.tracker.feedback.gauge.error)

    @property
    def status(self) -> Status:
        tracker, feedback, schedule = self.tracker, self.tracker.feedback, self.schedule
        weight = 0.0 if tracker.resting else feedback.weight
        active = "rest" if tracker.resting else {0.0: "regular", 1.0: "eta"}.get(weight, "blend")
        finished, time = self.finished, max(self.reference_time, 0.0)
        return Status(
            active_law=active,
            eta_weight=weight,
            saturated=tracker.drive.saturated,
            reference_state=tuple(feedback.row.state),
            reference_command=tracker.drive.steady_command(feedback.row.command),
            error=tuple(feedback.gauge.error),
            distance=tracker.distance,
            progress=1.0 if finished else time / (self.duration or math.inf),
            pace=tracker.pace.rate * schedule.timetable.rate_at(time - schedule.run_up),
            miss=self.machine.miss(feedback.gauge.error) if finished else None,
        )

    def feedforward(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, and for each a row of the states and a row of the commands of perfect tracking."""
        times, states, commands = self.schedule.plan.whole()
        arrays = times + self.schedule.run_up, states, commands
        for array in arrays:
            array.flags.writeable = False
        return arrays

    def reference_state(self, t: float) -> tuple[float, ...]:
        """The state of perfect tracking at any time, if the reference never has to wait."""
        return self.schedule.state_at(t)


def _timetable(law: Law, reference: Any, settings: Settings) -> Timetable:
    if isinstance(reference, Timetable):
        return reference
    if isinstance(reference, str | os.PathLike):
        reference = load_reference(os.fspath(reference), reference_needs(law, settings))
    elif not isinstance(reference, Reference):
        raise BadReferenceError("expected a file's path or a Reference, as from from_samples")
    return Timetable(reference).at_scale(settings.time_scale)
