"""A path without times becomes smooth legs, with a stop and perhaps a turn between them."""

from itertools import pairwise

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import (
    Array,
    Motion,
    arc_lengths,
    in_sequence,
    spaced_out,
    standing,
    subdivided,
    wrapped,
)
from flat_control.reference.needs import Needs
from flat_control.reference.precision import roughness
from flat_control.reference.profile import DEFAULT_SPEED, Budget, drive, turn
from flat_control.reference.spline_fit import SplineFit

SAME_POINT = 1e-3  # m
FINEST = 1e-4  # m: no path is followed closer than this
DENSE = 0.3  # m between points, below which their jaggedness is noise
CORNER = np.radians(40)  # at one point of a clean path
NOISY_CORNER = np.radians(110)
CUSP = np.radians(150)
SHORTEST_REVERSAL = 0.15  # m; a shorter leg is a planner's hiccup, not a change of gear
BULGE = 0.1  # m that a curve may stray from the straight line between two points
SAME_HEADING = 0.15  # rad
CREEP = 0.02  # m/s where a file asks for no speed at all
MAX_LEGS = 10_000


def timed_path(
    points: Array,
    yaw: Array | None,
    speeds: Array | None,
    needs: Needs,
    source: str,
    start_speed: float = 0.0,
    start_yaw: float | None = None,
) -> Motion:
    """Drive along `points` within the limits of `needs`, to rest at the last."""
    wanted = _wanted_speeds(speeds, needs, len(points))
    budget = Budget.of(needs, float(wanted.max()), source)
    yaw, first_yaw, last_yaw = _meant_headings(points, yaw, start_yaw)
    kept, scatter = _distinct_points(points)
    if len(kept) == 1:
        headings = [first_yaw or 0.0, *([] if yaw is None else yaw), last_yaw or 0.0]
        return _on_the_spot(points[0], np.unwrap(headings), budget)
    points, wanted = points[kept], wanted[kept]
    gears = _given_gears(points, None if yaw is None else yaw[kept], speeds, kept)
    ends, gears = _legs(points, gears, scatter, may_reverse=budget.speed[0] > 0)
    if len(gears) > MAX_LEGS:
        raise BadReferenceError(f"{source}: {len(gears):,} sharp corners; the most is {MAX_LEGS:,}")
    if abs(start_speed) > CREEP:
        first_yaw = None
    legs = [
        _leg(points[a : b + 1], wanted[a : b + 1], scatter, gear, budget, start_speed * (a == 0))
        for (a, b), gear in zip(pairwise(ends), gears, strict=True)
    ]
    motions = _with_turns(legs, first_yaw, last_yaw, 2 * SAME_HEADING if scatter else 0.0, budget)
    return in_sequence(motions)


def _wanted_speeds(speeds: Array | None, needs: Needs, count: int) -> Array:
    if needs.speed is None and speeds is not None and speeds.any():
        return np.maximum(np.abs(speeds), CREEP)
    return np.full(count, needs.speed or DEFAULT_SPEED)


def _meant_headings(
    points: Array, yaw: Array | None, start_yaw: float | None
) -> tuple[Array | None, float | None, float | None]:
    """The headings along the path, at its start and at its goal; None for those left unset."""
    if yaw is None:
        return None, start_yaw, None
    first = float(yaw[0]) if start_yaw is None else start_yaw
    inner = yaw[1:-1] if len(yaw) > 2 else yaw
    # Planners leave headings at zero, except perhaps at the ends. Zero is meant only if it fits.
    fits = np.ptp(points.imag) <= SAME_POINT and np.cos(first) > 0
    if np.any(inner != 0) or fits:
        return yaw, first, float(yaw[-1])
    return None, first or start_yaw, float(yaw[-1]) or None


def _distinct_points(points: Array) -> tuple[Array, float]:
    """Indices of the points that say something new, and the scatter of those about the route."""
    kept = spaced_out(points, SAME_POINT)
    scatter = 0.0
    for _ in range(3):  # points closer than their scatter hide some of it
        scatter = max(scatter, _scatter(points[kept]))
        thinned = kept[spaced_out(points[kept], 3 * scatter)]
        if len(thinned) in (1, len(kept)):
            break
        kept = thinned
    if len(kept) > 1:
        kept[-1] = len(points) - 1 if points[-1] != points[kept[-2]] else kept[-1]
    return kept, scatter


def _scatter(points: Array) -> float:
    """The standard deviation across the route that is due to noise or to a planner's grid."""
    if len(points) < 5:
        return 0.0
    steps = np.diff(points)
    spacing = float(np.median(np.abs(steps)))
    cell = float(np.median(np.maximum(np.abs(steps.real), np.abs(steps.imag))))
    moves = steps / cell
    on_grid = (np.abs(moves - moves.round()) < 0.02) & (np.abs(moves) < 1.5)
    turns = np.abs(np.angle(steps[1:] / steps[:-1]))
    # A polyline drawn along the axes is on a grid too, but it has only a few right angles.
    jagged = (
        np.any(np.abs(turns - np.pi / 4) < 0.1) or np.mean(np.abs(turns - np.pi / 2) < 0.1) > 0.1
    )
    if cell < DENSE and np.mean(on_grid) > 0.7 and jagged:
        return 0.3 * cell
    if len(points) < 12:
        return 0.0
    along = arc_lengths(points)
    fine, coarse = (float(np.quantile(roughness(along, points, k), 0.68)) for k in (5, 3))
    if fine < 0.4 * coarse or fine < FINEST:
        return 0.0
    return fine if spacing < DENSE or fine < 0.03 * min(spacing, 2.0) else 0.0


