"""A base on mecanum or omni wheels. It is told speeds ahead and to the left, and a turn rate."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from flat_control.limits import Limits
from flat_control.machines.gauge import Regulate
from flat_control.machines.geometry import Planar, Vector
from flat_control.machines.machine import Advance, Scales, Steps
from flat_control.machines.vehicle import Vehicle
from flat_control.reference.routes.omni.routes import OmniRoutes
from flat_control.reference.routes.omni.timing import body_steps

if TYPE_CHECKING:
    from flat_control.machines.plant import Plant

# The linear law holds up to this many levers from the reference, and this many metres more.
LINEAR_LEVERS, LINEAR_EXTRA = 0.5, 0.1


class Omnidirectional(Vehicle):
    routes = OmniRoutes()
    command_units = ("m/s", "m/s", "rad/s")
    moves_sideways = turns_on_the_spot = True

    def twist(self, command: Vector) -> Vector:
        return command

    def command_for(self, twist: Vector) -> Vector:
        return twist

    def closed_form(self, functions: Mapping[str, Any]) -> Advance:
        plus, sinc = Planar(functions).plus, functions["sinc"]

        def advance(pose: Vector, twist: Vector, dt: Any) -> tuple[Any, ...]:
            """The arc's chord is the velocity at half the turn, a little shortened."""
            (x, y, yaw), (ahead, left, turn_rate) = pose, twist
            half_turn = turn_rate * dt / 2
            time = dt * sinc(half_turn)
            return tuple(plus((x, y, yaw + half_turn), (ahead * time, left * time, half_turn)))

        return advance

    def steps_along(
        self,
        at: Callable[[np.ndarray], np.ndarray],
        times: np.ndarray,
        sample_time: float,
        limits: Limits,
    ) -> Steps:
        poses = at(times)
        return Steps(poses.T, np.pad(body_steps(poses).T / sample_time, ((0, 0), (0, 1))))

    def scales(
        self, plant: "Plant", commands: np.ndarray, bandwidth: float, A: np.ndarray, B: np.ndarray
    ) -> Scales:
        """Each command mends its own entry of the pose, at the bandwidth."""
        ones = np.ones((commands.shape[1], 3))
        return Scales(ones, bandwidth * ones)

    def steer(
        self, offset: Vector, lever: float, command: Sequence[float], regulate: Regulate
    ) -> Sequence[float]:
        """The velocity is found in the reference's frame, so a wrong heading does not misdirect it.

        A large distance is cut to where the linear law holds: the base then closes in steadily.
        """
        ahead, left, turned = offset
        linear = LINEAR_LEVERS * lever + LINEAR_EXTRA
        cut = linear / max(math.hypot(ahead, left), linear)
        more_ahead, more_left, _ = regulate((cut * ahead, cut * left, 0.0), ())
        more_turn = regulate((0.0, 0.0, turned), ())[2]
        ahead, left = command[0] + more_ahead, command[1] + more_left
        sin, cos = math.sin(turned), math.cos(turned)
        return cos * ahead + sin * left, cos * left - sin * ahead, command[2] + more_turn
