"""Drift while parked: the position of a vehicle that stands creeps away, as that of a GNSS does."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label

from flat_control.reference.motion import Array, arc_lengths, spaced_out

STRIDE = 0.9  # s over which a creep shows through the noise
FEWEST_STRIDES = 2
# A vehicle may be parked while it is slower than both of these, and does not turn.
FASTEST_DRIFT = 0.2  # m/s
SHARE_OF_DRIVING = 0.3
FASTEST_TURN = 0.03  # rad/s
SIDEWAYS = 0.3  # the share of a creep across the heading from which no wheels made it
FEWEST_RANDOM_STRIDES = 8
RANDOM_SWERVE = 0.35  # half the median sine of a random angle
ASTRAY = 0.3  # from the straight line between a creep's ends, as a share of that line
LEAST_DRIFT = 0.05  # m beyond the noise; less is left to the fit
MOST_DRIFT = 5.0  # m; more is a route that the vehicle cannot drive
MERGE = 10.0  # m of driving in which each metre of drift is made up for


class _Drift(NamedTuple):
    """From the stride `first` until `last`, and how far it goes in metres."""

    first: int
    last: int
    size: float


_NO_DRIFT = _Drift(0, 0, 0.0)


def without_drift(
    times: Array, points: Array, yaw: Array | None, scatter: Array
) -> tuple[Array, Array]:
    """The vehicle stays where it stopped, and merges back into the points when it drives on.

    Also gives, for each point, the angle by which that merging may turn it off the given heading.
    """
    parked, leeway = _parked_steps(times, points, yaw, scatter), np.zeros(len(times))
    if not parked.any():
        return points, leeway
    steps = np.diff(points)
    held = points[0] + np.r_[0, np.cumsum(np.where(parked, 0, steps))]
    driven = arc_lengths(held)
    for (stop,) in find_objects(label(parked)[0]):
        drift = steps[stop].sum()
        if stop.start == 0:  # it is parked where it drives off from
            held += drift
        else:
            part = (driven - driven[stop.start]) / (MERGE * max(abs(drift), LEAST_DRIFT))
            leeway[(part > 0) & (part < 1)] = 1 / MERGE
            part = np.clip(part, 0, 1)
            held += drift * part**2 * (3 - 2 * part)
    return held, leeway


def _parked_steps(times: Array, points: Array, yaw: Array | None, scatter: Array) -> Array:
    """For each step, whether it is part of a slow creep that no wheels made."""
    marks = np.union1d(spaced_out(times, STRIDE)[:-1], [0, len(times) - 1])
    spans, strides = np.diff(times[marks]), np.diff(points[marks])
    speeds = np.abs(strides) / spans
    slow = speeds < min(FASTEST_DRIFT, SHARE_OF_DRIVING * speeds.max())
    drift_in = _wandering
    # Headings that are all zero were left unset, unless the vehicle drives along them.
    if yaw is not None and (yaw.any() or not _slides(strides[speeds > speeds.max() / 2]).any()):
        slow &= np.abs(np.diff(yaw[marks])) < FASTEST_TURN * spans
        strides, drift_in = strides * np.exp(-0.5j * (yaw[marks][:-1] + yaw[marks][1:])), _sliding
    parked = np.zeros(len(times) - 1, bool)
    for (run,) in find_objects(label(slow)[0]):
        first, last, size = drift_in(strides[run])
        first, last = marks[run.start + first], marks[run.start + last]
        if LEAST_DRIFT + 6 * scatter[first] < size < MOST_DRIFT:
            parked[first:last] = True
    return parked


def _slides(strides: Array) -> Array:
    return np.abs(strides.imag) > SIDEWAYS * np.abs(strides)


def _sliding(strides: Array) -> _Drift:
    """Across a steady heading. Strides along it at either end are the stop and the start."""
    inside = np.flatnonzero(_slides(strides))
    if len(inside) < FEWEST_STRIDES:
        return _NO_DRIFT
    first, last = inside[0], inside[-1] + 1
    return _Drift(first, last, np.ptp(np.r_[0.0, np.cumsum(strides[first:last].imag)]))


def _wandering(strides: Array) -> _Drift:
    """Without headings, only a creep that turns at random and gets nowhere is no slow driving."""
    if len(strides) < FEWEST_RANDOM_STRIDES:
        return _NO_DRIFT
    # The sine passes over reversals, and the second difference over steady bends.
    swerves = np.abs(np.sin(np.diff(np.angle(strides), 2)))
    way = np.cumsum(strides[1:-1])
    astray = np.abs(way - np.linspace(0, way[-1], len(way) + 1)[1:]).max()
    if np.median(swerves) < RANDOM_SWERVE or astray < ASTRAY * abs(way[-1]):
        return _NO_DRIFT
    return _Drift(1, len(strides) - 1, np.hypot(np.ptp(way.real), np.ptp(way.imag)))
