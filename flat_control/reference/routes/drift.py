"""Drift while parked: the position of a vehicle that stands creeps away, as that of a GNSS does."""

import numpy as np
from scipy.ndimage import label

from flat_control.reference.motion import Array, arc_lengths, spaced_out

STRIDE = 0.9  # s over which a creep shows through the noise
FEWEST_STRIDES = 2
# A vehicle may be parked while it is slower than both of these, and does not turn.
FASTEST_DRIFT = 0.2  # m/s
SHARE_OF_DRIVING = 0.3
FASTEST_TURN = 0.03  # rad/s
SIDEWAYS = 0.3  # the share of a creep across the heading from which no wheels made it
LEAST_DRIFT = 0.05  # m beyond the noise; less is left to the fit
MOST_DRIFT = 5.0  # m; more is a route that the vehicle cannot drive
MERGE = 10.0  # m of driving in which each metre of drift is made up for


def without_drift(times: Array, points: Array, yaw: Array, scatter: Array) -> Array:
    """The vehicle stays where it stopped, and merges back into the points when it drives on."""
    parked = _parked_steps(times, points, yaw, scatter)
    if not parked.any():
        return points
    steps = np.diff(points)
    held = points[0] + np.r_[0, np.cumsum(np.where(parked, 0, steps))]
    driven = arc_lengths(held)
    stops, count = label(parked)
    for stop in range(1, count + 1):
        during = stops == stop
        drift, since = steps[during].sum(), driven - driven[during.argmax()]
        if during[0]:  # it is parked where it drives off from
            held += drift
        else:
            part = np.clip(since / (MERGE * max(abs(drift), LEAST_DRIFT)), 0, 1)
            held += drift * part**2 * (3 - 2 * part)
    return held


def _parked_steps(times: Array, points: Array, yaw: Array, scatter: Array) -> Array:
    """For each step, whether it is part of a slow creep that goes across a steady heading."""
    marks = np.union1d(spaced_out(times, STRIDE)[:-1], [0, len(times) - 1])
    spans = np.diff(times[marks])
    strides = np.diff(points[marks]) * np.exp(-0.5j * (yaw[marks][:-1] + yaw[marks][1:]))
    speeds = np.abs(strides) / spans
    slow = speeds < min(FASTEST_DRIFT, SHARE_OF_DRIVING * speeds.max())
    steady = np.abs(np.diff(yaw[marks])) < FASTEST_TURN * spans
    runs, _ = label(slow & steady)
    slides = np.abs(strides.imag) > SIDEWAYS * np.abs(strides)
    parked = np.zeros(len(times) - 1, bool)
    for run in np.unique(runs[slides & (runs > 0)]):
        # Strides at either end that go along the heading are the stop and the start.
        inside = np.flatnonzero(slides & (runs == run))
        first, last = inside[0], inside[-1] + 1
        across = np.ptp(np.r_[0.0, np.cumsum(strides[first:last].imag)])
        is_drift = LEAST_DRIFT + 6 * scatter[marks[first]] < across < MOST_DRIFT
        parked[marks[first] : marks[last]] = is_drift and len(inside) >= FEWEST_STRIDES
    return parked
