"""What a car can do, as its routes need to know it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array
from flat_control.reference.needs import Needs
from flat_control.reference.routes.profile import SHARE, Budget

# Where no limit is given, a route asks for no more than these.
DEFAULT_LOCK = math.pi / 4
DEFAULT_STEERING_RATE = 2.0  # rad/s
WIDEST_LOCK = 1.4  # rad; towards a right angle the turning radius vanishes


@dataclass(frozen=True)
class Abilities:
    """Rates and accelerations are the shares that a route may use; curvatures are at full lock."""

    wheelbase: float
    curvature: tuple[float, float]  # to the right, which is negative, and to the left
    steering_rate: float
    max_rounding: float
    budget: Budget  # leaves the turn rate free

    @classmethod
    def of(cls, wheelbase: float, needs: Needs, top_speed: float, source: str) -> "Abilities":
        locks = np.nan_to_num(
            [needs.command_min[1], needs.command_max[1]], posinf=DEFAULT_LOCK, neginf=-DEFAULT_LOCK
        )
        if not locks[0] < 0 < locks[1]:
            raise BadReferenceError(
                f"{source}: command_min and command_max must let the car steer to both sides"
            )
        right, left = np.tan(np.clip(locks, -WIDEST_LOCK, WIDEST_LOCK)) / wheelbase
        rate = needs.command_rate[1]
        free_to_turn = {"turn_rate": (math.inf, math.inf), "turn_acceleration": math.inf}
        return cls(
            wheelbase,
            (right, left),
            SHARE * rate if math.isfinite(rate) else DEFAULT_STEERING_RATE,
            needs.max_rounding,
            replace(Budget.of(needs, top_speed, source), **free_to_turn),  # type: ignore[arg-type]
        )

    @property
    def source(self) -> str:
        return self.budget.source

    @property
    def radius(self) -> float:
        """Of the tightest turn that it can make to both sides."""
        return 1 / min(-self.curvature[0], self.curvature[1])

    @property
    def may_reverse(self) -> bool:
        return self.budget.speed[0] > 0

    def steering(self, curvature: Array) -> Array:
        return np.arctan(self.wheelbase * curvature)

    def stopping_distance(self, speed: float) -> float:
        return speed**2 / (2 * self.budget.acceleration)
