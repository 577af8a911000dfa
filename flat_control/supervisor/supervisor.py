"""The safety state machine around the Controller.

Each method that takes `now`, in nanoseconds, is an input: it goes into the journal, and returns the
command to publish, if any. The same inputs in the same order give the same commands.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from flat_control.control.controller import Controller
from flat_control.errors import BadReferenceError, FlatControlError, SettingsError, StateError
from flat_control.law.law import Law
from flat_control.messages.choice import wiring_of
from flat_control.messages.fields import SECOND, frame_of, stamp_of
from flat_control.messages.routes import Route
from flat_control.options import FIXED, NodeOptions
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.supervisor.agenda import Planner
from flat_control.supervisor.cadence import Pace
from flat_control.supervisor.feed import StateFeed
from flat_control.supervisor.joining import Situation
from flat_control.supervisor.missions import (
    Loader,
    Order,
    Plan,
    Source,
    check_room,
    find_stored,
    load_file,
)
from flat_control.supervisor.resuming import needed_command, resumption_time
from flat_control.supervisor.safety import Command, Safeguard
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
        self.planner = Planner(settings)
        self._configure(settings, options)
        self._sample_time = sample_time(self.settings)
        self._on_state = options.trigger == "state"
        # When states trigger the steps, ticks only watch for their absence.
        self.period = max(self._sample_time, 0.05) if self._on_state else self._sample_time
        self.feed = StateFeed(self.wiring, self.settings, options)
        self.pace = Pace(self._sample_time)
        self.events: list[tuple[Any, ...]] | None = None
        self.mode: Mode = "paused"
        self.reason = "not started"
        self.rejection = ""
        self.dropouts = 0
        self.command: Command | None = None  # the last one sent
        self.steering: Controller | None = None  # who made it, unless it was the safe one
        self.t = self.age = 0.0
        self.origin = self.stepped = self._now = 0  # when t was 0, and of the last step and input
        self.engaged = False  # the machine is ours, from the first command until its release
        self._fixed_origin: int | None = None
        self._needed: Sequence[float] = [0.0] * len(law.commands)

    @property
    def controller(self) -> Controller | None:
        return self.planner.current.controller if self.planner.current else None

    @property
    def state(self) -> tuple[float, ...] | None:
        return tuple(self.feed.state) or None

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
        return self._conclude(("observe", now, command, stamp, frame, reading))

    def distrust(self, now: int, why: str) -> Command | None:
        time = self._advance(now)
        self.feed.distrust(why)
        command = self._step(time) if self.mode == "tracking" else None
        return self._conclude(("distrust", now, command, why))

    def tick(self, now: int) -> Command | None:
        time = self._advance(now)
        if not self._on_state:
            self.pace.count(time)
        steered = self._on_state and self.mode == "tracking" and not self.feed.problem(time)
        return self._conclude(("tick", now, None if steered else self._step(time)))

    # Being told

    def start(self, now: int) -> Command | None:
        if self.mode in _UNTIL_TOLD:
            self.mode = "waiting"
            self.reason = "a state" if self.feed.problem(now) else "the next step"
        return self._conclude(("start", now, None))

    def pause(self, now: int) -> Command | None:
        held = self.mode in _UNTIL_TOLD
        command = self._safe() if held else self._halt("paused", "until start is called")
        return self._conclude(("pause", now, command))

    def stop(self, now: int) -> Command | None:
        command = self._halt("stopped", "until start is called")
        self.t = 0.0
        return self._conclude(("stop", now, command))

    def release(self, now: int) -> Command | None:
        """Pause with one last safe command, and then leave the machine to others."""
        command = self._safe() if self.mode == "stopped" else self._halt("paused", "released")
        self._conclude(("release", now, command))
        self.engaged = False
        return command

    def change(self, now: int, settings: Mapping[str, Any], options: NodeOptions) -> None:
        """A user's change of parameters. If it raises, nothing has changed."""
        old = vars(self.options) | vars(self.settings)
        new = vars(options) | vars(resolve_settings(self.law, settings))
        if fixed := [name for name in FIXED if old[name] != new[name]]:
            raise SettingsError(f"{fixed[0]} can be changed only while the node is unconfigured")
        source = None
        if options.reference and any(old[k] != new[k] for k in ("reference", "reference_topic")):
            source = find_stored(options.reference, options.reference_topic)
            if not self.engaged:  # then there is time to read it, and to refuse it with the reason
                _raise_if_error(Order(source, Situation(now), settings).fill(self.law, self.load))
        self.retune(now, settings, options)
        if source:
            self.offer(now, source)

    def retune(self, now: int, settings: Mapping[str, Any], options: NodeOptions) -> None:
        """New limits hold at once, and the rest when its plan is ready. Raises SettingsError."""
        if self.controller and self._needs_reference():
            check_room(self.controller, resolve_settings(self.law, settings))
        self._configure(settings, options)
        self.feed.configure(self.settings, options)
        self.planner.settings = settings
        self._conclude(("retune", now, None, settings, options))

    # References

    def load(self, source: str, needs: Needs, topic: str | None) -> Reference:
        return self._load(source, replace(needs, joints=self.wiring.output_joints), topic)

    def follow(
        self, now: int, reference: Reference | str | os.PathLike[str], origin: int | None = None
    ) -> None:
        """Prepare a reference here and now, or raise why not.

        With `origin` its time counts from then and runs on through dropouts, as a recording's does.
        """
        self._fixed_origin = origin
        topic = self.options.reference_topic
        self.offer(
            now, reference if isinstance(reference, Reference) else find_stored(reference, topic)
        )
        while order := self.next_order(now):
            result = order.fill(self.law, self.load)
            self.deliver(now, result)
            _raise_if_error(result)

    def receive_reference(self, now: int, message: Any) -> None:
        try:
            self.offer(now, self.wiring.read_route(message))
        except BadReferenceError as error:
            self.reject(error)

    def offer(self, now: int, source: Source) -> None:
        plan = self.planner.incoming or (self.planner.current if self._needs_reference() else None)
        if not (plan and isinstance(source, Route) and source.repeats(plan.source)):
            self.planner.waiting = source
            self._conclude(("offer", now, None, source))

    def reject(self, error: FlatControlError) -> None:
        self.rejection = f"reference rejected: {error}"

    def next_order(self, now: int) -> Order | None:
        """Work to be filled in any thread, and then delivered."""
        if self.planner.idle or self.planner.order:
            return None
        order = self.planner.next_order(self._situation(now))
        if order:
            self._conclude(("next_order", now, None))
        return order

    def deliver(self, now: int, result: Plan | FlatControlError) -> None:
        previous, settings, order = self.controller, self.planner.settings, self.planner.order
        if isinstance(result, FlatControlError):
            self.rejection = self.planner.fail(result, self._needs_reference())
            if self.planner.settings is not settings:
                self._undo_settings()
        else:
            under_way = self.mode in ("tracking", "dropout") or (
                self.mode == "paused" and self.t > 0
            )
            self.planner.deliver(result, under_way)
            self.rejection = ""
            if self.controller is result.controller and order and not order.revises:
                self.t = 0.0
            elif self.controller is result.controller and previous and self.mode == "tracking":
                result.controller.take_over(previous, 0.0)
        self._conclude(("deliver", now, None, isinstance(result, Plan)))

    # The state machine

    def _step(self, now: int) -> Command | None:
        while not self._background and (order := self.next_order(now)):
            self.deliver(now, order.fill(self.law, self.load))
        if self.mode in _UNTIL_TOLD:
            return self._safe()
        problem, gap = self.feed.problem(now), now - self.stepped
        if self.mode != "waiting" and gap > self._longest_gap and (problem or self._stalled(gap)):
            cause = (
                f"no usable state: {problem}" if problem else "the node or its clock stood still"
            )
            return self._halt("fault", f"no step for {gap / SECOND:.1f} s: {cause}")
        if problem and self.mode == "waiting":
            return self._halt("waiting", f"a state: {problem}")
        if problem:
            self.dropouts += self.mode == "tracking"
            return self._halt("dropout", f"no usable state: {problem}")
        now = max(now, self.feed.measured)
        self.age = (now - self.feed.measured) / SECOND
        if self.planner.incoming and (command := self._try_incoming(now)):
            return command
        if self.planner.current is None:
            return self._halt("waiting", "a reference")
        return self._track(now, self.planner.current.controller)

    def _stalled(self, gap: int) -> bool:
        return self.mode == "dropout" or gap > self.feed.timeout

    def _track(self, now: int, controller: Controller) -> Command | None:
        try:
            if self.mode != "tracking" or self._stalled(now - self.stepped):
                self._resume(now, controller)
            return self._command_from(controller, now, self.origin)
        except Exception as error:  # whatever went wrong, the machine must be told
            self.engaged |= self.machine.stands_by_itself  # its safe command moves nothing
            return self._halt("fault", _describe(error))

    def _resume(self, now: int, controller: Controller) -> None:
        """The reference's time has stood still, so there is nothing to catch up with."""
        t = (
            resumption_time(controller, self.t, self.feed.state)
            if self.machine.stands_by_itself
            else self.t
        )
        self.origin = now - round(t * SECOND) if self._fixed_origin is None else self._fixed_origin
        controller.restart(self.command)
        self.pace.interrupt()

    def _try_incoming(self, now: int) -> Command | None:
        """The next plan's first command. If it has none, the present plan goes on."""
        plan, previous = self.planner.incoming, self.controller
        assert plan is not None
        origin = now if plan.begin is None else plan.begin
        if previous and origin > now:
            return None
        self.planner.incoming = None
        try:
            plan.check_start(self.feed.frame, self.feed.state, (now - origin) / SECOND)
            if previous and self.mode == "tracking" and not self._stalled(now - self.stepped):
                plan.controller.take_over(previous, (origin - self.origin) / SECOND)
            else:
                plan.controller.restart(self.command)
            command = self._command_from(plan.controller, now, origin)
        except Exception as error:
            self.reject(BadReferenceError(_describe(error)))
            return None
        self.planner.current, self.origin, self.rejection = plan, origin, ""
        return command

    def _command_from(self, controller: Controller, now: int, origin: int) -> Command:
        t = (now - origin) / SECOND
        command = self._safeguard.limit(controller.step(t, self.feed.state, age=self.age))
        if self._on_state:
            self.pace.count(now)
        self.mode, self.reason, self.steering = "tracking", "", controller
        self.t, self.stepped, self.engaged = t, now, True
        return command

    def _halt(self, mode: Mode, reason: str) -> Command | None:
        if self.steering:
            self._needed = needed_command(self.steering, self.t)
        self.mode, self.reason, self.steering = mode, reason, None
        return self._safe()

    def _safe(self) -> Command | None:
        return self._safeguard.safe_command(self._needed) if self.engaged else None

    def _advance(self, now: int) -> int:
        """The time to go by, after dealing with a clock that has jumped back."""
        back = self._now - now
        if 0 < back < self._sample_time * SECOND:
            return self._now
        self._now = now
        if back > 0:
            self.feed.forget("time has jumped back")
            self.stepped = now
            if self.mode == "tracking":
                self._halt("dropout", "time has jumped back")
            if self.options.use_sim_time and back > self.feed.timeout:
                self._begin_again()
        return now

    def _begin_again(self) -> None:
        """A simulator was reset or a bag has looped, and will send its routes again."""
        self.t = 0.0
        self.planner.forget_routes()
        if self.mode == "dropout":
            self.mode = "waiting"

    def _conclude(self, event: tuple[Any, ...]) -> Command | None:
        if self.events is not None:
            self.events.append(event)
        if event[2] is not None:
            self.command = event[2]
        return event[2]

    def _configure(self, settings: Mapping[str, Any], options: NodeOptions) -> None:
        resolved = resolve_settings(self.law, settings)
        wiring = wiring_of(self.law, options, resolved.parameters)
        self._safeguard = Safeguard(self.law, resolved, options)
        self.wiring, self.machine = wiring, wiring.machine
        self.settings, self.options = resolved, options
        self._longest_gap = options.resume_timeout * SECOND

    def _undo_settings(self) -> None:
        try:
            self._configure(self.planner.settings, self.options)
        except FlatControlError as error:
            self._halt("fault", str(error))

    def _needs_reference(self) -> bool:
        """False where the machine can do without it: stopped, or parked at its end."""
        parked = (
            self.machine.stands_by_itself and self.controller and self.t >= self.controller.duration
        )
        return self.mode != "stopped" and not parked

    def _situation(self, now: int) -> Situation:
        state = () if self.feed.problem(now) else self.state or ()
        controller = self.controller
        if self.mode != "tracking" or controller is None:
            return Situation(now, state)
        if self.machine.stands_by_itself:
            speed = needed_command(controller, self.t)[0]
            return Situation(now, state, speed=speed if abs(speed) > 1e-6 else 0.0)
        return Situation(now, state, outputs=controller.reference.at([self.t])[0].tolist())


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, FlatControlError) else f"the law failed: {error!r}"


def _raise_if_error(result: Plan | FlatControlError) -> None:
    if isinstance(result, FlatControlError):
        raise result
