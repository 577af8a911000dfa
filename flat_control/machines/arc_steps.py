"""Poses joined by arcs, one a sample: how a vehicle that cannot move sideways follows a route."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d

from flat_control.machines.geometry import PLANE, Vector

# How much a wiggle of the heading costs beside a sideways miss of the position.
HEADING_STIFFNESS = 0.02
LARGEST_SLIP = 0.2  # rad


class ArcSteps(NamedTuple):
    """Shapes (size, samples). A twist is a speed and a turn rate, and the last one is rest."""

    poses: np.ndarray
    twists: np.ndarray
    twists_as_given: np.ndarray  # between the route's own poses, before they were nudged


def arc_steps(
    at: Callable[[np.ndarray], np.ndarray], times: np.ndarray, sample_time: float
) -> ArcSteps:
    poses = at(times).T
    as_given = _twists(poses, sample_time)
    if phase := times[0] % sample_time:
        part = 1 - phase / sample_time
        poses = _centred_on_steps(poses, at(times[:-1] + part * sample_time).T, part)
    poses = _joinable(poses)
    return ArcSteps(poses, _twists(poses, sample_time), as_given)


def _centred_on_steps(poses: np.ndarray, at_steps: np.ndarray, part: float) -> np.ndarray:
    """Moves the poses along the route, so that the robot is on time at the steps.

    With a delay of part of a sample, each step lies `part` of the way to the next pose, and the
    speed is constant there even when the reference's is not.
    """
    start = poses[:, :-1]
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
