"""A function of time with a duration, and motions played one after another."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Inside this package a point in the plane is a complex number.
Array = NDArray[Any]


class Motion(NamedTuple):
    """`at` maps n times in [0, duration] to an array of shape (n, columns)."""

    duration: float
    at: Callable[[Array], Array]


def in_sequence(motions: Sequence[Motion]) -> Motion:
    """Poses (x, y, yaw), one motion after the other, with whole turns added to keep yaw whole."""
    starts = np.cumsum([0.0] + [motion.duration for motion in motions])
    yaws = np.array([motion.at(np.array([0.0, motion.duration]))[:, 2] for motion in motions])
    turns = np.cumsum(np.r_[0.0, np.round((yaws[:-1, 1] - yaws[1:, 0]) / (2 * np.pi))])

    def at(times: Array) -> Array:
        owner = np.searchsorted(starts[1:-1], times, side="right")
        order = np.argsort(owner, kind="stable")
        owners, firsts = np.unique(owner[order], return_index=True)
        poses = np.empty((len(times), 3))
        for index, rows in zip(owners, np.split(order, firsts[1:]), strict=False):
            poses[rows] = motions[index].at(times[rows] - starts[index])
        poses[:, 2] += 2 * np.pi * turns[owner]
        return poses

    return Motion(float(starts[-1]), at)


def standing(row: Array) -> Motion:
    """Stay at `row`."""
    return Motion(0.0, lambda times: np.tile(row, (len(times), 1)))


def wrapped(angle: Any) -> Any:
    """The same angle in [-π, π)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def subdivided(grid: Array, pieces: Array) -> Array:
    """`grid` with its i-th interval cut into `pieces[i]` equal parts."""
    pieces = pieces.astype(int)
    part = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    inner = np.repeat(grid[:-1], pieces) + part * np.repeat(np.diff(grid) / pieces, pieces)
    return np.append(inner, grid[-1])


def arc_lengths(points: Array) -> Array:
    """The distance along a polyline to each of its points."""
    return np.r_[0.0, np.cumsum(np.abs(np.diff(points)))]


def spaced_out(points: Array, distance: float) -> Array:
    """Indices of the points that are more than `distance` from the last one kept."""
    if np.all(np.abs(np.diff(points)) > distance):
        return np.arange(len(points))
    kept, last = [0], complex(points[0])
    for index, point in enumerate(points.tolist()):
        if abs(point - last) > distance:
            kept.append(index)
            last = point
    return np.array(kept)
