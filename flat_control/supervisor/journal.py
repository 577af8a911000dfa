"""The supervisor's inputs and commands as pages of JSON, from which a run can be repeated."""

import base64
import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from flat_control.messages.routes import Route
from flat_control.options import NodeOptions
from flat_control.supervisor.events import Event
from flat_control.supervisor.missions import Mission
from flat_control.supervisor.offers import Source, Stored
from flat_control.supervisor.supervisor import Supervisor

FORMAT = "flat_control journal"
VERSION = 2
# What is kept for a recorder that is still starting up.
_BACKLOG_EVENTS = 10_000
_BACKLOG_POINTS = 200_000
_PAGE_EVENTS = 400


class Journal:
    """Writes nothing while nobody listens, but keeps a run's start for the first who does."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._page = self._listeners = 0
        self._heading: dict[str, Any] | None = self._snapshot(complete=True)
        self._heading_due = False
        supervisor.events = []

    def pages(self, listeners: int, *, everything: bool = False) -> list[str]:
        """What to publish now. A backlog goes out a page at a time, so that no step is delayed."""
        supervisor, events = self._supervisor, self._supervisor.events
        self._heading_due |= listeners > self._listeners and self._heading is None
        self._listeners = listeners
        if not listeners:
            if events is not None and (self._heading is None or _too_long(events)):
                supervisor.events = self._heading = None
            return []
        pages: list[str] = []
        while events and (everything or not pages):
            pages.append(self._write(events[:_PAGE_EVENTS]))
            del events[:_PAGE_EVENTS]
        if self._heading_due and not events and supervisor.agenda.idle:
            self._heading, self._heading_due = self._snapshot(complete=False), False
            if events is None:
                supervisor.events = []
                self._page += 1  # shows the gap to whoever heard the pages before it
        return pages

    def _write(self, events: list[Event]) -> str:
        page = {"format": FORMAT, "version": VERSION, "page": self._page, "heading": self._heading}
        page["events"] = [_with_plain_source(event) for event in events]
        self._page, self._heading = self._page + 1, None
        return json.dumps(page, default=_plain, separators=(",", ":"))

    def _snapshot(self, *, complete: bool) -> dict[str, Any]:
        """What a supervisor needs in order to be picked up in the middle of a run."""
        supervisor = self._supervisor
        feed, follower, mission = supervisor.feed, supervisor.follower, supervisor.agenda.current
        return {
            "complete": complete,
            "law": supervisor.law.to_json(),
            "settings": supervisor.agenda.settings,
            "options": supervisor.options,
            "mission": _describe(mission, follower.t) if mission and not follower.ending else None,
            "feed": {"frame": feed.frame, "measured": feed.measured, "state": feed.state},
            "frames": supervisor.senses.frames.snapshot(),
            "speed_limit": follower.speed_limit if follower.speed_limit < math.inf else None,
            "mode": supervisor.mode,
            "reason": supervisor.reason,
            "command": supervisor.command,
            "engaged": supervisor.safeguard.engaged,
            "stepped": supervisor.stepped,
        }


def _describe(mission: Mission, t: float) -> dict[str, Any]:
    """Its place is a time of its source, since new settings may have retimed it."""
    schedule = mission.controller.schedule
    within = min(max(t, schedule.run_up), schedule.duration)
    return {
        "source": encode_source(mission.offer.source),
        "situation": asdict(mission.situation),
        "made_with": mission.made_with,
        "source_time": schedule.timetable.source_time(within - schedule.run_up),
        "outside": t - within,  # seconds before its start, or after its end
    }


def _too_long(events: list[Event]) -> bool:
    sources = (event.arguments["source"] for event in events if event.name == "offer")
    points = sum(len(source.points) for source in sources if isinstance(source, Route))
    return len(events) > _BACKLOG_EVENTS or points > _BACKLOG_POINTS


def _with_plain_source(event: Event) -> Event:
    if event.name != "offer":
        return event
    source = encode_source(event.arguments["source"])
    return event._replace(arguments={**event.arguments, "source": source})


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):  # exact, and far quicker than decimals
        data = base64.b64encode(value.astype("<f8").tobytes()).decode()
        return {"shape": value.shape, "base64": data}
    if isinstance(value, complex):
        return value.real  # ROS parameters hold no other poles
    assert isinstance(value, NodeOptions)
    return asdict(value)


def encode_source(source: Source) -> dict[str, Any]:
    assert isinstance(source, Stored | Route)
    return source._asdict() if isinstance(source, Stored) else vars(source)


def decode_source(fields: dict[str, Any]) -> Source:
    if "name" in fields:
        return Stored(str(fields["name"]), fields["topic"])
    arrays: dict[str, Any] = {
        key: np.frombuffer(base64.b64decode(value["base64"]), "<f8").reshape(value["shape"])
        for key, value in fields.items()
        if isinstance(value, dict)
    }
    return Route(**fields | arrays)
