"""The flaws of timed poses: bursts, stale repeats, noise, jumps and impossible corners.

The functions that leave samples out return which to keep.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from flat_control.reference.motion import Array, spaced_out, wrapped
from flat_control.reference.precision import noise, quantum

FINEST = 4e-5  # m and rad: no measurement is trusted further
SHORTEST_STEP = 0.008  # s; closer samples are averaged
COARSE = 0.15  # s between rows, from which a manoeuvre may look like noise
SPARSE = 0.9  # s between rows, from which they are waypoints
CORNER_RATE = 1.2  # rad/s: the mean turn rate with which a corner is rounded


def spacing(times: Array) -> float:
    return float(np.median(np.diff(times)))


def samples_in(seconds: float, times: Array) -> int:
    """The odd width of a filter that spans `seconds`."""
    return int(np.clip(seconds / spacing(times), 1, len(times))) | 1


def fresh(times: Array, poses: Array) -> Array:
    """A logger that is faster than the localization repeats each pose; the first one counts."""
    firsts = np.flatnonzero(np.r_[True, np.any(np.diff(poses) != 0, axis=0), True])
    counts = np.diff(firsts)
    stale = (counts > 1) & (times[firsts[1:] - 1] - times[firsts[:-1]] < SPARSE)
    keep = ~np.repeat(stale & (stale.sum() > max(10, 0.1 * len(counts))), counts)
    keep[np.r_[firsts[:-1], -1]] = True
    return keep


def averaged(times: Array, poses: Array) -> tuple[Array, Array]:
    """Means over bursts of samples; the first and the last stay as they are."""
    firsts = np.unique(np.r_[spaced_out(times, SHORTEST_STEP), 1, len(times) - 1])
    counts = np.diff(np.r_[firsts, len(times)])
    return np.add.reduceat(times, firsts) / counts, np.add.reduceat(poses, firsts, 1) / counts


def deviation(times: Array, values: Array) -> Array:
    """The standard deviation of each value, from noise or from rounding."""
    step = quantum(values)
    # Constant speeds along an axis are multiples of a step too, but only rounding flickers.
    flickers = len(values) > 20 and np.mean(np.abs(np.diff(values, 3)) > step / 2) > 0.15
    rounding = step / np.sqrt(12) if flickers else 0.0
    return np.maximum(noise(times, values), max(rounding, FINEST))


def position_scatter(times: Array, points: Array) -> Array:
    """The standard deviation of each position."""
    exact = np.full(len(times), FINEST)
    if spacing(times) > SPARSE or len(times) < 4:
        return exact
    scatter = np.maximum(deviation(times, points.real), deviation(times, points.imag))
    if spacing(times) <= COARSE:
        return scatter
    # Noise shows along the route and across it; a step in speed or curvature shows in only one.
    steps = np.diff(points)
    along = np.median(noise(times[1:], np.abs(steps) / np.diff(times))) * spacing(times)
    offsets = (steps[1:] * steps[:-1].conj()).imag / (np.abs(steps[1:]) + np.abs(steps[:-1]) + 1e-9)
    across = np.median(noise(times[2:], offsets))
    return scatter if min(along, across) > 0.5 * np.median(scatter) else exact


def without_jumps(times: Array, points: Array, scatter: Array) -> Array:
    """Spread each jump of the localization over the seconds around it."""
    steps = np.diff(times)
    velocity = np.diff(points) / steps
    usual = _running_median(velocity.real) + 1j * _running_median(velocity.imag)
    jumps = (velocity - usual) * steps
    plausible = 0.01 + 10 * scatter[1:] + (0.5 * np.abs(usual) + 2 * steps) * steps
    # A robot that starts or stops at once changes its velocity by as much, but is never faster.
    too_fast = np.abs(velocity) > np.maximum(1.0, 1.2 * maximum_filter1d(np.abs(usual), 7))
    jumps *= too_fast & (np.abs(jumps) > plausible)
    if not jumps.any():
        return points
    offsets = spread = np.r_[0, np.cumsum(jumps)]
    width = samples_in(2 + 4 * min(np.abs(jumps).max(), 2), times)
    for _ in range(2):
        spread = uniform_filter1d(spread, width, mode="mirror")
    return points - offsets + spread


def clear_of_corners(times: Array, points: Array, scatter: Array) -> Array:
    """No robot takes a sharp corner at speed. Leaving out the samples near one rounds it."""
    steps = np.diff(points)
    blur = 3 * scatter[1:] / np.maximum(np.abs(steps), 1e-12)  # of each step's direction
    moving = (blur < 0.15) & (np.abs(steps) > 0.05 * np.diff(times))
    turns = np.abs(np.angle(steps[1:] * steps[:-1].conj())) * (moving[1:] & moving[:-1])
    turns = np.pad(np.where(turns > 0.75 * np.pi, 0.0, turns), 1)  # those are changes of gear
    # A corner between two samples shows at both.
    bends = turns[1:] + turns[:-1]
    longest = maximum_filter1d(np.diff(times), 3)
    sudden = bends - 4 * blur > np.maximum(
        4 * _running_median(bends, 9), np.maximum(0.1, 5 * longest)
    )
    middles, reach = (times[1:] + times[:-1])[sudden] / 2, bends[sudden] / CORNER_RATE / 2
    edges = np.zeros(len(times) + 1)
    np.add.at(edges, np.searchsorted(times, middles - reach), 1)
    np.add.at(edges, np.searchsorted(times, middles + reach), -1)
    keep = np.cumsum(edges[:-1]) == 0
    keep[[0, -1]] = True
    return keep


def sideways_share(points: Array, yaw: Array) -> float:
    """The share of the distance that goes across the heading.

    Noise blurs the direction of short steps and bends that of long ones, so the better one counts.
    """
    long = 1 + len(points) // 200
    return min(_across(points[::stride], yaw[::stride]) for stride in (1, long))


def _across(points: Array, yaw: Array) -> float:
    """A step's heading may be given at its start, at its end or for its middle."""
    chords = np.diff(points)
    middle = yaw[:-1] + wrapped(np.diff(yaw)) / 2
    across = min(
        np.abs((chords * np.exp(-1j * at)).imag).sum() for at in (yaw[:-1], middle, yaw[1:])
    )
    return float(across / max(np.abs(chords).sum(), 1e-9))


def _running_median(values: Array, width: int = 5) -> Array:
    return median_filter(values, width, mode="mirror") if len(values) >= width else values
