"""A supervisor and a machine in one loop, without the node's process."""

import math
from pathlib import Path

import numpy as np
from machines import Robot, ns
from rig import law_of

from flat_control.options import split_parameters
from flat_control.parameter_file import read_parameter_file
from flat_control.supervisor.journal import Journal
from flat_control.supervisor.playback import play_journal
from flat_control.supervisor.supervisor import Supervisor

CONFIG = Path(__file__).parents[2] / "config"


class Bench:
    """With `preparing`, a reference takes that many seconds to be ready, as in the node."""

    def __init__(self, machine, reference=None, preparing=None, **parameters):
        self.options, self.settings = split_parameters(parameters)
        self.machine, self.now, self.commands, self.track = machine, 1000.0, [], []
        self.preparing, self._ready_at = preparing, None
        self.supervisor = Supervisor(
            law_of(machine.model), self.settings, self.options, background=preparing is not None
        )
        self.journal, self.pages = Journal(self.supervisor), []
        if reference:
            self.supervisor.follow(0, reference)
        self.supervisor.start(0)

    @classmethod
    def shipped(cls, machine, reference=None, preparing=0.1, **changes):
        parameters = read_parameter_file(CONFIG / f"{machine.model}.yaml") | changes
        return cls(machine, reference, preparing, **parameters)

    def run(self, seconds, blind=False, listeners=1):
        supervisor, first = self.supervisor, len(self.commands)
        for _ in range(round(seconds / supervisor.period)):
            self.machine.advance(supervisor.command, supervisor.period)
            self.track.append(self.machine.position())
            self.now += supervisor.period
            if not blind:
                supervisor.receive_state(ns(self.now), self.machine.message(self.now))
            self._prepare()
            self._note(supervisor.tick(ns(self.now)))
            self.pages += self.journal.pages(listeners)
        return self.commands[first:]

    def finish(self, longest=60.0):
        """Runs until the reference is done with, and returns those commands."""
        first, end, agenda = len(self.commands), self.now + longest, self.supervisor.agenda
        while self.now < end and self.supervisor.mode != "fault":
            self.run(0.1)
            if agenda.idle and not (agenda.current and agenda.current.offer.ticket.is_open):
                break
        return self.commands[first:]

    def send(self, message):
        self.supervisor.receive_reference(ns(self.now), message)

    def tell(self, verb):
        self._note(getattr(self.supervisor, verb)(ns(self.now)))

    def change(self, **settings):
        self.supervisor.change(ns(self.now), self.settings | settings, self.options)
        self.settings = self.settings | settings

    def replays_exactly(self):
        self.pages += self.journal.pages(1, everything=True)
        return [step.command for step in play_journal(self.pages)] == self.commands

    def _note(self, command):
        if command is not None:
            self.commands.append(command)

    def _prepare(self):
        supervisor = self.supervisor
        if self.preparing is None:
            return
        if supervisor.next_order(ns(self.now)):
            self._ready_at = self.now + self.preparing - 1e-6
        if (order := supervisor.agenda.order) and self.now >= self._ready_at:
            supervisor.deliver(ns(self.now), order.fill(supervisor.law, supervisor.load))


class BalkyRobot(Robot):
    """Its speed can be capped, as by a safety field. Its motors lag, and may turn too little."""

    def __init__(self, *pose, lag=0.0, turn_gain=1.0):
        super().__init__(*pose)
        self.cap, self.lag, self.turn_gain, self.twist = math.inf, lag, turn_gain, (0.0, 0.0)

    def advance(self, command, dt):
        v, omega = command or (0.0, 0.0)
        share = min(self.cap / max(abs(v), 1e-9), 1.0) if self.cap else 0.0
        goal, kept = (share * v, share * omega * self.turn_gain), 0.0
        if self.lag:
            kept = math.exp(-dt / 5 / self.lag)
        for _ in range(5):
            self.twist = [g + (was - g) * kept for g, was in zip(goal, self.twist, strict=True)]
            super().advance(self.twist, dt / 5)


def arc(radius, length, start=(0.0, 0.0, 0.0), spacing=0.05):
    """Points that bend to the left from a pose."""
    x, y, yaw = start
    angles = yaw + np.linspace(0, length / radius, round(length / spacing) + 1)
    east, north = np.sin(angles) - math.sin(yaw), math.cos(yaw) - np.cos(angles)
    return np.column_stack([x + radius * east, y + radius * north])


def furthest_from(points, track):
    """The greatest distance of a place on the track from the line through `points`."""
    starts, legs = np.asarray(points)[:-1], np.diff(points, axis=0)
    offsets = np.asarray(track)[:, None, :2] - starts
    along = np.clip((offsets * legs).sum(axis=2) / (legs**2).sum(axis=1), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * legs, axis=2).min(axis=1).max()


def keeps_rates(commands, rates=(2.0, 8.0), sample_time=0.05):
    return bool((np.abs(np.diff(commands, axis=0)) <= np.array(rates) * sample_time + 1e-9).all())


def top_speed(commands):
    return max(abs(v) for v, _ in commands)
