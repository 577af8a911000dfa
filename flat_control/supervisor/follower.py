"""Keeps the current mission on the clock, and goes over from one mission to the next."""

import math
from dataclasses import replace

from flat_control.control.controller import Controller
from flat_control.control.rejoining import Search
from flat_control.errors import BadReferenceError, TrackingError, described
from flat_control.messages.fields import SECOND
from flat_control.messages.routes import Route
from flat_control.settings import Settings
from flat_control.supervisor.agenda import Agenda
from flat_control.supervisor.missions import Mission, Revision
from flat_control.supervisor.offers import Outcome
from flat_control.supervisor.paths import too_far
from flat_control.supervisor.premises import Premises, Stretch
from flat_control.supervisor.resuming import SEARCHED_SECONDS, corresponding_time, resumption_time
from flat_control.supervisor.safety import Command
from flat_control.supervisor.senses import Senses
from flat_control.supervisor.work import Order

FASTEST_PACE = 2.0  # at which a plan may take over a vehicle; for a slower plan it brakes first


class Follower:
    """Each step is `command`. `sent` is the last command that went to the machine, if any did."""

    def __init__(self, agenda: Agenda, senses: Senses, premises: Premises) -> None:
        self._agenda, self._senses, self._premises = agenda, senses, premises
        self.stretch: Stretch | None = None  # None while tracking is broken
        self.t = 0.0  # the current reference's time at its last step
        self.fixed_origin: int | None = None  # of a reference whose time runs on through dropouts
        self.speed_limit = math.inf
        self.ending = False  # the vehicle brakes, and will not go on with the current mission
        self._last: Stretch | None = None
        self._settings: Settings | None = None  # the newest, once they have changed

    def command(self, now: int, sent: Command | None) -> Command | None:
        """None if there is nothing to follow yet. Raises whatever the current controller does."""
        agenda = self._agenda
        if agenda.revision:
            self.revise(now, agenda.revision)
        if agenda.incoming and (command := self._try_incoming(now, agenda.incoming, sent)):
            return command
        if self.ending and self._has_stopped() and not agenda.pending:
            self.interrupt()
        mission = agenda.current
        if mission is None or (not self.stretch and agenda.may_replace_current(now)):
            return None
        self.stretch = self.stretch or self.resume(now, mission, sent)
        return self._step(now, mission, self.stretch)

    def next_order(self, now: int, sent: Command | None) -> Order | None:
        """New settings come before the newest offer. A route waits for a state in its frame."""
        agenda, senses, premises = self._agenda, self._senses, self._premises
        if agenda.outdated and (mission := agenda.current):
            situation = premises.for_revision(now, self.stretch, agenda.took)
            return Order(mission.offer, situation, agenda.settings, revises=mission)
        if not agenda.waiting:
            return None
        offer = agenda.waiting[-1]
        is_route = isinstance(offer.source, Route)
        if is_route and senses.problem(now, offer.frame) and not senses.is_lost(offer.frame):
            return None
        situation = premises.for_offer(now, offer, self.stretch, sent, agenda.took)
        # A route must prove itself on a state. A first file that starts far off is a fault.
        near = bool(situation.state and (is_route or (agenda.current and self.t)))
        return Order(offer, replace(situation, must_be_near=near), agenda.settings)

    def interrupt(self) -> None:
        """Other commands than the controller's go to the machine from now on."""
        agenda, mission = self._agenda, self._agenda.current
        if self.ending:
            agenda.drop_current(Outcome.CANCELLED)
        elif mission and mission.whole:
            self.t = corresponding_time(mission.controller.schedule, mission.whole.schedule, self.t)
            agenda.current = replace(mission, controller=mission.whole, whole=None)
        self.stretch, self.ending = None, False

    def end(self, outcome: Outcome) -> None:
        """A vehicle brakes along its route, and is then done with it."""
        if self.stretch and self._agenda.current:
            self._agenda.current.offer.ticket.close(outcome)
            self.stretch.controller.tracker.pace.brake()
            self.ending = True
        else:
            self._agenda.drop_current(outcome)

    def resume(self, now: int, mission: Mission, sent: Command | None) -> Stretch:
        """The reference's time has stood still, so there is nothing to catch up with."""
        controller, t = mission.controller, self.t
        self._restart(controller, sent)
        state = self._senses.state(mission.offer.frame)
        if t == 0:
            t = -_run_up(controller)
        elif controller.machine.stands_by_itself and self.fixed_origin is None:
            if not controller.tracker.waits:
                t = resumption_time(controller, t, state)
            elif 0 < t < controller.duration:
                controller.tracker.join(t, state, self._senses.age(now), _around(t))
        if t < controller.duration or mission.offer.ticket.is_open:
            mission.offer.ticket.run()
        origin = now - round(t * SECOND) if self.fixed_origin is None else self.fixed_origin
        return self._new_stretch(controller, origin)

    def _step(self, now: int, mission: Mission, stretch: Stretch) -> Command:
        controller, senses = mission.controller, self._senses
        controller.tracker.limit_speed(self.speed_limit)
        state = senses.state_for_a_step(now, mission.offer.frame, controller.settings.max_error)
        command = controller.step((now - stretch.origin) / SECOND, state, age=senses.age(now))
        self.stretch = self._last = stretch
        self.t = controller.reference_time
        if (ticket := mission.offer.ticket).is_open and controller.settled:
            ticket.close(
                Outcome.ARRIVED if controller.arrived else Outcome.SHORT, controller.verdict
            )
        return command

    def _new_stretch(self, controller: Controller, origin: int) -> Stretch:
        return Stretch(self._last.number + 1 if self._last else 0, controller, origin)

    def _restart(self, controller: Controller, sent: Command | None) -> None:
        last = self._last.controller if self._last else controller
        if last is not controller and controller.settings.mode == "auto":
            controller.take_over(last, 0.0)  # for what it has learned about the machine
        controller.restart(sent)
        controller.tracker.keep_clock()
        self._senses.frames.settle()

    def _has_stopped(self) -> bool:
        assert self.stretch is not None
        controller = self.stretch.controller
        return not any(controller.machine.twist(controller.tracker.drive.given))

    # New settings

    def restrict(self, settings: Settings) -> None:
        """Their limits and their speed hold at once."""
        self._settings = settings
        if self._agenda.current:
            self._agenda.current.controller.tracker.restrict(settings)

    def revise(self, now: int, revision: Revision) -> None:
        """The current mission goes on from where it is, with the revision's controller."""
        agenda, stretch, mission = self._agenda, self.stretch, revision.mission
        assert agenda.current is not None
        old, new = agenda.current.controller, mission.controller
        retimed, on_wheels = (
            not old.schedule.is_timed_like(new.schedule),
            new.machine.stands_by_itself,
        )
        if stretch and retimed and not on_wheels:
            if not self._premises.are_fresh(now, revision.situation, stretch):
                agenda.revision = None  # and so it is ordered again, further ahead
                return
            if now < revision.situation.now:
                return
        agenda.current, agenda.revision = mission, None
        self.t = corresponding_time(old.schedule, new.schedule, self.t)
        if old.tracker.arrival.parked:  # it stays where others may have driven it since
            new.tracker.arrival.parking = old.tracker.arrival.parking
        if not stretch:
            return

        t, origin = (
            corresponding_time(old.schedule, new.schedule, stretch.time_at(now)),
            stretch.origin,
        )
        if revision.bridge:
            agenda.current = replace(mission, controller=revision.bridge, whole=new)
            new, origin = revision.bridge, revision.situation.now
        elif retimed or old.tracker.pace.waited or new.schedule.run_up != old.schedule.run_up:
            origin = now - round(t * SECOND)
        new.take_over(old, (origin - stretch.origin) / SECOND)
        if self.ending:
            new.tracker.pace.brake()
        if self._settings and agenda.outdated:
            new.tracker.restrict(self._settings)
        if on_wheels and (retimed or not old.tracker.pace.free) and 0 < t < new.duration:
            state = self._senses.state(mission.offer.frame)
            new.tracker.join(t, state, self._senses.age(now), _around(t))
        self.stretch = self._last = Stretch(stretch.number + retimed, new, origin)

    # A new reference

    def _try_incoming(self, now: int, mission: Mission, sent: Command | None) -> Command | None:
        """The next mission's first command. If it has none, the present one goes on."""
        agenda, before = self._agenda, self.stretch
        if not self._is_due(now, mission):
            return None
        if mission.settings != agenda.settings or not self._premises.hold_for(now, mission, before):
            agenda.prepare_again()
            return None
        try:
            stretch = self._take_over(now, mission, sent)
            command = stretch and self._first_step(now, mission, stretch)
        except Exception as error:
            # A vehicle that has driven on past a sound path can still get back to it from rest.
            passed = before and before.drives and not mission.controller.reference.timed
            if not (passed and isinstance(error, TrackingError)):
                agenda.reject_incoming(BadReferenceError(described(error)))
                return None
            command = None
        if command is None:
            self.end(Outcome.SUPERSEDED)
            return None
        agenda.begin()
        self.ending = False
        return command

    def _is_due(self, now: int, mission: Mission) -> bool:
        agenda = self._agenda
        if not self.stretch and any(offer.while_held for offer in agenda.pending[1:]):
            return False  # it would be driven only until the newer one is ready
        early = mission.begin is not None and mission.begin > now
        if early and (agenda.current or mission.situation.moving):
            return False
        return not self._senses.problem(now, mission.offer.frame)

    def _take_over(self, now: int, mission: Mission, sent: Command | None) -> Stretch | None:
        """Readies the mission's controller. None if the vehicle must brake for it first."""
        controller, before = mission.controller, self.stretch
        drives, origin = before and before.drives, mission.begin
        # Since it was ordered, a vehicle has driven on along a path that began at its pose.
        driven = 0 if controller.reference.timed else now - mission.situation.now
        if origin is None:
            origin = now - driven if drives else now + round(_run_up(controller) * SECOND)
        if before:
            controller.take_over(before.controller, (origin - before.origin) / SECOND)
        else:
            self._restart(controller, sent)
        if drives and mission.begin is None:
            t, state = driven / SECOND, self._senses.state(mission.offer.frame)
            pace = controller.tracker.join(
                t, state, self._senses.age(now), Search(0.0, t, FASTEST_PACE * t)
            )
            if pace is None or pace > FASTEST_PACE:
                return None
        return self._new_stretch(controller, origin)

    def _first_step(self, now: int, mission: Mission, stretch: Stretch) -> Command:
        """A vehicle's step has no bound on its error before its reference begins, or after."""
        controller, t = mission.controller, stretch.time_at(now)
        reach, moves = controller.settings.max_error, 0 <= t < controller.duration
        if controller.machine.position and reach and not moves:
            position = self._senses.state(mission.offer.frame)[:2]
            if (distance := math.dist(position, controller.reference_state(t)[:2])) > reach:
                raise too_far(distance, reach)
        return self._step(now, mission, stretch)


def _run_up(controller: Controller) -> float:
    """How long a reference without a stamp waits, so that it begins as the first command acts."""
    if controller.settings.mode == "exact":
        return 0.0
    return controller.lead_time - controller.schedule.run_up


def _around(t: float) -> Search:
    return Search(t - SEARCHED_SECONDS, t, t + SEARCHED_SECONDS)
