"""The controller and the simulator as two processes, watched over ROS 2 topics."""

import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from flat_control.bags.writing import BagWriter
from flat_control.control.controller import Controller
from flat_control.errors import FlatControlError
from flat_control.law.law import Law
from flat_control.messages.choice import wiring_of
from flat_control.obtain import obtain_law
from flat_control.options import NODE_NAME, MachineOptions
from flat_control.replay.replay import replay_journal
from flat_control.report.run import Run
from flat_control.ros.message_classes import message_class


class _Scene(NamedTuple):
    reference: str
    offset: tuple[float, ...]  # of each state from the reference's start
    command_min: list[float]
    command_max: list[float]


_SCENES = {
    "mobile_robot": _Scene("circle", (-0.1, -0.1, 0.1), [-1.0, -2.0], [1.0, 2.0]),
    "helicopter": _Scene("manoeuvre", (0.0,) * 6, [-0.338, -0.338], [1.092, 1.092]),
}
_JOURNAL = f"{NODE_NAME}/journal"
_START_UP_SECONDS = 60.0
# Valid on Linux, and far from the numbers that people choose.
_QUIET_DOMAINS = range(215, 233)


def run_demo(model: str, directory: Path, bag: bool) -> Run:
    """Track the model's built-in reference in real time. A bag goes to directory/MODEL_bag."""
    with ExitStack() as stack:
        writer = stack.enter_context(BagWriter(directory / f"{model}_bag")) if bag else None
        print(f"Deriving the tracking law of {model}", flush=True)
        law = obtain_law(model, None)
        reference, offset, low, high = _SCENES[model]
        limits: dict[str, Any] = {"command_min": low, "command_max": high}
        plan = Controller(law, reference, **limits)
        start = [float(x + dx) for x, dx in zip(plan.start_state, offset, strict=True)]
        folder = Path(stack.enter_context(TemporaryDirectory()))
        law.save(folder / "law.json")
        observer = _Observer(stack.enter_context(_private_node()), law, writer)
        print(f"Controller and simulator track '{reference}' for {plan.duration:.0f} s", flush=True)
        processes = [
            stack.enter_context(_process(module, observer.node, folder, parameters))
            for module, parameters in (
                ("simulator_node", {"initial_state": start}),
                ("controller_node", {"reference": reference, **limits}),
            )
        ]
        observer.watch(processes, plan.duration + _START_UP_SECONDS)
    return replay_journal(observer.journal, f"{model} on '{reference}', over ROS 2 topics")


class _Observer:
    def __init__(self, node: Node, law: Law, writer: BagWriter | None) -> None:
        self.node, self._writer = node, writer
        self.journal: list[str] = []
        self._status = DiagnosticStatus(message="nothing was heard from the controller")
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        wiring = wiring_of(law, MachineOptions())
        channels = (wiring.states, wiring.commands) if writer else ()
        recorded = [(message_class(channel.type), channel.topic) for channel in channels]
        for kind, topic in [(String, _JOURNAL), *recorded]:
            node.create_subscription(
                kind, topic, partial(self._on_data, kind, topic), 1000, raw=True
            )

    def watch(self, processes: list[subprocess.Popen[bytes]], patience: float) -> None:
        deadline = time.monotonic() + patience
        while not self._status.message.startswith("finished"):
            rclpy.spin_once(self.node, timeout_sec=0.1)
            failed = self._status.level == DiagnosticStatus.ERROR or time.monotonic() > deadline
            if failed or any(process.poll() is not None for process in processes):
                raise FlatControlError(f"the demo did not finish: {self._status.message}")

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        ours = f"{self.node.get_namespace()}/{NODE_NAME}"
        self._status = next((s for s in message.status if s.name == ours), self._status)

    def _on_data(self, kind: Any, topic: str, data: bytes) -> None:
        if topic == _JOURNAL:
            self.journal.append(deserialize_message(data, String).data)
        if self._writer:
            name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            self._writer.write_serialized(f"/{topic}", name, time.time_ns(), data)


@contextmanager
def _private_node() -> Iterator[Node]:
    """On loopback, in a domain and a namespace of its own: no real machine may hear the demo."""
    environment = dict(os.environ)
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # it knows no discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(random.choice(_QUIET_DOMAINS))
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield Node("observer", namespace=f"demo_{os.getpid()}")
    finally:
        rclpy.shutdown()
        os.environ.clear()
        os.environ.update(environment)


@contextmanager
def _process(
    module: str, observer: Node, folder: Path, parameters: dict[str, Any]
) -> Iterator[subprocess.Popen[bytes]]:
    file = folder / f"{module}.yaml"
    values = {"law": str(folder / "law.json"), **parameters}
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    arguments = ["--params-file", str(file), "-r", f"__ns:={observer.get_namespace()}"]
    command = [sys.executable, "-m", f"flat_control.ros.{module}", "--ros-args", *arguments]
    with subprocess.Popen(command) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
