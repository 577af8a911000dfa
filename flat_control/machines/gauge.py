"""Where the machine should be at one sample, and how its error from there is taken."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flat_control.machines.geometry import Vector


class Row(NamedTuple):
    """One sample of a plan."""

    state: list[float]
    command: list[float]
    outputs: list[float]  # the flat output
    window: list[float]  # the flat output and its differences, as η takes them
    state_defect: list[float]  # `state` less the discrete model's own
    command_defect: list[float]  # likewise
    per_pivot: list[float]  # one over each of η's divisors on the reference
    trust: float  # in η, from 0 to 1


Regulate = Callable[[Vector, Sequence[float]], list[float]]
"""The regular law's correction for a state's offset, given how much of the error to let be."""


class Gauge(ABC):
    """Each step is `locate`, then `measure`; the rest reads what those found."""

    # The size of the whole error, a vehicle's heading included.
    deviation = 0.0
    # Up to this deviation the error is small, and needs no `approach`.
    reach: float

    @abstractmethod
    def locate(self, state: Vector, row: Row) -> Vector:
        """Takes this step's state, and returns it as η's model sees it in `auto`."""

    @abstractmethod
    def measure(self, flat_output: Callable[[Vector], Vector]) -> float:
        """The distance that `max_error` bounds."""

    @property
    @abstractmethod
    def error(self) -> Vector:
        """In the terms of `Machine.error_names`."""

    @abstractmethod
    def lag(self) -> tuple[float, float]:
        """How far the machine is behind the reference, along its motion; and how fast that is."""

    @abstractmethod
    def approach(self) -> float:
        """Makes a large error safe, and returns how far η can still be trusted."""

    @abstractmethod
    def regular(self, regulate: Regulate) -> Sequence[float]:
        """The regular law's command."""
