"""The feedforward of a vehicle, from poses.

The parameterization cannot give it: on a straight line the flat output does not say how far along
the robot is.
"""

from collections.abc import Callable

import numpy as np

from flat_control.limits import Limits
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.planning.feedforward import Feedforward
from flat_control.planning.windows import Grid, differences


def from_poses(plant: Plant, grid: Grid, limits: Limits, *, exact: bool) -> Feedforward:
    """Unless `exact`, each window is in the frame of its own pose, not of the world's origin."""
    law, T = plant.law, plant.sample_time
    ends_between_samples = grid.phase + (grid.count - 1 + 1e-6) * T < grid.duration
    count = grid.count + (ends_between_samples and not exact)
    at = _ending_on_a_sample(grid) if count > grid.count else grid.at
    poses, commands = plant.machine.steps_along(at, grid.times(count), T, limits)

    reach = max(law.R) + law.look_ahead
    motion = _neighbours(plant, poses, commands, range(-law.look_back, reach + 1), exact=exact)
    zeta, flat_output = plant.function("zeta"), plant.function("flat_output")

    def past(shift: int) -> np.ndarray:
        ages = range(1, law.look_back + 1)
        return np.vstack([poses[:0], *(zeta(*motion[shift - age])[0] for age in ages)])

    def outputs(shift: int) -> np.ndarray:
        future = np.vstack([motion[min(shift + i, reach)][1] for i in range(reach + 1)])
        return flat_output(motion[shift][0], past(shift), future)[0]

    windows = differences([outputs(shift) for shift in range(max(law.R) + 1)], law.R)
    reachable = np.isfinite(commands[:, :-1]).all(axis=0)
    return Feedforward(
        windows,
        past(0),
        *motion[0],
        commands,
        poses,
        commands,
        reachable,
        poses[:0],
        count > grid.count,
    )


def _ending_on_a_sample(grid: Grid) -> Callable[[np.ndarray], np.ndarray]:
    """The reference, with what follows its last sample spread evenly over a whole step."""
    last = grid.phase + (grid.count - 1) * grid.sample_time
    pace = (grid.duration - last) / grid.sample_time
    return lambda times: grid.at(np.where(times > last, last + (times - last) * pace, times))


def _neighbours(
    plant: Plant, poses: np.ndarray, commands: np.ndarray, shifts: range, *, exact: bool
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For each shift, the poses and the inputs that many samples on; past the ends, motion goes on.

    Unless `exact`, they are reached along the arcs from the origin. η would magnify whatever
    sideways slip is left in the poses themselves.
    """
    T, samples = plant.sample_time, np.arange(poses.shape[1])

    def command(shift: int) -> np.ndarray:
        return commands[:, np.clip(samples + shift, 0, max(len(samples) - 2, 0))]

    found: dict[int, np.ndarray] = {}

    def pose(shift: int) -> Vector:
        if exact:
            inside = np.clip(samples + shift, 0, samples[-1])
            return plant.advance(poses[:, inside], command(shift), (samples + shift - inside) * T)
        if shift > 0:
            return plant.advance(found[shift - 1], command(shift - 1), T)
        return (
            plant.advance(found[shift + 1], command(shift), -T) if shift else np.zeros_like(poses)
        )

    for shift in sorted(shifts, key=abs):
        found[shift] = np.array(pose(shift))
    return {s: (found[s], np.asarray(plant.inputs(found[s], command(s)))) for s in shifts}
