"""A joint trajectory becomes a reference, read as joint_trajectory_controller reads it."""

from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.messages.routes import Route
from flat_control.reference.build import from_timed_outputs
from flat_control.reference.given_rates import through_rates
from flat_control.reference.motion import Array, Motion
from flat_control.reference.needs import Needs
from flat_control.reference.outputs import FEWEST_SAMPLES, SPARSE
from flat_control.reference.reference import Reference
from flat_control.supervisor.situation import Situation

LONGEST_WAIT = 3600.0  # s for its stamp
# Velocities that differ by less than this part of the greatest are the same.
SAME_VELOCITY = 0.05


class Trajectory(NamedTuple):
    """A reference from the situation's time on."""

    reference: Reference
    first_due: float  # when its first point is due, if it begins with a move to that; else zero


def trajectory_reference(route: Route, needs: Needs, situation: Situation) -> Trajectory:
    assert route.times is not None
    times, points, source = route.times, route.points, route.source
    lead = situation.lead if situation.stamp else 0.0
    if not -times[-1] < lead < LONGEST_WAIT:
        when = f"begins in {lead:.0f} s" if lead > 0 else f"ended {-lead - times[-1]:.1f} s ago"
        raise BadReferenceError(f"{source} {when}; a stamp of zero means now")
    rates = [
        np.full(points.shape, np.nan) if given is None else given
        for given in (route.velocities, route.accelerations)
    ]
    times = times + min(lead, 0.0)  # what lies in the past is left out
    if times[0] > SPARSE or (times[0] > 0 and len(times) < FEWEST_SAMPLES):
        times, points = np.r_[0.0, times], np.vstack([situation.motion[0], points])
        rates = [np.vstack([np.zeros(points.shape[1]), given]) for given in rates]
        return Trajectory(_through(times, points, rates, needs, source), float(times[1]))
    whole, passed = _through(times - times[0], points, rates, needs, source), -float(times[0])
    if passed <= 0:
        return Trajectory(whole, 0.0)
    rest = Motion(whole.duration - passed, lambda at: whole.at(at + passed))
    return Trajectory(Reference(rest, source), 0.0)


def _through(
    times: Array, points: Array, rates: list[Array], needs: Needs, source: str
) -> Reference:
    reference = from_timed_outputs(times, points, needs, source)
    velocities, accelerations = rates
    given = np.nan_to_num(velocities)
    if np.isnan(velocities[1:]).all():
        return reference
    if len(times) >= FEWEST_SAMPLES and np.median(np.diff(times)) <= SPARSE:
        # Dense points say by themselves how fast it moves, and zeros there stand for nothing.
        _check_agreement(reference, times, velocities if given.any() else velocities * np.nan)
        return reference
    fastest = max(np.abs(given).max(), np.abs(np.diff(points, axis=0).T / np.diff(times)).max())
    if np.abs(given[-1]).max() > SAME_VELOCITY * fastest:
        raise BadReferenceError(f"{source} must end at rest, but its last point has a velocity")
    return Reference(through_rates(times, points, velocities, accelerations, needs.shifts), source)


def _check_agreement(reference: Reference, times: Array, velocities: Array) -> None:
    """Each step's mean velocity must lie between those at its ends, or nearly so."""
    means = np.diff(reference.at(times), axis=0) / np.diff(times)[:, None]
    middle, spread = (velocities[1:] + velocities[:-1]) / 2, np.abs(np.diff(velocities, axis=0))
    wrong = (np.abs(means - middle) > spread + SAME_VELOCITY * np.abs(means).max()).any(axis=1)
    if wrong.any():
        raise BadReferenceError(
            f"{reference.source}: near t = {times[wrong.argmax()]:.2f} s its velocities contradict "
            "its positions; mend them or leave them out"
        )
