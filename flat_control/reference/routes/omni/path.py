"""A path without times, for an omnidirectional base: from the motion in force to rest at a goal."""

from typing import NamedTuple

import numpy as np

from flat_control.reference.motion import Array, Motion, arc_lengths, in_sequence, standing, wrapped
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.routes.layout import (
    CREEP,
    check_stops,
    in_line,
    meant_headings,
    wanted_speeds,
)
from flat_control.reference.routes.omni.passages import LEVER, Passage, driving, turning
from flat_control.reference.routes.omni.timing import Allowance, body_steps, braking, driven
from flat_control.reference.routes.polyline import DENSE, SAME_POINT

SHORT_HOP = 0.3  # m; it does not turn to face along a shorter path
TURN_ON_THE_WAY = np.pi / 4  # a base that stands turns on the spot by more than this
SAME_HEADING = 1e-6  # rad
WIDEST_MERGE = 0.15  # m, or as much in heading, by which it may swing out to go on without a stop
_SCALE = np.array([1.0, 1.0, LEVER])


class _Path(NamedTuple):
    points: Array
    yaw: Array | None
    speeds: Array
    goal_yaw: float | None
    is_hop: bool


def along_path(
    points: Array, yaw: Array | None, speeds: Array | None, needs: Needs, source: str, ends: Ends
) -> Motion:
    wanted = wanted_speeds(speeds, needs, len(points))
    top_speed = max(float(wanted.max()), np.hypot(ends.speed, ends.sideways))
    allowance = Allowance.of(needs, top_speed, source)
    path, first_yaw = _as_meant(points, yaw, wanted, ends)
    twist = np.array([ends.speed, ends.sideways, ends.turn_rate])
    start = np.array([path.points[0].real, path.points[0].imag, first_yaw or 0.0])

    motions = []
    passages = _passages(path, first_yaw, twist, allowance)
    if np.linalg.norm(twist * _SCALE) > CREEP:
        if passages and (merged := _merged(passages[0], twist, allowance)):
            motions, passages = [merged], passages[1:]
        else:
            motions = [braking(start, twist, allowance)]
            x, y, stopped_yaw = motions[0].at(np.array([motions[0].duration]))[0]
            passages = _passages(_from(x + 1j * y, path), stopped_yaw, 0 * twist, allowance)
    check_stops(len(passages), source)
    motions += [driven(passage, allowance) for passage in passages]
    return in_sequence(motions) if motions else standing(start)


def _as_meant(
    points: Array, yaw: Array | None, speeds: Array, ends: Ends
) -> tuple[_Path, float | None]:
    """The path without what a planner leaves in it by the way, and the heading at its start."""
    is_hop = arc_lengths(points)[-1] < SHORT_HOP
    if yaw is not None and ends.yaw is None and not yaw.any():
        return _Path(points, yaw, speeds, 0.0, is_hop), 0.0  # a file's zeros were written
    yaw, first_yaw, goal_yaw = meant_headings(points, yaw, ends)
    if yaw is not None:
        left_at_zero = is_hop and ends.yaw is not None and not yaw[:-1].any()
        unset = left_at_zero or _point_at_the_next(points, yaw)
        yaw = None if unset else np.unwrap(yaw, discont=np.pi + 1e-3)
    if np.hypot(ends.speed, ends.sideways) > CREEP:
        points, yaw = in_line(points), None if yaw is None else _first_in_line(points, yaw)
    return _Path(points, yaw, speeds, goal_yaw, is_hop), first_yaw


def _point_at_the_next(points: Array, yaw: Array) -> bool:
    """Headings that a planner took from its steps say nothing new, and jump as its grid does."""
    steps = np.diff(points)[1:]
    return len(steps) > 2 and bool(np.all(np.abs(wrapped(np.angle(steps) - yaw[1:-1])) < 1e-3))


def _first_in_line(points: Array, yaw: Array) -> Array:
    """A planner's first heading is the base's own, which `_turned_on_the_way` takes up gently."""
    steps = np.abs(np.diff(points[:3]))
    if len(steps) < 2 or not SAME_POINT < steps.min() <= steps.max() < DENSE:
        return yaw
    return np.r_[yaw[1] - (yaw[2] - yaw[1]) * min(steps[0] / steps[1], 2.0), yaw[1:]]


