"""The smoothest spline that fits samples to their precision.

As in Dierckx's FITPACK, knots are first added where the misfit is too large, and the slack that
is left is then spent on smoothness. Unlike there, the degree is free, the precision is judged
span by span, and the time grows linearly.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib import NumpyVersion
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dpbtrf, dpbtrs

from flat_control.reference.motion import Array

PINNED = 1e3  # how much more an end counts when the curve must pass through it
SLACK_USED = 0.3  # the greatest penalty that fits is needlessly biased
OUTLIER = 6.0  # standard deviations
# Spares a slow check of the bounds, which scipy before 1.10 always makes.
_UNCHECKED = {"extrapolate": True} if NumpyVersion(scipy.__version__) >= "1.10.0" else {}


def fit_spline(
    grid: Array, values: Array, deviation: Array, degree: int, quiet: int, *, pinned: bool = False
) -> BSpline:
    """Fit `values`, of shape (samples, columns), to the standard `deviation` of each sample.

    The derivative of order `quiet` is made as small as that allows.
    """
    degree = min(degree, len(grid) - 1)
    weights = np.ones(len(grid))
    weights[[0, -1]] = PINNED if pinned else 1.0
    breaks = np.array([0, len(grid) - 1])
    while True:
        fit = _LeastSquares(grid, values - values[0], deviation, weights, breaks, degree)
        coefficients = fit.solve()
        added = fit.needed_breaks(coefficients)
        if len(added) == 0:
            break
        breaks = np.union1d(breaks, added)
    if quiet <= degree:
        breaks = np.union1d(breaks, fit.middles[fit.has_room])
        fit = _LeastSquares(grid, values - values[0], deviation, weights, breaks, degree)
        coefficients = fit.smoothest(quiet)
    return BSpline(fit.knots, coefficients + values[0], degree)


class _Penalty(NamedTuple):
    matrix: sparse.csr_array
    transposed: sparse.csc_array
    bands: Array  # of their product


class _LeastSquares:
    """Splines with a knot at each of the samples numbered in `breaks`."""

    def __init__(
        self,
        grid: Array,
        values: Array,
        deviation: Array,
        weights: Array,
        breaks: Array,
        degree: int,
    ) -> None:
        self._values, self._deviation = values, deviation
        self._breaks, self._degree = breaks, degree
        self.knots = grid[np.concatenate([[0] * degree, breaks, [-1] * degree]).astype(int)]
        self._basis = BSpline.design_matrix(grid, self.knots, degree, **_UNCHECKED)
        self._squared_weights, self._transposed = weights[:, None] ** 2, self._basis.T
        rows = self._basis.data.reshape(len(grid), degree + 1) * weights[:, None]
        self._normal = _normal_bands(rows, breaks[:-1], degree)
        self._right = self._transposed @ (self._squared_weights * values)
        # With no knot on the samples next to an end, the finest fit is an interpolation.
        margin = (degree + 1) // 2
        self.middles = np.clip((breaks[:-1] + breaks[1:]) // 2, margin, len(grid) - 1 - margin)
        inside = (self.middles > breaks[:-1]) & (self.middles < breaks[1:])
        self.has_room = inside & (len(grid) > degree + 1)

    def solve(self, penalty: _Penalty | None = None, weight: float = 0.0) -> Array:
        """Coefficients c that minimize the squared misfit plus |weight * penalty.matrix @ c|²."""
        bands = self._normal + (weight**2 * penalty.bands if penalty else 0.0)
        bands[0] *= 1 + 1e-14
        factor, fault = dpbtrf(bands, lower=True)  # Cholesky's
        if fault:
            raise LinAlgError("the normal equations are not positive definite")
        solution = dpbtrs(factor, self._right, lower=True)[0]
        # A second pass wins back the digits that normal equations lose.
        errors = self._values - self._basis @ solution
        descent = self._transposed @ (self._squared_weights * errors)
        if penalty:
            descent -= weight**2 * (penalty.transposed @ (penalty.matrix @ solution))
        return solution + dpbtrs(factor, descent, lower=True)[0]

    def misfit(self, coefficients: Array) -> Array:
        """For each span, its misfit as a multiple of what noise alone could explain."""
        errors = self._basis @ coefficients - self._values
        errors = np.sqrt(np.einsum("ij,ij->i", errors, errors)) / self._deviation
        firsts = self._breaks[:-1]
        counts = np.diff(firsts, append=len(errors))
        rms = np.sqrt(np.add.reduceat(errors**2, firsts) / counts)
        worst = np.maximum.reduceat(errors, firsts)
        return np.maximum(rms / (1.1 + 2 / np.sqrt(counts)), worst / OUTLIER)

    def needed_breaks(self, coefficients: Array) -> Array:
        misfit = self.misfit(coefficients)
        # A misfit spreads to the spans around its cause; those wait for the next round.
        around = np.concatenate([[0.0], misfit * self.has_room, [0.0]])
        worst = misfit > np.maximum(1, 0.5 * np.maximum(around[:-2], around[2:]))
        stuck = np.concatenate([[False], ~self.has_room & (misfit > 1), [False]])
        return self.middles[self.has_room & (worst | stuck[:-2] | stuck[2:])]

    def smoothest(self, order: int) -> Array:
        """Bisect for the greatest penalty on a derivative with which the fit still holds."""
        penalty = self._derivative(order)
        unit = np.log10(self._normal[0] / penalty.bands[0]) / 2
        plain = self.solve()
        allowed = np.maximum(1.0, 1.1 * self.misfit(plain))

        def penalized(weight: float) -> Array | None:
            try:
                coefficients = self.solve(penalty, weight)
            except LinAlgError:
                return None
            return coefficients if np.all(self.misfit(coefficients) <= allowed) else None

        low, high = unit.min() - 2, unit.max() + 5
        while high - low > 0.2:
            middle = (low + high) / 2
            low, high = (low, middle) if penalized(10**middle) is None else (middle, high)
        best = penalized(SLACK_USED * 10**low)
        return plain if best is None else best

    def _derivative(self, order: int) -> _Penalty:
        """A matrix whose product with the coefficients has about the derivative's L2 norm."""
        count = self._basis.shape[1]
        rows = np.ones((count, 1))  # row i holds the entries from column i on
        for k in range(1, order + 1):
            supports = self.knots[self._degree + 1 : -k] - self.knots[k : -self._degree - 1]
            zeros = np.zeros((count - k, 1))
            rows = (np.hstack([zeros, rows[1:]]) - np.hstack([rows[:-1], zeros])) / supports[
                :, None
            ]
        rows *= np.sqrt(supports)[:, None]
        firsts = np.arange(len(rows) + 1)
        columns = firsts[:-1, None] + np.arange(order + 1)
        matrix = sparse.csr_array((rows.ravel(), columns.ravel(), firsts * (order + 1)))
        return _Penalty(matrix, matrix.T, _normal_bands(rows, firsts[:-1], self._degree))


def _normal_bands(rows: Array, firsts: Array, width: int) -> Array:
    """MᵀM's diagonal and the `width` below it, as LAPACK takes them.

    `rows` holds the entries of M. Those from row `firsts[i]` on begin in column i.
    """
    size, entries = rows.shape[1], np.ascontiguousarray(rows.T)
    bands = np.zeros((width + 1, len(firsts) + size - 1))
    for below in range(size):
        sums = np.add.reduceat(entries[below:] * entries[: size - below], firsts, axis=1)
        for column, part in enumerate(sums):
            bands[below, column : column + len(firsts)] += part
    return bands
