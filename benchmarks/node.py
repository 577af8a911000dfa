"""The node in its own process, in closed loop, beside a bare one. Linux only."""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import plants
import rclpy
from rclpy.node import Node
from rclpy.task import Future

from benchmarks.bare_node import TOPICS
from benchmarks.table import Row
from flat_control.ros.running import make_executor

LATENCY_PERIOD, RATE_PERIOD = 0.01, 0.001
REFERENCE_SECONDS = 60.0
LONGEST_WAIT = 0.1  # for an answer; one that never comes counts as this long
MOST_MISSED, MOST_MEGABYTES = 1.0, 150.0
BARE = {"events": "bare node, same executor", "default": "bare node, default executor"}


def measure(*, quick: bool) -> Iterator[Row]:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", "60")
    rclpy.init()
    try:
        for model in TOPICS:
            yield from _latency(model, 5.0 if quick else 40.0)
            yield from _rate(model, 3.0 if quick else 20.0)
    finally:
        rclpy.try_shutdown()


class Machine:
    """Publishes its state when asked to, and moves as it is commanded."""

    def __init__(self, node: Node, model: str, namespace: str, pid: int) -> None:
        (state_type, states), (command_type, commands) = TOPICS[model]
        self._wheeled, self._pid = model == "mobile_robot", pid
        self._publisher = node.create_publisher(state_type, f"{namespace}/{states}", 1)
        node.create_subscription(command_type, f"{namespace}/{commands}", self._on_command, 1000)
        self._message = state_type()
        if not self._wheeled:
            self._message.name = ["travel", "elevation", "pitch"]
        self._state, self._moved = np.zeros(3 if self._wheeled else 6), 0.0
        self._asked: float | None = None
        self.commands: list[tuple[float, ...]] = []
        self.latencies: list[float] = []

    def publish(self) -> None:
        now = time.perf_counter()
        if self.commands:
            advance = plants.drive if self._wheeled else plants.fly
            self._state = advance(self._state, self.commands[-1], now - self._moved)
        self._moved, message, state = now, self._message, self._state.tolist()
        if self._wheeled:
            position, orientation = message.pose.pose.position, message.pose.pose.orientation
            position.x, position.y = state[:2]
            orientation.z, orientation.w = np.sin(state[2] / 2), np.cos(state[2] / 2)
        else:
            message.position, message.velocity = state[:3], state[3:]
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
        self._asked = time.perf_counter()
        self._publisher.publish(message)

    def ask(self) -> None:
        """One state at a time, so that each answer belongs to the last."""
        if self._asked and time.perf_counter() - self._asked > LONGEST_WAIT:
            self._asked = None
            self.latencies.append(LONGEST_WAIT)
        if not self._asked:
            self.publish()

    def check_tracked(self) -> None:
        """A node that had stopped would look fast: it repeats its safe command."""
        if len(set(self.commands[-100:])) < 20:
            sys.exit("the node stopped tracking; is the computer busy?")

    def megabytes(self, field: str = "VmHWM") -> float:
        """Resident, at their peak unless `field` names another line of the process's status."""
        status = Path(f"/proc/{self._pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6

    def processor_seconds(self) -> float:
        user, system = Path(f"/proc/{self._pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def _on_command(self, message: Any) -> None:
        if self._asked:
            self.latencies.append(time.perf_counter() - self._asked)
            self._asked = None
        twist = message.twist if self._wheeled else None
        self.commands.append((twist.linear.x, twist.angular.z) if twist else tuple(message.data))


class Rig(ExitStack):
    """A driver node, and the processes that it talks to."""

    def __init__(self, model: str) -> None:
        super().__init__()
        self._model, self._executor = model, make_executor()
        self._node = rclpy.create_node("driver", enable_rosout=False)
        self._executor.add_node(self._node)
        self.callback(self._node.destroy_node)
        self.callback(self._executor.remove_node, self._node)
        self._machines: list[Machine] = []

    def start_ours(self, trigger: str, T: float, seconds: float = REFERENCE_SECONDS) -> Machine:
        folder = Path(self.enter_context(TemporaryDirectory()))
        limits = plants.ROBOT_LIMITS if self._model == "mobile_robot" else plants.ROTOR_LIMITS
        parameters = {"model": self._model, "reference": _reference(self._model, folder, seconds)}
        parameters |= {"trigger": trigger, "sample_time": T}
        parameters |= {name: list(map(float, values)) for name, values in limits.items()}
        words = ["flat_control", "node", "--ros-args", "--log-level", "error"]
        words += [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        return self._start("ours", lambda namespace: [*words, "-r", f"__ns:={namespace}"])

    def start_bare(self, executor: str, *words: str) -> Machine:
        return self._start(
            executor, lambda space: ["benchmarks.bare_node", self._model, space, executor, *words]
        )

    def _start(self, name: str, words: Callable[[str], list[str]]) -> Machine:
        namespace = f"/benchmark_{os.getpid()}/{name}"
        process = self.enter_context(subprocess.Popen([sys.executable, "-m", *words(namespace)]))
        self.callback(process.terminate)
        self._machines.append(Machine(self._node, self._model, namespace, process.pid))
        return self._machines[-1]

    @contextmanager
    def warmed_up(self, period: float, tick: Callable[[], None]) -> Iterator[None]:
        """Calls `tick` in each period, from before the first answers until the end."""
        self._node.create_timer(period, tick)
        deadline = time.monotonic() + 600
        while not all(machine.commands for machine in self._machines):
            if time.monotonic() > deadline:
                sys.exit("a node did not answer")
            self.spin(0.2)
        self.spin(2.0)
        gc.disable()  # the driver's pauses would be taken for the nodes'
        yield
        gc.enable()

    def spin(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_until_future_complete(Future(), timeout_sec=left)


def _reference(model: str, folder: Path, seconds: float) -> Path:
    if model == "mobile_robot":
        rows = plants.route("slalom", (0.0, 0.0, 0.0), seconds)
        return plants.save(folder / "route.csv", "t,x,y,yaw", rows)
    times = np.arange(0, seconds, 0.05)
    rows = np.column_stack([times, plants.half_turn(times * 12 / seconds)])
    return plants.save(folder / "flight.csv", "t,elevation,travel", rows)


def _latency(model: str, seconds: float) -> Iterator[Row]:
    """The nodes are asked in turn, so that all meet the same disturbances."""
    with Rig(model) as rig:
        machines = {"ours": rig.start_ours("state", LATENCY_PERIOD)}
        machines |= {executor: rig.start_bare(executor) for executor in BARE}
        turns = cycle(machines.values())
        with rig.warmed_up(LATENCY_PERIOD / len(machines), lambda: next(turns).ask()):
            for machine in machines.values():
                machine.latencies.clear()
            rig.spin(seconds)
        machines["ours"].check_tracked()
        megabytes = machines["ours"].megabytes()
    yield Row(f"{model} at 100 Hz: peak memory", megabytes, "the target", MOST_MEGABYTES, "MB", 1.0)
    for executor, peer in BARE.items():
        for p in (50, 99):
            ours, bare = (1e6 * np.percentile(machines[n].latencies, p) for n in ("ours", executor))
            yield Row(f"{model}: state to command, p{p}", ours, peer, bare, "µs", 1.25)


def _rate(model: str, seconds: float) -> Iterator[Row]:
    with Rig(model) as rig:
        machine = rig.start_ours("timer", RATE_PERIOD)
        missed, megabytes, load = _hold_rate(rig, machine, seconds)
        machine.check_tracked()
    with Rig(model) as rig:
        bare = _hold_rate(rig, rig.start_bare("events", f"--period={RATE_PERIOD}"), seconds)
    at = f"{model} at 1 kHz"
    yield Row(f"{at}: steps missed", missed, "the target", MOST_MISSED, "%", 1.0)
    yield Row(f"{at}: steps missed", missed, BARE["events"], bare[0], "%")
    yield Row(f"{at}: peak memory", megabytes, "the target", MOST_MEGABYTES, "MB", 1.0)
    yield Row(f"{at}: peak memory", megabytes, BARE["events"], bare[1], "MB")
    yield Row(f"{at}: part of a core", load, BARE["events"], bare[2], "%")


def _hold_rate(rig: Rig, machine: Machine, seconds: float) -> tuple[float, float, float]:
    """Per cent of the commands that did not arrive, megabytes, and per cent of a core."""
    with rig.warmed_up(RATE_PERIOD, machine.publish):
        began, count, used = time.monotonic(), len(machine.commands), machine.processor_seconds()
        rig.spin(seconds)
        elapsed = time.monotonic() - began
    missed = max(1 - (len(machine.commands) - count) * RATE_PERIOD / elapsed, 0.0)
    load = (machine.processor_seconds() - used) / elapsed
    return 100 * missed, machine.megabytes(), 100 * load
