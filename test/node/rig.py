"""The real node in a process of its own, with a machine in the test's process to steer.

Unless told otherwise the rig drives /clock and waits for each command, so that a busy computer
slows a test down but does not change it.
"""

import json
import os
import pathlib
import subprocess
import sys
import time
import uuid
from functools import cache

import interface_packages
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from machines import stamp
from nav_msgs.msg import Path
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from flat_control.obtain import obtain_law
from flat_control.supervisor.playback import play_journal

ROOT = pathlib.Path(__file__).parents[2]
PATIENCE = 60.0
# Runs that share a domain are still kept apart by their namespaces.
DOMAIN = 215 + os.getpid() % 18
ENVIRONMENT = os.environ | interface_packages.load() | {"ROS_DOMAIN_ID": str(DOMAIN)}
ENVIRONMENT["PYTHONPATH"] = os.pathsep.join([str(ROOT), ENVIRONMENT["PYTHONPATH"]])


@cache
def law_of(model):
    return obtain_law(model, None)


@cache
def context():
    own = rclpy.Context()
    rclpy.init(
        args=[], context=own, domain_id=DOMAIN, signal_handler_options=SignalHandlerOptions.NO
    )
    return own


class Observer:
    """A node in a fresh namespace that listens to the controller there."""

    def __init__(self, machine, folder, stamped=True):
        self.machine, self.folder = machine, folder
        self.namespace = f"/test_{uuid.uuid4().hex[:12]}"
        self.node = rclpy.create_node("rig", namespace=self.namespace, context=context())
        self.executor = SingleThreadedExecutor(context=context())
        self.executor.add_node(self.node)
        self.processes, self.commands, self.statuses = [], [], []
        self.clients = {}
        self.wheeled = machine.topic == "odom"
        kind = (TwistStamped if stamped else Twist) if self.wheeled else Float64MultiArray
        topic = "cmd_vel" if self.wheeled else "commands"
        self.command_topic = self.node.create_subscription(kind, topic, self.on_command, 1000)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self.on_diagnostics, 100)

    def spawn(self, command):
        log = self.folder / f"{self.namespace[1:]}_{len(self.processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=file, stderr=file
            )
        process.log = log
        self.processes.append(process)
        return process

    def spawn_node(self, module, parameters):
        file = self.folder / f"{self.namespace[1:]}_{module}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        remaps = ["-r", f"__ns:={self.namespace}", "-r", "/clock:=clock"]
        remaps += ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
        program = [sys.executable, "-m", f"flat_control.ros.{module}"]
        return self.spawn([*program, "--ros-args", "--params-file", str(file), *remaps])

    def close(self):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            try:
                process.wait(PATIENCE)
            finally:
                process.kill()
            print(process.log.read_text())
        self.executor.shutdown()
        self.node.destroy_node()
        assert not any("Traceback" in process.log.read_text() for process in self.processes)

    def on_command(self, message):
        twist = getattr(message, "twist", message)
        self.commands.append(
            (twist.linear.x, twist.angular.z) if self.wheeled else tuple(message.data)
        )
        self.last_message = message

    def on_diagnostics(self, message):
        self.statuses += [
            s for s in message.status if s.name == f"{self.namespace}/flat_controller"
        ]

    def listen(self, kind, topic, qos=1000):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def wait(self, condition, meanwhile=None):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting; {self.statuses[-1:]}"
            if meanwhile:
                meanwhile()
            else:
                self.executor.spin_once(timeout_sec=0.02)

    def says(self, text, meanwhile=None):
        """Wait for diagnostics with `text` in their message, and return their values."""
        self.statuses.clear()
        self.wait(lambda: self.statuses and text in self.statuses[-1].message, meanwhile)
        return {pair.key: pair.value for pair in self.statuses[-1].values}

    def call(self, kind, name, **fields):
        """Again after a while, since Fast DDS may lose a new client's first exchange."""
        if name not in self.clients:
            self.clients[name] = self.node.create_client(kind, f"flat_controller/{name}")
        self.wait(self.clients[name].service_is_ready)
        futures = []

        def ask():
            futures.append(self.clients[name].call_async(kind.Request(**fields)))
            self.executor.spin_until_future_complete(futures[-1], timeout_sec=PATIENCE / 4)

        self.wait(lambda: any(future.done() for future in futures), ask)
        return next(future.result() for future in futures if future.done())

    def tell(self, verb):
        return self.call(Trigger, verb)

    def transition(self, name):
        number = getattr(Transition, f"TRANSITION_{name.upper()}")
        return self.call(ChangeState, "change_state", transition=Transition(id=number)).success

    def set(self, name, value):
        message = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, "set_parameters", parameters=[message]).results[0]

    def get(self, name):
        return parameter_value_to_python(
            self.call(GetParameters, "get_parameters", names=[name]).values[0]
        )


