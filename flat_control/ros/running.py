"""A node's process, from rclpy.init to the exit code."""

import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from flat_control.errors import FlatControlError
from flat_control.options import NODE_NAME
from flat_control.ros.arguments import rewrite_arguments

# The longest wait between a signal and the reaction to it.
_SLICE_SECONDS = 0.05


def make_executor() -> Executor:
    """The events executor where there is one: it does not rebuild a wait set for each message."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def run_node(
    make_node: Callable[[], Node],
    args: Sequence[str] | None,
    executor_factory: Callable[[], Executor] = make_executor,
    name: str = NODE_NAME,
) -> int:
    """Spin until a signal. The node, of that `name`, is destroyed while it can still publish."""
    signals: list[int] = []
    for number in _ending_signals():
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        with TemporaryDirectory() as folder:
            arguments = rewrite_arguments(sys.argv if args is None else args, name, Path(folder))
            _initialize(arguments.words)
        # The other programs are often given the controller's files beside their own.
        for file in arguments.idle_files if name == NODE_NAME else ():
            get_logger(name).warning(f"{file} sets nothing for this node")
        _spin(make_node(), executor_factory(), until=signals)
    except FlatControlError as error:
        if signals:  # it was interrupted while it started
            return 0
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        if rclpy.ok():
            rclpy.shutdown()
    return 0


def _initialize(words: list[str]) -> None:
    try:
        # rclpy's own handlers would shut the context down first, and lose the last command.
        rclpy.init(args=words, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise FlatControlError(f"bad ROS arguments: {error}") from None


def _spin(node: Node, executor: Executor, until: list[int]) -> None:
    try:
        executor.add_node(node)
        while not until:
            # In the events executor, spin() hangs in some builds and spin_until_future_complete()
            # leaks an object with each call.
            executor.spin_once(timeout_sec=_SLICE_SECONDS)
    finally:
        executor.shutdown()
        node.destroy_node()


def _ending_signals() -> list[signal.Signals]:
    """A closed terminal ends the node too, except under nohup."""
    hangs_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if hangs_up else [])]
