"""The safety state machine around the Controller.

Each method that takes `now`, in nanoseconds, is an input: it goes into the journal, and returns the
command to publish, if any. The same inputs in the same order give the same commands.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from flat_control.control.controller import Controller
from flat_control.errors import (
    BadReferenceError,
    ControlError,
    FlatControlError,
    SettingsError,
    StateError,
    described,
)
from flat_control.law.law import Law
from flat_control.machines.plant import Plant
from flat_control.messages.choice import wiring_of
from flat_control.messages.fields import SECOND, frame_of, stamp_of
from flat_control.messages.routes import Route
from flat_control.options import FIXED, NodeOptions
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.supervisor.agenda import Agenda
from flat_control.supervisor.cadence import Cadence
from flat_control.supervisor.events import Event
from flat_control.supervisor.feed import StateFeed
from flat_control.supervisor.follower import Follower
from flat_control.supervisor.missions import Loader, load_file
from flat_control.supervisor.offers import Offer, Outcome, Source, Ticket, find_stored
from flat_control.supervisor.premises import Premises
from flat_control.supervisor.replans import manoeuvre_kept, repeated
from flat_control.supervisor.safety import Command, Safeguard, check_room
from flat_control.supervisor.senses import Senses
from flat_control.supervisor.situation import Situation
from flat_control.supervisor.work import Order, Prepared
from flat_control.tuning import resolve_settings, sample_time

Mode = Literal["waiting", "tracking", "dropout", "paused", "stopped", "fault"]
_UNTIL_TOLD = ("paused", "stopped", "fault")


class Supervisor:
    """Decides at each input whether the law, the safe command or nothing goes to the machine.

    With `background`, the caller has references prepared: see `next_order` and `deliver`.
    """

    def __init__(
        self,
        law: Law,
        settings: Mapping[str, Any],
        options: NodeOptions,
        *,
        load: Loader = load_file,
        background: bool = False,
    ) -> None:
        self.law, self._load, self._background = law, load, background
        self.settings, self.options = resolve_settings(law, settings), options
        self.wiring = wiring_of(law, options, self.settings.parameters)
        self.machine = self.wiring.machine
        self.safeguard = Safeguard(law, self.settings, options)
        self.feed = StateFeed(self.wiring, self.settings, options)
        self.senses = Senses(self.feed, options.transform_timeout)
        self.premises = Premises(self.senses, self._plant(), self.settings)
        self.agenda = Agenda(settings)
        self.follower = Follower(self.agenda, self.senses, self.premises)

        T = sample_time(self.settings)
        self._on_state = options.trigger == "state"
        # When states trigger the steps, ticks only watch for their absence.
        self.period = max(T, 0.05) if self._on_state else T
        self.cadence = Cadence(T)
        self.events: list[Event] | None = None
        self.mode: Mode = "paused"
        self.reason = "not started"
        self.dropouts = 0
        self.stepped = 0  # the time of the last step
        self.age = 0.0  # of the state at that step
        self._now: int | None = None  # the time of the last input

    @property
    def controller(self) -> Controller | None:
        return self.agenda.current.controller if self.agenda.current else None

    @property
    def steering(self) -> Controller | None:
        """Who made the last command, unless that was the safe one."""
        return self.follower.stretch.controller if self.follower.stretch else None

    @property
    def state(self) -> tuple[float, ...] | None:
        return tuple(self.feed.state) or None

    @property
    def command(self) -> Command | None:
        """The last one sent."""
        return self.safeguard.sent

    @property
    def rejection(self) -> str:
        return self.agenda.rejection

    @property
    def frame(self) -> str:
        """Of the reference in use."""
        return self.agenda.frame or self.feed.frame

    # States and time

    def receive_state(self, now: int, message: Any) -> Command | None:
        try:
            reading = self.feed.read(message)
        except StateError as error:
            return self.distrust(now, str(error))
        if reading is None:
            return None
        return self.observe(now, stamp_of(message), frame_of(message), reading)

    def observe(self, now: int, stamp: int, frame: str, reading: Sequence[float]) -> Command | None:
        if frame != self.feed.frame and frame and self.machine.position:
            if self.feed.frame and self.controller and self.mode != "stopped":
                return self.distrust(now, f"its frame is '{frame}', and was '{self.feed.frame}'")
            self.feed.frame = frame
        time = self._advance(now)
        is_news = self.feed.accept(time, stamp, reading, self.command)
        command = self._step(time) if is_news and self._on_state else None
        return self._conclude("observe", now, command, stamp=stamp, frame=frame, reading=reading)

    def distrust(self, now: int, why: str) -> Command | None:
        time = self._advance(now)
        self.feed.distrust(why)
        command = self._step(time) if self.mode == "tracking" else None
        return self._conclude("distrust", now, command, why=why)

    def locate(self, now: int, stamp: int, frame: str, x: float, y: float, yaw: float) -> None:
        """The state's frame has this pose in `frame`."""
        self._advance(now)
        self.senses.frames.locate(stamp, frame, x, y, yaw)
        self._conclude("locate", now, None, stamp=stamp, frame=frame, x=x, y=y, yaw=yaw)

    def tick(self, now: int) -> Command | None:
        time = self._advance(now)
        if not self._on_state:
            self.cadence.count(time)
        steered = self._on_state and self.mode == "tracking" and not self.feed.problem(time)
        return self._conclude("tick", now, None if steered else self._step(time))

    # Being told

    def start(self, now: int) -> Command | None:
        self._start(now, _UNTIL_TOLD)
        return self._conclude("start", now, None)

    def pause(self, now: int) -> Command | None:
        self.safeguard.speak_up()
        held = self.mode in _UNTIL_TOLD
        command = self._safe(now) if held else self._halt(now, "paused", "until start is called")
        return self._conclude("pause", now, command)

    def stop(self, now: int) -> Command | None:
        self.safeguard.speak_up()
        command = self._halt(now, "stopped", "until start is called")
        self.follower.t = 0.0
        return self._conclude("stop", now, command)

    def release(self, now: int) -> Command | None:
        """Pause with one last safe command, and then leave the machine to others."""
        self.safeguard.speak_up()
        stopped = self.mode == "stopped"
        command = self._safe(now) if stopped else self._halt(now, "paused", "released")
        self.safeguard.engaged = False
        return self._conclude("release", now, command)

    def limit_speed(self, now: int, speed: float | None) -> None:
        """In m/s, for a vehicle on any route, until it is lifted with None."""
        self.follower.speed_limit = speed or math.inf
        self._conclude("limit_speed", now, None, speed=speed)

    def change(self, now: int, settings: Mapping[str, Any], options: NodeOptions) -> None:
        """A user's change of parameters. If it raises, nothing has changed."""
        old = vars(self.options) | vars(self.settings)
        new = vars(options) | vars(resolve_settings(self.law, settings))
        if fixed := [name for name in FIXED if old[name] != new[name]]:
            raise SettingsError(f"{fixed[0]} can be changed only while the node is unconfigured")
        source = None
        if options.reference and any(old[k] != new[k] for k in ("reference", "reference_topic")):
            source = find_stored(options.reference, options.reference_topic)
            if not self.safeguard.engaged:  # then there is time to refuse it with the reason
                order = Order(Offer(source), Situation(now), settings)
                _raise_if_error(order.fill(self.law, self.load))
        self.retune(now, settings, options)
        if source:
            self.offer(now, source)

    def retune(self, now: int, settings: Mapping[str, Any], options: NodeOptions) -> None:
        """New limits hold at once, and the rest when its plan is ready. Raises SettingsError."""
        if self.controller and self._needs_reference():
            check_room(self.controller, self.follower.t, resolve_settings(self.law, settings))
        self._configure(settings, options)
        self.agenda.rejection = ""
        self._conclude("retune", now, None, settings=settings, options=options)

    # References

    def load(self, source: str, needs: Needs, topic: str | None) -> Reference:
        return self._load(source, replace(needs, joints=self.wiring.output_joints), topic)

    def follow(
        self, now: int, reference: Reference | str | os.PathLike[str], origin: int | None = None
    ) -> None:
        """Prepare a reference here and now, or raise why not.

        With `origin` its time counts from then and runs on through dropouts, as a recording's does.
        """
        self.follower.fixed_origin = origin
        topic = self.options.reference_topic
        ticket = self.offer(
            now, reference if isinstance(reference, Reference) else find_stored(reference, topic)
        )
        self.prepare(now)
        if ticket.error:
            raise ticket.error

    def receive_reference(self, now: int, message: Any) -> None:
        try:
            self.offer(now, self.wiring.read_route(message))
        except BadReferenceError as error:
            self.reject(error)

    def offer(self, now: int, source: Source, as_goal: bool = False) -> Ticket:
        """A route without points cancels. One `as_goal` also clears a fault."""
        if isinstance(source, Route) and not len(source.points):
            return self.cancel(now)
        if earlier := self._repeated_by(source, as_goal):
            return earlier.reissue() if as_goal else earlier.ticket
        if as_goal and self.mode == "fault":
            self.agenda.drop_current(Outcome.FAILED)
            self._start(now, ["fault"])
        ticket = self._add(source)
        self._conclude("offer", now, None, source=source, as_goal=as_goal)
        return ticket

    def cancel(self, now: int) -> Ticket:
        """The machine brakes to rest and holds there, and no reference is left to go on with."""
        ticket = Ticket(Outcome.CANCELLED)
        self.agenda.drop_pending(Outcome.CANCELLED)
        if self.machine.stands_by_itself or not self.safeguard.engaged:
            self.follower.end(Outcome.CANCELLED)
        elif mission := self.agenda.current:
            mission.offer.ticket.close(Outcome.CANCELLED)
            ticket = self._add(Route.cancelling())
        self._conclude("cancel", now, None)
        return ticket

    def reject(self, error: FlatControlError) -> None:
        self.agenda.note_rejection(error)

    def next_order(self, now: int) -> Order | None:
        """Work to be filled in any thread, and then delivered."""
        if self.agenda.order or not (order := self.follower.next_order(now, self.command)):
            return None
        self.agenda.place(order, now)
        self._conclude("next_order", now, None)
        return order

    def deliver(self, now: int, result: Prepared) -> None:
        agenda, follower = self.agenda, self.follower
        held_on_the_way = self.mode in ("paused", "waiting") and follower.t > 0
        settings, before = agenda.settings, agenda.current
        agenda.deliver(
            now,
            result,
            steering=follower.stretch is not None,
            under_way=self.mode in ("tracking", "dropout") or held_on_the_way,
            needed=self._needs_reference(),
        )
        if agenda.current is None:
            follower.interrupt()
        if agenda.current is None or before is None or agenda.current.offer is not before.offer:
            follower.t = 0.0
        if agenda.revision and not follower.stretch:
            follower.revise(now, agenda.revision)
        if agenda.settings is not settings:
            self._undo_settings(now)
        self._conclude("deliver", now, None, succeeded=not isinstance(result, FlatControlError))

    def prepare(self, now: int) -> None:
        """Fill all orders in this thread."""
        while order := self.next_order(now):
            self.deliver(now, order.fill(self.law, self.load))

    def _add(self, source: Source) -> Ticket:
        return self.agenda.add(source, self.premises.held, while_held=self._is_held())

    # The state machine

    def _step(self, now: int) -> Command | None:
        if not self._background:
            self.prepare(now)
        if self.mode in _UNTIL_TOLD:
            return self._safe(now)
        problem, gap = self.senses.problem(now, self.agenda.frame), now - self.stepped
        stalled = self.mode == "dropout" or gap > self.feed.timeout
        too_long = gap > self.options.resume_timeout * SECOND and (problem or stalled)
        if self.mode != "waiting" and too_long:
            cause = (
                f"no usable state: {problem}" if problem else "the node or its clock stood still"
            )
            return self._fail(now, StateError(f"no step for {gap / SECOND:.1f} s: {cause}"))
        if problem and self.mode == "waiting":
            return self._halt(now, "waiting", f"a state: {problem}")
        if problem:
            self.dropouts += self.mode == "tracking"
            return self._halt(now, "dropout", f"no usable state: {problem}")
        if stalled or not self.follower.stretch:
            self._interrupt()
        return self._track(max(now, self.feed.measured))

    def _track(self, now: int) -> Command | None:
        self.age = self.senses.age(now)
        try:
            command = self.follower.command(now, self.command)
            command = command and self.safeguard.limit(command)
        except Exception as error:  # whatever went wrong, the machine must be told
            self.safeguard.engaged |= self.machine.stands_by_itself  # its safe one moves nothing
            if not isinstance(error, FlatControlError):
                error = ControlError(described(error))
            return self._fail(now, error)
        if command is None:
            wanted = "the new reference" if self.agenda.pending else "a reference"
            return self._halt(now, "waiting", wanted)
        if self._on_state:
            self.cadence.count(now)
        self.mode, self.reason, self.stepped, self.safeguard.engaged = "tracking", "", now, True
        assert self.steering is not None
        return self.safeguard.unless_quiet(now, command, idle=self.steering.finished)

    def _start(self, now: int, from_modes: Sequence[str]) -> None:
        if self.mode in from_modes:
            self.mode = "waiting"
            self.reason = "a state" if self.feed.problem(now) else "the next step"

    def _fail(self, now: int, error: FlatControlError) -> Command | None:
        if self.agenda.current:
            self.agenda.current.offer.ticket.close(Outcome.FAILED, error.with_traceback(None))
        return self._halt(now, "fault", str(error))

    def _halt(self, now: int, mode: Mode, reason: str) -> Command | None:
        self._interrupt()
        self.mode, self.reason = mode, reason
        return self._safe(now)

    def _interrupt(self) -> None:
        if self.steering:
            self.safeguard.remember_need(self.steering, self.follower.t)
        self.follower.interrupt()
        if self._on_state or self.mode == "tracking":
            self.cadence.interrupt()

    def _safe(self, now: int) -> Command | None:
        command = self.safeguard.safe_command()
        # In a dropout on the way, nobody else is meant to take the vehicle.
        idle = self.mode != "dropout" or not self._needs_reference()
        return command and self.safeguard.unless_quiet(now, command, idle=idle)

    def _advance(self, now: int) -> int:
        """The time to go by, after dealing with a clock that has jumped back."""
        back = 0 if self._now is None else self._now - now
        if 0 < back < sample_time(self.settings) * SECOND:
            return now + back
        self._now = now
        if back < 0 and self._is_held():
            self.premises.held -= back
        if back > 0:
            self.feed.forget("time has jumped back")
            self.senses.frames.forget()
            self.stepped = now
            if self.mode == "tracking":
                self._halt(now, "dropout", "time has jumped back")
            if self.options.use_sim_time and back > self.feed.timeout:
                self._begin_again()
        return now

    def _begin_again(self) -> None:
        """A simulator was reset or a bag has looped, and will send its routes again."""
        self.follower.t = 0.0
        self.agenda.drop_routes("time has jumped back")
        if self.mode == "dropout":
            self.mode = "waiting"

    def _conclude(
        self, name: str, now: int, command: Command | None, **arguments: Any
    ) -> Command | None:
        if self.events is not None:
            self.events.append(Event(name, now, command, arguments))
        if command is not None:
            self.safeguard.sent = command
        return command

    def _configure(self, settings: Mapping[str, Any], options: NodeOptions) -> None:
        resolved = resolve_settings(self.law, settings)
        wiring = wiring_of(self.law, options, resolved.parameters)
        self.safeguard.configure(resolved, options)
        self.wiring, self.machine = wiring, wiring.machine
        self.settings, self.options, self.agenda.settings = resolved, options, settings
        self.feed.configure(resolved, options)
        self.senses.transform_timeout = options.transform_timeout
        self.premises.configure(self._plant(), resolved)
        self.follower.restrict(resolved)

    def _plant(self) -> Plant:
        return Plant(self.law, sample_time(self.settings), self.settings.parameters)

    def _undo_settings(self, now: int) -> None:
        try:
            self._configure(self.agenda.settings, self.options)
        except FlatControlError as error:
            self._fail(now, error)

    def _is_held(self) -> bool:
        blind = self.mode == "waiting" and self.reason.startswith("a state")
        return blind or self.mode not in ("tracking", "waiting")

    def _needs_reference(self) -> bool:
        """False where the machine can do without it: stopped, or parked at its end."""
        controller = self.controller
        at_end = controller is None or self.follower.t >= controller.duration
        return self.mode != "stopped" and not (self.machine.stands_by_itself and at_end)

    def _repeated_by(self, source: Source, as_goal: bool) -> Offer | None:
        going_on = not self.follower.ending and self.mode not in ("stopped", "fault")
        offer = repeated(source, self.agenda, self.follower.t if going_on else None, as_goal)
        return offer or (
            manoeuvre_kept(source, self.agenda) if going_on and self.steering else None
        )


def _raise_if_error(result: Prepared) -> None:
    if isinstance(result, FlatControlError):
        raise result
