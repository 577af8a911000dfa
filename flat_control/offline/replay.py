"""A bag through the node's own supervisor and controller, without ROS."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from flat_control.bags import BagError, is_bag
from flat_control.bags.reading import Bag, Topic
from flat_control.bags.teaching import is_plan, learn, open_reference, reference_topic
from flat_control.bags.topics import JOINTS, PATHS, POSES, TRAJECTORIES, find_topic, require_topic
from flat_control.control.setup import reference_needs
from flat_control.errors import SettingsError
from flat_control.law.law import Law
from flat_control.loading import obtain_law
from flat_control.offline.comparison import TOLERANCE, compare
from flat_control.offline.configuration import configure
from flat_control.offline.player import Player
from flat_control.offline.recorded import RecordedCommands, command_topic
from flat_control.offline.run import Run, Step
from flat_control.offline.witness import Witness
from flat_control.settings import Declared, setting
from flat_control.supervisor.messages import SECOND
from flat_control.supervisor.options import NodeOptions
from flat_control.supervisor.playback import JournalError, PlayedStep, play_journal
from flat_control.supervisor.supervisor import Supervisor


@dataclass(frozen=True)
class Topics(Declared):
    """Which topics of the bag to use, where it has several of a kind."""

    state_topic: str | None = setting(
        None, "text", "The topic with the states, or with a node's journal."
    )
    command_topic: str | None = setting(None, "text", "The topic with the recorded commands.")


def check_replay(
    bag: str | Path,
    log: str | Path | None = None,
    *,
    tolerance: float = TOLERANCE,
    params: str | Path | None = None,
    **keywords: Any,
) -> None:
    """Assert that `bag` replays to the commands of an earlier `log`, or else to those it recorded.

    `keywords` are the flags of `flat-control replay`, such as `model`, `reference_topic` and
    `bandwidth`; `params` is the node's parameter file. The AssertionError names the first
    difference.
    """
    __tracebackhide__ = True
    topics = Topics(**{name: keywords.pop(name, None) for name in Topics.declarations()})
    opened = Bag(bag)
    run = replay(opened, *configure(params, keywords), topics, comparing=log is None)
    if run.failure:
        raise run.failure
    for damage in opened.damage:
        warnings.warn(f"{bag}: {damage}", stacklevel=2)
    verdict = compare(run, log, tolerance)
    if not verdict.agrees:
        raise AssertionError(f"{bag}: {verdict.text}")


def replay(
    bag: Bag,
    options: NodeOptions,
    settings: Mapping[str, Any],
    topics: Topics,
    *,
    comparing: bool = False,
) -> Run:
    """Exactly, from a node's journal; else from the recorded states."""
    if journal := _journal_topic(bag, options, topics):
        run = _replay_journal_topic(bag, journal, options, settings, topics)
    else:
        run = _replay_states(bag, options, settings, topics, comparing)
    run.notes[:0] = bag.damage
    return run


def replay_journal(texts: Iterable[str], title: str) -> Run:
    """The run that a node's journal tells of."""
    return _journal_run(play_journal(texts, load=open_reference), title)


# From a journal


def _journal_topic(bag: Bag, options: NodeOptions, topics: Topics) -> Topic | None:
    def is_journal(topic: Topic) -> bool:
        return topic.name.endswith("/journal")

    name = topics.state_topic
    states_wanted = not name.endswith("journal") if name else _topic_in_this_bag(options)
    if states_wanted:
        return None
    return find_topic(bag, name, [{"String"}], "state_topic", is_journal)


