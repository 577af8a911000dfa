"""A car, with its pose at the middle of the rear axle. It is told a speed and a steering angle."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d

from flat_control.errors import BadReferenceError, SettingsError
from flat_control.law.lambdify import ARITHMETIC_FAULTS, lambdify
from flat_control.limits import Limits
from flat_control.machines.arc_steps import arc_steps
from flat_control.machines.gauge import Gauge, Regulate
from flat_control.machines.geometry import Planar, Vector
from flat_control.machines.machine import Advance, Scales, Steps
from flat_control.machines.vehicle import PoseGauge, Vehicle, steering_speed
from flat_control.reference.routes.car.abilities import WIDEST_LOCK
from flat_control.reference.routes.car.routes import CarRoutes
from flat_control.settings import Settings

if TYPE_CHECKING:
    from flat_control.machines.plant import Plant

# The linear law holds up to this many levers sideways, and this many metres more along the route.
LINEAR_LEVERS, LINEAR_EXTRA = 1.0, 0.1
# In wheelbases: the distances over which the steering may be blurred, to keep within its rate.
BLURS = (0.003, 0.01, 0.03)
STANDING_TURN = 1e-4  # rad in one sample that are put down to rounding


class Car(Vehicle):
    command_units = ("m/s", "rad")

    @cached_property
    def wheelbase(self) -> float:
        """Whatever the model calls it: it is read off the turn rate."""
        try:
            plant = lambdify(self.law.programs["plant"], {"T": 1.0, **self.parameters})
            wheelbase = 1 / plant((0.0, 0.0, 0.0), (1.0, math.pi / 4))[0][2]
        except ARITHMETIC_FAULTS:
            wheelbase = math.nan
        if not 0 < wheelbase < math.inf:
            raise SettingsError(f"the parameters of {self.law.name} must give a positive wheelbase")
        return round(wheelbase, 12)

    @property
    def routes(self) -> CarRoutes:  # type: ignore[override]
        return CarRoutes(self.wheelbase)

    def twist(self, command: Vector) -> Vector:
        speed, steering = command
        tan = math.tan if isinstance(steering, float) else np.tan  # numpy is slow on one number
        return speed, 0.0, speed * tan(steering) / self.wheelbase

    def command_for(self, twist: Vector) -> Vector:
        """At rest a twist does not tell the steering, which is then taken as straight."""
        speed, _, turn_rate = twist
        return speed, np.arctan2(self.wheelbase * turn_rate * np.sign(speed), np.abs(speed))

    def rest_command(self, last: Sequence[float]) -> tuple[float, ...]:
        """It brakes along the arc that it is on."""
        return 0.0, last[1]

    def leeway(self, settings: Settings) -> float:
        return settings.max_rounding

    def closed_form(self, functions: Mapping[str, Any]) -> Advance:
        drive, tan, wheelbase = Planar(functions).drive, functions["tan"], self.wheelbase

        def advance(pose: Vector, command: Vector, dt: Any) -> tuple[Any, ...]:
            speed, steering = command
            return drive(pose, (speed, speed * tan(steering) / wheelbase), dt)

        return advance

    def steps_along(
        self,
        at: Callable[[np.ndarray], np.ndarray],
        times: np.ndarray,
        sample_time: float,
        limits: Limits,
    ) -> Steps:
        poses, twists, as_given = arc_steps(at, times, sample_time)
        lengths, turns = as_given * sample_time
        # A step with a cusp in it has no length, but its neighbours have.
        sharpest = maximum_filter1d(np.abs(lengths), 3) * math.tan(WIDEST_LOCK) / self.wheelbase
        if (on_the_spot := np.abs(turns) > 2 * sharpest + STANDING_TURN).any():
            raise BadReferenceError(
                f"at t = {times[on_the_spot.argmax()]:.2f} s the reference turns on the spot, "
                f"which {self.law.name} cannot do"
            )
        for blur in BLURS:
            steering = np.arctan(_bends(lengths / self.wheelbase, turns, blur))
            if np.all(np.abs(np.diff(steering)) <= limits.rate[1] * sample_time):
                break
        # The refinements must not take a route past limits that it keeps itself.
        low, high = np.minimum(limits.low[0], as_given[0]), np.maximum(limits.high[0], as_given[0])
        return Steps(poses, np.array([np.clip(twists[0], low, high), steering]))

    def scales(
        self, plant: "Plant", commands: np.ndarray, bandwidth: float, A: np.ndarray, B: np.ndarray
    ) -> Scales:
        """An error of the heading or of the steering weighs as much as what it leads to."""
        lever = self._lever(steering_speed(commands[0]) / bandwidth)
        ones = np.ones_like(lever)
        steering = self.wheelbase / lever**2 * np.cos(commands[1]) ** 2
        return Scales(np.array([ones, ones, 1 / lever]).T, np.array([bandwidth * ones, steering]).T)

    def steer(
        self, offset: Vector, lever: float, command: Sequence[float], regulate: Regulate
    ) -> Sequence[float]:
        """Large errors are cut to where the linear law holds: the car then closes in steadily."""
        (ahead, left, turned), (speed, steering) = offset, command
        sideways = LINEAR_LEVERS * self._lever(lever)
        along = sideways + LINEAR_EXTRA
        cut = (min(max(ahead, -along), along), min(max(left, -sideways), sideways), turned)
        more_speed, more_steering = regulate(cut, ())
        # In the other gear the steering would act the wrong way, so a car that is early waits.
        corrected = speed + more_speed if speed * (speed + more_speed) >= 0 else 0.0
        # The law is linear in the curvature, and so never steers across the car.
        bend = math.tan(steering) + more_steering / math.cos(steering) ** 2
        return corrected, math.atan(bend)

    def gauge(self, plant: "Plant", limits: Limits, bandwidth: float, max_error: float) -> Gauge:
        return _GripGauge(self, bandwidth, plant.sample_time, limits)

    def _lever(self, by_speed: Any) -> Any:
        """However slowly it drives, a car needs about its own length to correct its heading."""
        return (by_speed * by_speed + self.wheelbase**2) ** 0.5


class _GripGauge(PoseGauge):
    """Corrections keep to `lateral_acceleration` too."""

    def __init__(self, car: Car, bandwidth: float, T: float, limits: Limits) -> None:
        super().__init__(car, bandwidth, T, limits.rate)
        self._grip = limits.lateral_acceleration * car.wheelbase

    def regular(self, regulate: Regulate) -> Sequence[float]:
        speed, steering = super().regular(regulate)
        most = math.atan2(self._grip, speed * speed)
        return speed, min(max(steering, -most), most)


def _bends(lengths: np.ndarray, turns: np.ndarray, blur: float) -> np.ndarray:
    """The turn per length of each step, in least squares with a cost on its changes.

    A step counts by its length. So this is exact at speed, and where the car stands it goes evenly
    from the bend in which the car stopped to that in which it will start.
    """
    if len(lengths) < 2:
        return np.zeros(len(lengths))
    bands = np.array([np.full(len(lengths), -1.0), (lengths / blur) ** 2 + 2 + 1e-10])
    bands[1, [0, -1]] -= 1
    return solveh_banded(bands, lengths * turns / blur**2)
