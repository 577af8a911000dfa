"""Repeating a journal's inputs, to get the node's commands again or those of other settings."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from flat_control.errors import FlatControlError
from flat_control.law.law import Law
from flat_control.messages.fields import SECOND
from flat_control.options import NodeOptions, override
from flat_control.reference.reference import Reference
from flat_control.supervisor.events import Event
from flat_control.supervisor.first_journals import upgraded
from flat_control.supervisor.frames import Frames
from flat_control.supervisor.journal import FORMAT, VERSION, decode_source
from flat_control.supervisor.missions import Loader, Mission, load_file
from flat_control.supervisor.offers import Offer, Stored
from flat_control.supervisor.premises import Stretch
from flat_control.supervisor.safety import Command
from flat_control.supervisor.situation import Situation
from flat_control.supervisor.supervisor import Supervisor
from flat_control.supervisor.work import Order, Prepared

_PLAIN_INPUTS = (
    *("observe", "distrust", "locate", "tick", "next_order"),
    *("start", "pause", "stop", "release", "cancel", "limit_speed"),
)
_LONGEST_WAIT = SECOND


class JournalError(FlatControlError):
    """A recorded journal is damaged or incomplete."""


class PlayedStep(NamedTuple):
    """`exact` is false if the recording began too late to know the controller's memory."""

    now: int
    command: Command | None
    recorded: Command | None
    supervisor: Supervisor
    exact: bool


def play_journal(
    texts: Iterable[str],
    law: Law | None = None,
    settings: Mapping[str, Any] | None = None,
    reference: Reference | str | os.PathLike[str] | None = None,
    load: Loader = load_file,
) -> Iterator[PlayedStep]:
    """A step for each command, recorded or repeated. The keywords replace what was recorded."""
    player, expected = None, 0
    for place, text in enumerate(texts, 1):
        try:
            page = _read_page(text)
            heading = page["heading"]
            if heading and (player is None or heading["complete"] or page["page"] != expected):
                player = _Player(page, law, settings or {}, reference, load)
            elif player and page["page"] != expected:
                raise JournalError(f"the recorder lost journal messages before number {place}")
            expected = page["page"] + 1
            yield from player.play(page["events"]) if player else ()
        except (LookupError, TypeError, ValueError, AttributeError, AssertionError) as cause:
            raise JournalError(f"journal message {place} is damaged: {cause!r}") from None
    if player is None:
        raise JournalError("the journal's heading, with the law and the settings, was not recorded")


def _read_page(text: str) -> dict[str, Any]:
    try:
        page = json.loads(text)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if page["format"] != FORMAT or page["version"] not in range(1, VERSION + 1):
        raise JournalError(f"this release reads journals up to version {VERSION} only")
    return upgraded(page) if page["version"] == 1 else page


class _Player:
    def __init__(
        self,
        page: dict[str, Any],
        law: Law | None,
        settings: Mapping[str, Any],
        reference: Reference | str | os.PathLike[str] | None,
        load: Loader,
    ) -> None:
        heading = page["heading"]
        self._changes, self._exact = settings, bool(heading["complete"])
        self._supervisor = supervisor = Supervisor(
            law or Law.from_json(heading["law"], "the journal's law"),
            override(heading["settings"], settings),
            NodeOptions(**heading["options"]),
            load=load,
            background=True,
        )
        self._own_reference, self._idle_at = reference is not None, heading["stepped"]
        # Otherwise the supervisor may need work done of which the journal knows nothing.
        self._as_recorded = self._exact and not (law or settings or reference)
        if page["version"] == 1:
            self._as_recorded, supervisor.safeguard.quiet_after = False, math.inf
        if reference is not None:
            supervisor.follow(0, reference)
        self._pick_up(heading)

    def _pick_up(self, heading: dict[str, Any]) -> None:
        supervisor, feed = self._supervisor, heading["feed"]
        supervisor.mode, supervisor.reason = heading["mode"], heading["reason"]
        supervisor.stepped = heading["stepped"]
        supervisor.safeguard.engaged = heading["engaged"]
        supervisor.safeguard.sent = heading["command"] and tuple(heading["command"])
        supervisor.senses.frames = Frames.restored(heading["frames"])
        supervisor.follower.speed_limit = heading["speed_limit"] or math.inf
        supervisor.feed.frame = feed["frame"]
        if feed["state"]:
            supervisor.feed.accept(feed["measured"], 0, feed["state"], None)
        if not (described := heading["mission"]):
            return
        mission = supervisor.agenda.current or self._remake(described)
        schedule = mission.controller.schedule
        t = schedule.run_up + schedule.timetable.place_of(described["source_time"])
        supervisor.agenda.current, supervisor.follower.t = mission, t + described["outside"]
        if supervisor.mode == "tracking":
            mission.controller.restart(supervisor.command)
            origin = supervisor.stepped - round(supervisor.follower.t * SECOND)
            supervisor.follower.stretch = Stretch(0, mission.controller, origin)

    def _remake(self, described: dict[str, Any]) -> Mission:
        supervisor, offer = self._supervisor, Offer(decode_source(described["source"]))
        situation = supervisor.premises.completed(Situation(**described["situation"]))
        order = Order(offer, situation, override(described["made_with"], self._changes))
        mission = _expect_sound(order.fill(supervisor.law, supervisor.load))
        assert isinstance(mission, Mission)
        return mission

    def play(self, events: list[list[Any]]) -> Iterator[PlayedStep]:
        for event in map(Event._make, events):
            command = self._apply(event)
            if command is not None or event.command is not None:
                recorded = event.command and tuple(map(float, event.command))
                yield PlayedStep(event.now, command, recorded, self._supervisor, self._exact)

    def _apply(self, event: Event) -> Command | None:
        supervisor, now, arguments = self._supervisor, event.now, event.arguments
        if not self._as_recorded:
            self._catch_up(now)
        if event.name in _PLAIN_INPUTS:
            result = getattr(supervisor, event.name)(now, **arguments)
            return result if isinstance(result, tuple) else None
        if event.name == "retune":
            settings = override(arguments["settings"], self._changes)
            supervisor.retune(now, settings, NodeOptions(**arguments["options"]))
        elif event.name == "offer":
            if not self._own_reference:
                source = decode_source(arguments["source"])
                supervisor.offer(now, source, arguments.get("as_goal", False))
        elif event.name == "deliver":
            self._deliver(now, arguments["succeeded"])
        else:
            raise ValueError(f"unknown event {event.name!r}")
        return None

    def _catch_up(self, now: int) -> None:
        """Does the work that has waited for longer than the node ever lets it."""
        agenda = self._supervisor.agenda
        if agenda.order or not (agenda.waiting or agenda.outdated):
            self._idle_at = now
        elif now - self._idle_at > _LONGEST_WAIT or any(offer.again for offer in agenda.waiting):
            self._supervisor.prepare(now)

    def _deliver(self, now: int, succeeded: bool) -> None:
        supervisor = self._supervisor
        if order := supervisor.agenda.order:
            result = order.fill(supervisor.law, supervisor.load)
            if succeeded and isinstance(order.offer.source, Stored):
                _expect_sound(result)
            supervisor.deliver(now, result)


def _expect_sound(result: Prepared) -> Prepared:
    if isinstance(result, FlatControlError):
        raise JournalError(f"the reference that the node followed is not usable now: {result}")
    return result
