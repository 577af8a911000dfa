"""Between the poses of a fine grid: arcs, with speed and turn rate eased from one to the next."""

import numpy as np

from flat_control.reference.motion import Array, Motion
from flat_control.reference.routes.unicycle_fit import steps_in_robot_frame

BLEND = 2e-4  # m and rad by which easing may miss a pose


def along_arcs(grid: Array, poses: Array) -> Motion:
    """Through `poses`, of shape (3, len(grid)), with rates that never overshoot."""
    steps, turns = np.diff(grid), np.diff(poses[2])
    ahead, aside, cos, sin = steps_in_robot_frame(poses)
    lengths = ahead / np.sinc(turns / (2 * np.pi))
    points, slips = poses[0] + 1j * poses[1], 1j * aside * (cos + 1j * sin)
    kinks = np.pad(np.diff(np.array([lengths, turns]) / steps), ((0, 0), (1, 1)))
    room = np.pad(np.minimum(steps[:-1], steps[1:]) / 2, 1, mode="edge")
    widths = np.minimum(room, 4 * BLEND / np.maximum(np.abs(kinks), 1e-12))

    def easing(times: Array, corner: Array) -> Array:
        """The distance and angle that a parabola adds near a kink."""
        depth = np.maximum(widths[:, corner] - np.abs(times - grid[corner]), 0.0)
        return kinks[:, corner] * depth**2 / (4 * widths[:, corner])

    def at(times: Array) -> Array:
        step = np.searchsorted(grid[1:-1], times, side="right")
        part = (times - grid[step]) / steps[step]
        turned = part * turns[step]
        yaw = poses[2, step] + turned
        chord = lengths[step] * np.sinc(turned / (2 * np.pi)) * np.exp(1j * (yaw - turned / 2))
        further, more_yaw = easing(times, step) + easing(times, step + 1)
        where = points[step] + part * (chord + slips[step]) + further * np.exp(1j * yaw)
        return np.column_stack([where.real, where.imag, yaw + more_yaw])

    return Motion(float(grid[-1]), at)
