"""A smooth motion through a few timed waypoints, from rest to rest."""

from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array, Motion, standing

MAX_WAYPOINTS = 20_000
OVERSHOOT = 0.05  # of an output's range


def through_waypoints(times: Array, values: Array, shifts: int, source: str) -> Motion:
    """Each column has `shifts` continuous derivatives, which are zero at both ends."""
    if len(times) == 1:
        return standing(values[0])
    if len(times) > MAX_WAYPOINTS:
        raise BadReferenceError(
            f"{source}: {len(times):,} waypoints; the most is {MAX_WAYPOINTS:,}"
        )
    splines = [_without_overshoot(times, column, max(shifts, 2)) for column in values.T]
    return Motion(float(times[-1]), lambda t: values[0] + np.column_stack([s(t) for s in splines]))


def _without_overshoot(times: Array, column: Array, shifts: int) -> BSpline:
    """Pass the waypoints on the move, but stop where a value is held or would be overshot."""
    values = column - column[0]
    probes = np.linspace(times[:-1], times[1:], 12)
    middle, reach = (values[:-1] + values[1:]) / 2, np.abs(np.diff(values)) / 2
    stops = np.zeros(len(times), bool)
    stops[[0, -1]] = True
    confined = reach == 0
    while True:
        stops[:-1] |= confined
        stops[1:] |= confined
        spline = _stopping_at(np.flatnonzero(stops), times, values, shifts)
        excess = np.abs(spline(probes) - middle).max(axis=0) - reach
        confined = (excess > max(OVERSHOOT * np.ptp(values), excess.max() / 2)) & ~(
            stops[:-1] & stops[1:]
        )
        if not confined.any():
            return spline


def _stopping_at(stops: Array, times: Array, values: Array, shifts: int) -> BSpline:
    degree = 2 * shifts + 1
    rest = [(order, 0.0) for order in range(1, shifts + 1)]
    knots, coefficients = [], []
    for first, last in pairwise(stops):
        run = times[first : last + 1]
        knots.append(np.r_[[run[0]] * degree, run[:-1]])
        if last == first + 1:
            coefficients.append(np.repeat(values[[first, last]], shifts + 1))
        else:
            unit = (run - run[0]) / np.mean(np.diff(run))
            spline = make_interp_spline(
                unit, values[first : last + 1], degree, bc_type=(rest, rest)
            )
            coefficients.append(spline.c)
    knots.append(np.full(degree + 1, times[-1]))
    return BSpline(np.concatenate(knots), np.concatenate(coefficients), degree)
