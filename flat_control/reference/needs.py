"""What a law and its settings ask of a reference."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from flat_control.reference.motion import Array, Motion
from flat_control.settings import Settings


@dataclass(frozen=True)
class Needs:
    """Limits are per command, infinite where not given. Without `routes`, none can be followed."""

    outputs: tuple[str, ...]
    shifts: int
    angles: frozenset[str] = frozenset()
    routes: "Routes | None" = None
    speed: float | None = None
    command_min: tuple[float, ...] = (-math.inf, -math.inf)
    command_max: tuple[float, ...] = (math.inf, math.inf)
    command_rate: tuple[float, ...] = (math.inf, math.inf)
    columns: tuple[str, ...] | None = None  # the user's names for those of a table
    joints: tuple[str, ...] | None = None  # each flat output's name in messages, if it differs
    swings: Callable[[], Motion] | None = None  # makes a gentle motion about the operating point
    sample_time: float | None = None
    lateral_acceleration: float = math.inf
    max_rounding: float = Settings.max_rounding


class Ends(NamedTuple):
    """What is known of a path's ends beside its points: how the vehicle moves, and its goal."""

    yaw: float | None = None  # the vehicle's own
    speed: float = 0.0  # ahead; negative in reverse
    sideways: float = 0.0  # its speed to the left
    turn_rate: float = 0.0
    goal_yaw: float | None = None  # meant, whatever the path's headings look like
    command: tuple[float, ...] = ()  # in force, also at rest: it tells how a car's wheels stand


class Routes(Protocol):
    """How one kind of vehicle makes a motion (x, y, yaw) of a route. Points are complex."""

    def along_path(
        self,
        points: Array,
        yaw: Array | None,
        speeds: Array | None,
        needs: Needs,
        source: str,
        ends: Ends,
    ) -> Motion:
        """Along a path without times, within the limits, to rest at its end."""

    def through_poses(
        self, times: Array, points: Array, yaw: Array | None, needs: Needs, source: str
    ) -> Motion:
        """The drivable motion that stays closest to timed poses."""

    def sideways_share(self, points: Array, yaw: Array) -> float:
        """The share of the distance in which these headings ask for a slide that it cannot make."""

    def shape(self, shape: Callable[..., Motion], size: float, needs: Needs, source: str) -> Motion:
        """One of the routes in `routes.shapes`."""
