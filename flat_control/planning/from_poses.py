"""The feedforward of a wheeled machine, from poses.

The parameterization cannot give it: on a straight line the flat output does not say how far along
the robot is.
"""

import math

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d

from flat_control.law.functions import ON_ARRAYS
from flat_control.limits import Limits
from flat_control.machines.geometry import Planar, Vector
from flat_control.machines.plant import Plant
from flat_control.planning.feedforward import Feedforward
from flat_control.planning.windows import Grid, differences

# How much a wiggle of the heading costs beside a sideways miss of the position.
HEADING_STIFFNESS = 0.02
LARGEST_SLIP = 0.2  # rad
PLANE = Planar(ON_ARRAYS)


def from_poses(plant: Plant, grid: Grid, limits: Limits, *, exact: bool) -> Feedforward:
    """Unless `exact`, each window is in the frame of its own pose, not of the world's origin."""
    law, T = plant.law, plant.sample_time
    ends_between_samples = grid.phase + (grid.count - 1 + 1e-6) * T < grid.duration
    count = grid.count + (ends_between_samples and not exact)
    poses = grid.at(grid.times(count)).T
    needed = _twists(poses, T)
    poses = _joinable(_centred_on_steps(grid, poses) if grid.phase else poses)
    # Those refinements must not take a route past limits that it keeps itself.
    low, high = np.array([limits.low]).T, np.array([limits.high]).T
    twists = np.clip(_twists(poses, T), np.minimum(low, needed), np.maximum(high, needed))

    reach = max(law.R) + law.look_ahead
    motion = _neighbours(plant, poses, twists, range(-law.look_back, reach + 1), exact=exact)
    zeta, flat_output = plant.function("zeta"), plant.function("flat_output")

    def past(shift: int) -> np.ndarray:
        ages = range(1, law.look_back + 1)
        return np.vstack([poses[:0], *(zeta(*motion[shift - age])[0] for age in ages)])

    def outputs(shift: int) -> np.ndarray:
        future = np.vstack([motion[min(shift + i, reach)][1] for i in range(reach + 1)])
        return flat_output(motion[shift][0], past(shift), future)[0]

    windows = differences([outputs(shift) for shift in range(max(law.R) + 1)], law.R)
    reachable = np.isfinite(twists[:, :-1]).all(axis=0)
    return Feedforward(windows, past(0), *motion[0], twists, poses, twists, reachable, poses[:0])


def _neighbours(
    plant: Plant, poses: np.ndarray, twists: np.ndarray, shifts: range, *, exact: bool
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For each shift, the poses and the inputs that many samples on; past the ends, motion goes on.

    Unless `exact`, they are reached along the arcs from the origin. η would magnify whatever
    sideways slip is left in the poses themselves.
    """
    T, samples = plant.sample_time, np.arange(poses.shape[1])

    def twist(shift: int) -> np.ndarray:
        return twists[:, np.clip(samples + shift, 0, max(len(samples) - 2, 0))]

    found: dict[int, np.ndarray] = {}

    def pose(shift: int) -> Vector:
        if exact:
            inside = np.clip(samples + shift, 0, samples[-1])
            return PLANE.drive(poses[:, inside], twist(shift), (samples + shift - inside) * T)
        if shift > 0:
            return plant.advance(found[shift - 1], twist(shift - 1), T)
        return plant.advance(found[shift + 1], twist(shift), -T) if shift else np.zeros_like(poses)

    for shift in sorted(shifts, key=abs):
        found[shift] = np.array(pose(shift))
    return {s: (found[s], np.asarray(plant.inputs(found[s], twist(s)))) for s in shifts}


def _centred_on_steps(grid: Grid, poses: np.ndarray) -> np.ndarray:
    """Moves the poses along the route, so that the robot is on time at the steps.

    With a delay of part of a sample, the steps lie between the poses, and the speed is constant
    there even when the reference's is not.
    """
    part = 1 - grid.phase / grid.sample_time
    start = poses[:, :-1]
    at_steps = grid.at(grid.times(start.shape[1]) + part * grid.sample_time).T
    lag = _arc_length(start, at_steps) - part * _arc_length(start, poses[:, 1:])
    ahead = np.zeros(poses.shape[1])
    for _ in range(8):
        left_over = lag - (1 - part) * ahead[:-1] - part * ahead[1:]
        ahead[1:-1] += (1 - part) * left_over[1:] + part * left_over[:-1]
    return np.array(PLANE.plus(poses, (ahead, 0.0, 0.0)))


def _arc_length(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    turn = end[2] - start[2]
    return PLANE.minus(end, (start[0], start[1], start[2] + turn / 2))[0] / np.sinc(turn / math.tau)


def _joinable(poses: np.ndarray) -> np.ndarray:
    """The same positions, with the headings nudged so that an arc joins each pose to the next.

    An arc's chord lies midway between the headings at its ends. Meeting that exactly would make the
    headings alternate, so it is met in least squares, with a cost on their wiggle.
    """
    if poses.shape[1] < 3:
        return poses
    ahead, left = _chords(poses)
    slip = np.clip(left * ahead / (ahead**2 + 1e-24), -LARGEST_SLIP, LARGEST_SLIP)
    weight = (ahead**2 + 1e-24) / 4
    # A short step beside long ones would take a swerve to mend a slip that hardly matters.
    stiffness = 4 * HEADING_STIFFNESS * maximum_filter1d(weight, 5)
    bands = np.zeros((2, poses.shape[1]))
    right = np.zeros(poses.shape[1])
    # Where the robot stands or turns on the spot, the heading stays as given.
    bands[1] = 1e-3 * np.median(weight) + 1e-4 * weight.max()
    for side in (slice(1, None), slice(None, -1)):
        bands[1, side] += weight + stiffness
        right[side] += 2 * weight * slip
    bands[0, 1:] = weight - stiffness
    return np.array([poses[0], poses[1], poses[2] + solveh_banded(bands, right)])


def _chords(poses: np.ndarray) -> Vector:
    """Each step, along and across the mean of its headings."""
    return PLANE.minus(poses[:, 1:], (*poses[:2, :-1], (poses[2, 1:] + poses[2, :-1]) / 2))[:2]


def _twists(poses: np.ndarray, sample_time: float) -> np.ndarray:
    """Speed and turn rate; the last pose is at rest."""
    steps = [_arc_length(poses[:, :-1], poses[:, 1:]), np.diff(poses[2])]
    return np.pad(np.array(steps) / sample_time, ((0, 0), (0, 1)))
