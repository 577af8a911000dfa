"""All the routes of an omnidirectional base."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flat_control.reference.motion import Array, Motion, arc_lengths, standing
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.outputs import smooth_outputs
from flat_control.reference.routes import flaws, shapes
from flat_control.reference.routes.omni.path import along_path
from flat_control.reference.routes.poses import drivable
from flat_control.reference.routes.profile import DEFAULT_SPEED, Budget

_POSE = Needs(outputs=("x", "y", "yaw"), shifts=2)
# The calibration faces up to this far from where it goes, in rad, so that it moves sideways too.
SLANT, SLANT_SWINGS = 1.0, 3


class OmniRoutes:
    along_path = staticmethod(along_path)

    def through_poses(
        self, times: Array, points: Array, yaw: Array | None, needs: Needs, source: str
    ) -> Motion:
        """Each of x, y and yaw is smoothed by itself. Without headings it faces where it goes."""
        if yaw is None:
            low, high = needs.command_min, needs.command_max
            ahead = replace(needs, command_min=low[::2], command_max=high[::2])
            return drivable(times, points, None, ahead, source)
        poses = np.array([points.real, points.imag, np.unwrap(yaw, discont=np.pi + 1e-3)])
        if len(times) == 1:
            return standing(poses[:, 0])
        keep = flaws.fresh(times, poses)
        times, (x, y, headings) = flaws.averaged(times[keep], poses[:, keep])
        points = flaws.without_jumps(times, x + 1j * y, flaws.position_scatter(times, x + 1j * y))
        rows = np.column_stack([points.real, points.imag, headings])
        return smooth_outputs(times, rows, _POSE, source)

    def sideways_share(self, points: Array, yaw: Array) -> float:
        return 0.0

    def shape(self, shape: Callable[..., Motion], size: float, needs: Needs, source: str) -> Motion:
        speed = needs.speed or DEFAULT_SPEED
        motion = shape(size, speed, Budget.of(needs, speed, source))
        if shape is not shapes.calibration:
            return motion
        points, yaw, speeds = shapes.as_path(motion)
        along = arc_lengths(points)
        yaw += SLANT * np.sin(2 * np.pi * SLANT_SWINGS * along / along[-1])
        return along_path(points, yaw, speeds, replace(needs, speed=None), source, Ends())
