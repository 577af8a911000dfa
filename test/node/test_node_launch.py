"""The simulator, the shipped parameter files, the launch files and the demo."""

import csv
import math
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pytest
from machines import BALANCE, HOVER, ZERO, Helicopter, Robot, stamp
from rig import ENVIRONMENT, PATIENCE, ROOT, Observer, law_of
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from flat_control.options import split_parameters
from flat_control.parameter_file import read_parameter_file
from flat_control.supervisor.supervisor import Supervisor

MACHINES = pytest.mark.parametrize("machine", [Robot, Helicopter])


def is_installed():
    if not (find_spec("launch_ros") and shutil.which("ros2")):
        return False
    return (
        subprocess.run(["ros2", "pkg", "prefix", "flat_control"], capture_output=True).returncode
        == 0
    )


needs_launch = pytest.mark.skipif(
    not is_installed(), reason="needs launch_ros and the package built by colcon"
)
needs_recorder = pytest.mark.skipif(not find_spec("ros2bag"), reason="needs ros2 bag")


def test_the_simulator_moves_as_the_independent_helicopter_does(start):
    watcher = start(helicopter := Helicopter(), kind=Observer)
    watcher.spawn_node(
        "simulator_node",
        {
            "model": "helicopter",
            "use_sim_time": True,
            "initial_state": [0.0, BALANCE, 0.0, 0.0, 0.0, 0.0],
        },
    )
    states = watcher.listen(helicopter.kind, "joint_states")
    clock = watcher.node.create_publisher(Clock, "clock", 10)
    commands = watcher.node.create_publisher(Float64MultiArray, "commands", 10)

    def advance_to(seconds):
        def tick():
            clock.publish(Clock(clock=stamp(seconds)))
            watcher.spin(0.02)

        watcher.wait(lambda: states and states[-1].header.stamp == stamp(seconds), tick)

    advance_to(1.0)
    watcher.wait(commands.get_subscription_count)
    for _ in range(10):
        commands.publish(Float64MultiArray(data=[HOVER + 0.01, HOVER - 0.01]))
        watcher.spin(0.05)
    advance_to(3.0)
    for _ in range(100):
        helicopter.advance((HOVER + 0.01, HOVER - 0.01), 0.02)
    assert states[-1].name == ["travel", "elevation", "pitch"]
    assert list(states[-1].position) == pytest.approx(helicopter.angles, abs=1e-4)
    assert list(states[-1].velocity) == pytest.approx(helicopter.rates, abs=1e-4)


@MACHINES
def test_the_shipped_limits_allow_the_shipped_reference(machine):
    files = (ROOT / "config" / f"{machine.model}{suffix}.yaml" for suffix in ("", "_sim"))
    hardware, simulated = map(read_parameter_file, files)
    options, settings = split_parameters(hardware | simulated)
    assert "reference" not in hardware and {"command_min", "command_max"} <= set(hardware)
    supervisor = Supervisor(law_of(options.model), settings, options)
    supervisor.follow(0, options.reference)
    assert supervisor.controller.duration > 10


def launch(watcher, name, *arguments):
    file = ROOT / "launch" / f"{name}.launch.py"
    return watcher.spawn(
        ["ros2", "launch", str(file), f"namespace:={watcher.namespace}", *arguments]
    )


def simulate_until_ctrl_c(watcher, *arguments):
    """The tracking error at three tenths of the reference, and the launch's exit status."""
    process = launch(watcher, f"{watcher.machine.model}_sim", *arguments)
    watcher.wait(lambda: float(watcher.says("tracking")["progress"]) > 0.3)
    error = float(watcher.says("tracking")["error"])
    process.send_signal(signal.SIGINT)
    watcher.wait(lambda: process.poll() is not None)
    return error, process.returncode


@needs_launch
@MACHINES
def test_launch_against_the_simulator_tracks(start, machine):
    error, status = simulate_until_ctrl_c(start(machine(), kind=Observer))
    assert error < 0.02 and status == 0


@needs_launch
@needs_recorder
@MACHINES
def test_launch_records_a_bag_that_replays(start, tmp_path, machine):
    from flat_control.replay.replay import check_replay

    watcher = start(machine(), kind=Observer)
    error, status = simulate_until_ctrl_c(watcher, "record:=true", f"bag:={tmp_path / 'bag'}")
    assert error < 0.02 and status == 0
    check_replay(tmp_path / "bag", tolerance=0.0)


