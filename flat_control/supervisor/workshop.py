"""The slow work of making a Controller, cut out so that another thread can do it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flat_control.control.controller import Controller
from flat_control.errors import TooFastError
from flat_control.law.law import Law
from flat_control.machines.kinds import machine_of
from flat_control.messages.fields import SECOND
from flat_control.messages.routes import Route
from flat_control.planning.timetable import Timetable
from flat_control.reference.built_in import BUILT_IN
from flat_control.reference.reference import Reference
from flat_control.supervisor.missions import LIMITS, Loader, Mission, Revision
from flat_control.supervisor.offers import Offer, Stored
from flat_control.supervisor.paths import path_reference, too_far
from flat_control.supervisor.situation import Situation
from flat_control.supervisor.splice import Splice
from flat_control.supervisor.trajectories import trajectory_reference
from flat_control.tuning import (
    is_flexible,
    reference_needs,
    resolve_settings,
)

# From these a route without times of its own gets them.
SHAPING = (*LIMITS, "speed", "lateral_acceleration")


class Workshop:
    """Makes missions for one set of settings. Each method raises why it cannot."""

    def __init__(self, law: Law, load: Loader, given: Mapping[str, Any]) -> None:
        self._law, self._load, self._given = law, load, given
        self._settings = settings = resolve_settings(law, given)
        self._machine = machine_of(law, settings.parameters)
        self._needs = reference_needs(law, settings)

    def mission(self, offer: Offer, situation: Situation) -> Mission:
        make = self._on_wheels if self._machine.stands_by_itself else self._of_joints
        controller, begin = make(offer, situation)
        return Mission(offer, situation, self._given, controller, begin, made_with=self._given)

    def revision(self, old: Mission, situation: Situation) -> Revision:
        mission = replace(old, settings=self._given, whole=None)
        if self._takes_new_times(old):
            controller, _ = self._on_wheels(old.offer, old.situation)
            mission = replace(mission, controller=controller, made_with=self._given)
            return Revision(mission, situation)
        controller, bridge = self._retuned((old.whole or old.controller).schedule.timetable), None
        if situation.moving and not controller.schedule.is_timed_like(old.controller.schedule):
            bridge = self._splice(situation).bridge(controller.schedule.timetable)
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
        reach = self._settings.max_error or math.inf
        if isinstance(route := offer.source, Route):
            reference, begin = path_reference(route, self._machine, self._needs, situation, reach)
        else:
            reference, begin = self._stored(route), None
        controller = self._controller(reference)
        if situation.must_be_near and not situation.again:
            t = 0.0 if begin is None else (situation.now - begin) / SECOND
            distance = math.dist(situation.state[:2], controller.reference_state(t)[:2])
            if distance > reach:
                raise too_far(distance, reach)
        return controller, begin

    def _of_joints(self, offer: Offer, situation: Situation) -> tuple[Controller, int | None]:
        """Any other machine's reference must itself begin with the motion in force."""
        source, splice = offer.source, self._splice(situation)
        begin = max(situation.stamp, situation.now) if situation.stamp or situation.moving else None
        if not isinstance(source, Route):
            return splice.onto(self._stored(source), 0.0, was_sent=False), begin
        if not len(source.points):
            return splice.to_rest(), begin
        reference, first_due = trajectory_reference(source, self._needs, situation)
        return splice.onto(reference, first_due, was_sent=True), begin

    def _splice(self, situation: Situation) -> Splice:
        return Splice(self._law, self._given, situation)

    def _stored(self, source: Stored | Reference) -> Reference:
        if isinstance(source, Reference):
            return source
        return self._load(source.name, self._needs, source.topic)

    def _controller(self, reference: Reference | Timetable) -> Controller:
        return Controller(self._law, reference, **self._given)
