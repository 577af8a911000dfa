"""A bag through the node's own supervisor and controller, without ROS."""

import math
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from flat_control.bags.reading import Bag
from flat_control.bags.teaching import open_reference
from flat_control.configuration import Topics, configure
from flat_control.options import NodeOptions
from flat_control.replay.comparison import TOLERANCE, compare
from flat_control.replay.from_journal import journal_run, journal_topic, replay_from_journal
from flat_control.replay.from_states import replay_from_states
from flat_control.report.run import Run
from flat_control.supervisor.playback import play_journal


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
    if journal := journal_topic(bag, options, topics):
        run = replay_from_journal(bag, journal, options, settings, topics)
    else:
        run = replay_from_states(bag, options, settings, topics, comparing)
    run.notes[:0] = bag.damage
    return run


def replay_journal(texts: Iterable[str], title: str) -> Run:
    """The run that a node's journal tells of, with the commands that it published."""
    run = journal_run(play_journal(texts, load=open_reference), title)
    run.steps["command"], run.steps["recorded"] = run.steps["recorded"], math.nan
    return run
