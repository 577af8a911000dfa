"""The slow work of making a Controller, cut out so that another thread can do it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flat_control.control.controller import Controller
from flat_control.errors import BadReferenceError, FlatControlError, TooFastError, with_unit
from flat_control.law.law import Law
from flat_control.limits import Limits
from flat_control.machines.plant import Plant
from flat_control.messages.fields import SECOND
from flat_control.messages.routes import Route
from flat_control.planning.handover import Handover
from flat_control.planning.schedule import breaches
from flat_control.planning.timetable import Timetable
from flat_control.reference.built_in import BUILT_IN
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference
from flat_control.settings import Settings
from flat_control.supervisor.offers import Offer, Stored
from flat_control.supervisor.paths import path_reference, too_far
from flat_control.supervisor.situation import Situation
from flat_control.supervisor.trajectories import trajectory_reference
from flat_control.tuning import (
    is_flexible,
    reference_needs,
    resolve_settings,
    response_rate,
    sample_time,
)

Loader = Callable[[str, Needs, str | None], Reference]

LIMITS = ("command_min", "command_max", "command_rate")
# From these a route without times of its own gets them.
SHAPING = (*LIMITS, "speed", "lateral_acceleration")
# A flexible reference that the limits do not let go on from the motion in force is slowed so.
MORE_SLOWING = (1.0, 1.3, 1.8, 3.0)


def load_file(name: str, needs: Needs, topic: str | None) -> Reference:
    """The loader for those who have no use for bags."""
    return load_reference(name, needs)


def handover_for(law: Law, settings: Settings) -> Handover:
    return Handover(max(*law.R, 2), response_rate(law, settings))


@dataclass(frozen=True, eq=False)
class Mission:
    """A controller that is ready to take over, and what it was made from."""

    offer: Offer
    situation: Situation
    settings: Mapping[str, Any]
    controller: Controller
    begin: int | None  # when its time is zero; None for whenever it takes over
    made_with: Mapping[str, Any]  # the settings from which its reference was made
    whole: Controller | None = None  # the whole reference's, if `controller` is a bridge


@dataclass(frozen=True, eq=False)
class Revision:
    """A mission under new settings.

    A machine that cannot change its pace at will goes over to it by a `bridge`: the rest of the
    reference, from the time of the `situation` on.
    """

    mission: Mission
    situation: Situation
    bridge: Controller | None = None


@dataclass(frozen=True, eq=False)
class Order:
    """For a mission with a new reference, or for the one that it `revises` with new settings."""

    offer: Offer
    situation: Situation
    settings: Mapping[str, Any]
    revises: Mission | None = None

    def fill(self, law: Law, load: Loader) -> "Prepared":
        """Touches nothing shared and raises nothing, whatever the reference holds."""
        try:
            workshop = _Workshop(law, load, self.settings)
            if self.revises:
                return workshop.revision(self.revises, self.situation)
            return workshop.mission(self.offer, self.situation)
        except FlatControlError as error:
            return error.with_traceback(None)
        except Exception as error:
            return BadReferenceError(f"the reference cannot be prepared: {error!r}")


Prepared = Mission | Revision | FlatControlError


class _Workshop:
    """Makes controllers for one set of settings."""

    def __init__(self, law: Law, load: Loader, given: Mapping[str, Any]) -> None:
        self._law, self._load, self._given = law, load, given
        self._settings = settings = resolve_settings(law, given)
        self._plant = Plant(
            law, sample_time(settings), settings.parameters, settings.mode == "auto"
        )
        self._machine = self._plant.machine
        self._limits = Limits(law.commands, settings, as_inputs=True)
        self._needs = reference_needs(law, settings)
        self._handover = handover_for(law, settings)
        self._reach = settings.max_error or math.inf

    def mission(self, offer: Offer, situation: Situation) -> Mission:
        make = self._on_wheels if self._machine.stands_by_itself else self._going_on
        return Mission(offer, situation, self._given, *make(offer, situation), self._given)

    def revision(self, old: Mission, situation: Situation) -> Revision:
        mission = replace(old, settings=self._given, whole=None)
        if self._takes_new_times(old):
            controller, _ = self._on_wheels(old.offer, old.situation)
            return Revision(
                replace(mission, controller=controller, made_with=self._given), situation
            )
        controller = self._retuned((old.whole or old.controller).schedule.timetable)
        bridge = None
        if situation.moving and not controller.schedule.is_timed_like(old.controller.schedule):
            progress = np.ravel(situation.motion)
            rest = replace(controller.schedule.timetable, first_state=situation.state)
            bridge = self._first_of(self._handover.retimed(rest, progress))
        return Revision(replace(mission, controller=controller), situation, bridge)

    def _retuned(self, timetable: Timetable) -> Controller:
        """With the same timing, if that will still do."""
        if timetable.time_scale == self._settings.time_scale:
            try:
                return self._controller(replace(timetable, is_settled=True))
            except TooFastError:
                if not is_flexible(self._settings, timetable.source):
                    raise
        return self._controller(timetable.at_scale(self._settings.time_scale))

    def _takes_new_times(self, old: Mission) -> bool:
        source, reference = old.offer.source, old.controller.reference
        built_in = isinstance(source, Stored) and source.name in BUILT_IN
        return (
            reference.poses
            and (built_in or not (reference.timed or isinstance(source, Reference)))
            and any(old.made_with.get(name) != self._given.get(name) for name in SHAPING)
        )

    def _on_wheels(self, offer: Offer, situation: Situation) -> tuple[Controller, int | None]:
        """A vehicle's pace takes up the motion in force when the reference takes over."""
        if isinstance(route := offer.source, Route):
            reference, begin = path_reference(
                route, self._machine, self._needs, situation, self._reach
            )
        else:
            reference, begin = self._stored(route), None
        controller = self._controller(reference)
        if situation.must_be_near and not situation.again:
            t = 0.0 if begin is None else (situation.now - begin) / SECOND
            distance = math.dist(situation.state[:2], controller.reference_state(t)[:2])
            if distance > self._reach:
                raise too_far(distance, self._reach)
        return controller, begin

    def _going_on(self, offer: Offer, situation: Situation) -> tuple[Controller, int | None]:
        """Any other machine's reference must itself begin with the motion in force."""
        source, first_due, now = offer.source, 0.0, situation.now
        begin = max(situation.stamp, now) if situation.stamp or situation.moving else None
        in_force, state = np.array(situation.motion), situation.state
        hardest = situation.hardest or [0.0] * len(self._law.outputs)
        if not isinstance(source, Route):
            reference = self._stored(source)
        elif len(source.points):
            reference, first_due = trajectory_reference(source, self._needs, situation)
        else:
            scale = self._settings.time_scale
            stops = self._handover.braking(in_force, hardest, "the stop")
            known: dict[str, Any] = {
                "time_scale": scale,
                "scale_in_source": scale,
                "first_state": state,
            }
            stops = (replace(stop, **known) for stop in stops)
            return self._first_of(stops), begin
        timetable = Timetable(reference, first_state=state).at_scale(self._settings.time_scale)
        if not in_force.size or reference.poses:
            return self._controller(timetable), begin

        start = self._handover.derivatives(reference, 0.0)
        in_force[0] -= self._whole_turns(in_force[0] - start[0])
        gap = math.dist(in_force[0], start[0])
        if gap > self._reach and situation.must_be_near:
            unit = self._machine.unit()
            raise BadReferenceError(
                f"it begins {with_unit(gap, unit)} from the machine, past max_error = "
                f"{with_unit(self._reach, unit)}; a first point that is due later is moved to"
            )
        if situation.stretch is None and not situation.moving:
            in_force[0] = start[0]  # feedback closes a gap to a state that was merely measured
        # A file that a machine at rest begins, and any that `exact` begins, is kept as it is.
        may_ease = self._settings.mode == "auto" and (
            situation.stretch is not None or isinstance(source, Route)
        )
        if situation.moving or (may_ease and not np.allclose(in_force[:2], start[:2], 0, 1e-4)):
            try:
                return self._first_of(
                    self._continued(timetable, in_force, hardest, first_due)
                ), begin
            except BadReferenceError:
                if situation.moving and situation.stretch is not None:
                    raise
        return self._controller(timetable), begin

    def _continued(
        self, timetable: Timetable, in_force: np.ndarray, hardest: Any, first_due: float
    ) -> Iterable[Timetable]:
        """As planned first. Then, with flexible timing, slower where need be and slower still."""
        paces = [timetable]
        for pace in paces:
            yield from self._handover.continued(pace, in_force, hardest, pace.place_of(first_due))
            if pace is timetable and is_flexible(self._settings, timetable.source):
                slowed = self._controller(timetable).schedule.timetable
                paces += [slowed.stretched(factor) for factor in MORE_SLOWING]

    def _whole_turns(self, gaps: np.ndarray) -> np.ndarray:
        """By which an encoder that wraps may differ from the reference."""
        is_angle = [name in self._law.angles for name in self._law.outputs]
        return math.tau * np.round(gaps / math.tau) * is_angle

    def _first_of(self, timetables: Iterable[Timetable]) -> Controller:
        """For the first that keeps the limits. If none does, the first one's refusal is raised."""
        tried = None
        for timetable in timetables:
            tried = tried or timetable
            if not breaches(self._plant, timetable, self._settings, self._limits).size:
                try:
                    return self._controller(timetable)
                except BadReferenceError:
                    continue
        assert tried is not None
        return self._controller(tried)

    def _stored(self, source: Stored | Reference) -> Reference:
        if isinstance(source, Reference):
            return source
        return self._load(source.name, self._needs, source.topic)

    def _controller(self, reference: Reference | Timetable) -> Controller:
        return Controller(self._law, reference, **self._given)
