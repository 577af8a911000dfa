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
FREE_STEPS, MAX_STEPS = 4, 60
LARGEST_STEP, SETTLED = 0.3, 2e-3  # rad by which a step turns the curve
# Of the interior-point method: where its gaps and their products with the forces begin and end.
FIRST_GAP, FIRST_PRODUCT, SHRINKING, LAST_PRODUCT = 0.2, 1e-3, 0.2, 1e-9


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

    def moved_by(self, step: Array) -> Array:
        return (runs(step, self.firsts, self.slopes.shape[1]) * self.slopes).real.sum(axis=1)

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


class Walls(NamedTuple):
    """Terms that should not be positive. Passing one costs its square times the `stiffness`."""

    terms: Terms
    stiffness: float


Problem = Callable[[Array], tuple[Sequence[Terms], Sequence[Walls]]]


@np.errstate(all="ignore")  # a curve that folds is not finite, and its caller refuses it
def minimized(controls: Array, problem: Problem) -> Array:
    """By Gauss-Newton steps. Most paths touch no wall, so the walls are left out at first."""
    try:
        for _ in range(FREE_STEPS):
            step = _step(problem(controls)[0], len(controls))
            controls = controls + _safe_part(controls, step) * step
            if _size(controls, step) < SETTLED:
                break
        if any((wall.terms.misfits > 0).any() for wall in problem(controls)[1]):
            return _within_walls(controls, problem)
    except (np.linalg.LinAlgError, ValueError):
        pass
    return controls


def _within_walls(controls: Array, problem: Problem) -> Array:
    """A primal-dual interior-point method: each wall pushes with a force, and leaves a gap.

    Their product is brought down towards zero. Switching the walls on and off would chatter, as the
    curve swings from lock to lock.
    """
    terms, walls = problem(controls)
    edges = np.cumsum([len(wall.terms.misfits) for wall in walls])
    softness = 1 / np.repeat([wall.stiffness for wall in walls], np.diff(edges, prepend=0))
    gaps = np.maximum(np.abs(np.concatenate([wall.terms.misfits for wall in walls])), FIRST_GAP)
    forces = FIRST_PRODUCT / gaps
    for _ in range(MAX_STEPS):
        product = max(SHRINKING * np.mean(gaps * forces), LAST_PRODUCT)
        excess = np.concatenate([wall.terms.misfits for wall in walls])
        firmness = 1 / (softness + gaps / forces)
        parts = (np.split(each, edges[:-1]) for each in (gaps + product / forces, firmness**0.5))
        pushes = [
            w.terms.less(-aim).weighted(root) for w, aim, root in zip(walls, *parts, strict=True)
        ]
        step = _step([*terms, *pushes], len(controls))

        moved = np.concatenate([wall.terms.moved_by(step) for wall in walls])
        more_force = firmness * (excess + moved - softness * forces + product / forces)
        more_gap = (product - gaps * more_force) / forces - gaps
        part = min(_safe_part(controls, step), _keeping_positive(gaps, more_gap))
        controls, gaps = controls + part * step, gaps + part * more_gap
        forces = forces + _keeping_positive(forces, more_force) * more_force
        if product == LAST_PRODUCT and _size(controls, step) < SETTLED:
            break
        terms, walls = problem(controls)
    return controls


def _size(controls: Array, step: Array) -> float:
    """The most by which a step turns or stretches a side of the control polygon."""
    return float(np.max(np.abs(np.diff(step) / np.diff(controls))))


def _safe_part(controls: Array, step: Array) -> float:
    return LARGEST_STEP / max(_size(controls, step), LARGEST_STEP)


def _keeping_positive(values: Array, change: Array) -> float:
    return 0.99 / max(float(np.max(-change / values)), 0.99)


def _step(terms: Sequence[Terms], count: int) -> Array:
    """The unknowns are x and y of each control point in turn."""
    bands, gradient = np.zeros((2 * count, 2 * WIDEST)), np.zeros(2 * count)
    for misfits, firsts, slopes in terms:
        rows = np.ascontiguousarray(slopes.conj()).view(float)
        for column, slope in enumerate(rows.T):
            unknowns = 2 * firsts + column
            bands[unknowns, : rows.shape[1] - column] += rows[:, column:] * slope[:, None]
            gradient[unknowns] += slope * misfits
    bands[:, 0] *= 1 + 1e-13
    return solveh_banded(bands.T, -gradient, lower=True, overwrite_ab=True).view(complex)
