"""The situation from which a mission is made, and whether it still holds when that is ready."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flat_control.control.controller import Controller
from flat_control.control.rejoining import apart, stands
from flat_control.machines.plant import Plant
from flat_control.messages.fields import SECOND
from flat_control.messages.routes import Route
from flat_control.planning.handover import handover_for, hardest_acceleration
from flat_control.reference.motion import Motion
from flat_control.settings import Settings
from flat_control.supervisor.missions import Mission
from flat_control.supervisor.offers import Offer
from flat_control.supervisor.senses import Senses
from flat_control.supervisor.situation import Situation

# A reference that begins in motion may take over this much after its time, in units of 1/bandwidth.
LATE = 0.4
# If it came later than that, it is made for a time ahead by this many times its preparing.
FORESIGHT = 1.5
# Feedback absorbs a measured motion that would carry the machine this part of its leash.
SLIGHT = 0.2


class Stretch(NamedTuple):
    """Unbroken tracking of one motion. The controller's time was zero at `origin`."""

    number: int
    controller: Controller
    origin: int

    def time_at(self, when: int) -> float:
        """The reference's, if it goes on at its full pace."""
        return (when - self.origin) / SECOND - self.controller.tracker.pace.waited

    @property
    def drives(self) -> bool:
        return not stands(self.controller.machine, self.controller.tracker.drive.given)


class Premises:
    """`held` counts the nanoseconds for which the machine has been kept from following."""

    def __init__(self, senses: Senses, plant: Plant, settings: Settings) -> None:
        self._senses = senses
        self.held = 0
        self.configure(plant, settings)

    def configure(self, plant: Plant, settings: Settings) -> None:
        self._plant, self._machine = plant, plant.machine
        self._handover = handover_for(plant.law, settings)
        self._leash = plant.machine.leash(settings.max_error)
        self._latest = round(LATE / self._handover.bandwidth * SECOND)

    def for_offer(
        self,
        now: int,
        offer: Offer,
        stretch: Stretch | None,
        sent: Sequence[float] | None,
        took: int,
    ) -> Situation:
        """`sent` is the last command, and the last preparing `took` so long."""
        known = not self._senses.problem(now, offer.frame)
        situation = Situation(
            now,
            self._senses.state(offer.frame) if known else (),
            stretch.number if stretch else None,
            stamp=self._stamp(offer),
            again=offer.again,
        )
        if (
            standing := self._machine.rest_command(sent or self._plant.operating_command)
        ) is not None:
            return replace(situation, inputs=self._inputs(stretch) or standing)

        start = now + round(FORESIGHT * took) * offer.again
        if situation.stamp and situation.stamp >= (start if offer.again else now - self._latest):
            start = situation.stamp
        if stretch:
            played = stretch.controller.schedule.played
            motion = self._handover.derivatives(played, stretch.time_at(start)).tolist()
            hardest = hardest_acceleration(played).tolist()
            return replace(situation, now=start, motion=motion, hardest=hardest)
        if not known:
            return situation
        motion = self._measured(situation.state, (start - now) / SECOND)
        return replace(situation, now=start, motion=motion)

    def completed(self, situation: Situation) -> Situation:
        """With the motion that its state tells, if it was recorded without one."""
        if situation.motion or not situation.state or self._machine.stands_by_itself:
            return situation
        return replace(situation, motion=self._measured(situation.state, 0.0)[:1])

    def for_revision(self, now: int, stretch: Stretch | None, took: int) -> Situation:
        """Its `motion` is that of the time of the reference's source."""
        if self._machine.stands_by_itself or not stretch:
            return Situation(now)
        start, timetable = now + round(FORESIGHT * took), stretch.controller.schedule.timetable
        progress = Motion(timetable.duration, timetable.source_times)
        motion = self._handover.derivatives(progress, stretch.time_at(start)).tolist()
        hardest = hardest_acceleration(stretch.controller.schedule.played).tolist()
        state = self._senses.state("")
        return Situation(start, state, stretch.number, motion=motion, hardest=hardest)

    def hold_for(self, now: int, mission: Mission, stretch: Stretch | None) -> bool:
        """Whether the machine still moves as the mission takes it to."""
        made_for = mission.situation
        if mission.begin is not None and made_for.stamp != self._stamp(mission.offer):
            return False
        if self._machine.stands_by_itself:
            return self._hold_on_wheels(mission, stretch)
        if stretch:
            return self.are_fresh(now, made_for, stretch)
        if made_for.stretch is not None:
            return False
        if not made_for.motion or now - made_for.now <= self._latest:
            return True
        motion = self._measured(self._senses.state(""), 0.0)
        moved = np.any(motion[1:]) or math.dist(motion[0], made_for.motion[0]) > self._leash
        return not (moved or made_for.moving or made_for.stamp)

    def are_fresh(self, now: int, made_for: Situation, stretch: Stretch) -> bool:
        late = now - made_for.now > self._latest and (made_for.moving or made_for.stamp)
        return made_for.stretch == stretch.number and not late

    def _hold_on_wheels(self, mission: Mission, stretch: Stretch | None) -> bool:
        """A vehicle that drives joins a route anywhere. One that stands needs it from its pose."""
        made_for, offer = mission.situation, mission.offer
        if (stretch and stretch.drives) or not isinstance(offer.source, Route):
            return True
        moved = apart(self._plant, self._senses.state(offer.frame), made_for.state) > self._leash
        return stands(self._machine, made_for.inputs) and (made_for.again or not moved)

    def _stamp(self, offer: Offer) -> int:
        return offer.stamp and offer.stamp + self.held - offer.held

    def _inputs(self, stretch: Stretch | None) -> tuple[float, ...]:
        """The feedforward's, which are free of noise, unless feedback alone moves the vehicle."""
        if not (stretch and stretch.drives):
            return ()
        tracker = stretch.controller.tracker
        wanted = tracker.feedback.row.command
        return tuple(tracker.drive.given if stands(self._machine, wanted) else wanted)

    def _measured(self, state: Sequence[float], ahead: float) -> list[list[float]]:
        """The flat output `ahead` seconds after `state`, and its velocity. No more is known."""
        plant, bandwidth = self._plant, self._handover.bandwidth
        command, step = plant.operating_command, 1e-3 / bandwidth

        def outputs(at: Sequence[float]) -> np.ndarray:
            return np.array(plant.steady_outputs(at, plant.inputs(at, command)), dtype=float)

        rows = np.zeros((self._handover.order + 1, len(plant.law.outputs)))
        rows[0] = outputs(state)
        velocity = (outputs(plant.advance(state, command, step)) - rows[0]) / step
        velocity *= np.array(plant.law.R) > 1  # else a command sets it, and it does not last
        # Nothing tells how it will move much later, so it is then held where it is.
        foreseeable = ahead * bandwidth < 10
        if foreseeable and math.hypot(*velocity) / bandwidth > SLIGHT * self._leash:
            rows[0], rows[1] = rows[0] + ahead * velocity, velocity
        return rows.tolist()