def _passages(
    path: _Path, first_yaw: float | None, twist: Array, allowance: Allowance
) -> list[Passage]:
    """Those that it drives, and a turn on the spot wherever one does not lead into the next."""
    points, yaw, speeds, goal_yaw, is_hop = path
    along = arc_lengths(points)
    if yaw is None and first_yaw is not None and is_hop and along[-1] > 0:
        turn = 0.0 if goal_yaw is None else wrapped(goal_yaw - first_yaw)
        yaw = first_yaw + turn * along / along[-1]
    if yaw is not None and first_yaw is not None:
        yaw = yaw - yaw[0] + first_yaw + wrapped(yaw[0] - first_yaw)  # by whole turns
    drives = driving(points, yaw, speeds)
    if drives and first_yaw is not None:
        drives[0] = _turned_on_the_way(drives[0], first_yaw, twist, allowance)
    if yaw is not None and goal_yaw is not None:
        goal_yaw = yaw[-1] + wrapped(goal_yaw - yaw[-1])

    if first_yaw is None:
        first_yaw = drives[0].pose(0)[2] if drives else goal_yaw or 0.0
    pose = np.array([points[0].real, points[0].imag, first_yaw])
    passages = []

    def turn_to(heading: float) -> None:
        """A path with headings says which way round."""
        angle = wrapped(heading - pose[2]) if yaw is None else heading - pose[2]
        if abs(angle) > SAME_HEADING:
            passages.append(turning(pose, angle))

    for drive in drives:
        turn_to(drive.pose(0)[2])
        passages.append(drive)
        pose = drive.pose(-1)
    if goal_yaw is not None:
        turn_to(goal_yaw)
    return passages


def _turned_on_the_way(passage: Passage, yaw: float, twist: Array, allowance: Allowance) -> Passage:
    """Beginning at the heading `yaw`, unless the base had better turn on the spot first."""
    angle = wrapped(yaw - passage.pose(0)[2])
    if np.hypot(*twist[:2]) <= CREEP:
        is_turning_there = -np.sign(angle) * twist[2] * LEVER > CREEP
        if abs(angle) > TURN_ON_THE_WAY or is_turning_there or allowance.most[:, 1].min() <= 0:
            return passage
    # An S-shaped turn peaks at 1.5 times its mean rate, and its acceleration at 6 angles a time².
    rate = min(allowance.usual_turn_rate, *allowance.most[:, 2][allowance.most[:, 2] > 0], np.inf)
    duration = max(2 * abs(angle) / rate, np.sqrt(6 * abs(angle) / (allowance.rates[2] / 4)))
    length = min(max(duration * passage.speeds[0], LEVER), passage.grid[-1])
    return passage.plus(np.array([0, 0, angle]), lambda done: 1 - done**2 * (3 - 2 * done), length)


def _merged(passage: Passage, twist: Array, allowance: Allowance) -> Motion | None:
    """Along `passage`, bent to begin with this twist. None if that cannot be done at speed."""
    step = 1e-4 * passage.grid[1]
    own = body_steps(passage.poses(np.array([0.0, step])))[0] / step
    pace = (twist * _SCALE) @ (own * _SCALE) / np.sum((own * _SCALE) ** 2)
    if pace < CREEP / 2:
        return None
    # What the passage lacks of the twist dies away as t(1 - t)², which peaks at 4/27 and is most
    # curved at its start, by 4. That may take 40 % of the rates.
    lack = twist - pace * own
    duration = max(np.max(4 * np.abs(lack) / (0.4 * allowance.rates)), 0.1)
    length = min(pace * duration, passage.grid[-1])
    across = complex(*lack[:2]) * np.exp(1j * passage.pose(0)[2])
    swing = np.array([across.real, across.imag, lack[2]]) * length / pace
    if 4 / 27 * np.linalg.norm(swing * _SCALE) > WIDEST_MERGE:
        return None
    bent = passage.plus(swing, lambda done: done * (1 - done) ** 2, length)
    motion = driven(bent, allowance, pace)
    moment = min(1e-3, motion.duration)
    begins = body_steps(motion.at(np.array([0.0, moment])))[0] / moment
    return motion if np.linalg.norm((begins - twist) * _SCALE) < CREEP else None


def _from(point: complex, path: _Path) -> _Path:
    """The path, entered at a slant from a point beside its start."""
    along = arc_lengths(path.points)
    entry = min(2 * abs(point - path.points[0]), along[-1])
    beyond = along > entry

    def cut(values: Array) -> Array:
        return np.r_[values[0], np.interp(entry, along, values), values[beyond]]

    points = np.r_[point, cut(path.points)[1:]]
    yaw = None if path.yaw is None else cut(path.yaw)
    return path._replace(points=points, yaw=yaw, speeds=cut(path.speeds))
