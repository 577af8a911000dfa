"""A path becomes a reference that starts from where the vehicle is, and from how it moves."""

import math
from collections.abc import Sequence

import numpy as np

from flat_control.control.rejoining import STANDING
from flat_control.errors import BadReferenceError
from flat_control.machines.machine import Machine
from flat_control.messages.recordings import timed_path_reference
from flat_control.messages.routes import LAP, Route
from flat_control.reference.build import from_path
from flat_control.reference.motion import wrapped
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.reference import Reference
from flat_control.supervisor.situation import Situation

LONGEST_WAIT = 60.0  # s for a timed path's first stamp; a later one is of another clock
# Where a path passes the vehicle twice, the first pass wins unless it is this much further, in m.
SAME_DISTANCE = 0.05
WRONG_WAY = 0.03  # m for each radian by which a pass heads off the vehicle's way


def path_reference(
    route: Route, machine: Machine, needs: Needs, situation: Situation, reach: float
) -> tuple[Reference, int | None]:
    """With the time at which it begins; None for whenever it takes over.

    A path further away than `reach` is refused.
    """
    if not situation.state:
        raise BadReferenceError(
            f"the path is in frame '{route.frame}', and no transform to the state's is known"
        )
    ahead, left, turn_rate = machine.twist(situation.inputs)
    if (times := route.timing(needs)) is not None:
        running = (ahead or left) and 0 <= -situation.lead < times[-1]
        begin = situation.stamp if running or 0 < situation.lead < LONGEST_WAIT else None
        return timed_path_reference(route, needs, route.source), begin

    pose = situation.state
    points = _ahead_of(route.points, pose, complex(ahead, left))
    gap = math.dist(points[0, :2], pose[:2])
    if situation.again and gap > reach / 2:  # braking has taken the vehicle away from it
        points = np.vstack([[*pose[:2], *points[0, 2:]], points])
    elif gap > reach:
        raise too_far(gap, reach)
    goal_yaw = float(route.yaw[-1]) if route.goal_yaw_meant and route.yaw is not None else None
    ends = Ends(pose[2], ahead, left, turn_rate, goal_yaw, tuple(situation.inputs))
    yaw = None if route.yaw is None else points[:, 2]
    return from_path(points[:, :2], yaw, None, needs, route.source, ends), None


def too_far(distance: float, reach: float) -> BadReferenceError:
    return BadReferenceError(f"it is {distance:.3g} m from the robot, past max_error = {reach:g} m")


@np.errstate(all="ignore")  # a path that overflows is refused later, with the reason
def _ahead_of(points: np.ndarray, pose: Sequence[float], velocity: complex) -> np.ndarray:
    """The path from where it passes the vehicle, which has moved on since the plan was made."""
    if len(points) < 2:
        return points
    legs, to_vehicle = np.diff(points[:, :2], axis=0), np.array(pose[:2]) - points[:-1, :2]
    lengths = np.hypot(*legs.T)
    along = np.clip((legs * to_vehicle).sum(axis=1) / np.maximum(lengths**2, 1e-18), 0, 1)
    distance = np.hypot(*(to_vehicle - along[:, None] * legs).T)
    # Just past a cusp the way there is as near as the way on, and heads alike.
    forth = (legs @ [1, -1j] * velocity * np.exp(1j * pose[2])).real
    against = forth < -STANDING * lengths
    leg = _best_pass(distance, lengths, _headings(points, legs) - pose[2], against)
    start = points[leg].copy()
    start[:2] += along[leg] * legs[leg]
    if len(start) == 3 and start[2]:  # else it may be unset
        start[2] += along[leg] * wrapped(points[leg + 1, 2] - start[2])
    return np.vstack([start, points[leg + 1 :]])


def _headings(points: np.ndarray, legs: np.ndarray) -> np.ndarray:
    """Along each leg: the path's own, unless its planner left them unset."""
    if points.shape[1] == 3 and points[1:-1, 2].any():
        return points[:-1, 2]
    return np.arctan2(legs[:, 1], legs[:, 0])


def _best_pass(
    distance: np.ndarray, lengths: np.ndarray, off_heading: np.ndarray, against: np.ndarray
) -> int:
    """Of the legs that are nearer than their neighbours, the one that the vehicle is on."""
    around = np.pad(distance, 1, constant_values=np.inf)
    passes = np.flatnonzero((distance <= around[:-2] + 1e-9) & (distance <= around[2:] + 1e-9))
    if not passes.size:
        return 0
    before = np.cumsum(lengths) - lengths
    # At its start a path may well begin with a turn.
    turn = (np.abs(wrapped(off_heading)) + np.pi * against)[passes] * (before[passes] > LAP)
    misfit = distance[passes] + WRONG_WAY * turn
    best = passes[np.argmax(misfit <= misfit.min() + SAME_DISTANCE)]
    first, left = passes[0], lengths[best:].sum() - lengths[best]
    is_lap = left < LAP and before[first] < LAP and distance[first] < LAP
    return int(first if is_lap else best)
