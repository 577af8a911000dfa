"""Finds the verb, runs it, and turns a user's mistake into a message and exit status 2."""

import argparse
import errno
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from types import FrameType

from flat_control.errors import FlatControlError

VERBS = {
    "analyze": "explain how a model's tracking law comes about",
    "synthesize": "derive a model's tracking law and save it",
    "simulate": "run the controller against the model's plant, without ROS",
    "replay": "feed a recorded bag through the controller, without ROS",
    "fit": "measure a machine's drive and parameters from a bag or a log",
    "export": "write a tracking law as C",
    "demo": "run the controller and the simulator as two ROS 2 nodes",
    "node": "run the controller node",
}


def main(argv: Sequence[str] | None = None) -> int:
    _end_quietly_if_interrupted()
    if isinstance(sys.stdout, io.TextIOWrapper):  # for names that the terminal cannot spell
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            args = _parse(list(sys.argv[1:] if argv is None else argv))
            return int(args.run(args))
        finally:
            print(end="", flush=True)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `flat-control analyze MODEL | head`
        _drop_output()
        return 141
    except FlatControlError as error:
        cause = str(error)
    except MemoryError:
        cause = "out of memory; try a shorter run or a longer sample_time"
    except ImportError as error:  # a library is missing, or there is no memory to load it
        cause = f"a library cannot be loaded: {str(error).strip().splitlines()[-1]}"
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        if error.errno == errno.ENOSPC and not error.filename:
            cause = f"the output cannot be written: {error.strerror}"
            _drop_output()
    print(f"flat-control: {cause}", file=sys.stderr)
    return 2


def _end_quietly_if_interrupted() -> None:
    """While they load, libraries swallow a KeyboardInterrupt or turn it into another error."""

    def interrupt(_: int, frame: FrameType | None) -> None:
        while frame:
            if frame.f_code.co_filename == "<frozen importlib._bootstrap>":
                os._exit(130)
            frame = frame.f_back
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(ValueError):  # outside the main thread
            signal.signal(signal.SIGINT, interrupt)


def _drop_output() -> None:
    """Python would try once more to write it as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _version() -> str:
    from importlib import metadata  # slow to import

    try:
        return metadata.version("flat_control")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="flat-control",
        description="Flatness-based tracking control of discrete-time systems.",
    )
    version = _version() if words and words[0].startswith("--v") else ""
    parser.add_argument("--version", action="version", version=f"flat-control {version}")
    verbs = parser.add_subparsers(title="verbs", metavar="VERB", required=True)
    for verb, summary in VERBS.items():
        subparser = verbs.add_parser(verb, help=summary, description=summary, allow_abbrev=False)
        # Only the chosen verb is imported: the others may need sympy, rclpy or rosbags.
        if words[:1] == [verb]:
            module = import_module(f"flat_control.cli.{verb}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
            # argparse would take -1e-3, -1,-2, -inf and -,x,y for flags.
            subparser._negative_number_matcher = re.compile(r"-(\.?\d|inf|,)")
    # ROS ends its arguments with `--`, which argparse does not pass on.
    if words[:1] == ["node"] and "--ros-args" in words:
        start = words.index("--ros-args")
        args = parser.parse_args(words[:start])
        args.ros_args = words[start:]
        return args
    return parser.parse_args(words)
