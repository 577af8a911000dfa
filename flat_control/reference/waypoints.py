"""A smooth motion through a few timed waypoints, from rest to rest."""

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
    stops = np.zeros(len(times), bool)
    stops[[0, -1]] = True
    confined = np.diff(values) == 0
    excess = np.zeros(len(confined))
    legs: dict[int, BSpline] = {}  # from each stop to the next
    changed = np.ones(len(confined), bool)
    while changed.any():
        stops[:-1] |= confined
        stops[1:] |= confined
        ends = np.flatnonzero(stops)
        for first, last in np.column_stack([ends[:-1], ends[1:]])[changed[ends[:-1]]]:
            part = times[first : last + 1], values[first : last + 1]
            legs[first] = _rest_to_rest(*part, shifts)
            excess[first:last] = _overshoots(legs[first], *part)
        # The worst first: once those are mended, the others may have gone too.
        confined = excess > max(OVERSHOOT * np.ptp(values), excess.max() / 2)
        changed = np.repeat(np.logical_or.reduceat(confined, ends[:-1]), np.diff(ends))
    return _joined([legs[first] for first in sorted(legs)])


def _rest_to_rest(times: Array, values: Array, shifts: int) -> BSpline:
    degree = 2 * shifts + 1
    if len(times) == 2:
        coefficients = np.repeat(values, shifts + 1)
    else:
        rest = [(order, 0.0) for order in range(1, shifts + 1)]
        unit = (times - times[0]) / np.mean(np.diff(times))
        coefficients = make_interp_spline(unit, values, degree, bc_type=(rest, rest)).c
    knots = np.concatenate([[times[0]] * degree, times, [times[-1]] * degree])
    return BSpline.construct_fast(knots, coefficients, degree)


def _overshoots(spline: BSpline, times: Array, values: Array) -> Array:
    """How far `spline` goes beyond the values at the ends of each step."""
    if len(times) == 2:
        return np.zeros(1)
    probes = spline(np.linspace(times[:-1], times[1:], 12))
    middle, reach = (values[:-1] + values[1:]) / 2, np.abs(np.diff(values)) / 2
    return np.abs(probes - middle).max(axis=0) - reach


def _joined(legs: list[BSpline]) -> BSpline:
    degree = legs[0].k
    knots = [*(leg.t[: -degree - 1] for leg in legs), legs[-1].t[-degree - 1 :]]
    return BSpline(np.concatenate(knots), np.concatenate([leg.c for leg in legs]), degree)
