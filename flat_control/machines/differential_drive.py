"""A robot on two driven wheels or tracks. Its commands are its speed and its turn rate."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from flat_control.limits import Limits
from flat_control.machines.arc_steps import arc_steps
from flat_control.machines.gauge import Regulate
from flat_control.machines.geometry import Planar, Vector
from flat_control.machines.machine import Advance, Scales, Steps
from flat_control.machines.vehicle import Vehicle, steering_speed
from flat_control.reference.routes.unicycle import UnicycleRoutes

if TYPE_CHECKING:
    from flat_control.machines.plant import Plant

# The linear law holds up to this many levers sideways, and this many metres more along the route.
LINEAR_LEVERS, LINEAR_EXTRA = 1.5, 0.1


class DifferentialDrive(Vehicle):
    routes = UnicycleRoutes()
    command_units = ("m/s", "rad/s")
    turns_on_the_spot = True

    def twist(self, command: Vector) -> Vector:
        return command[0], 0.0, command[1]

    def command_for(self, twist: Vector) -> Vector:
        return twist[0], twist[2]

    def closed_form(self, functions: Mapping[str, Any]) -> Advance:
        return Planar(functions).drive

    def steps_along(
        self,
        at: Callable[[np.ndarray], np.ndarray],
        times: np.ndarray,
        sample_time: float,
        limits: Limits,
    ) -> Steps:
        poses, twists, as_given = arc_steps(at, times, sample_time)
        # The refinements must not take a route past limits that it keeps itself.
        low, high = np.array([limits.low]).T, np.array([limits.high]).T
        return Steps(poses, np.clip(twists, np.minimum(low, as_given), np.maximum(high, as_given)))

    def scales(
        self, plant: "Plant", commands: np.ndarray, bandwidth: float, A: np.ndarray, B: np.ndarray
    ) -> Scales:
        """An error of the heading weighs as much as the sideways error that it leads to."""
        lever = steering_speed(commands[0]) / bandwidth
        ones = np.ones_like(lever)
        states = np.array([ones, ones, 1 / lever]).T
        return Scales(states, bandwidth * states[:, [0, 2]])

    def steer(
        self, offset: Vector, lever: float, command: Sequence[float], regulate: Regulate
    ) -> Sequence[float]:
        """Large errors are cut to where the linear law holds: the robot then closes in steadily."""
        ahead, left, turned = offset
        sideways = LINEAR_LEVERS * lever
        along = sideways + LINEAR_EXTRA
        cut = (min(max(ahead, -along), along), min(max(left, -sideways), sideways), turned)
        more_speed, more_turn = regulate(cut, ())
        return (command[0] + more_speed) * math.cos(turned), command[1] + more_turn
