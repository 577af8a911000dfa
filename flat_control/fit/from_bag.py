"""A log from a bag's states and commands."""

import math
from collections.abc import Sequence

import numpy as np

from flat_control.bags.reading import Bag
from flat_control.bags.topics import require_topic
from flat_control.configuration import Topics
from flat_control.errors import StateError
from flat_control.fit.motion_log import Array, FitError, MotionLog, checked_log
from flat_control.law.law import Law
from flat_control.messages.choice import wiring_of
from flat_control.messages.fields import SECOND, stamp_of
from flat_control.options import NodeOptions
from flat_control.replay.bag_commands import command_in, command_topic
from flat_control.settings import Settings
from flat_control.supervisor.feed import StateFeed

# Stamps this near to their arrival are of the recorder's clock, in seconds.
SAME_CLOCK = 0.5


class _Series:
    """A topic's messages: when each arrived, its stamp or else 0, and its numbers."""

    def __init__(self) -> None:
        self.arrivals: list[float] = []
        self.stamps: list[float] = []
        self.rows: list[Sequence[float]] = []

    def add(self, arrival: int, stamp: int, row: Sequence[float]) -> None:
        self.arrivals.append(arrival / SECOND)
        self.stamps.append(stamp / SECOND)
        self.rows.append(row)


def log_from_bag(
    bag: Bag, law: Law, settings: Settings, options: NodeOptions, topics: Topics
) -> MotionLog:
    """A state counts from its stamp, as it does in the node, and a command from its sending."""
    wiring = wiring_of(law, options, settings.parameters)
    state_topic = require_topic(bag, topics.state_topic, wiring.state_types, "state_topic")
    sent_topic = command_topic(bag, topics.command_topic, wiring)
    if sent_topic is None or sent_topic.kind == "Odometry":
        listed = "".join(f"\n  {topic}" for topic in bag.topics)
        raise FitError(
            f"{bag.path}: name the commands' topic with command_topic. It holds:{listed}"
        )
    feed, states, commands = StateFeed(wiring, settings, options), _Series(), _Series()
    for topic, arrival, message in bag.messages(state_topic, sent_topic):
        stamp = stamp_of(message) if options.use_stamps and hasattr(message, "header") else 0
        if topic == sent_topic.name:
            commands.add(arrival, stamp, command_in(message, sent_topic, wiring))
        elif state := _valid_state(feed, message):
            states.add(arrival, stamp, state)
    if not states.rows:
        raise FitError(
            f"{bag.path}: {state_topic.name} holds no valid state of {law.name}; "
            "if its joints have other names, give `joints`"
        )
    source = f"{state_topic.name} and {sent_topic.name} of {bag.path.name}"
    state_times, command_times = _on_one_clock(states, commands, source)
    sent = np.reshape(commands.rows, (-1, len(law.commands)))
    return checked_log(
        source, state_times, np.array(states.rows), command_times, sent, tuple(bag.damage)
    )


def _valid_state(feed: StateFeed, message: object) -> Sequence[float] | None:
    try:
        return feed.read(message)
    except StateError:
        return None


def _on_one_clock(states: _Series, commands: _Series, source: str) -> tuple[Array, Array]:
    """The states' clock, if their stamps advance; else the recorder's."""
    stamps, arrivals = np.array(states.stamps), np.array(states.arrivals)
    sent = np.array(commands.arrivals)
    stamped = stamps != 0
    if len(np.unique(stamps[stamped])) < 2:
        return arrivals, sent
    if np.diff(stamps[stamped]).min() < -1.0:
        raise FitError(
            f"{source}: time jumps back, as when a simulator is reset; cut the bag there"
        )
    ages = (arrivals - stamps)[stamped]
    if np.median(np.abs(ages)) > SAME_CLOCK:  # a simulator's time, or another computer's
        sent = sent - np.interp(sent, arrivals[stamped], ages)
    own = np.array(commands.stamps)
    return np.where(stamped, stamps, math.nan), np.where(np.abs(own - sent) < SAME_CLOCK, own, sent)
