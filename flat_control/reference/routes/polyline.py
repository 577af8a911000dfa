"""The geometry of a list of points: which are noise, and where the route really bends."""

import numpy as np

from flat_control.reference.motion import Array, arc_lengths, spaced_out
from flat_control.reference.precision import roughness

SAME_POINT = 1e-3  # m
FINEST = 1e-4  # m: no path is followed closer than this
DENSE = 0.3  # m between points, below which their jaggedness is noise
WIGGLE = 0.08  # m: the size of the largest flaws that a planner leaves
CORNER = np.radians(40)  # at one point of a clean path
BULGE = 0.1  # m that a curve may stray from the straight line between two points


def distinct_points(points: Array) -> tuple[Array, float]:
    """Indices of the points that say something new, and the scatter of those about the route."""
    kept = spaced_out(points, SAME_POINT)
    scatter = 0.0
    for _ in range(3):  # points closer than their scatter hide some of it
        scatter = max(scatter, _scatter(points[kept]))
        thinned = kept[spaced_out(points[kept], 3 * scatter)]
        if len(thinned) in (1, len(kept)):
            break
        kept = thinned
    # A planner's wiggles span several points, and show as noise only from further apart.
    wiggle = _noise_across(points[kept[spaced_out(points[kept], WIGGLE)]])
    scatter = max(scatter, wiggle if wiggle < WIGGLE / 10 else 0.0)
    if len(kept) > 1:
        kept[-1] = len(points) - 1
    kept = _without_hook(points, _without_hook(points, kept)[::-1])[::-1]
    return kept[spaced_out(points[kept], SAME_POINT)], scatter


def _without_hook(points: Array, kept: Array) -> Array:
    """Planners join the exact start and goal to their grid by a sideways step; spread it out."""
    if len(kept) < 12:
        return kept
    first, second = np.diff(points[kept[:3]])
    if abs(first) > WIGGLE or abs(np.angle(second * first.conjugate())) < CORNER / 2:
        return kept
    beyond = np.searchsorted(arc_lengths(points[kept[: len(kept) // 2]]), 2 * WIGGLE)
    return np.r_[kept[0], kept[beyond:]]


def _scatter(points: Array) -> float:
    """The standard deviation across the route that is due to noise or to a planner's grid."""
    if len(points) < 5:
        return 0.0
    steps = np.diff(points)
    cell = float(np.median(np.maximum(np.abs(steps.real), np.abs(steps.imag))))
    moves = steps / cell
    on_grid = (np.abs(moves - moves.round()) < 0.02) & (np.abs(moves) < 1.5)
    turns = np.angle(steps[1:] / steps[:-1])
    # A polyline drawn along the axes is on a grid too, but has no diagonals and no single jogs.
    jagged = np.any(np.abs(np.abs(turns) - np.pi / 4) < 0.1) or np.any(turns[1:] * turns[:-1] < -2)
    if cell < DENSE and np.mean(on_grid) > 0.7 and jagged:
        return 0.3 * cell
    return _noise_across(points)


def _noise_across(points: Array) -> float:
    if len(points) < 12:
        return 0.0
    along = arc_lengths(points)
    spacing = float(np.median(np.diff(along)))
    fine, coarse = (float(np.quantile(roughness(along, points, k), 0.68)) for k in (5, 3))
    if fine < 0.4 * coarse or fine < FINEST:
        return 0.0
    return fine if spacing < DENSE or fine < 0.03 * min(spacing, 2.0) else 0.0


def bend_angles(points: Array, along: Array, reach: float) -> Array:
    """The angle by which the route turns at each point, seen from `reach` before and after."""
    inner = np.arange(1, len(points) - 1)
    before = np.clip(np.searchsorted(along, along[inner] - reach), 0, inner - 1)
    after = np.clip(np.searchsorted(along, along[inner] + reach), inner + 1, len(points) - 1)
    arriving, leaving = points[inner] - points[before], points[after] - points[inner]
    bends = np.pad(np.abs(np.angle(leaving * arriving.conj())), 1)
    # A corner shows from the points around it too; it belongs to the sharpest of them.
    for index in np.flatnonzero(bends > CORNER):
        near = slice(before[index - 1] + 1, after[index - 1])
        if np.count_nonzero(bends[near] >= bends[index]) > 1:
            bends[index] = 0.0
    return bends


def pieces_to_hug(points: Array) -> Array:
    """Into how many parts to cut each step so that a spline does not swing out along it."""
    steps = np.diff(points)
    lengths = np.abs(steps)
    bends = np.pad(np.abs(np.angle(steps[1:] / steps[:-1])), 1)
    swing = lengths * np.maximum(bends[:-1], bends[1:]) / 8 / BULGE
    around = np.pad(lengths, 1, mode="edge")
    contrast = lengths / np.minimum(around[:-2], around[2:])
    uneven = np.where((contrast > 3) & (lengths > DENSE), contrast, 1)
    return np.ceil(np.clip(np.maximum(np.where(swing > 1, 3 * swing, 1), uneven), 1, 200))
