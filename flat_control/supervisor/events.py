"""An input of the supervisor, as the journal keeps it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from flat_control.supervisor.safety import Command


class Event(NamedTuple):
    """The method `name` was called at `now` with these keywords, and `command` went out."""

    name: str
    now: int
    command: Command | None
    arguments: Mapping[str, Any]
