"""Says in one line what a reference is, so that a user sees a misread file before it is driven."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference

BUILT_IN_ORIGIN = "built in"
STEP = 0.05  # s over which speeds are measured
MOST_STEPS = 20_000
MOST_POINTS = 1000  # of a file, that are kept for plots
NOTABLE = 0.1  # m: a shorter way in reverse, or a smaller departure from the points, is not told


def with_account(
    reference: Reference, needs: Needs, what: str, notes: Sequence[str] = ()
) -> Reference:
    """`reference`, with an origin that tells `what` it was made of and how it moves.

    Refuses one that is over before the controller's second step.
    """
    if 0 < reference.duration < (needs.sample_time or 0.0):
        raise BadReferenceError(
            f"{reference.source}: it lasts {reference.duration:.3g} s, which is less than the "
            f"sample_time of {needs.sample_time:g} s; that is in seconds"
        )
    count = int(np.clip(reference.duration / STEP, 1, MOST_STEPS))
    rows = reference.at(np.linspace(0.0, reference.duration, count + 1))
    step = reference.duration / count or np.inf
    motion = _of_route(rows, step) if reference.poses else _of_outputs(rows, step, needs)
    timing = "timed" if reference.timed else "without times"
    origin = reference.origin
    reference.origin = replace(
        origin,
        summary=f"{what}; {timing}; {reference.duration:.4g} s, {motion}",
        notes=(*notes, *origin.notes, *_idle_settings(reference, needs, what)),
        points=_thinned(origin.points),
        times=_thinned(origin.times),
    )
    return reference


def departures(reference: Reference, times: Array, xy: Array) -> Iterator[str]:
    """A note if a reference leaves the timed positions that it was made of."""
    stride = 1 + len(times) // MOST_STEPS
    times, xy = times[::stride] - times[0], xy[::stride]
    distances = np.hypot(*(reference.at(times)[:, :2] - xy).T)
    noise = 10 * np.quantile(distances, 0.1)  # about 5 standard deviations
    if np.any(far := distances > NOTABLE + noise):
        yield (
            f"between t = {times[far][0]:.1f} and {times[far][-1]:.1f} s the reference is up to "
            f"{distances.max():.2g} m from the given positions, to leave out what cannot be "
            "driven: drift while parked, a jump or a sharp corner"
        )


def _thinned(rows: Array | None) -> Array | None:
    """A copy, so that a long file need not stay in memory."""
    if rows is None:
        return None
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_POINTS)).round().astype(int)]


def _of_route(poses: Array, step: float) -> str:
    moves = np.diff(poses[:, 0] + 1j * poses[:, 1])
    ahead = (moves * np.exp(-1j * poses[:-1, 2])).real
    lengths = np.abs(moves)
    text = f"{lengths.sum():.4g} m at up to {lengths.max() / step:.3g} m/s"
    if (backwards := lengths[ahead < -lengths / 2].sum()) > NOTABLE:
        text += f", {backwards:.3g} m of it backwards"
    return text


def _of_outputs(rows: Array, step: float, needs: Needs) -> str:
    parts = []
    for name, values in zip(needs.outputs, rows.T, strict=True):
        unit = " rad" * (name in needs.angles)
        span, speed = np.ptp(values).round(9), (np.abs(np.diff(values)).max() / step).round(9)
        parts.append(f"{name} over {span:.3g}{unit} at up to {speed:.3g}{unit}/s")
    return ", ".join(parts)


def _idle_settings(reference: Reference, needs: Needs, what: str) -> Iterator[str]:
    is_shape = what == BUILT_IN_ORIGIN and reference.poses  # its times were made from `speed`
    if needs.speed is not None and reference.timed and not is_shape:
        yield "`speed` has no effect on a timed reference; `time_scale` changes its pace"
