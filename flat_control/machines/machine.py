"""All that the rest of the package asks of a kind of machine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.law.law import Law
from flat_control.limits import Limits
from flat_control.machines.gauge import Gauge, Row
from flat_control.machines.geometry import Cartesian, Planar, Vector
from flat_control.machines.parking import Freedom
from flat_control.reference.needs import Routes
from flat_control.settings import Settings

if TYPE_CHECKING:
    from flat_control.machines.plant import Plant

Advance = Callable[[Vector, Vector, Any], tuple[Any, ...]]
"""The state after a command was held for so many seconds."""


class UsualPoint(NamedTuple):
    state: tuple[float, ...]
    command: tuple[float, ...]


class Miss(NamedTuple):
    """How far a machine is from its goal."""

    distance: float
    angle: float


class Scales(NamedTuple):
    """The regular law prices each state and input at 1 for this much; shapes (knots, size)."""

    states: np.ndarray
    inputs: np.ndarray


class Steps(NamedTuple):
    """Poses a sample apart and the commands that lead on from each; shapes (size, samples)."""

    poses: np.ndarray
    commands: np.ndarray


class Machine(ABC):
    """One law's machine, with these values for the model's parameters.

    Arrays of states and of commands have a column for each sample.
    """

    # How it makes a motion of a path or of poses; None if it can follow neither.
    routes: Routes | None = None
    # Whether it stays where it is without commands, as on wheels and unlike in the air.
    stands_by_itself = False
    # Whether `auto` filters its measured state.
    filters_state = False
    # The states that place it on a map, if any do.
    position: tuple[str, ...] = ()

    def __init__(self, law: Law, parameters: Mapping[str, float]) -> None:
        self.law, self.parameters = law, parameters

    # Motion and rest

    @abstractmethod
    def geometry(self, functions: Mapping[str, Any]) -> Cartesian | Planar:
        """How its states are compared; `functions` is ON_FLOATS or ON_ARRAYS."""

    def closed_form(self, functions: Mapping[str, Any]) -> Advance | None:
        """Its exact motion under a held command, where the plant need not be integrated."""
        return None

    @abstractmethod
    def usual_point(self, plant: "Plant") -> UsualPoint:
        """Where it is when nothing else is known, and what keeps it there."""

    @abstractmethod
    def command_before(self, first: Sequence[float]) -> tuple[float, ...]:
        """What is taken to be in force before a reference whose `first` command is this."""

    def rest_command(self, last: Sequence[float]) -> tuple[float, ...] | None:
        """What makes it stand, after the command `last`; None if no command does so by itself."""
        return None

    def default_reference(self) -> str | None:
        """The built-in reference to try it on."""
        return None

    # Pace and arrival

    def at_pace(self, command: Sequence[float], pace: float) -> Sequence[float]:
        """What follows the same course at this part of the pace, where commands alone can."""
        return command

    def row_at_pace(self, plant: "Plant", row: Row, pace: float) -> Row:
        """The states and commands to steer about, at this part of the plan's pace."""
        return row._replace(command=list(self.at_pace(row.command, pace)))

    def twist(self, command: Vector) -> Vector:
        """Its speed ahead, its speed to the left and its turn rate, where a command sets them."""
        return 0.0, 0.0, 0.0

    def speed_of(self, command: Sequence[float]) -> float:
        ahead, left, _ = self.twist(command)
        return math.hypot(ahead, left)

    def gentle_rates(self, limits: Limits) -> Sequence[float]:
        """How fast each command may change for a change of pace."""
        return (math.inf,) * len(self.law.commands)

    @abstractmethod
    def leash(self, max_error: float | None) -> float:
        """How far it may fall behind before a flexible reference waits."""

    def leeway(self, settings: Settings) -> float:
        """How far from its path a vehicle may be while it manoeuvres or parks, in metres."""
        return 0.0

    def freedom(self, limits: Limits) -> Freedom:
        """How it can move from rest to mend a miss, if it stands by itself."""
        return Freedom(back=False, sideways=False, turn=False)

    def creeping(self, twist: Sequence[float], last: Sequence[float]) -> Sequence[float]:
        """The command for a twist within its `freedom`, after the command `last`."""
        return last

    @abstractmethod
    def miss(self, error: Vector) -> Miss:
        """`Gauge.error` as `goal_tolerance` takes it."""

    # Feedforward

    def steps_along(
        self,
        at: Callable[[np.ndarray], np.ndarray],
        times: np.ndarray,
        sample_time: float,
        limits: Limits,
    ) -> Steps:
        """How it follows the poses `at(times)`. The last command is that of rest."""
        raise BadReferenceError(f"{self.law.name} cannot follow poses")

    # The regular law

    def linearized_at(self, states: np.ndarray) -> np.ndarray:
        """States about which the errors behave as they do about these."""
        return states

    @abstractmethod
    def nudged(
        self, plant: "Plant", states: np.ndarray, commands: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The commands, as a function of an offset of the inputs that the regular law steers by."""

    @abstractmethod
    def scales(
        self, plant: "Plant", commands: np.ndarray, bandwidth: float, A: np.ndarray, B: np.ndarray
    ) -> Scales:
        """For each column of `commands`. A and B are the linear model at the usual point."""

    @abstractmethod
    def output_slopes(self, plant: "Plant", states: np.ndarray, commands: np.ndarray) -> np.ndarray:
        """Of what `integral` holds in place, by states and inputs: (samples, rows, size)."""

    # Errors

    @abstractmethod
    def gauge(self, plant: "Plant", limits: Limits, bandwidth: float, max_error: float) -> Gauge:
        """What measures its error at each step."""

    @property
    @abstractmethod
    def error_names(self) -> tuple[str, ...]:
        """Of the entries of `Gauge.error`."""

    @property
    @abstractmethod
    def judged_by(self) -> tuple[str, ...]:
        """The states whose error is `Gauge.distance`; none if states alone do not give it."""

    @abstractmethod
    def unit(self, name: str | None = None) -> str:
        """Of a state or a command, else of the distance; empty where the model does not tell."""
