"""Nonlinear least squares over the control points of uniform cubic B-splines in the plane.

At a knot, a spline's point and its derivatives depend on three control points alone, so the normal
equations are banded and the time grows linearly with the route.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from flat_control.reference.motion import Array

# A spline's point and its derivative at a knot, from the three control points there.
POINT, TANGENT = np.array([[1 / 6, 4 / 6, 1 / 6], [-0.5, 0.0, 0.5]])
WIDEST = 6  # control points that one term may span
MAX_STEPS = 20
SETTLED = 1e-3  # the share of the cost below which a step is not worth another


class Terms(NamedTuple):
    """Misfits whose squares are to be small. Each depends on a run of control points.

    Moving the k-th point of its run by d changes a misfit by the real part of `slopes[k] * d`.
    """

    misfits: Array
    firsts: Array  # where each run begins; no two are the same
    slopes: Array

    def weighted(self, weights: Array | float) -> "Terms":
        return Terms(
            self.misfits * weights, self.firsts, self.slopes * np.reshape(weights, (-1, 1))
        )

    def less(self, targets: Array | float) -> "Terms":
        return self._replace(misfits=self.misfits - targets)

    def only(self, which: Array | slice) -> "Terms":
        return Terms(self.misfits[which], self.firsts[which], self.slopes[which])

    def outside(self, low: Array, high: Array) -> "Terms":
        """Only what lies beyond these bounds counts."""
        excess = self.less(np.clip(self.misfits, low, high))
        return excess.only(excess.misfits != 0)

    def changes(self, which: Array) -> "Terms":
        """From each of the terms numbered in `which` to the next, whose run begins one later."""
        slopes = np.zeros((len(which), self.slopes.shape[1] + 1), complex)
        slopes[:, 1:] = self.slopes[which + 1]
        slopes[:, :-1] -= self.slopes[which]
        return Terms(self.misfits[which + 1] - self.misfits[which], self.firsts[which], slopes)


def runs(controls: Array, firsts: Array, width: int = 3) -> Array:
    return controls[firsts[:, None] + np.arange(width)]


def linear(controls: Array, firsts: Array, mix: Array, targets: Array | complex = 0) -> list[Terms]:
    """The x and the y of a mix of each run's points, less the `targets`."""
    slopes = np.broadcast_to(mix + 0j, (len(firsts), mix.shape[-1]))
    misses = (runs(controls, firsts, mix.shape[-1]) * slopes).sum(axis=1) - targets
    return [Terms(misses.real, firsts, slopes), Terms(misses.imag, firsts, -1j * slopes)]


class Shape(NamedTuple):
    """Of the control polygon at each knot. The spline's own could hide a corner between knots."""

    curvature: Terms
    unevenness: Terms  # the logarithm of the ratio of the two sides that meet there
    stretch: Terms  # the logarithm of their mean length


def shape_at(controls: Array, firsts: Array) -> Shape:
    before, after = np.diff(runs(controls, firsts)).T[:, :, None]
    of_before, of_after = np.array([-1, 1, 0]) / before, np.array([0, -1, 1]) / after
    change, change_slopes = np.log(after / before), of_after - of_before
    length = (np.abs(before) + np.abs(after)) / 2
    stretch_slopes = (np.abs(before) * of_before + np.abs(after) * of_after) / (2 * length)
    curvature = change.imag / length
    slopes = -1j * change_slopes / length - curvature * stretch_slopes
    return Shape(
        Terms(curvature[:, 0], firsts, slopes),
        Terms(change.real[:, 0], firsts, change_slopes),
        Terms(np.log(length[:, 0]), firsts, stretch_slopes),
    )


@np.errstate(all="ignore")  # a step that folds the curve has no finite cost, and is not taken
def minimized(controls: Array, terms_of: Callable[[Array], Sequence[Terms]]) -> Array:
    """Gauss-Newton steps, each halved until it lowers the cost."""
    terms = terms_of(controls)
    cost = _cost(terms)
    for _ in range(MAX_STEPS):
        try:
            step = _step(terms, len(controls))
        except (np.linalg.LinAlgError, ValueError):
            break
        for part in 0.5 ** np.arange(12):
            terms = terms_of(controls + part * step)
            if _cost(terms) < cost:
                break
        else:
            break
        controls, before, cost = controls + part * step, cost, _cost(terms)
        if part == 1 and before - cost < SETTLED * cost + 1e-12:
            break
    return controls


def _cost(terms: Sequence[Terms]) -> float:
    return float(sum(term.misfits @ term.misfits for term in terms))


def _step(terms: Sequence[Terms], count: int) -> Array:
    """The unknowns are x and y of each control point in turn."""
    size = 2 * WIDEST
    products, pulls = np.zeros((count, size, size)), np.zeros((count, size))
    for misfits, firsts, slopes in terms:
        rows = np.ascontiguousarray(slopes.conj()).view(float)
        width = rows.shape[1]
        products[firsts, :width, :width] += rows[:, :, None] * rows[:, None, :]
        pulls[firsts, :width] += rows * misfits[:, None]
    bands, gradient = np.zeros((size, 2 * count + size)), np.zeros(2 * count + size)
    for column in range(size):
        unknowns = slice(column, column + 2 * count, 2)
        bands[: size - column, unknowns] += products[:, column:, column].T
        gradient[unknowns] += pulls[:, column]
    bands[0] *= 1 + 1e-13
    return solveh_banded(bands[:, : 2 * count], -gradient[: 2 * count], lower=True).view(complex)
