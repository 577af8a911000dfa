"""What all vehicles share: the state is a pose, and errors are seen from the reference's pose."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import mul
from typing import TYPE_CHECKING, Any

import numpy as np

from flat_control.limits import Limits
from flat_control.machines.gauge import Gauge, Regulate, Row
from flat_control.machines.geometry import METRES_PER_RADIAN, Planar, Vector
from flat_control.machines.machine import Machine, Miss, UsualPoint
from flat_control.machines.parking import Freedom
from flat_control.reference.routes.profile import SHARE
from flat_control.settings import Settings

if TYPE_CHECKING:
    from flat_control.machines.plant import Plant

# A vehicle steers as if it drove at least this fast, in m/s.
SLOWEST_STEERING = 0.25
# A vehicle's η mends a sideways error by changing speed in a bend, with a gain that grows as the
# bend opens. That is exact on the model, but magnifies whatever the model lacks. So it fades in
# between these errors, in metres.
FAR_OFF, NEARBY = 0.007, 0.003
# Feedback may take this part of `command_rate`. Beyond that it lowers its bandwidth, at most to a
# part of it, and regains it at a rate that is a part of the bandwidth too.
RATE_SHARE, LEAST_BANDWIDTH, RECOVERY = 0.3, 0.25, 0.07
LEASH = 0.04  # m
# How fast a change of pace changes a command that has no rate limit, by its unit, in a second.
GENTLE_RATES = {"m/s": 1.0, "rad/s": 3.0}


def steering_speed(speed: Any) -> Any:
    return (speed * speed + SLOWEST_STEERING**2) ** 0.5


class Vehicle(Machine):
    """Its states are x, y and yaw, and its first command is its forward speed."""

    stands_by_itself = True
    filters_state = True
    command_units: tuple[str, ...]
    moves_sideways = turns_on_the_spot = False

    @property
    def position(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.law.states[:2]

    @abstractmethod
    def twist(self, command: Vector) -> Vector:
        """Its speed ahead, its speed to the left and its turn rate under `command`."""

    @abstractmethod
    def command_for(self, twist: Vector) -> Vector:
        """The command that comes closest to `twist`."""

    @abstractmethod
    def steer(
        self, offset: Vector, lever: float, command: Sequence[float], regulate: Regulate
    ) -> Sequence[float]:
        """The regular law about the feedforward's `command`, made safe for any `offset`.

        `lever` is the distance over which an error of the heading is corrected.
        """

    def geometry(self, functions: Mapping[str, Any]) -> Planar:
        return Planar(functions)

    def usual_point(self, plant: "Plant") -> UsualPoint:
        return UsualPoint((0.0, 0.0, 0.0), self.command_before(()))

    def command_before(self, first: Sequence[float]) -> tuple[float, ...]:
        return (0.0,) * len(self.law.commands)

    def rest_command(self, last: Sequence[float]) -> tuple[float, ...]:
        return self.command_before(last)

    def default_reference(self) -> str:
        return "figure_eight"

    def at_pace(self, command: Sequence[float], pace: float) -> Sequence[float]:
        """Speeds and turn rates shrink with the pace, and an angle such as the steering stays."""
        parts = zip(command, self.command_units, strict=True)
        return [value * pace if unit in GENTLE_RATES else value for value, unit in parts]

    def gentle_rates(self, limits: Limits) -> Sequence[float]:
        return [
            SHARE * rate if rate < math.inf else GENTLE_RATES.get(unit, rate)
            for rate, unit in zip(limits.rate, self.command_units, strict=True)
        ]

    def leash(self, max_error: float | None) -> float:
        return min(LEASH, (max_error or math.inf) / 4)

    def leeway(self, settings: Settings) -> float:
        return LEASH

    def freedom(self, limits: Limits) -> Freedom:
        return Freedom(limits.low[0] < 0, self.moves_sideways, self.turns_on_the_spot)

    def creeping(self, twist: Sequence[float], last: Sequence[float]) -> Sequence[float]:
        parts = zip(
            self.command_for(twist), self.rest_command(last), self.command_units, strict=True
        )
        return [moving if unit in GENTLE_RATES else kept for moving, kept, unit in parts]

    def miss(self, error: Vector) -> Miss:
        return Miss(math.hypot(error[0], error[1]), abs(error[2]))

    def linearized_at(self, states: np.ndarray) -> np.ndarray:
        return np.zeros_like(states)  # its own frame: UTM coordinates would lose digits

    def nudged(
        self, plant: "Plant", states: np.ndarray, commands: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        return lambda offset: commands + offset

    def output_slopes(self, plant: "Plant", states: np.ndarray, commands: np.ndarray) -> np.ndarray:
        """As many entries of the pose as there are commands to hold them with."""
        count = len(commands)
        return np.tile(np.eye(count, 3 + count), (states.shape[1], 1, 1))

    def gauge(self, plant: "Plant", limits: Limits, bandwidth: float, max_error: float) -> Gauge:
        return PoseGauge(self, bandwidth, plant.sample_time, limits.rate)

    @property
    def error_names(self) -> tuple[str, ...]:
        return ("ahead", "left", "turned")

    @property
    def judged_by(self) -> tuple[str, ...]:
        return self.position

    def unit(self, name: str | None = None) -> str:
        units = dict(zip(self.law.commands, self.command_units, strict=True))
        return "rad" if name == self.law.states[2] else units.get(name or "", "m")


class PoseGauge(Gauge):
    """Works in the frame of the reference's pose, so that it is the same anywhere in the world."""

    reach = NEARBY

    def __init__(
        self, vehicle: Vehicle, bandwidth: float, T: float, rates: Sequence[float]
    ) -> None:
        self._vehicle, self._bandwidth = vehicle, bandwidth
        self._per_rate = [bandwidth / (RATE_SHARE * rate) for rate in rates]
        self._part, self._recovery = 1.0, 1 + RECOVERY * bandwidth * T
        self._minus = Planar().minus

    def locate(self, state: Vector, row: Row) -> Vector:
        self._offset, self._command = self._minus(state, row.state), row.command
        return self._offset

    def measure(self, flat_output: Callable[[Vector], Vector]) -> float:
        ahead, left, turned = self._offset
        self._lever = steering_speed(self._command[0]) / self._bandwidth
        self.deviation = math.hypot(ahead, left, turned * self._lever)
        return math.hypot(ahead, left)

    @property
    def error(self) -> Vector:
        return self._offset

    def lag(self) -> tuple[float, float]:
        ahead, left, turned = self._offset
        forward, sideways, turn_rate = self._vehicle.twist(self._command)
        turning = METRES_PER_RADIAN * turn_rate
        speed = math.hypot(forward, sideways, turning)
        along = ahead * forward + left * sideways + METRES_PER_RADIAN * turned * turning
        return -along / speed if speed else 0.0, speed

    def approach(self) -> float:
        return max((FAR_OFF - self.deviation) / (FAR_OFF - NEARBY), 0.0)

    def regular(self, regulate: Regulate) -> Sequence[float]:
        if any(self._per_rate):
            regulate = partial(self._within_rates, regulate)
        return self._vehicle.steer(self._offset, self._lever, self._command, regulate)

    def _within_rates(
        self, regulate: Regulate, offset: Vector, excess: Sequence[float]
    ) -> list[float]:
        """The regular law at a part of its bandwidth, so that its commands can change in time.

        A correction that a rate limit holds back comes late, and the vehicle weaves ever wider.
        """
        ahead, left, turned = offset

        def at(part: float) -> list[float]:
            return regulate((part * ahead, part * part * left, part * turned), excess)

        self._part = part = min(self._part * self._recovery, 1.0)
        correction = at(part)
        strain = part * max(map(abs, map(mul, correction, self._per_rate)))
        if strain <= 1:
            return correction
        # The strain grows with the bandwidth's square, or with its cube for a sideways error.
        self._part = max(part / strain ** (1 / 2.5), LEAST_BANDWIDTH)
        return at(self._part)
