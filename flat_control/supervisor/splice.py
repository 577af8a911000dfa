"""A controller for a machine of joints that goes on from its motion, within the limits."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from flat_control.control.controller import Controller
from flat_control.errors import BadReferenceError, with_unit
from flat_control.law.law import Law
from flat_control.limits import Limits
from flat_control.machines.kinds import machine_of
from flat_control.machines.plant import Plant
from flat_control.planning.handover import handover_for
from flat_control.planning.schedule import breaches
from flat_control.planning.timetable import Timetable
from flat_control.reference.reference import Reference
from flat_control.supervisor.situation import Situation
from flat_control.tuning import (
    is_flexible,
    resolve_settings,
    sample_time,
)

# A flexible reference that the limits do not let go on from the motion in force is slowed so.
MORE_SLOWING = (1.0, 1.3, 1.8, 3.0)
SAME_MOTION = 1e-4  # in the flat output, and in its velocity


class Splice:
    def __init__(self, law: Law, given: Mapping[str, Any], situation: Situation) -> None:
        self._law, self._given, self._situation = law, given, situation
        self._settings = resolve_settings(law, given)
        self._handover = handover_for(law, self._settings)
        self._hardest = situation.hardest or [0.0] * len(law.outputs)

    def onto(self, reference: Reference, first_due: float, *, was_sent: bool) -> Controller:
        """`first_due` is as in `Handover.continued`. A reference that `was_sent` is no file."""
        situation, scale = self._situation, self._settings.time_scale
        timetable = Timetable(reference, first_state=situation.state).at_scale(scale)
        if not situation.motion or reference.poses:
            return self._controller(timetable)
        start = self._handover.derivatives(reference, 0.0)
        in_force, tracking = self._in_force_near(start[0]), situation.stretch is not None

        if not situation.moving:
            if not tracking:
                in_force[0] = start[0]  # feedback closes a gap to a state that was only measured
            # From rest, `exact` keeps to its reference, and so does a first file.
            kept = self._settings.mode == "exact" or not (tracking or was_sent)
            if kept or np.allclose(in_force[:2], start[:2], rtol=0, atol=SAME_MOTION):
                return self._controller(timetable)
        try:
            return self._first_of(self._continued(timetable, in_force, first_due))
        except BadReferenceError:
            if situation.moving and tracking:
                raise
        return self._controller(timetable)  # as at a take-off, where all but this is singular

    def to_rest(self) -> Controller:
        situation, scale = self._situation, self._settings.time_scale
        stops = self._handover.braking(np.array(situation.motion), self._hardest, "the stop")
        return self._first_of(
            replace(stop, time_scale=scale, scale_in_source=scale, first_state=situation.state)
            for stop in stops
        )

    def bridge(self, timetable: Timetable) -> Controller:
        """To another timetable of the reference in force. The situation's motion is its time's."""
        rest = replace(timetable, first_state=self._situation.state)
        progress = np.ravel(self._situation.motion)
        return self._first_of(self._handover.retimed(rest, progress, self._hardest))

    def _in_force_near(self, start: np.ndarray) -> np.ndarray:
        """The motion, with its angles moved by whole turns to `start`: an encoder may wrap."""
        law, reach = self._law, self._settings.max_error or math.inf
        in_force = np.array(self._situation.motion)
        is_angle = [name in law.angles for name in law.outputs]
        in_force[0] -= math.tau * np.round((in_force[0] - start) / math.tau) * is_angle
        if (gap := math.dist(in_force[0], start)) > reach and self._situation.must_be_near:
            unit = machine_of(law).unit()
            raise BadReferenceError(
                f"it begins {with_unit(gap, unit)} from the machine, past max_error = "
                f"{with_unit(reach, unit)}; a first point that is due later is moved to"
            )
        return in_force

    def _continued(
        self, timetable: Timetable, in_force: np.ndarray, first_due: float
    ) -> Iterator[Timetable]:
        for pace in self._paces(timetable):
            due = pace.place_of(first_due)
            yield from self._handover.continued(pace, in_force, self._hardest, due)

    def _paces(self, timetable: Timetable) -> Iterator[Timetable]:
        """As planned. Then, with flexible timing, slower where need be, and slower still."""
        yield timetable
        if is_flexible(self._settings, timetable.source):
            slowed = self._controller(timetable).schedule.timetable
            yield from map(slowed.stretched, MORE_SLOWING)

    def _first_of(self, timetables: Iterable[Timetable]) -> Controller:
        """For the first that keeps the limits. If none does, the first one's refusal is raised."""
        law, settings, first = self._law, self._settings, None
        plant = Plant(law, sample_time(settings), settings.parameters, settings.mode == "auto")
        limits = Limits(law.commands, settings, as_inputs=True)
        for timetable in timetables:
            first = first or timetable
            if not breaches(plant, timetable, settings, limits).size:
                with suppress(BadReferenceError):
                    return self._controller(timetable)
        assert first is not None
        return self._controller(first)

    def _controller(self, timetable: Timetable) -> Controller:
        return Controller(self._law, timetable, **self._given)
