"""Timed poses, computed or recorded, become a motion that a unicycle can drive."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array, Motion, spaced_out, standing, subdivided, wrapped
from flat_control.reference.needs import Needs
from flat_control.reference.routes import flaws
from flat_control.reference.routes.arcs import along_arcs
from flat_control.reference.routes.drift import without_drift
from flat_control.reference.routes.flaws import COARSE, FINEST, SPARSE, samples_in, spacing
from flat_control.reference.routes.unicycle_fit import fit_unicycle, rates_of, steps_in_robot_frame

GRID_STEP = 0.034  # s; longer steps are subdivided
MAX_GRID = 1_000_000  # points that subdividing may add
CUSP = np.radians(135)
SHORTEST_STRIDE = 0.003  # m
GUESSED_HEADING = 0.3  # rad of deviation: enough to keep a robot at rest from turning
GENTLE = (0.02, 0.04)  # m/s² and rad/s² that are usual anywhere
LARGEST_MISFIT = 0.05  # m, beyond what the noise explains
LARGEST_SLIP = 0.05  # m/s


def drivable(times: Array, points: Array, yaw: Array | None, needs: Needs, source: str) -> Motion:
    """The motion without slip that stays closest to the poses, given their noise."""
    headings = np.zeros(len(times)) if yaw is None else np.unwrap(yaw, discont=np.pi + 1e-3)
    if len(times) == 1:
        return standing(np.array([points[0].real, points[0].imag, headings[0]]))
    origin = np.array([points[0].real, points[0].imag, 0.0])
    poses = np.array([points.real, points.imag, headings]) - origin[:, None]
    times, poses, scatter = _cleaned(times, poses)
    given = None if yaw is None else poses[2]
    points, leeway = without_drift(times, poses[0] + 1j * poses[1], given, scatter)
    poses[:2] = points.real, points.imag
    if yaw is not None and _headings_are_meant(times, points, poses[2], scatter, source):
        deviations = _deviations_with_headings(times, poses, scatter)
        deviations[2] = np.maximum(deviations[2], leeway)
    else:
        poses[2] = _headings_of_motion(times, points, scatter)
        deviations = np.array([scatter, scatter, np.full(len(times), GUESSED_HEADING)])
    limits = np.column_stack([needs.command_min, needs.command_max])
    grid, fitted = _fitted(times, poses, deviations, limits)
    _check_fit(grid, fitted, times, points, deviations[0], source)
    return along_arcs(grid, fitted + origin[:, None])


def _cleaned(times: Array, poses: Array) -> tuple[Array, Array, Array]:
    """The times and poses that are worth fitting, and the scatter of their positions."""
    keep = flaws.fresh(times, poses)
    times, (x, y, yaw) = flaws.averaged(times[keep], poses[:, keep])
    scatter = flaws.position_scatter(times, x + 1j * y)
    points = flaws.without_jumps(times, x + 1j * y, scatter)
    keep = flaws.clear_of_corners(times, points, scatter)
    return times[keep], np.array([points.real, points.imag, yaw])[:, keep], scatter[keep]


def _strides(times: Array, points: Array, scatter: Array) -> tuple[Array, Array]:
    """The first and the last sample of each stretch that is long enough to have a direction."""
    marks = spaced_out(points, max(SHORTEST_STRIDE, 12 * float(np.quantile(scatter, 0.9))))
    firsts, lasts = marks[:-1], marks[1:]
    # Time spent standing before a stretch does not belong to it.
    reach = np.abs(points[lasts - 1] - points[firsts]) < 0.1 * np.abs(
        points[lasts] - points[firsts]
    )
    return np.where(reach, lasts - 1, firsts), lasts


def _headings_are_meant(
    times: Array, points: Array, yaw: Array, scatter: Array, source: str
) -> bool:
    """False for headings that were left unset; refuses those that contradict the motion."""
    firsts, lasts = _strides(times, points, scatter)
    chords = (points[lasts] - points[firsts]) * np.exp(-0.5j * (yaw[firsts] + yaw[lasts]))
    across = np.abs(chords.imag).sum() / max(np.abs(chords).sum(), 1e-9)
    if spacing(times) > SPARSE:
        return bool(yaw.any() or across < 0.05 or len(times) == 2)
    if not yaw.any():
        return bool(across < 0.05)
    if across > 0.5 and np.abs(chords).sum() > 1.0:
        raise BadReferenceError(
            f"{source}: the headings point {np.degrees(np.arcsin(min(across, 1))):.0f}° off the "
            "direction of travel, and the robot cannot move sideways; check their unit and "
            "frame, or leave them out"
        )
    return True


def _headings_of_motion(times: Array, points: Array, scatter: Array) -> Array:
    """Start forwards, and change gear wherever the motion doubles back."""
    firsts, lasts = _strides(times, points, scatter)
    if len(firsts) == 0:
        return np.zeros(len(times))
    directions = np.angle(points[lasts] - points[firsts])
    turns = wrapped(np.diff(directions))
    turns = np.where(np.abs(turns) > CUSP, wrapped(turns + np.pi), turns)
    headings = directions[0] + np.r_[0.0, np.cumsum(turns)]
    return np.interp(times, (times[firsts] + times[lasts]) / 2, headings)


def _deviations_with_headings(times: Array, poses: Array, scatter: Array) -> Array:
    """Where headings and motion disagree, doubt the headings first and then the positions."""
    ahead, aside, _, _ = steps_in_robot_frame(poses)
    aside[np.diff(times) > SPARSE] = 0.0  # anything may happen in a gap
    if len(ahead) > 1:  # a step is an arc only while the curvature stays the same
        swerve = np.abs(ahead * np.gradient(np.diff(poses[2]))) / 6
        aside -= np.clip(aside, -swerve, swerve)
    width = samples_in(0.5, times)
    turned = np.minimum(np.abs(np.diff(poses[2])), 1.0)
    slip, travel, leeway = (
        np.abs(uniform_filter1d(np.r_[values, 0.0], width, mode="constant")) * width
        for values in (aside, np.abs(ahead), np.abs(ahead) * (0.2 + turned / 2))
    )
    slip = np.maximum(slip - 6 * scatter, 0.0)
    wide = samples_in(2.0, times)
    skew = maximum_filter1d(np.minimum(slip, leeway) / (travel + 0.01), wide)
    position = np.maximum(scatter, maximum_filter1d(slip - leeway, wide))
    exact = spacing(times) > COARSE and scatter.max() <= FINEST
    heading = np.maximum(FINEST if exact else flaws.deviation(times, poses[2]), skew)
    return np.array([position, position, heading])


def _fitted(times: Array, poses: Array, deviations: Array, limits: Array) -> tuple[Array, Array]:
    """A grid that holds `times`, and the fitted poses on it."""
    pieces = np.ceil(np.diff(times) / max(GRID_STEP, times[-1] / MAX_GRID))
    pieces = np.clip(pieces, 2 if len(times) < 3 else 1, 48).astype(int)
    grid = subdivided(times, pieces)
    guess, weights = _guess(times, poses, grid, pieces), _weights(poses, deviations, pieces)
    if spacing(times) <= SPARSE:
        usual = _usual_accelerations(times, poses, deviations[0], grid[1:-1])
        return grid, fit_unicycle(grid, guess, weights, usual, limits)
    # Waypoints start and end at rest: the robot is also at each end just outside their times.
    padded = np.r_[-GRID_STEP, grid, grid[-1] + GRID_STEP]
    guess, weights = (np.pad(rows, ((0, 0), (1, 1)), mode="edge") for rows in (guess, weights))
    return grid, fit_unicycle(padded, guess, weights, np.ones((2, len(grid))), limits)[:, 1:-1]


def _guess(times: Array, poses: Array, grid: Array, pieces: Array) -> Array:
    """Through the poses, and in a long step turned towards where that step goes."""
    guess = PchipInterpolator(times, poses, axis=1)(grid)
    ahead, aside, _, _ = steps_in_robot_frame(poses)
    long = (np.diff(times) > SPARSE) & (np.abs(aside) > LARGEST_MISFIT)
    detours = long * np.arctan2(np.copysign(1, ahead) * aside, np.abs(ahead))
    parts = subdivided(np.arange(len(times)), pieces)[:-1] % 1
    guess[2, :-1] += np.repeat(detours, pieces) * np.sin(np.pi * parts)
    return guess


def _weights(poses: Array, deviations: Array, pieces: Array) -> Array:
    """Only the samples count, except that what is the same in two of them holds in between."""
    weights = np.zeros((3, pieces.sum() + 1))
    same = np.diff(poses) == 0
    stands = same[0] & same[1]
    holds = np.array([stands, stands, stands & same[2]])
    weights[:, :-1] = np.repeat(holds / deviations[:, :-1] ** 2, pieces, axis=1)
    weights[:, np.r_[0, np.cumsum(pieces)]] = deviations**-2.0
    return weights


def _check_fit(
    grid: Array, fitted: Array, times: Array, points: Array, scatter: Array, source: str
) -> None:
    x, y, _ = fitted[:, np.searchsorted(grid, times)]
    astray = ~(np.abs(x + 1j * y - points) < LARGEST_MISFIT + 10 * scatter)
    slips = ~(np.abs(steps_in_robot_frame(fitted)[1]) < LARGEST_SLIP * np.diff(grid))
    if faults := [*times[astray][:1], *grid[:-1][slips][:1]]:
        raise BadReferenceError(
            f"{source}: near t = {min(faults):.2f} s the robot would have to move sideways; "
            "correct the poses there, or leave out the times to drive them as a path"
        )


def _usual_accelerations(times: Array, poses: Array, scatter: Array, grid: Array) -> Array:
    """Running medians, which pass over steps, on samples far enough apart to hide the noise."""
    rows = spaced_out(times, max(0.07, 4 * np.sqrt(np.median(scatter))))
    usual = np.outer(GENTLE, np.ones(len(grid)))
    if len(rows) > 2:
        times, poses = times[rows], poses[:, rows]
        rates = rates_of(times, poses)
        for row, size in zip(
            usual, np.abs(np.diff(rates)) * 2 / (times[2:] - times[:-2]), strict=True
        ):
            row += np.interp(grid, times[1:-1], median_filter(size, 5, mode="mirror"))
    return usual
