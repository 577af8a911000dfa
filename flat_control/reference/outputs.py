"""Timed samples of a flat output become a motion whose high differences can be trusted."""

import numpy as np

from flat_control.reference.motion import Array, Motion
from flat_control.reference.needs import Needs
from flat_control.reference.precision import noise, quantum, roughness
from flat_control.reference.spline_fit import fit_spline
from flat_control.reference.waypoints import through_waypoints

FEWEST_SAMPLES = 12
SPARSE = 0.45  # s between rows, from which they may be waypoints
FINEST = 1e-10  # of the range: closer fits would chase the rounding of doubles
COARSEST = 0.02  # of the range: larger steps are meant, and are not rounding


def smooth_outputs(times: Array, values: Array, needs: Needs, source: str) -> Motion:
    """Fit dense samples to their own precision; pass through sparse ones, from rest to rest."""
    unwrapped = values.copy()
    for index, name in enumerate(needs.outputs):
        if name in needs.angles:
            unwrapped[:, index] = _unwrapped(values[:, index])
    extent = float(np.ptp(unwrapped, axis=0).max())
    if _are_waypoints(times, unwrapped, extent):
        return through_waypoints(times, values, needs.shifts, source)
    quiet = max(needs.shifts, 2) + 1
    degree = (quiet + 2) | 1
    splines = [
        fit_spline(times, column[:, None], _deviation(times, column, extent), degree, quiet)
        for column in (unwrapped - unwrapped[0]).T
    ]
    return Motion(float(times[-1]), lambda t: values[0] + np.hstack([s(t) for s in splines]))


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
