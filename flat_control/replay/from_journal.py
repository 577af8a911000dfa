"""Exact replay of a bag that holds the journal of our own node."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from flat_control.bags.reading import Bag, Topic
from flat_control.bags.teaching import open_reference
from flat_control.bags.topics import find_topic
from flat_control.configuration import INPUTS, Topics, follows_own_topic
from flat_control.errors import SettingsError
from flat_control.obtain import obtain_law
from flat_control.options import NodeOptions
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.replay.bag_commands import RecordedCommands, command_topic
from flat_control.replay.witness import Witness
from flat_control.report.run import Run, Step
from flat_control.supervisor.playback import JournalError, PlayedStep, play_journal


def journal_topic(bag: Bag, options: NodeOptions, topics: Topics) -> Topic | None:
    def is_journal(topic: Topic) -> bool:
        return topic.name.endswith("/journal")

    name = topics.state_topic
    states_wanted = not name.endswith("journal") if name else follows_own_topic(options)
    if states_wanted:
        return None
    return find_topic(bag, name, ({"String"},), "state_topic", is_journal)


def replay_from_journal(
    bag: Bag, journal: Topic, options: NodeOptions, settings: Mapping[str, Any], topics: Topics
) -> Run:
    law = obtain_law(options.model, options.law) if options.model or options.law else None

    def load(source: str, needs: Needs, topic: str | None) -> Reference:
        return open_reference(
            source, needs, options.reference_topic if options.reference else topic
        )

    def play(changes: Mapping[str, Any]) -> Iterator[PlayedStep]:
        texts = (message.content.data for message in bag.messages(journal))
        return play_journal(texts, law, changes, options.reference, load)

    played = play(settings)
    first = _first(played)
    if "sample_time" in settings:
        recorded = _first(play({})).supervisor.settings.sample_time
        if recorded != settings["sample_time"]:
            raise SettingsError(
                f"the journal's steps are {recorded:g} s apart; for another sample_time, replay "
                "the states instead: give state_topic, the model and the reference"
            )
    run = journal_run(chain([first], played), f"Replay of {bag.path.name}")
    if topics.command_topic and (
        topic := command_topic(bag, topics.command_topic, first.supervisor.wiring)
    ):
        commands = RecordedCommands(topic, first.supervisor)
        for message in bag.messages(topic):
            commands.add(message.received, message.content)
        commands.attach(run, first.now)
    if unused := _unused_options(options, first.supervisor.options):
        run.notes.append(f"a journal is replayed with the node's own {', '.join(unused)}")
    return run


def _unused_options(given: NodeOptions, recorded: NodeOptions) -> list[str]:
    return [
        name
        for name, default in vars(NodeOptions()).items()
        if name not in INPUTS and getattr(given, name) not in (default, getattr(recorded, name))
    ]


def _first(played: Iterator[PlayedStep]) -> PlayedStep:
    if (first := next(played, None)) is None:
        raise JournalError("the journal holds no command: the node never began to track")
    return first


def journal_run(played: Iterator[PlayedStep], title: str) -> Run:
    first, witness, failure, exact = _first(played), Witness(), None, True

    def steps() -> Iterator[Step]:
        nonlocal failure, exact
        try:
            for step in chain([first], played):
                exact &= step.exact
                yield witness.step(step.supervisor, step.now, step.command, step.recorded)
        except JournalError as error:
            failure = error

    run = Run(title, first.supervisor.law, first.supervisor.settings, steps())
    run.failure = failure
    witness.tell(run)
    run.recorded_label, run.recorded_whole = "the journal", True
    if not exact:
        run.notes.append("the recording began in mid-run, so its first commands may differ")
    return run
