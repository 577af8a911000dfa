"""`flat-control replay`: a recorded bag through the controller, without ROS."""

import argparse

from flat_control.bags.reading import Bag
from flat_control.cli.flags import add_flags, given_values
from flat_control.cli.runs import add_run_flags, configuration, present
from flat_control.configuration import Topics
from flat_control.errors import SettingsError
from flat_control.replay.comparison import TOLERANCE, compare
from flat_control.replay.replay import replay

_NODE_OPTIONS = ("trigger", "state_timeout", "resume_timeout", "use_stamps", "joints")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="A rosbag2 folder, or a .mcap, .db3 or .bag.")
    add_run_flags(parser, _NODE_OPTIONS)
    add_flags(parser, "topics", Topics)
    group = parser.add_argument_group("regression test")
    group.add_argument(
        "--compare",
        nargs="?",
        const=True,
        metavar="CSV",
        help="Exit with 1 unless the commands are those of this earlier log, or else of the bag.",
    )
    group.add_argument(
        "--tolerance", type=float, metavar="X", help=f"For each command. Default: {TOLERANCE:g}."
    )


def run(args: argparse.Namespace) -> int:
    if args.tolerance is not None and args.compare is None:
        raise SettingsError("--tolerance needs --compare")
    with_bag = args.compare is True
    log = None if with_bag else args.compare
    options, settings = configuration(args, args.bag, log)
    topics = Topics(**given_values(args, Topics))
    result = replay(Bag(args.bag), options, settings, topics, comparing=with_bag)
    if args.compare is not None and not result.failure:
        tolerance = TOLERANCE if args.tolerance is None else args.tolerance
        result.verdict = compare(result, log, tolerance)
    present(result, args.log, args.report)
    return 1 if result.verdict and not result.verdict.agrees else 0
