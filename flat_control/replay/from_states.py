"""Replay of any bag that holds states."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flat_control.bags import BagError
from flat_control.bags.reading import Bag, Topic
from flat_control.bags.teaching import is_plan, learn, open_reference, reference_topic
from flat_control.bags.topics import find_topic, require_topic
from flat_control.configuration import Topics, follows_own_topic
from flat_control.errors import SettingsError
from flat_control.messages.choice import wiring_of
from flat_control.messages.fields import SECOND, frame_of
from flat_control.messages.wiring import Wiring
from flat_control.obtain import obtain_law
from flat_control.options import NodeOptions
from flat_control.replay.bag_clock import Player, stamps_advance
from flat_control.replay.bag_commands import RecordedCommands, command_topic
from flat_control.replay.witness import Witness
from flat_control.report.run import Run
from flat_control.supervisor.supervisor import Supervisor
from flat_control.tuning import reference_needs


def replay_from_states(
    bag: Bag, options: NodeOptions, settings: Mapping[str, Any], topics: Topics, comparing: bool
) -> Run:
    if not (options.model or options.law):
        raise SettingsError(f"to replay {bag.path} without a node's journal, give model or law")
    law = obtain_law(options.model, options.law)
    wiring = wiring_of(law, options)
    states = require_topic(bag, topics.state_topic, wiring.state_types, "state_topic")
    options = replace(options, use_stamps=options.use_stamps and stamps_advance(bag, states))
    supervisor, witness = Supervisor(law, settings, options, load=open_reference), Witness()
    plans, from_file = _give_reference(bag, states, supervisor)
    topic = _command_topic(bag, topics.command_topic, wiring, comparing)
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
    if options.reference and not from_file:
        run.notes.append(f"the reference is {options.reference_topic}, and not {options.reference}")
    witness.tell(run)
    return run


def _give_reference(bag: Bag, states: Topic, supervisor: Supervisor) -> tuple[Topic | None, bool]:
    """The topic from which plans are yet to come, if any; and whether a file was given instead."""
    options, law = supervisor.options, supervisor.law
    if follows_own_topic(options):
        needs = reference_needs(law, supervisor.settings)
        needs = replace(needs, joints=supervisor.wiring.output_joints)
        topic = reference_topic(bag, options.reference_topic, needs)
        if is_plan(topic):
            return topic, False
        lesson = learn(bag, topic, needs, options.use_stamps)
        _check_frame(bag, states, topic, lesson.frame)
        supervisor.follow(0, lesson.reference, origin=lesson.origin)
        return None, False
    if options.reference:
        supervisor.follow(0, options.reference)
        return None, True
    if plans := find_topic(bag, None, supervisor.wiring.route_types, "reference_topic"):
        return plans, False
    raise BagError(
        f"{bag.path} holds no plan to follow: give a reference, or give the topic of the states "
        "as reference_topic to follow what the machine did"
    )


def _check_frame(bag: Bag, states: Topic, taught: Topic, frame: str) -> None:
    own = next((frame_of(message.content) for message in bag.messages(states)), "")
    if frame and own and frame != own:
        raise BagError(
            f"{bag.path}: {taught.name} is in frame '{frame}', and {states.name} in '{own}'"
        )


def _command_topic(bag: Bag, name: str | None, wiring: Wiring, comparing: bool) -> Topic | None:
    try:
        return command_topic(bag, name, wiring)
    except BagError:
        if name or comparing:
            raise
        return None  # which of several to draw is not worth a refusal