@needs_launch
@needs_recorder
def test_a_recorder_that_stalls_loses_nothing_of_the_journal(start, tmp_path):
    from flat_control.replay.replay import check_replay

    watcher = start(Robot(), kind=Observer)
    process = launch(watcher, "mobile_robot_sim", "record:=true", f"bag:={tmp_path / 'bag'}")
    watcher.wait(lambda: re.search("Subscribed to .*journal", process.log.read_text()))
    watcher.says("tracking")
    recorder = int(re.search(r"\[recorder-.*pid \[(\d+)", process.log.read_text())[1])
    os.kill(recorder, signal.SIGSTOP)
    try:
        watcher.spin(3.0)
    finally:
        os.kill(recorder, signal.SIGCONT)
    watcher.spin(5.0)
    process.send_signal(signal.SIGINT)
    watcher.wait(lambda: process.poll() is not None)
    check_replay(tmp_path / "bag", tolerance=0.0)


@needs_launch
@MACHINES
def test_launch_for_hardware_waits_for_the_machine(start, machine):
    watcher = start(machine(), kind=Observer)
    reference = "line" if watcher.wheeled else "manoeuvre"
    process = launch(watcher, machine.model, f"reference:={reference}", "state_topic:=driver/state")
    watcher.says(f"nothing publishes {watcher.namespace}/driver/state")
    assert watcher.commands == []
    states = watcher.node.create_publisher(watcher.machine.kind, "driver/state", 10)
    watcher.wait(
        lambda: len(watcher.commands) > 20,
        lambda: (states.publish(watcher.machine.message(0)), watcher.spin(0.01)),
    )
    process.send_signal(signal.SIGINT)
    watcher.wait(lambda: process.poll() is not None)
    assert process.returncode == 0 and (watcher.commands[-1] == ZERO or not watcher.wheeled)


def nodes_of(watcher):
    """The processes that have the watcher's namespace on their command line."""
    found = []
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if f"__ns:={watcher.namespace}".encode() in file.read_bytes():
                found.append(int(file.parent.name))
    return found


@needs_launch
@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("rviz:=maybe", "rviz must be true or false"),
        ("params:=nowhere.yaml", "nowhere.yaml"),
        ("reference:=nowhere.csv", "the controller failed with status 2"),
    ],
)
def test_a_launch_that_fails_says_so_and_leaves_no_node(start, argument, cause):
    watcher = start(Robot(), kind=Observer)
    process = launch(watcher, "mobile_robot_sim", argument)
    assert process.wait(PATIENCE) == 1 and cause in process.log.read_text()
    assert nodes_of(watcher) == [] and watcher.commands == []


@needs_launch
@pytest.mark.parametrize("victim", ["launch", "controller"])
def test_no_node_outlives_a_killed_launch_or_controller(start, victim):
    watcher = start(Robot(), kind=Observer)
    process = launch(watcher, "mobile_robot_sim")
    watcher.says("tracking")
    controller = int(re.search(r"\[controller-.*pid \[(\d+)", process.log.read_text())[1])
    os.kill(process.pid if victim == "launch" else controller, signal.SIGKILL)
    assert process.wait(PATIENCE) != 0
    watcher.wait(lambda: not nodes_of(watcher))


@needs_launch
def test_the_users_limits_hold_in_a_namespace_and_on_simulated_time(start, tmp_path):
    mine = tmp_path / "mine.yaml"
    mine.write_text("flat_controller: {ros__parameters: {command_max: [0.2, 2], speed: 0.1}}")
    watcher = start(Robot(), kind=Observer)
    launch(watcher, "mobile_robot_sim", f"params:={mine}", "reference:=line", "use_sim_time:=True")
    watcher.wait(lambda: any(v > 0.09 for v, _ in watcher.commands))
    assert watcher.last_message.header.stamp.sec < 1000
    assert list(watcher.get("command_max")) == [0.2, 2.0]


def test_the_demo_drives_the_circle_and_leaves_a_plot(tmp_path):
    command = [sys.executable, "-m", "flat_control", "demo", "--output", str(tmp_path)]
    demo = subprocess.run(command, env=ENVIRONMENT, capture_output=True, timeout=3 * PATIENCE)
    assert demo.returncode == 0, demo.stderr
    assert b"[WARN]" not in demo.stderr.partition(b"tracking")[0]  # later, a busy host may warn
    with (tmp_path / "mobile_robot.csv").open() as file:
        points = [(float(row["x"]), float(row["y"])) for row in csv.DictReader(file)]
    assert max(y for _, y in points) > 1.9 and math.hypot(*points[-1]) < 0.05
    assert (tmp_path / "mobile_robot.png").read_bytes().startswith(b"\x89PNG")