def _given_gears(
    points: Array, yaw: Array | None, speeds: Array | None, kept: Array
) -> Array | None:
    """For each step, 1 or -1 as the headings or the signs of the speeds say."""
    if yaw is not None:
        facing = np.exp(1j * yaw)
        steps = np.diff(points)
        agreement = ((facing[:-1] + facing[1:]) / 2 * steps.conj()).real / np.abs(steps)
        gears = np.where(agreement < -0.5, -1, 1)
        undecided = (np.abs(agreement) <= 0.5) & (np.abs(steps) < DENSE)
    elif speeds is not None and speeds.min() < -CREEP:
        sums = speeds[kept][:-1] + speeds[kept][1:]
        gears, undecided = np.where(sums < 0, -1, 1), sums == 0
    else:
        return None
    decided = np.where(undecided, np.argmin(undecided), np.arange(len(gears)))
    return gears[np.maximum.accumulate(decided)]


def _legs(
    points: Array, gears: Array | None, scatter: float, *, may_reverse: bool
) -> tuple[Array, list[int]]:
    """The indices at which the robot must stop, ends included, and its gear between them."""
    along = arc_lengths(points)
    bends = _bends(points, along, 10 * scatter)
    stops = bends > (NOISY_CORNER if scatter > 0.003 else CORNER)
    if gears is not None:
        stops[1:-1] |= gears[1:] != gears[:-1]
    ends = np.r_[0, np.flatnonzero(stops), len(points) - 1]
    if gears is not None:
        return ends, gears[ends[:-1]].tolist()
    long = np.diff(along[ends]) > SHORTEST_REVERSAL
    cusps = (bends[ends[1:-1]] > CUSP) & long[:-1] & long[1:] & may_reverse
    return ends, np.cumprod(np.r_[1, np.where(cusps, -1, 1)]).tolist()


def _bends(points: Array, along: Array, reach: float) -> Array:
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


def _leg(
    points: Array, wanted: Array, scatter: float, gear: int, budget: Budget, start_speed: float
) -> Motion:
    given = arc_lengths(points)
    along = subdivided(given, _pieces_to_hug(points))
    local = np.interp(along, given, points - points[0])
    deviation = np.full(len(along), max(scatter, FINEST))
    spline = SplineFit(
        along, np.column_stack([local.real, local.imag]), deviation, 3, pinned=True
    ).spline()

    def curve(where: Array, order: int) -> Array:
        return spline(where, order) @ np.array([1, 1j]) + (points[0] if order == 0 else 0)

    knots = np.unique(spline.t)
    step = max(0.02, along[-1] / 1e6)
    grid = subdivided(knots, np.maximum(np.ceil(np.diff(knots) / step), 8))
    speeds = np.sqrt(np.interp(grid, given, wanted**2))
    return drive(curve, grid, speeds, gear, budget, start_speed)


def _pieces_to_hug(points: Array) -> Array:
    """Into how many parts to cut each step so that a spline does not swing out along it."""
    steps = np.diff(points)
    lengths = np.abs(steps)
    bends = np.pad(np.abs(np.angle(steps[1:] / steps[:-1])), 1)
    swing = lengths * np.maximum(bends[:-1], bends[1:]) / 8 / BULGE
    around = np.pad(lengths, 1, mode="edge")
    contrast = lengths / np.minimum(around[:-2], around[2:])
    uneven = np.where((contrast > 3) & (lengths > DENSE), contrast, 1)
    return np.ceil(np.clip(np.maximum(np.where(swing > 1, 3 * swing, 1), uneven), 1, 200))


def _with_turns(
    legs: list[Motion],
    first_yaw: float | None,
    last_yaw: float | None,
    slack: float,
    budget: Budget,
) -> list[Motion]:
    """`legs`, with a turn on the spot wherever one heading does not lead into the next."""
    starts, ends = zip(*(leg.at(np.array([0.0, leg.duration])) for leg in legs), strict=True)
    motions = []
    if first_yaw is not None and abs(wrapped(starts[0][2] - first_yaw)) > max(slack, SAME_HEADING):
        pose = np.r_[starts[0][:2], first_yaw]
        motions.append(turn(pose, wrapped(starts[0][2] - first_yaw), budget))
    goals = [start[2] for start in starts[1:]] + [last_yaw]
    for leg, end, goal in zip(legs, ends, goals, strict=True):
        motions.append(leg)
        least = SAME_HEADING if leg is legs[-1] else 1e-9
        if goal is not None and abs(wrapped(goal - end[2])) > least:
            motions.append(turn(end, wrapped(goal - end[2]), budget))
    return motions


def _on_the_spot(point: complex, headings: Array, budget: Budget) -> Motion:
    """Turn through `headings`, stopping where the direction changes."""
    headings = headings[spaced_out(headings, SAME_POINT)]
    directions = np.sign(np.diff(headings))
    stops = headings[np.flatnonzero(np.diff(np.r_[0, directions, 0]))]
    turns = [turn(np.array([point.real, point.imag, a]), b - a, budget) for a, b in pairwise(stops)]
    return (
        in_sequence(turns) if turns else standing(np.array([point.real, point.imag, headings[0]]))
    )
