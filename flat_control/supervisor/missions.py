"""The slow work of making a Controller, cut out so that another thread can do it."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from flat_control.control.controller import Controller
from flat_control.errors import BadReferenceError, FlatControlError, SettingsError
from flat_control.law.law import Law
from flat_control.messages.routes import Route
from flat_control.reference.built_in import BUILT_IN
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference
from flat_control.settings import Settings
from flat_control.supervisor.joining import Situation, route_reference
from flat_control.tuning import reference_needs, resolve_settings

Loader = Callable[[str, Needs, str | None], Reference]


class Stored(NamedTuple):
    """A reference file, a built-in reference, or a bag and its topic."""

    name: str
    topic: str | None = None


Source = Route | Stored | Reference


def find_stored(name: str | os.PathLike[str], topic: str | None) -> Stored:
    if name in BUILT_IN:
        return Stored(os.fspath(name))
    if not os.path.exists(name):
        raise BadReferenceError(f"{name}: no such file; built in are {', '.join(BUILT_IN)}")
    return Stored(os.path.abspath(name), topic)  # a journal is replayed from another directory


def load_file(name: str, needs: Needs, topic: str | None) -> Reference:
    """The loader for those who have no use for bags."""
    return load_reference(name, needs)


@dataclass(frozen=True, eq=False)
class Plan:
    """A controller that is ready to take over, and what it was made from."""

    source: Source
    situation: Situation
    settings: Mapping[str, Any]
    controller: Controller
    begin: int | None

    def check_start(self, frame: str, state: Sequence[float], t: float) -> None:
        """What its first step would not notice: a step at rest has no bound on its error."""
        source, controller = self.source, self.controller
        if isinstance(source, Route) and source.frame and frame and source.frame != frame:
            raise BadReferenceError(
                f"the path is in frame '{source.frame}', the state in '{frame}'"
            )
        bound = controller.settings.max_error
        if controller.machine.position and bound:
            distance = math.dist(state[:2], controller.reference_state(t)[:2])
            if distance > bound:
                raise BadReferenceError(
                    f"it is {distance:.3g} m from the robot, past max_error = {bound:g}"
                )


@dataclass(frozen=True, eq=False)
class Order:
    """For a plan with a new reference, or for the plan it `revises` with new settings."""

    source: Source
    situation: Situation
    settings: Mapping[str, Any]
    revises: Plan | None = None

    def fill(self, law: Law, load: Loader) -> Plan | FlatControlError:
        """Touches nothing shared and raises nothing, whatever the reference holds."""
        try:
            reference, begin = self._reference(law, load)
            controller = Controller(law, reference, **self.settings)
        except FlatControlError as error:
            return error.with_traceback(None)
        except Exception as error:
            return BadReferenceError(f"the reference cannot be prepared: {error!r}")
        if self.revises:
            return replace(self.revises, settings=self.settings, controller=controller)
        return Plan(self.source, self.situation, self.settings, controller, begin)

    def _reference(self, law: Law, load: Loader) -> tuple[Reference, int | None]:
        if self.revises:
            return self.revises.controller.reference, self.revises.begin
        needs = reference_needs(law, resolve_settings(law, self.settings))
        if isinstance(self.source, Route):
            return route_reference(self.source, law, needs, self.situation)
        if isinstance(self.source, Stored):
            return load(self.source.name, needs, self.source.topic), None
        return self.source, None


def check_room(controller: Controller, settings: Settings) -> None:
    """Refuse limits that the reference in use would break, without waiting for a new plan."""
    old = controller.settings
    if (settings.command_min, settings.command_max) == (old.command_min, old.command_max):
        return
    commands = controller.feedforward()[2]
    for index, name in enumerate(controller.law.commands):
        least, most = np.nanmin(commands[:, index]), np.nanmax(commands[:, index])
        if (settings.command_min and least < settings.command_min[index] - 1e-6) or (
            settings.command_max and most > settings.command_max[index] + 1e-6
        ):
            raise SettingsError(
                f"the reference in use needs {name} from {least:.3g} to {most:.3g}; "
                "replace it or call stop before setting tighter limits"
            )
