"""Finds the verb, runs it, and turns a user's mistake into a message and exit status 2."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module

from flat_control.errors import FlatControlError

VERBS = {
    "analyze": "explain how a model's tracking law comes about",
    "synthesize": "derive a model's tracking law and save it",
    "simulate": "run the controller against the model's plant, without ROS",
    "replay": "feed a recorded bag through the controller, without ROS",
    "export": "write a tracking law as C",
    "demo": "run the controller and the simulator as two ROS 2 nodes",
    "node": "run the controller node",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parse(words)
        status = int(args.run(args))
        sys.stdout.flush()
        return status
    except FlatControlError as error:
        print(f"flat-control: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `flat-control analyze MODEL | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="flat-control",
        description="Flatness-based tracking control of discrete-time systems.",
    )
    verbs = parser.add_subparsers(title="verbs", metavar="VERB", required=True)
    for verb, summary in VERBS.items():
        subparser = verbs.add_parser(verb, help=summary, description=summary, allow_abbrev=False)
        # Only the chosen verb is imported: the others may need sympy, rclpy or rosbags.
        if words[:1] == [verb]:
            module = import_module(f"flat_control.cli.{verb}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
            # argparse would take -1e-3, -1,-2 and -inf for flags.
            subparser._negative_number_matcher = re.compile(r"-(\.?\d|inf)")
    # ROS ends its arguments with `--`, which argparse does not pass on.
    if words[:1] == ["node"] and "--ros-args" in words:
        start = words.index("--ros-args")
        args = parser.parse_args(words[:start])
        args.ros_args = words[start:]
        return args
    return parser.parse_args(words)
