"""Programs and launch files written against release 15c3962 find every name that they use."""

import inspect
import os
import re
import runpy
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from functools import reduce
from pathlib import Path

import pytest
import yaml

import flat_control as fc
from flat_control import errors
from flat_control.cli.main import main

ROOT = Path(__file__).parents[2]
FILES = Path(__file__).parent / "files"
NAMES = yaml.safe_load((FILES / "names.yaml").read_text())
PATIENCE = 60.0


def objects():
    controller = fc.Controller(fc.load_law(FILES / "mobile_robot.law.json"), "line")
    controller.step(0.0, [0, 0, 0])
    return {
        "Controller": controller,
        "Status": controller.status,
        "Settings": controller.settings,
        "Reference": controller.reference,
        "Law": controller.law,
        "Model": fc.load_model("mobile_robot"),
    }


def test_members_and_errors_exist():
    for kind, instance in objects().items():
        assert [name for name in NAMES["members"][kind] if not hasattr(instance, name)] == []
    assert all(issubclass(getattr(errors, name), fc.FlatControlError) for name in NAMES["errors"])


def test_calls_mean_what_they_did():
    """Arguments keep their places, names and defaults, and a new one is optional."""
    instances = objects()
    for name, released in NAMES["signatures"].items():
        owner, *path = name.split(".")
        function = reduce(getattr, path, instances[owner] if path else getattr(fc, owner))
        now = inspect.signature(function).parameters
        known = set()
        for place, text in enumerate(released):
            stars, argument, default = re.fullmatch(r"([*, ]*)(\w+)=?(.*)", text).groups()
            if stars == "**":
                assert any(p.kind == p.VAR_KEYWORD for p in now.values()), name
                continue
            known.add(argument)
            assert stars or list(now)[place] == argument, name
            assert not default or repr(now[argument].default) == default, name
        added = [p for p in now.values() if p.name not in known and p.kind != p.VAR_KEYWORD]
        assert all(p.default is not p.empty for p in added), name


@pytest.mark.parametrize("verb", NAMES["flags"])
def test_flags_exist(verb, capsys):
    with pytest.raises(SystemExit):
        main([verb, "--help"])
    assert set(NAMES["flags"][verb]) <= set(re.findall(r"--?[\w-]+", capsys.readouterr().out))


@pytest.mark.parametrize("name", NAMES["launch"])
def test_launch_arguments_exist(name):
    pytest.importorskip("launch_ros", reason="needs launch_ros")
    launch = runpy.run_path(str(ROOT / "launch" / f"{name}.launch.py"))
    declared = launch["generate_launch_description"]().get_launch_arguments()
    assert set(NAMES["launch"][name]) <= {argument.name for argument in declared}


class Running:
    """One of our nodes as other nodes see it."""

    def __init__(self, observer, executor, process, name):
        self.observer, self.executor, self.process, self.name = observer, executor, process, name

    def until(self, find):
        deadline = time.monotonic() + PATIENCE
        while not (found := find()):
            assert self.process.poll() is None and time.monotonic() < deadline
            self.executor.spin_once(0.1)
        return found

    def parameters(self, names):
        """Their values, once all are declared. Asks again, since a first request can get lost."""
        from rcl_interfaces.srv import GetParameters
        from rclpy.parameter import parameter_value_to_python

        client = self.observer.create_client(GetParameters, f"{self.name}/get_parameters")

        def ask():
            answer = client.call_async(GetParameters.Request(names=list(names)))
            self.executor.spin_until_future_complete(answer, 1.0)
            values = answer.result().values if answer.done() else []
            return all(value.type for value in values) and values

        return dict(zip(names, map(parameter_value_to_python, self.until(ask)), strict=True))

    def lacks(self, role, released):
        namespace = self.observer.get_namespace()
        ask = getattr(self.observer, f"get_{role}_names_and_types_by_node")
        self.until(lambda: (self.name, namespace) in self.observer.get_node_names_and_namespaces())
        now = {n.removeprefix(f"{namespace}/"): t[0] for n, t in ask(self.name, namespace)}
        return released.items() - now.items()


@contextmanager
def running(module, name, *arguments):
    rclpy = pytest.importorskip("rclpy", reason="the node needs rclpy")
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    domain, namespace = 215 + os.getpid() % 18, f"/test_{uuid.uuid4().hex[:12]}"
    context = rclpy.Context()
    rclpy.init(
        args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
    )
    observer = rclpy.create_node("observer", namespace=namespace, context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(observer)
    remaps = ["-r", f"__ns:={namespace}", "-r", f"/clock:={namespace}/clock"]
    command = [sys.executable, "-m", module, "--ros-args", *remaps, *map(str, arguments)]
    with subprocess.Popen(command, cwd=ROOT, env=os.environ | {"ROS_DOMAIN_ID": str(domain)}) as p:
        try:
            yield Running(observer, executor, p, name)
        finally:
            p.terminate()
            rclpy.shutdown(context=context)


@pytest.mark.parametrize("model", NAMES["nodes"])
def test_the_node_takes_a_dump_of_its_parameters_and_keeps_its_topics(model, tmp_path):
    text = (FILES / f"{model}.params.yaml").read_text()
    dumped = yaml.safe_load(text)["/flat_controller"]["ros__parameters"]
    dumped |= {f"parameters.{name}": x for name, x in dumped.pop("parameters", {}).items()}
    (file := tmp_path / "params.yaml").write_text("/**" + text)  # for the test's namespace
    released = NAMES["nodes"][model]
    roles = {"publisher": "publishes", "subscriber": "subscribes", "service": "serves"}
    module = "flat_control.ros.controller_node"
    with running(module, "flat_controller", "--params-file", file) as node:
        node.until(lambda: not any(node.lacks(role, released[key]) for role, key in roles.items()))
        for name, value in node.parameters(released["parameters"]).items():
            if dumped[name] != "":  # which stands for the default
                assert dumped[name] == (list(value) if isinstance(dumped[name], list) else value)


def test_the_simulator_keeps_its_parameters():
    law = f"law:={FILES / 'mobile_robot.law.json'}"
    with running("flat_control.ros.simulator_node", "flat_simulator", "-p", law) as node:
        assert node.parameters(NAMES["simulator"])["command_timeout"] == 0.5
