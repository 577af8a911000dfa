"""All that the node, the bags and the simulator ask about a kind of machine's messages."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from flat_control.machines.machine import Machine
from flat_control.messages.routes import Route
from flat_control.options import MachineOptions

Types = tuple[Collection[str], ...]
"""Groups of message types by their last names, the most fitting first."""


class Channel(NamedTuple):
    topic: str
    type: str  # as in nav_msgs/msg/Odometry


class Wiring(ABC):
    """Messages are read and filled by their fields' names, so rclpy's and rosbags' both do."""

    states: Channel
    commands: Channel
    routes: Channel
    # The type in which one state of the reference is shown.
    reference_type: str
    # What a bag may hold its states, its commands and its routes in.
    state_types: Types
    command_types: Types
    route_types: Types
    # For each joint, where its position and its velocity stand among the states.
    joint_slots: Sequence[tuple[int, int | None]] = ()
    # Why `read_state` may pass a message over.
    foreign_state = ""

    def __init__(self, machine: Machine, options: MachineOptions) -> None:
        self.machine, self.law, self.options = machine, machine.law, options

    @property
    def output_joints(self) -> tuple[str, ...] | None:
        """Each flat output's name in messages, where they name joints."""
        return None

    @property
    def slots_by_name(self) -> dict[str, tuple[int, int | None]]:
        """`joint_slots`, under each joint's name in messages and in the model."""
        return {}

    @abstractmethod
    def defaults(self) -> dict[str, Any]:
        """The values in force of those options whose default depends on the machine."""

    @abstractmethod
    def states_as(self, state_type: str | None) -> Channel:
        """`states`, with the type that the user chose."""

    @abstractmethod
    def read_state(self, message: Any) -> Sequence[float] | None:
        """NaN for a missing velocity; None if it is about another machine. Raises StateError."""

    @abstractmethod
    def fill_state(
        self, message: Any, now: int, state: Sequence[float], command: Sequence[float] | None = None
    ) -> None:
        """Of the type of `states`, or of `reference_type`."""

    @abstractmethod
    def read_command(self, message: Any) -> Sequence[float]:
        """As many numbers as the message holds, which may be too few or too many."""

    @abstractmethod
    def fill_command(self, message: Any, now: int, command: Sequence[float]) -> None:
        """Of the type of `commands`."""

    @abstractmethod
    def read_route(self, message: Any) -> Route:
        """Raises BadReferenceError."""
