"""A model car on a race line, beside pure pursuit and the Stanley controller, each tuned.

The speed and the steering lag by 50 ms, which nobody is told unless a row says so. The peers get
our speed profile and our limits, and are judged by the axle that they steer onto the line.
"""

import cmath
import math
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from flawed_plants import T
from flawed_vehicles import LOCK, WHEELBASE, Car, off_path
from public_data import DATA
from scipy.interpolate import CubicSpline

import flat_control as fc
from benchmarks.table import Row
from flat_control.law.law import Law

RACE_LINE = DATA / "Oschersleben_raceline.csv"
STEERING_RATE = 3.0  # rad/s
LIMITS = {"command_min": [-1, -LOCK], "command_max": [10, LOCK], "command_rate": [8, STEERING_RATE]}
NOISE = 0.005  # m and rad
SPACING = 0.01  # m between the points of the line

BANDWIDTHS = (3.0, 4.5, 6.5, 9.0, 13.0, 18.0)
# A distance in metres, plus so many seconds of the speed.
LOOK_AHEADS = list(product((0.02, 0.05, 0.15, 0.3), (0.06, 0.08, 0.1, 0.12, 0.15, 0.2, 0.3)))
# The gains on the offset and on the heading, and the lead in seconds.
STANLEY_GAINS = list(product((2, 4, 8, 16), (0.25, 0.5, 1.0), (0.0, 0.04, 0.075)))


class Line:
    """The race line as a smooth loop, and where a car is on it."""

    def __init__(self, path: Path) -> None:
        along, x, y = np.loadtxt(path, delimiter=";", usecols=(0, 1, 2)).T
        curve = CubicSpline(along, x + 1j * y, extrapolate="periodic")
        fine = np.arange(0, along[-1] + 10, SPACING)
        self.points, self.headings = curve(fine), np.unwrap(np.angle(curve(fine, 1)))
        self.bends = np.gradient(self.headings, SPACING)
        self.xy = np.column_stack([self.points.real, self.points.imag])

    def follower(self) -> Callable[[complex], int]:
        """Gives the nearest point, searching on from the one before."""
        index = 0

        def nearest(point: complex) -> int:
            nonlocal index
            index += int(np.abs(self.points[index : index + 100] - point).argmin())
            return index

        return nearest


Steering = Callable[[complex, float, float], float]  # of the rear axle, the heading and the speed


def pure_pursuit(line: Line, distance: float, seconds: float) -> Steering:
    nearest = line.follower()

    def steering(point: complex, yaw: float, speed: float) -> float:
        aim = line.points[nearest(point) + round((distance + seconds * speed) / SPACING)]
        seen = (aim - point) * cmath.exp(-1j * yaw)
        return math.atan(2 * WHEELBASE * seen.imag / abs(seen) ** 2)

    return steering


def stanley(line: Line, offset_gain: float, heading_gain: float, lead: float) -> Steering:
    """With the bend fed forward from `lead` seconds on, so that the heading's gain can be tuned."""
    nearest = line.follower()

    def steering(point: complex, yaw: float, speed: float) -> float:
        front = point + WHEELBASE * cmath.exp(1j * yaw)
        index = nearest(front)
        offset = ((line.points[index] - front) * cmath.exp(-1j * line.headings[index])).imag
        here, soon = WHEELBASE * line.bends[[index, index + round(lead * speed / SPACING)]]
        heading = math.remainder(line.headings[index] - yaw, math.tau) - here
        return soon + heading_gain * (heading + math.atan2(offset_gain * offset, speed + 0.5))

    return steering


class Result(NamedTuple):
    rms: float  # mm from the line
    peak: float
    unrest: float  # mrad rms by which the steering changes in a sample


def judged(line: Line, car: Car, step: Any, ours: fc.Controller, axle: float = 0.0) -> Result:
    try:
        lap = car.lap(step, ours.duration, ours.start_state)
    except (fc.ControlError, IndexError, ValueError):  # it has left the line
        return Result(math.inf, math.inf, math.inf)
    x, y, yaw = lap.states.T
    errors = off_path(np.column_stack([x + axle * np.cos(yaw), y + axle * np.sin(yaw)]), line.xy)
    changes = np.diff(lap.commands[:, 1])
    return Result(1e3 * np.sqrt(np.mean(errors**2)), 1e3 * errors.max(), 1e3 * changes.std())


def peer(steering: Steering, ours: fc.Controller) -> Any:
    speeds, angle = ours.feedforward()[2][:, 0].tolist(), 0.0

    def step(t: float, pose: Any) -> tuple[float, float]:
        nonlocal angle
        speed = speeds[min(round(t / T), len(speeds) - 1)]
        wanted = min(max(steering(complex(*pose[:2]), pose[2], speed), -LOCK), LOCK)
        angle += min(max(wanted - angle, -STEERING_RATE * T), STEERING_RATE * T)
        return speed, angle

    return step


def measure(*, quick: bool) -> Iterator[Row]:
    if not RACE_LINE.exists():
        print(f"  skipped: needs {RACE_LINE.name} of f1tenth/f1tenth_racetracks in {DATA}")
        return
    line, law = Line(RACE_LINE), fc.synthesize(fc.load_model("car"))
    for speed, noise in product((2.0, None), (0.0, NOISE)[: 1 if quick else 2]):
        yield from _compared(line, law, speed, Car(noise=noise))


def _compared(line: Line, law: Law, speed: float | None, car: Car) -> Iterator[Row]:
    plain = fc.Controller(law, RACE_LINE, speed=speed, **LIMITS)

    def ours(**settings: Any) -> Result:
        controller = fc.Controller(law, plain.reference, speed=speed, **LIMITS, **settings)
        return judged(line, car, controller.step, controller)

    def best(make: Any, tunings: Any, axle: float) -> Result:
        return min(judged(line, car, peer(make(line, *g), plain), plain, axle) for g in tunings)

    peers = {
        "pure pursuit": best(pure_pursuit, LOOK_AHEADS, 0.0),
        "Stanley": best(stanley, STANLEY_GAINS, WHEELBASE),
    }
    results = {
        "defaults": ours(),
        "tuned": min(ours(bandwidth=rate) for rate in BANDWIDTHS),
        "tuned, lag declared": min(ours(bandwidth=rate, input_lag=car.lag) for rate in BANDWIDTHS),
    }
    case = ("2 m/s" if speed else "own speeds") + (", noisy" if car.noise else "")
    units = {"rms": "mm", "peak": "mm"} | ({"unrest": "mrad"} if car.noise else {})
    for field, unit in units.items():
        for (label, result), (name, theirs) in product(results.items(), peers.items()):
            pair = getattr(result, field), getattr(theirs, field)
            yield Row(f"car, {case}, {label}: {field}", pair[0], name, pair[1], unit)
