"""`flat-control demo`: the controller and the simulator as two processes, over ROS 2 topics."""

import argparse
from pathlib import Path

from flat_control.cli.node import require_ros
from flat_control.cli.runs import present
from flat_control.report.run import OutputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", choices=("mobile_robot", "helicopter"), default="mobile_robot")
    parser.add_argument(
        "--output",
        metavar="FOLDER",
        type=Path,
        default=Path("demo"),
        help="Where the plot, the report and the log go. Default: demo.",
    )
    parser.add_argument("--bag", action="store_true", help="Leave a rosbag2 there too.")


def run(args: argparse.Namespace) -> int:
    require_ros()
    from flat_control.ros.demo import run_demo

    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{args.output}: cannot be made: {error.strerror}") from None
    result = run_demo(args.model, args.output, args.bag)
    present(result, *(args.output / f"{args.model}.{kind}" for kind in ("csv", "html", "png")))
    return 0
