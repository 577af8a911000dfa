"""Teach and repeat: what a bag recorded becomes a reference."""

import logging
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flat_control.bags import BagError, is_bag
from flat_control.bags.reading import Bag, Topic
from flat_control.bags.topics import JOINTS, PATHS, POSES, TRAJECTORIES, require_topic
from flat_control.errors import SettingsError
from flat_control.messages.fields import SECOND, frame_of, pose_of, stamp_of, yaw_of
from flat_control.reference.build import from_path, from_timed_outputs, from_timed_poses
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference
from flat_control.supervisor.routes import read_path, read_trajectory

_LONGEST_LOSS = 1.0  # s


class Lesson(NamedTuple):
    reference: Reference
    origin: int  # when the recorded machine was at the reference's start, in ns
    longest_gap: float
    frame: str


def open_reference(source: str, needs: Needs, topic: str | None = None) -> Reference:
    """A built-in reference, a file, or a topic of a bag."""
    if not is_bag(source):
        if topic:
            raise SettingsError(f"reference_topic needs a bag as the reference, not {source}")
        return load_reference(source, needs)
    bag = Bag(source)
    chosen = reference_topic(bag, topic, bool(needs.routes))
    if is_plan(chosen):
        reference, gap = _plan(bag, chosen, needs), 0.0
    else:
        reference, _, gap, _ = learn(bag, chosen, needs)
    damage = "; ".join(bag.damage)
    if damage and gap > _LONGEST_LOSS:  # the machine would cut across what is missing
        raise BagError(
            f"{source}: {gap:.3g} s are missing in the middle of {chosen.name}: {damage}"
        )
    if damage:
        logging.getLogger(__name__).warning("%s: %s", source, damage)
    return reference


def is_plan(topic: Topic) -> bool:
    """Whether each message is a whole reference, and not one sample of a motion."""
    return topic.kind in PATHS[0] | TRAJECTORIES[0]


def reference_topic(bag: Bag, name: str | None, wheeled: bool) -> Topic:
    odometry, poses = POSES
    kinds = (odometry | PATHS[0], poses) if wheeled else (JOINTS[0] | TRAJECTORIES[0],)
    return require_topic(bag, name, kinds, "reference_topic")


def learn(bag: Bag, topic: Topic, needs: Needs, use_stamps: bool = True) -> Lesson:
    """The motion that a topic of poses or joint states recorded. Invalid samples are left out."""
    source = f"{topic.name} of {bag.path.name}"
    clocks, rows, frames = [], [], set()
    for _, received, message in bag.messages(topic):
        row = _pose(message) if bool(needs.routes) else _positions(message, needs.outputs)
        if row and math.isfinite(sum(row)):
            clocks.append((stamp_of(message), received))
            rows.append(row)
            frames.add(frame_of(message))
    if len(rows) < 2:
        wanted = "poses" if bool(needs.routes) else f"positions of {', '.join(needs.outputs)}"
        raise BagError(f"{source} holds fewer than two valid {wanted}")
    if bool(needs.routes) and len(frames - {""}) > 1:
        raise BagError(f"{source} mixes the frames {', '.join(sorted(frames - {''}))}")
    stamps, arrivals = np.array(clocks).T
    times, kept = _sample_times(stamps, arrivals, use_stamps, source)
    elapsed, values = (times - times[0]) / SECOND, np.array(rows)[kept]
    if bool(needs.routes):
        reference = from_timed_poses(elapsed, values[:, :2], values[:, 2], needs, source)
    else:
        reference = from_timed_outputs(elapsed, values, needs, source)
    return Lesson(reference, int(times[0]), float(np.diff(elapsed).max(initial=0.0)), max(frames))


def _sample_times(
    stamps: np.ndarray, arrivals: np.ndarray, use_stamps: bool, source: str
) -> tuple[np.ndarray, np.ndarray]:
    """Rising times, and which samples they are of."""
    # Stamps tell when a sample was taken; arrivals come in bursts, and on the recorder's clock.
    times = stamps if use_stamps and np.ptp(stamps) else arrivals
    lead = times - np.maximum.accumulate(np.r_[0, times[:-1]])
    if (jumps := (lead < -SECOND) & (times != 0)).any():
        raise BagError(
            f"{source}: time jumps back by {-lead[jumps][0] / SECOND:.3g} s at sample "
            f"{jumps.argmax() + 1}, as when a simulator is reset; cut the bag there"
        )
    return times[lead > 0], lead > 0


def _pose(message: Any) -> tuple[float, ...]:
    pose = pose_of(message)
    return pose.position.x, pose.position.y, yaw_of(pose.orientation)


def _positions(message: Any, names: Sequence[str]) -> tuple[float, ...]:
    positions = dict(zip(message.name, message.position, strict=False))
    return tuple(float(positions.get(name, math.nan)) for name in names)


def _plan(bag: Bag, topic: Topic, needs: Needs) -> Reference:
    """The longest message: a planner's first plan, or the last of a growing history."""
    source = f"{topic.name} of {bag.path.name}"
    plans = (message.content for message in bag.messages(topic))
    plan = max(plans, key=lambda m: len(m.poses if bool(needs.routes) else m.points), default=None)
    if plan is None:
        raise BagError(f"{source} holds no readable message")
    if not bool(needs.routes):
        route = read_trajectory(plan, needs.outputs, {})
        assert route.times is not None
        return from_timed_outputs(route.times, route.points, needs, source)
    route = read_path(plan)
    xy, yaw = route.points[:, :2], route.points[:, 2] if route.points.shape[1] == 3 else None
    if route.times is None:
        return from_path(xy, yaw, None, needs, source)
    return from_timed_poses(route.times, xy, yaw, needs, source)
