"""Timed samples of a flat output become a motion whose high differences can be trusted."""

import numpy as np
from scipy.interpolate import BSpline

from flat_control.reference.motion import Array, Motion
from flat_control.reference.needs import Needs
from flat_control.reference.precision import noise, quantum, roughness
from flat_control.reference.spline_fit import fit_spline
from flat_control.reference.waypoints import through_waypoints

FEWEST_SAMPLES = 12
SPARSE = 0.45  # s between rows, from which they may be waypoints
FINEST = 1e-10  # of the range: closer fits would chase the rounding of doubles
COARSEST = 0.02  # of the range: larger steps are meant, and are not rounding
STILL = 0.25  # s of one value at an end, from which the output is taken to rest there
MOST_PADDING = 5000  # samples


def smooth_outputs(times: Array, values: Array, needs: Needs, source: str) -> Motion:
    """Fit dense samples to their own precision; pass through sparse ones, from rest to rest."""
    unwrapped = values.copy()
    for index, name in enumerate(needs.outputs):
        if name in needs.angles:
            unwrapped[:, index] = _unwrapped(values[:, index])
    extent = float(np.ptp(unwrapped, axis=0).max())
    if _are_waypoints(times, unwrapped, extent):
        return through_waypoints(times, values, needs.shifts, source)
    splines = [
        _fitted(times, column, _deviation(times, column, extent), max(needs.shifts, 2) + 1)
        for column in (unwrapped - unwrapped[0]).T
    ]
    return Motion(float(times[-1]), lambda t: values[0] + np.hstack([s(t) for s in splines]))


def _fitted(times: Array, column: Array, deviation: Array, quiet: int) -> BSpline:
    """A spline's ends flap, so an end at which the output stands still is made longer."""
    extra = min(len(times) // 4, MOST_PADDING)
    before, after = (extra * _starts_still(times[::way], column[::way]) for way in (1, -1))
    beyond = np.median(np.diff(times)) * np.arange(1, extra + 1)
    grid = np.r_[times[0] - beyond[:before][::-1], times, times[-1] + beyond[:after]]
    column, deviation = (np.pad(part, (before, after), "edge") for part in (column, deviation))
    return fit_spline(grid, column[:, None], deviation, (quiet + 2) | 1, quiet)


def _starts_still(times: Array, column: Array) -> bool:
    count = int(np.argmax(column != column[0]))
    return count >= 3 and bool(abs(times[count - 1] - times[0]) >= STILL)


def _unwrapped(angles: Array) -> Array:
    """Angles that span more than a turn were never wrapped."""
    return np.unwrap(angles) if np.ptp(angles) < 2 * np.pi + 0.01 else angles


def _are_waypoints(times: Array, values: Array, extent: float) -> bool:
    """Whether the rows are too few, or too far apart to show the shape of the motion."""
    if len(times) < FEWEST_SAMPLES:
        return True
    return bool(np.median(np.diff(times)) > SPARSE) and any(
        np.mean(roughness(times, column, 6)) > 5e-3 * max(np.ptp(column), 0.2 * extent)
        for column in values.T
    )


def _deviation(times: Array, column: Array, extent: float) -> Array:
    step = quantum(column)
    dense = np.median(np.diff(times)) <= SPARSE
    rounding = step / 2.5 if step <= extent * (COARSEST if dense else 1e-3) else 0.0
    doubt = 1 + 4 / np.sqrt(len(times))  # too low an estimate does far more harm than too high
    return np.maximum(doubt * noise(times, column), max(rounding, FINEST * np.ptp(column), 1e-13))
