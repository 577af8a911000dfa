"""The machines, what each has to follow, and how a lap is scored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import flawed_plants as flawed
import numpy as np
import plants
from scipy.spatial import KDTree

import flat_control as fc

Step = Callable[..., Sequence[float]]  # step(t, reading, age=...)
AFTERWARDS = 3.0  # s for which a robot may still close in on its goal


class Score(NamedTuple):
    """In m or rad; the first two are rms values."""

    error: float  # from where the reference is at the same time
    off_path: float  # from the path, whatever the time
    end: float  # from the goal
    duration: float  # over that of the reference
    roughness: float  # rms change of the last command in a sample


LOST = Score(*[math.inf] * 5)


@dataclass(frozen=True)
class RobotTask:
    plant: flawed.Robot
    model, unit = "mobile_robot", "mm"
    logged = ("x", "y", "yaw"), ("v", "omega")

    @property
    def data_sheet(self) -> flawed.Robot:
        """The machine as one who has not measured it thinks of it."""
        return flawed.Robot(self.plant.cruise, top=self.plant.top, ramps=self.plant.ramps)

    @property
    def settings(self) -> dict[str, Any]:
        return {"sample_time": flawed.T, "speed": self.plant.cruise, **self.plant.limits}

    @cached_property
    def references(self) -> dict[str, fc.Reference]:
        return {name: flawed.route(name, self.plant) for name in flawed.ROUTES}

    def lap(self, step: Step, duration: float, seed: int) -> flawed.Lap:
        return self.plant.lap(step, duration, seed)

    def score(self, step: Step, reference: fc.Reference, seed: int, *, timed: bool) -> Score:
        """One that is not `timed` may take half as long again."""
        lap = self.lap(step, reference.duration * (1 if timed else 1.5) + AFTERWARDS, seed)
        by_clock = flawed.score(lap, reference)
        moving = np.flatnonzero(np.hypot(*np.diff(lap.states[:, :2], axis=0).T) > 0.01 * flawed.T)
        duration = reference.duration if timed else lap.times[moving.max(initial=1)]
        under_way = lap.times <= duration
        path = reference.at(np.arange(0, reference.duration, flawed.TICK))
        nearest = path[KDTree(path[:, :2]).query(lap.states[under_way, :2])[1]]
        east, north = (lap.states[under_way] - nearest).T[:2]
        sideways = north * np.cos(nearest[:, 2]) - east * np.sin(nearest[:, 2])
        return Score(
            by_clock.rms if timed else _rms(sideways),
            _rms(sideways),
            float(by_clock.end_distance),
            float(duration / reference.duration),
            _rms(np.diff(lap.commands[under_way, -1])),
        )


@dataclass(frozen=True)
class HelicopterTask:
    plant: flawed.Helicopter
    model, unit = "helicopter", "mrad"
    logged = flawed.Helicopter.STATES[:3], flawed.Helicopter.COMMANDS

    @property
    def data_sheet(self) -> flawed.Helicopter:
        return replace(self.plant, lag=0.0, delay=0.0, factors=(1.0,) * 6, viscous=(0.0,) * 3)

    @property
    def settings(self) -> dict[str, Any]:
        return {"sample_time": self.plant.period, **plants.ROTOR_LIMITS}

    @cached_property
    def references(self) -> dict[str, fc.Reference]:
        return {f"turn in {s} s": flawed.take_off_and_turn(self.plant, s) for s in (10, 20)}

    def lap(self, step: Step, duration: float, seed: int) -> flawed.Lap:
        return self.plant.lap(step, duration, self.plant.at_rest, seed)

    def score(self, step: Step, reference: fc.Reference, seed: int, *, timed: bool) -> Score:
        lap = self.lap(step, reference.duration, seed)
        errors = np.hypot(*(lap.states[:, [1, 0]] - reference.at(lap.times)).T)
        rms = _rms(errors)
        return Score(rms, rms, float(errors[-1]), 1.0, _rms(np.diff(lap.commands[:, -1])))


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))


Task = RobotTask | HelicopterTask

# The controller was developed on the machines of the tests. These are in no test.
HELD_OUT = {
    "tugger": flawed.Robot(
        *(1.0, 0.15, 0.4, (0.93, 0.88)),
        odometry_period=0.04,
        odometry_late=0.02,
        noise=0.004,
        top=(1.4, 1.2),
        ramps=(0.5, 1.0),
        wander=(0.01, 0.03),
    ),
    "racer": flawed.Robot(
        *(1.2, 0.03, 0.08, (1.06, 1.1)),
        odometry_period=0.02,
        noise=0.001,
        top=(2.0, 4.0),
        wander=(0.01, 0.01),
        unequal=0.01,
    ),
}
TASKS: dict[str, Task] = {
    **{name: RobotTask(robot) for name, robot in (flawed.ROBOTS | HELD_OUT).items()},
    "helicopter": HelicopterTask(flawed.Helicopter()),
}
