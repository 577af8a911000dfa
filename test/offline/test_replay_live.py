"""Replay beside the real node, which runs in a process of its own."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from sample_bags import SECOND, Messages, arc, driven_arc, write_bag
from verbs import ROOT, flat_control, law, read_log

import flat_control as fc

pytest.importorskip("rclpy", reason="the node needs rclpy")

from rosbags.highlevel import AnyReader


def read_all(bag):
    with AnyReader([bag]) as reader:
        return [
            (connection.topic, time, reader.deserialize(data, connection.msgtype))
            for connection, time, data in reader.messages()
        ]


def published(bag, topic):
    twists = [message.twist for name, _, message in read_all(bag) if name == topic]
    return [(twist.linear.x, twist.angular.z) for twist in twists]


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    command = [sys.executable, "-m", "flat_control", "demo", "--bag", "--output", folder]
    subprocess.run(command, cwd=ROOT, check=True, timeout=300)
    return folder / "mobile_robot_bag"


def test_the_live_node_replays_to_the_very_commands_it_published(recorded, tmp_path):
    flat_control("replay", recorded, "--compare", "--tolerance", 0, "--log", tmp_path / "run.csv")
    log, heard = read_log(tmp_path / "run.csv"), published(recorded, "/cmd_vel")
    replayed = list(zip(log["v"], log["omega"], strict=True))
    # The recorder may have met the topic late, and the journal's last page may be missing.
    first = replayed.index(heard[0])
    common = min(len(heard), len(replayed) - first)
    assert len(set(heard[:common])) > 100
    assert replayed[first : first + common] == heard[:common]

    same = {"model": "mobile_robot", "reference": "circle", "sample_time": 0.05}
    fc.check_replay(recorded, tolerance=0, command_topic="/cmd_vel", **same)
    with pytest.raises(AssertionError, match="first difference"):
        fc.check_replay(recorded, bandwidth=3)
    with pytest.raises(fc.FlatControlError, match=r"steps are 0\.05 s apart"):
        fc.check_replay(recorded, sample_time=0.1)

    records = read_all(recorded)
    pages = [k for k, record in enumerate(records) if record[0].endswith("journal")]
    del records[pages[len(pages) // 2]]
    result = flat_control("replay", write_bag(tmp_path, records), "--compare", status=2)
    assert "steps" in result.out
    assert "lost journal messages" in result.err


@pytest.mark.skipif(
    not (find_spec("launch_ros") and find_spec("ros2bag") and shutil.which("ros2")),
    reason="needs ros2 launch and ros2 bag",
)
def test_the_launch_file_plays_a_bag_into_the_node_and_keeps_commands_from_the_hardware(tmp_path):
    import rclpy
    from ament_index_python import get_resources
    from geometry_msgs.msg import TwistStamped
    from rclpy.executors import SingleThreadedExecutor

    if "flat_control" not in get_resources("packages"):
        pytest.skip("needs flat_control in a sourced workspace")
    messages, records = Messages(), driven_arc()
    old = messages.new("geometry_msgs/TwistStamped", messages.header(0), messages.twist(9, 9))
    records += [("/cmd_vel", time, old) for _, time, _ in records]
    bag = write_bag(tmp_path, sorted(records, key=lambda record: record[1]))
    (params := tmp_path / "params.yaml").write_text(
        f"flat_controller: {{ros__parameters: {{law: {law('mobile_robot')[1]}, "
        "command_max: [1.5, 2.0], command_topics: [/left, /right]}}"
    )
    domain, context = 90 + os.getpid() % 10, rclpy.Context()
    rclpy.init(args=[], context=context, domain_id=domain)
    node, heard, topics = rclpy.create_node("listener", context=context), [], set()
    node.create_subscription(TwistStamped, "/replay/cmd_vel", heard.append, 1000)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    arguments = f"bag:={bag}", f"params:={params}", "reference_topic:=/odom"
    with subprocess.Popen(
        [
            "timeout",
            "-s",
            "INT",
            "120",
            "ros2",
            "launch",
            "flat_control",
            "replay.launch.py",
            *arguments,
        ],
        env=os.environ | {"ROS_DOMAIN_ID": str(domain)},
        stdin=subprocess.DEVNULL,
    ) as launch:
        while launch.poll() is None:
            executor.spin_once(0.05)
            topics |= {name for name, _ in node.get_topic_names_and_types()}
    rclpy.shutdown(context=context)

    assert launch.returncode == 0
    assert {t for t in topics if not t.startswith(("/replay/", "/events/"))} <= {
        "/rosout",
        "/parameter_events",
    }
    times = np.array([m.header.stamp.sec + m.header.stamp.nanosec / SECOND for m in heard]) - 100
    misses = [m.twist.linear.x - arc(t)[3] for m, t in zip(heard, times, strict=True) if t < 7]
    assert len(misses) > 70
    assert np.median(np.abs(misses)) < 0.2
