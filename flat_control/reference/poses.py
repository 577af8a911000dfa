"""Timed poses, computed or recorded, become a motion that a unicycle can drive."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array, Motion, spaced_out, standing, subdivided, wrapped
from flat_control.reference.precision import noise, quantum
from flat_control.reference.unicycle_fit import fit_unicycle, steps_in_robot_frame

FINEST = 4e-5  # m and rad: no measurement is trusted further
SHORTEST_STEP = 0.008  # s; closer samples are averaged
GRID_STEP = 0.034  # s; longer steps are subdivided
MAX_GRID = 1_000_000
SPARSE = 0.9  # s between rows, from which they are waypoints
CUSP = np.radians(135)
GENTLE = (0.02, 0.04)  # m/s² and rad/s² that are usual anywhere
BLEND = 2e-4  # m and rad by which the motion may cut the corner at a grid point


def drivable(times: Array, points: Array, yaw: Array | None, source: str) -> Motion:
    """The motion without slip that stays closest to the poses, given their noise."""
    origin = np.array([points[0].real, points[0].imag, 0.0])
    if len(times) == 1:
        return standing(origin + np.array([0.0, 0.0, 0.0 if yaw is None else yaw[0]]))
    points = points - points[0]
    yaw = None if yaw is None else np.unwrap(yaw, discont=np.pi + 1e-3)
    times, points, yaw = _averaged(times, points, yaw)
    scatter = np.maximum(_deviation(times, points.real), _deviation(times, points.imag))
    points = _without_jumps(times, points, scatter)
    if yaw is not None and not _headings_are_meant(times, points, yaw, scatter, source):
        yaw = None
    if yaw is None:
        poses = np.array([points.real, points.imag, _headings_of_motion(times, points, scatter)])
        deviations = np.array([scatter, scatter, np.full(len(times), np.inf)])
    else:
        poses = np.array([points.real, points.imag, yaw])
        deviations = _deviations_with_headings(times, poses, scatter)
    grid, fitted = _fitted(times, poses, deviations)
    return _blended(grid, fitted.T + origin)


def _are_waypoints(times: Array) -> bool:
    return bool(np.median(np.diff(times)) > SPARSE)


def _averaged(times: Array, points: Array, yaw: Array | None) -> tuple[Array, Array, Array | None]:
    """Means over bursts of samples; the first and the last stay as they are."""
    firsts = np.unique(np.r_[spaced_out(times, SHORTEST_STEP), 1, len(times) - 1])
    counts = np.diff(np.r_[firsts, len(times)])

    def mean(values: Array) -> Array:
        return np.add.reduceat(values, firsts) / counts

    return mean(times), mean(points), None if yaw is None else mean(yaw)


def _deviation(times: Array, values: Array) -> Array:
    if _are_waypoints(times):
        return np.full(len(times), FINEST)
    step = quantum(values)
    rounding = step / np.sqrt(12) if step < 0.011 and np.ptp(np.diff(values)) > step / 2 else 0.0
    return np.maximum(noise(times, values), max(rounding, FINEST))


def _samples_in(seconds: float, times: Array) -> int:
    return int(np.clip(seconds / np.median(np.diff(times)), 1, len(times))) | 1


def _without_jumps(times: Array, points: Array, scatter: Array) -> Array:
    """Spread each jump of the localization over the seconds around it."""
    steps = np.diff(times)
    if len(steps) < 5:
        return points
    velocity = np.diff(points) / steps
    usual = sum(
        median_filter(v, 5, mode="mirror") * k for v, k in ((velocity.real, 1), (velocity.imag, 1j))
    )
    jumps = (velocity - usual) * steps
    plausible = 0.01 + 10 * scatter[1:] + (0.5 * np.abs(usual) + 2 * steps) * steps
    jumps[np.abs(jumps) <= plausible] = 0
    offsets = np.r_[0, np.cumsum(jumps)]
    if not jumps.any():
        return points
    width = _samples_in(2 + 4 * min(np.abs(jumps).max(), 2), times)
    spread = uniform_filter1d(uniform_filter1d(offsets, width, mode="mirror"), width, mode="mirror")
    return points - offsets + spread


def _strides(times: Array, points: Array, scatter: Array) -> tuple[Array, Array]:
    """The first and the last sample of each stretch that is long enough to have a direction."""
    marks = spaced_out(points, 12 * float(np.quantile(scatter, 0.9)))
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
    if _are_waypoints(times):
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
    width = _samples_in(0.5, times)
    turned = np.minimum(np.abs(np.diff(poses[2])), 1.0)
    slip, travel, leeway = (
        np.abs(uniform_filter1d(np.r_[values, 0.0], width, mode="constant")) * width
        for values in (aside, np.abs(ahead), np.abs(ahead) * (0.2 + turned / 2))
    )
    slip = np.maximum(slip - 4 * scatter, 0.0)
    wide = _samples_in(2.0, times)
    skew = maximum_filter1d(np.minimum(slip, leeway) / (travel + 0.01), wide)
    position = np.maximum(scatter, maximum_filter1d(slip - leeway, wide))
    return np.array([position, position, np.maximum(_deviation(times, poses[2]), skew)])


def _fitted(times: Array, poses: Array, deviations: Array) -> tuple[Array, Array]:
    """A grid that holds `times`, and the fitted poses on it."""
    pieces = np.clip(np.ceil(np.diff(times) / max(GRID_STEP, times[-1] / MAX_GRID)), 1, 48)
    pieces = np.maximum(pieces, 2 if len(times) < 3 else 1)
    grid = subdivided(times, pieces)
    weights = np.zeros((3, len(grid)))
    weights[:, np.r_[0, np.cumsum(pieces)].astype(int)] = deviations**-2.0
    guess = PchipInterpolator(times, poses, axis=1)(grid)
    if not _are_waypoints(times):
        usual = _usual_accelerations(times, poses, deviations[0], grid[1:-1])
        return grid, fit_unicycle(grid, guess, guess, weights, usual)
    # Waypoints start and end at rest: the robot is also at each end just outside their times.
    padded = np.r_[-GRID_STEP, grid, grid[-1] + GRID_STEP]
    guess, weights = (np.pad(rows, ((0, 0), (1, 1)), mode="edge") for rows in (guess, weights))
    usual = np.full((2, len(grid)), 0.1)
    return grid, fit_unicycle(padded, guess, guess, weights, usual)[:, 1:-1]


def _usual_accelerations(times: Array, poses: Array, scatter: Array, grid: Array) -> Array:
    """Running medians, which pass over steps, on samples far enough apart to hide the noise."""
    rows = spaced_out(times, max(0.07, 4 * np.sqrt(np.median(scatter))))
    usual = np.outer(GENTLE, np.ones(len(grid)))
    if len(rows) > 2:
        times, poses = times[rows], poses[:, rows]
        rates = np.array([steps_in_robot_frame(poses)[0], np.diff(poses[2])]) / np.diff(times)
        for row, size in zip(
            usual, np.abs(np.diff(rates)) * 2 / (times[2:] - times[:-2]), strict=True
        ):
            row += np.interp(grid, times[1:-1], median_filter(size, 5, mode="mirror"))
    return usual


def _blended(grid: Array, poses: Array) -> Motion:
    """Straight steps joined by parabolas: velocities are continuous and never overshoot."""
    steps = np.diff(grid)
    rates = np.diff(poses, axis=0) / steps[:, None]
    kinks = np.pad(np.diff(rates, axis=0), ((1, 1), (0, 0)))
    room = np.pad(np.minimum(steps[:-1], steps[1:]) / 2, 1, mode="edge")
    widths = np.minimum(room, 4 * BLEND / np.maximum(np.abs(kinks).max(axis=1), 1e-12))

    def at(times: Array) -> Array:
        step = np.searchsorted(grid[1:-1], times, side="right")
        result = poses[step] + rates[step] * (times - grid[step])[:, None]
        for corner in (step, step + 1):
            depth = np.maximum(widths[corner] - np.abs(times - grid[corner]), 0.0)
            result += kinks[corner] * (depth**2 / (4 * widths[corner]))[:, None]
        return result

    return Motion(float(grid[-1]), at)
