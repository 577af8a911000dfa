"""A reference that is ready to be followed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from flat_control.control.controller import Controller
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference
from flat_control.supervisor.offers import Offer
from flat_control.supervisor.situation import Situation

Loader = Callable[[str, Needs, str | None], Reference]

LIMITS = ("command_min", "command_max", "command_rate")


def load_file(name: str, needs: Needs, topic: str | None) -> Reference:
    """The loader for those who have no use for bags."""
    return load_reference(name, needs)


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
