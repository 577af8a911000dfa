"""A bag that has no journal, played into a supervisor with the node's timer imitated."""

from collections.abc import Iterator

from flat_control.bags.reading import Bag, Message, Topic
from flat_control.messages.fields import SECOND, stamp_of
from flat_control.replay.bag_commands import RecordedCommands
from flat_control.replay.bag_frames import RecordedFrames
from flat_control.replay.witness import Witness
from flat_control.report.run import Step
from flat_control.supervisor.safety import Command
from flat_control.supervisor.supervisor import Supervisor

# Of a gap in the states no more is stepped through: a clock that is being set can jump by years.
_LONGEST_GAP = 60 * SECOND


def stamps_advance(bag: Bag, topic: Topic) -> bool:
    stamps = (stamp_of(message.content) for message in bag.messages(topic))
    first = next(stamps, 0)
    return any(stamp != first for stamp in stamps)


class Player:
    """The clock is that of the states' stamps, or without `use_stamps` that of their arrival.

    The recorder's own clock may run at another rate, and it takes messages in bursts.
    """

    def __init__(self, supervisor: Supervisor, witness: Witness) -> None:
        self._supervisor, self._witness = supervisor, witness
        self._frames = RecordedFrames(supervisor)
        self._now: int | None = None
        self._offset = 0  # of the clock from the recorder's
        self._first_tick: int | None = None
        self._ticks = 0
        self.first_state = 0

    def play(
        self,
        bag: Bag,
        states: Topic,
        plans: Topic | None,
        commands: RecordedCommands | None,
        wait_for_command: bool,
    ) -> Iterator[Step]:
        frames = self._frames.topics(bag, states, plans) if plans else []
        topics = {states, plans, commands.topic if commands else None, *frames}
        for message in bag.messages(*filter(None, topics)):
            if message.topic == states.name:
                yield from self._take_state(message)
            elif plans and message.topic == plans.name:
                yield from self._tick_until((self._now or 0) + 1)
                self._frames.take_plan(message.content)
            elif any(message.topic == topic.name for topic in frames):
                self._frames.take_transforms(self._now or 0, message)
            if self._now is None:
                continue
            self._frames.offer(self._now)
            if commands and message.topic == commands.topic.name:
                self._start(commands.add(message.received + self._offset, message.content))
            elif not wait_for_command:
                self._start(self._now)
        yield from self._tick_until((self._now or 0) + 1)

    def _start(self, now: int) -> None:
        if self._first_tick is None:
            self._first_tick = now
            self._supervisor.start(now)

    def _take_state(self, message: Message) -> Iterator[Step]:
        supervisor, before = self._supervisor, self._now
        stamp = stamp_of(message.content) if supervisor.options.use_stamps else 0
        now = stamp or message.received + self._offset
        if before is None and supervisor.options.use_stamps and not stamp:
            return  # a simulator that has not begun to run
        if before is None:
            self.first_state = now
        elif 0 < before - now <= supervisor.feed.timeout:
            now = before  # one message that is out of order
        elif not 0 <= now - before <= _LONGEST_GAP:
            yield from self._tick_until(before + (_LONGEST_GAP if now > before else 1))
            if self._first_tick is not None:
                self._first_tick, self._ticks = now, 0
        yield from self._tick_until(now)
        self._now, self._offset = now, now - message.received
        yield from self._report(now, supervisor.receive_state(now, message.content))

    def _tick_until(self, end: int) -> Iterator[Step]:
        while self._first_tick is not None:
            now = self._first_tick + round(self._ticks * self._supervisor.period * SECOND)
            if now >= end:
                return
            self._ticks += 1
            yield from self._report(now, self._supervisor.tick(now))

    def _report(self, now: int, command: Command | None) -> Iterator[Step]:
        if command is not None:
            yield self._witness.step(self._supervisor, now, command)
