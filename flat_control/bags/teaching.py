"""Teach and repeat: what a bag recorded becomes a reference."""

import logging
import math
from typing import NamedTuple

import numpy as np

from flat_control.bags import BagError, is_bag
from flat_control.bags.reading import Bag, Topic
from flat_control.bags.topics import require_topic
from flat_control.errors import SettingsError
from flat_control.messages.fields import SECOND, stamp_of
from flat_control.messages.recordings import recordings_for
from flat_control.reference.account import with_account
from flat_control.reference.needs import Needs
from flat_control.reference.origin import Origin
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference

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
    chosen = reference_topic(bag, topic, needs)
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
    return with_account(reference, needs, f"{chosen.kind} messages on {chosen.name}")


def is_plan(topic: Topic) -> bool:
    """Whether each message is a whole reference, and not one sample of a motion."""
    return topic.kind in ("Path", "JointTrajectory")


def reference_topic(bag: Bag, name: str | None, needs: Needs) -> Topic:
    return require_topic(bag, name, recordings_for(needs).types, "reference_topic")


def learn(bag: Bag, topic: Topic, needs: Needs, use_stamps: bool = True) -> Lesson:
    """The motion that a topic of poses or joint states recorded. Invalid samples are left out."""
    source = f"{topic.name} of {bag.path.name}"
    recordings, clocks, rows, frames = recordings_for(needs), [], [], set()
    for _, received, message in bag.messages(topic):
        row = recordings.sample(message)
        if row and math.isfinite(sum(row)):
            clocks.append((stamp_of(message), received))
            rows.append(row)
            frames.add(recordings.frame(message))
    if len(rows) < 2:
        raise BagError(f"{source} holds fewer than two valid {recordings.wanted}")
    if len(frames - {""}) > 1:
        raise BagError(f"{source} mixes the frames {', '.join(sorted(frames - {''}))}")
    stamps, arrivals = np.array(clocks).T
    times, kept = _sample_times(stamps, arrivals, use_stamps, source)
    elapsed, values = (times - times[0]) / SECOND, np.array(rows)[kept]
    reference = recordings.from_samples(elapsed, values, source)
    reference.origin = (
        Origin(points=values[:, :2]) if reference.poses else Origin(points=values, times=elapsed)
    )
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


def _plan(bag: Bag, topic: Topic, needs: Needs) -> Reference:
    """The longest message: a planner's first plan, or the last of a growing history."""
    source = f"{topic.name} of {bag.path.name}"
    plans = (message.content for message in bag.messages(topic))
    recordings = recordings_for(needs)
    plan = max(plans, key=recordings.size, default=None)
    if plan is None:
        raise BagError(f"{source} holds no readable message")
    return recordings.from_route(plan, source)
