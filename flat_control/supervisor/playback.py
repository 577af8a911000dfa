"""Repeating a journal's inputs, to get the node's commands again or those of other settings."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from flat_control.errors import FlatControlError
from flat_control.law.law import Law
from flat_control.options import NodeOptions, override
from flat_control.reference.reference import Reference
from flat_control.supervisor.joining import Situation
from flat_control.supervisor.journal import CARRIED, FORMAT, VERSION, decode_source
from flat_control.supervisor.missions import Loader, Order, Plan, Stored, load_file
from flat_control.supervisor.safety import Command
from flat_control.supervisor.supervisor import Supervisor

_PLAIN_INPUTS = ("observe", "distrust", "tick", "start", "pause", "stop", "release")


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
                player = _Player(heading, law, settings or {}, reference, load)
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
    if (page["format"], page["version"]) != (FORMAT, VERSION):
        raise JournalError(f"this release reads journals of version {VERSION} only")
    return page


class _Player:
    def __init__(
        self,
        heading: dict[str, Any],
        law: Law | None,
        settings: Mapping[str, Any],
        reference: Reference | str | os.PathLike[str] | None,
        load: Loader,
    ) -> None:
        self._changes, self._exact = settings, bool(heading["complete"])
        self._supervisor = supervisor = Supervisor(
            law or Law.from_json(heading["law"], "the journal's law"),
            override(heading["settings"], settings),
            NodeOptions(**heading["options"]),
            load=load,
            background=True,
        )
        self._own_reference = reference is not None
        if reference is not None:
            supervisor.follow(0, reference)
        elif heading["plan"]:
            source, situation, made_with = heading["plan"]
            order = Order(
                decode_source(source), Situation(**situation), override(made_with, settings)
            )
            supervisor.planner.current = self._expect_plan(order.fill(supervisor.law, load))
        for name in CARRIED:
            setattr(supervisor, name, heading[name])
        supervisor.feed.frame, measured, state = heading["feed"]
        if state:
            supervisor.feed.accept(measured, 0, state, None)
        if supervisor.controller and supervisor.mode == "tracking":
            supervisor.controller.restart(supervisor.command)

    def play(self, events: list[list[Any]]) -> Iterator[PlayedStep]:
        for name, now, recorded, *arguments in events:
            command = self._apply(name, now, arguments)
            if command is not None or recorded is not None:
                recorded = recorded and tuple(map(float, recorded))
                yield PlayedStep(now, command, recorded, self._supervisor, self._exact)

    def _apply(self, name: str, now: int, arguments: list[Any]) -> Command | None:
        supervisor = self._supervisor
        if name in _PLAIN_INPUTS:
            return getattr(supervisor, name)(now, *arguments)
        if name == "retune":
            settings, options = arguments
            supervisor.retune(now, override(settings, self._changes), NodeOptions(**options))
        elif name == "offer":
            if not self._own_reference:
                supervisor.offer(now, decode_source(arguments[0]))
        elif name == "next_order":
            supervisor.next_order(now)
        elif name == "deliver":
            self._deliver(now, *arguments)
        else:
            raise ValueError(f"unknown event {name!r}")
        return None

    def _deliver(self, now: int, succeeded: bool) -> None:
        supervisor = self._supervisor
        if order := supervisor.planner.order:
            result = order.fill(supervisor.law, supervisor.load)
            if succeeded and isinstance(order.source, Stored):
                self._expect_plan(result)
            supervisor.deliver(now, result)

    @staticmethod
    def _expect_plan(result: Plan | FlatControlError) -> Plan:
        if isinstance(result, FlatControlError):
            raise JournalError(f"the reference that the node followed is not usable now: {result}")
        return result
