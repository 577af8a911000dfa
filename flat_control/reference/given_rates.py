"""A smooth motion through waypoints that come with velocities, and perhaps accelerations."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from flat_control.reference.motion import Array, Motion


def through_rates(
    times: Array, values: Array, velocities: Array, accelerations: Array, shifts: int
) -> Motion:
    """A row for each time, with NaN for a rate that is free. It ends at rest.

    Each column has `shifts` continuous derivatives, and the least of the next one.
    """
    splines = [
        _spline(times, np.column_stack(parts), max(shifts, 3))
        for parts in zip((values - values[0]).T, velocities.T, accelerations.T, strict=True)
    ]
    return Motion(float(times[-1]), lambda t: values[0] + np.column_stack([s(t) for s in splines]))


def _spline(times: Array, given: Array, shifts: int) -> BSpline:
    """`given` has a row of the value, the velocity and the acceleration at each time."""
    wanted = np.full((len(times), shifts + 1), np.nan)
    wanted[:, :3] = given
    wanted[np.isnan(wanted[:, 1]), 2] = np.nan
    # At a stop and at both ends, the derivatives that are not given are zero.
    still = (wanted[:, 1] == 0) & (np.nan_to_num(wanted[:, 2]) == 0)
    still[[0, -1]] = True
    wanted[still] = np.nan_to_num(wanted[still])
    wanted[-1, 1:] = 0.0

    # Each condition takes a knot of its own.
    degree, fixed = 2 * shifts + 1, ~np.isnan(wanted)
    repeats = fixed.sum(axis=1)
    repeats[[0, -1]] = degree + 1
    knots, unit = np.repeat(times, repeats), float(np.mean(np.diff(times)))
    rows, targets, differences = [], [], sparse.identity(len(knots) - degree - 1)
    for order in range(shifts + 1):
        inner, left = knots[order : len(knots) - order] / unit, degree - order
        rows.append(BSpline.design_matrix(times[fixed[:, order]] / unit, inner, left) @ differences)
        targets.append(wanted[fixed[:, order], order] * unit**order)
        # A derivative's coefficients are scaled differences of the spline's own.
        slopes = left / (inner[left + 1 : -1] - inner[1 : -left - 1])
        step = sparse.diags([-slopes, slopes], [0, 1], (len(slopes), len(slopes) + 1))
        differences = step @ differences
    return BSpline(knots, spsolve(sparse.vstack(rows).tocsc(), np.concatenate(targets)), degree)
