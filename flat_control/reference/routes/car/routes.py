"""All the routes of a car with this wheelbase."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flat_control.reference.motion import Array, Motion
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.routes import shapes
from flat_control.reference.routes.car.abilities import Abilities
from flat_control.reference.routes.car.path import along_path
from flat_control.reference.routes.car.poses import through_poses
from flat_control.reference.routes.flaws import sideways_share
from flat_control.reference.routes.profile import DEFAULT_SPEED, SHARE
from flat_control.reference.routes.shapes import as_path

# In the calibration, the steering swings between these shares of the lock, so often in each loop.
SWING, SWINGS = (0.4, 0.85), 5


@dataclass(frozen=True)
class CarRoutes:
    wheelbase: float

    sideways_share = staticmethod(sideways_share)

    def along_path(
        self,
        points: Array,
        yaw: Array | None,
        speeds: Array | None,
        needs: Needs,
        source: str,
        ends: Ends,
    ) -> Motion:
        return along_path(points, yaw, speeds, needs, source, ends, self.wheelbase)

    def through_poses(
        self, times: Array, points: Array, yaw: Array | None, needs: Needs, source: str
    ) -> Motion:
        return through_poses(times, points, yaw, needs, source, self.wheelbase)

    def shape(self, shape: Callable[..., Motion], size: float, needs: Needs, source: str) -> Motion:
        """Enlarged until its tightest bend leaves the steering some room."""
        speed = needs.speed or DEFAULT_SPEED
        car = Abilities.of(self.wheelbase, needs, speed, source)
        if shape is shapes.calibration:
            points, yaw, speeds = _calibration(speed, car)
        else:
            points, yaw, _ = as_path(shape(size, speed, car.budget))
            tightest = np.abs(np.diff(yaw) / np.diff(points)).max()
            size *= max(tightest * car.radius / SHARE, 1.0)
            points, yaw, speeds = as_path(shape(size, speed, car.budget))
        return self.along_path(points, yaw, speeds, replace(needs, speed=None), source, Ends())


def _calibration(speed: float, car: Abilities) -> tuple[Array, Array, Array]:
    """A loop to the left and one to the right, with a pace and a steering that keep changing."""
    part = np.linspace(0.0, 1.0, 501)
    middle, swing = np.mean(SWING), np.ptp(SWING) / 2
    phase = 2 * np.pi * SWINGS * part
    yaw = 2 * np.pi * part - swing / middle / SWINGS * np.sin(phase)
    step = 2 * np.pi * car.radius / middle * part[1]
    loop = np.r_[0, np.cumsum(step * np.exp(0.5j * (yaw[1:] + yaw[:-1])))]
    points, yaw = np.r_[loop, loop[-1] + loop[1:].conj()], np.r_[yaw, yaw[-1] - yaw[1:]]
    paces = np.take(shapes.PACES, np.arange(len(yaw)) * len(shapes.PACES) // len(yaw))
    return points, yaw, min(speed, car.budget.speed[1]) * paces
