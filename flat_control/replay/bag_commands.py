"""The commands that a bag holds, set beside those of a replay."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from flat_control.bags import BagError
from flat_control.bags.reading import Bag, Topic
from flat_control.bags.topics import find_topic
from flat_control.messages.fields import SECOND, stamp_of
from flat_control.messages.wiring import Wiring
from flat_control.report.run import Run
from flat_control.supervisor.supervisor import Supervisor

_HELD = 0.5  # s for which a driver usually keeps a command


def command_topic(bag: Bag, name: str | None, wiring: Wiring) -> Topic | None:
    """If it is named, an Odometry topic will do: it holds the velocities that came of them."""
    measured = [{"Odometry"} & {*wiring.state_types[0]}] if name else []
    return find_topic(
        bag,
        name,
        (*wiring.command_types, *measured),
        "command_topic",
        lambda topic: "cmd" in topic.name or "command" in topic.name or "Drive" in topic.kind,
    )


def command_in(message: Any, topic: Topic, wiring: Wiring) -> Sequence[float]:
    command, names = wiring.read_command(message), wiring.law.commands
    if len(command) != len(names):
        raise BagError(
            f"{topic.name} holds {len(command)} numbers a message, and the commands "
            f"are {', '.join(names)}; name another topic with command_topic"
        )
    return command


class RecordedCommands:
    def __init__(self, topic: Topic, supervisor: Supervisor) -> None:
        self.topic, self._supervisor = topic, supervisor
        self._times, self._values = array("q"), array("d")

    def add(self, arrival: int, message: Any) -> int:
        """Returns the command's time: its stamp, unless that is unset or of another clock."""
        stamp = stamp_of(message) if hasattr(message, "header") else 0
        time = stamp if stamp and abs(stamp - arrival) < _HELD * SECOND else arrival
        self._times.append(time)
        self._values.extend(command_in(message, self.topic, self._supervisor.wiring))
        return time

    def attach(self, run: Run, start: int) -> None:
        """Give each step of `run`, which began at `start`, the command sent or held then."""
        run.recorded_label, run.recorded_whole = self.topic.name, False
        run.steps["recorded"] = math.nan
        if not self._times:
            return
        order = np.argsort(self._times, kind="stable")
        times = (np.array(self._times)[order] - start) / SECOND
        values = np.array(self._values).reshape(len(times), -1)[order]
        half = run.sample_time / 2
        # A command shows in the velocity during the step that follows it.
        t = run.steps["t"] + (half if self.topic.kind == "Odometry" else 0.0)
        nearest = np.searchsorted((times[:-1] + times[1:]) / 2, t)
        chosen = np.maximum(nearest - (times[nearest] > t + half), 0)
        age = t - times[chosen]
        known = (-half <= age) & (age <= np.where(t < times[-1], max(_HELD, half), half))
        run.steps["recorded"][known] = values[chosen[known]]
