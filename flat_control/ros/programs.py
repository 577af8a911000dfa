"""What `ros2 run` starts. Each program sees to Ctrl-C first, for its imports take a second."""

import os
import signal
from importlib import import_module


def controller() -> int:
    return _run("controller_node")


def simulator() -> int:
    return _run("simulator_node")


def sim_clock() -> int:
    return _run("clock_node")


def _run(module: str) -> int:
    # Until the node takes the signals over, there is nothing to clean up.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    if hasattr(signal, "pthread_sigmask"):  # the launch files hold it back until here
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    return int(import_module(f"flat_control.ros.{module}").main())
