"""The spline with few knots that fits samples to their precision."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from flat_control.reference.motion import Array

PINNED = 1e3  # how much more an end counts when the curve must pass through it


class SplineFit:
    """Least squares on knots that are added only where the misfit is more than `deviation`.

    Few knots keep high derivatives quiet, whatever the spacing of the samples. `values` has the
    shape (samples, columns); `deviation` is the standard deviation allowed at each sample.
    """

    def __init__(
        self, grid: Array, values: Array, deviation: Array, degree: int, *, pinned: bool = False
    ) -> None:
        self._grid, self._deviation = grid, deviation
        self._origin, self._values = values[0], values - values[0]
        self._degree = min(degree, len(grid) - 1)
        self._weights = np.ones(len(grid))
        self._weights[[0, -1]] = PINNED if pinned else 1.0
        self._breaks = np.array([0, len(grid) - 1])  # knots, as indices of samples
        self._refine()

    def spline(self, resting: int = 0) -> BSpline:
        """The fit, with up to `resting` derivatives zero at each end where the samples allow it."""
        rest = [0, 0]
        allowed = max(1.0, self._misfit(self._solve()).max())
        for end in (0, 1):
            for derivatives in range(resting, 0, -1):
                rest[end] = derivatives
                enough = sum(rest) < len(self._breaks) + self._degree - 2
                if enough and self._misfit(self._solve(*rest)).max() <= allowed:
                    break
                rest[end] = 0
        return BSpline(self._knots, self._solve(*rest) + self._origin, self._degree)

    def _refine(self) -> None:
        # With no knot on the samples next to an end, the finest fit is an interpolation.
        margin = (self._degree + 1) // 2
        while True:
            self._set_up()
            misfit = self._misfit(self._solve())
            middles = (self._breaks[:-1] + self._breaks[1:]) // 2
            middles = np.clip(middles, margin, len(self._grid) - 1 - margin)
            room = (middles > self._breaks[:-1]) & (middles < self._breaks[1:])
            # A misfit spreads to the spans around its cause; those wait for the next round.
            padded = np.pad(misfit * room, 1)
            split = room & (misfit > 1) & (misfit > 0.5 * np.maximum(padded[:-2], padded[2:]))
            stuck = np.pad(~room & (misfit > 1), 1)
            split |= room & (stuck[:-2] | stuck[2:])
            if len(self._grid) <= self._degree + 1 or not split.any():
                return
            self._breaks = np.union1d(self._breaks, middles[split])

    def _set_up(self) -> None:
        self._knots = np.pad(self._grid[self._breaks], self._degree, mode="edge")
        self._basis = BSpline.design_matrix(self._grid, self._knots, self._degree, extrapolate=True)

    def _solve(self, rest_at_start: int = 0, rest_at_end: int = 0) -> Array:
        """Coefficients. Making k + 1 of them equal at an end makes k derivatives zero there."""
        count = self._basis.shape[1]
        unknown = np.clip(np.arange(count), rest_at_start, count - 1 - rest_at_end) - rest_at_start
        basis = self._basis
        weighted = basis.data * np.repeat(self._weights, self._degree + 1)
        design = type(basis)((weighted, unknown[basis.indices], basis.indptr))
        normal = design.T @ design
        bands = np.zeros((min(self._degree + 1, normal.shape[0]), normal.shape[0]))
        for k, band in enumerate(bands):
            band[: len(band) - k] = normal.diagonal(k)
        bands[0] *= 1 + 1e-13
        targets = self._values * self._weights[:, None]
        solution = np.zeros((normal.shape[0], targets.shape[1]))
        for _ in range(2):  # the second pass wins back the digits that normal equations lose
            solution += solveh_banded(bands, design.T @ (targets - design @ solution), lower=True)
        return solution[unknown]

    def _misfit(self, coefficients: Array) -> Array:
        """For each span, its misfit as a multiple of what noise alone would explain."""
        errors = np.linalg.norm(self._basis @ coefficients - self._values, axis=1) / self._deviation
        firsts = self._breaks[:-1]
        counts = np.diff(np.r_[firsts, len(errors)])
        rms = np.sqrt(np.add.reduceat(errors**2, firsts) / counts)
        return np.maximum(
            rms / (1.1 + 2 / np.sqrt(counts)), np.maximum.reduceat(errors, firsts) / 6
        )