def _replay_journal_topic(
    bag: Bag, journal: Topic, options: NodeOptions, settings: Mapping[str, Any], topics: Topics
) -> Run:
    law = obtain_law(options.model, options.law) if options.model or options.law else None

    def play(changes: Mapping[str, Any]) -> Iterator[PlayedStep]:
        texts = (message.content.data for message in bag.messages(journal))
        return play_journal(texts, law, changes, options.reference, open_reference)

    played = play(settings)
    first = _first(played)
    if "sample_time" in settings:
        recorded = _first(play({})).supervisor.settings.sample_time
        if recorded != settings["sample_time"]:
            raise SettingsError(
                f"the journal's steps are {recorded:g} s apart; for another sample_time, replay "
                "the states instead: give state_topic, the model and the reference"
            )
    run = _journal_run(chain([first], played), f"Replay of {bag.path.name}")
    if topics.command_topic and (
        topic := command_topic(bag, topics.command_topic, run.law.wheeled)
    ):
        commands = RecordedCommands(topic, first.supervisor)
        for message in bag.messages(topic):
            commands.add(message.received, message.content)
        commands.attach(run, first.now)
    return run


def _first(played: Iterator[PlayedStep]) -> PlayedStep:
    if (first := next(played, None)) is None:
        raise JournalError("the journal holds no command: the node never began to track")
    return first


def _journal_run(played: Iterator[PlayedStep], title: str) -> Run:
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
    run.failure, run.notes = failure, witness.notes()
    run.recorded_label, run.recorded_whole = "the journal", True
    if not exact:
        run.notes.append("the recording began in mid-run, so its first commands may differ")
    return run


# From states


def _replay_states(
    bag: Bag, options: NodeOptions, settings: Mapping[str, Any], topics: Topics, comparing: bool
) -> Run:
    if not (options.model or options.law):
        raise SettingsError(f"to replay {bag.path} without a node's journal, give model or law")
    law = obtain_law(options.model, options.law)
    supervisor, witness = Supervisor(law, settings, options, load=open_reference), Witness()
    states = require_topic(bag, topics.state_topic, POSES if law.wheeled else JOINTS, "state_topic")
    plans, from_file = _give_reference(bag, supervisor)
    topic = _command_topic(bag, topics.command_topic, law, comparing)
    # A file's time began when the recorded controller did.
    wait_for_command = from_file and topic is not None
    if topic is None and states.kind == "Odometry" and not comparing:
        topic = states
    commands = topic and RecordedCommands(topic, supervisor)
    player = Player(supervisor, witness)
    steps = player.play(bag, states, plans, commands, wait_for_command)
    run = Run(f"Replay of {bag.path.name}, {states.name}", law, supervisor.settings, steps)
    if witness.start is None or not witness.has_tracked:
        why = supervisor.rejection or f"{supervisor.mode}: {supervisor.reason}"
        raise BagError("; ".join([f"{bag.path}: the controller never tracked: {why}", *bag.damage]))
    if commands:
        commands.attach(run, witness.start)
    if (delay := (witness.start - player.first_state) / SECOND) > 1:
        run.notes.append(f"t counts from the first command, {delay:.3g} s after the first state")
    run.notes += witness.notes()
    return run


def _topic_in_this_bag(options: NodeOptions) -> bool:
    return bool(options.reference_topic) and not (options.reference and is_bag(options.reference))


def _give_reference(bag: Bag, supervisor: Supervisor) -> tuple[Topic | None, bool]:
    """The topic from which plans are yet to come, if any; and whether a file was given instead."""
    options, law = supervisor.options, supervisor.law
    if _topic_in_this_bag(options):
        topic = reference_topic(bag, options.reference_topic, law.wheeled)
        if is_plan(topic):
            return topic, False
        lesson = learn(bag, topic, reference_needs(law, supervisor.settings), options.use_stamps)
        supervisor.follow(0, lesson.reference, origin=lesson.origin)
        return None, False
    if options.reference:
        supervisor.follow(0, options.reference)
        return None, True
    if plans := find_topic(bag, None, PATHS if law.wheeled else TRAJECTORIES, "reference_topic"):
        return plans, False
    raise BagError(
        f"{bag.path} holds no plan to follow: give a reference, or give the topic of the states "
        "as reference_topic to follow what the machine did"
    )


def _command_topic(bag: Bag, name: str | None, law: Law, comparing: bool) -> Topic | None:
    try:
        return command_topic(bag, name, law.wheeled)
    except BagError:
        if name or comparing:
            raise
        return None  # which of several to draw is not worth a refusal