class Rig(Observer):
    def __init__(self, machine, folder, qos=10, **parameters):
        super().__init__(machine, folder, parameters.get("stamped", True))
        if "model" not in parameters:
            law_of(machine.model).save(folder / "law.json")
            parameters["law"] = str(folder / "law.json")
        parameters.setdefault("use_sim_time", True)
        self.process = self.spawn_node(
            "controller_node", {k: v for k, v in parameters.items() if v is not None}
        )
        self.now, self.period = 100.0, parameters.get("sample_time", machine.sample_time)
        self.decode = lambda command: command
        self.journal = self.listen(String, "flat_controller/journal")
        self.clock = self.node.create_publisher(Clock, "clock", 10)
        self.states = self.node.create_publisher(machine.kind, machine.topic, qos)
        kind, name = (Path, "path") if self.wheeled else (JointTrajectory, "joint_trajectory")
        self.references = self.node.create_publisher(kind, f"flat_controller/{name}", 10)

    def connect(self):
        """Once the journal arrives, the node has discovered what was made before its listener."""
        self.wait(lambda: self.states.get_subscription_count() and self.journal, self.idle)
        self.wait(self.references.get_subscription_count)
        return self

    def idle(self):
        assert self.process.poll() is None, "the node has ended"
        self.now += self.period
        self.clock.publish(Clock(clock=stamp(self.now)))
        self.spin(0.01)

    def begin(self):
        """Hold the machine where it is until the first command."""
        self.connect()
        known = len(self.commands)

        def offer():
            self.show()
            end = time.monotonic() + 0.2
            self.wait(lambda: len(self.commands) > known or time.monotonic() > end)

        self.wait(lambda: len(self.commands) > known, offer)
        return self

    def show(self):
        self.states.publish(self.machine.message(self.now + self.period))
        self.idle()

    def step(self, sense=None, dt=None):
        """`sense` makes the state message from the time; if it returns None, none is sent."""
        self.machine.advance(self.decode(self.commands[-1]), dt or self.period)
        self.now += dt or self.period
        known = len(self.commands)
        if (message := (sense or self.machine.message)(self.now)) is not None:
            self.states.publish(message)

        def tick():
            self.clock.publish(Clock(clock=stamp(self.now)))
            self.executor.spin_once(timeout_sec=0.2)

        def answered():
            return (len(self.commands) > known and self.answer_is_current()) or self.kept_quiet()

        self.wait(answered, tick)
        return self.commands[-1]

    def kept_quiet(self):
        """A vehicle that has been told to stand for a while hears no more, as the journal shows."""
        if not (self.journal and self.commands[-1] == (0.0, 0.0)):
            return False
        events = json.loads(self.journal[-1].data)["events"]
        latest = [event for event in events if event[1] > self.now * 1e9 - 1000]
        return any(name == "tick" for name, *_ in latest) and not any(event[2] for event in latest)

    def answer_is_current(self):
        header = getattr(self.last_message, "header", None)
        return header is None or header.stamp.sec + header.stamp.nanosec / 1e9 > self.now - 1e-6

    def run(self, seconds, sense=None):
        return [self.step(sense) for _ in range(round(seconds / self.period))]

    def prepared(self):
        """How many references or revisions the node has finished preparing."""
        return sum(page.data.count('["deliver"') for page in self.journal)

    def send(self, reference):
        """With time standing still until the node has prepared it."""
        self.spin(0.05)
        before = self.prepared()
        self.references.publish(reference)
        self.wait(lambda: self.prepared() > before)

    def assert_replays(self):
        """The journal alone gives the very commands that were heard on the topic."""
        self.process.terminate()
        self.wait(
            lambda: any(json.loads(p.data)["events"][-1][0] == "release" for p in self.journal[-1:])
        )
        self.wait(lambda: self.process.poll() is not None)
        steps = list(play_journal(page.data for page in self.journal))
        self.wait(lambda: len(self.commands) >= len(steps))
        assert all(step.exact for step in steps)
        replayed = [tuple(step.supervisor.options.to_wire(step.command)) for step in steps]
        assert len(replayed) == len(self.commands)
        assert replayed == self.commands
