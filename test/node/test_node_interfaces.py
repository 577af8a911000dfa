import math

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from machines import (
    HOVER,
    ROBOT_LIMITS,
    ROTOR_LIMITS,
    Helicopter,
    Robot,
    largest_jump,
    path,
    stamp,
    straight,
    trajectory,
)
from nav_msgs.msg import Path
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64


def test_two_robots_side_by_side_with_other_message_types(start):
    left = start(
        Robot(0.0, 0.1, kind=PoseStamped),
        qos=qos_profile_sensor_data,
        state_type="PoseStamped",
        reference="circle",
        stamped=False,
    )
    right = start(
        Robot(0.0, 0.1, kind=PoseWithCovarianceStamped),
        state_type="PoseWithCovarianceStamped",
        reference="line",
    )
    left.begin(), right.begin()
    for _ in range(180):
        left.step(), right.step()
    assert left.machine.off_circle() < 0.01 and left.machine.y > 1
    assert right.machine.distance_to(3, 0) < 0.01


def test_helicopter_on_bare_encoders_and_motor_voltages(start):
    forward, reverse = 4.855e-3, 1.503e-3
    rig = start(
        helicopter := Helicopter(encoders=True),
        reference="manoeuvre",
        thrust_coefficients=[forward, reverse],
        command_topics=["front", "back"],
        **ROTOR_LIMITS,
    )
    front, back = rig.listen(Float64, "front"), rig.listen(Float64, "back")
    rig.decode = lambda volts: [forward * u * u if u > 0 else -reverse * u * u for u in volts]
    volts = rig.begin().run(17)
    assert helicopter.angles[:2] == pytest.approx([math.tau, 0.0], abs=0.01)
    assert max(abs(u) for pair in volts for u in pair) < 15.001
    rig.wait(lambda: (front[-1].data, back[-1].data) == rig.commands[-1])
    rig.assert_replays()


def test_another_publisher_of_joint_states_does_not_push_ours_out(start):
    rig = start(helicopter := Helicopter(), reference="manoeuvre", trigger="state", qos=100).begin()
    gripper = JointState(name=["gripper"], position=[0.1])

    def among_others(seconds):
        rig.states.publish(helicopter.message(seconds))
        for _ in range(20):
            rig.states.publish(gripper)

    assert len(rig.run(1, among_others)) == 50 and rig.says("tracking")["dropouts"] == "0"


def test_a_latched_path_is_taken_if_the_user_says_so(start):
    rig = start(robot := Robot(), autostart=False)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.node.create_publisher(Path, "flat_controller/path", latched).publish(
        path(straight((0, 0), (1, 0)))
    )
    assert rig.transition("configure") and rig.transition("activate")
    rig.says("set reference_durability to transient_local", rig.show)
    assert rig.transition("deactivate") and rig.transition("cleanup")
    assert rig.set("reference_durability", "transient_local").successful
    assert rig.transition("configure") and rig.transition("activate")
    rig.wait(lambda: rig.commands, rig.show)
    rig.run(2)
    assert robot.x > 0.5


def test_nav2_replans_every_second_and_bad_plans_are_rejected(start):
    rig = start(robot := Robot(), **ROBOT_LIMITS).connect()

    def plan():
        """From where the robot was a moment ago."""
        xs = [x for x, _ in straight((robot.x - 0.1 * (robot.x > 0), 0), (6, 0), 80)]
        return path([(x, 0.5 - 0.5 * math.cos(x * math.pi / 6)) for x in xs], "odom")

    rig.references.publish(plan())
    commands = rig.begin().run(2)
    for _ in range(5):
        rig.send(plan())
        commands += rig.run(1)
    rejected = {
        "not finite": path([(robot.x, robot.y), (math.nan, 0)]),
        "max_error": path(straight((50, 50), (52, 50))),
    }
    for cause, message in rejected.items():
        rig.references.publish(message)
        rig.says(cause, lambda: (rig.spin(0.2), commands.append(rig.step())))
    assert min(v for v, _ in commands[40:]) > 0.4 and largest_jump(commands[40:]) < 0.05
    rig.run(10)
    assert robot.distance_to(6, 1) < 0.02
    rig.assert_replays()


def test_steps_go_on_while_a_long_path_is_prepared(start):
    rig = start(robot := Robot(), reference="line", speed=0.05, sample_time=0.1).begin()
    rig.run(1)
    long = path([(k / 500, 0.2 - 0.2 * math.cos(k / 1000)) for k in range(20_000)])
    before, count = rig.prepared(), len(rig.commands)
    rig.references.publish(long)
    rig.wait(lambda: rig.prepared() > before, lambda: (rig.spin(0.01), rig.step()))
    assert len(rig.commands) > count + 10
    rig.run(20)
    assert robot.y == pytest.approx(0.2 - 0.2 * math.cos(robot.x / 2), abs=0.002)


def test_joint_trajectories(start):
    rig = start(helicopter := Helicopter(0.0), **ROTOR_LIMITS).connect()
    rig.references.publish(trajectory([(6, 1.0, -0.1)]))
    commands = rig.begin().run(7)
    assert helicopter.angles[:2] == pytest.approx([1.0, -0.1], abs=0.005)

    rig.send(
        trajectory([(0, -0.1, 1.0), (6, 0, 0)], start=rig.now + 2, names=("elevation", "travel"))
    )
    commands += rig.run(2)
    assert helicopter.angles[0] == pytest.approx(1.0, abs=0.005)
    rejected = {
        "must name": trajectory([(5, 0, 0)], names=("travel", "roll")),
        "ago": trajectory([(5, 0, 0)], start=50.0),
        "slower": trajectory([(3, 7, 0)]),
    }
    for cause, message in rejected.items():
        rig.step()
        rig.references.publish(message)
        rig.says(cause)
    commands += rig.run(7)
    assert helicopter.angles[:2] == pytest.approx([0, 0], abs=0.005)
    assert (
        commands[-1] == pytest.approx((HOVER, HOVER), abs=0.005) and largest_jump(commands) < 0.05
    )
    rig.assert_replays()


def test_parameters(start):
    rig = start(robot := Robot(), reference="circle", bandwidth=1, command_max=[1, 2]).begin()
    names = rig.call(ListParameters, "list_parameters").result.names
    described = {
        d.name: d
        for d in rig.call(DescribeParameters, "describe_parameters", names=names).descriptors
    }
    assert all(d.description for name, d in described.items() if name != "use_sim_time")
    assert described["bandwidth"].floating_point_range[0].from_value > 0
    in_force = {"sample_time": 0.05, "speed": 0.5, "state_timeout": 0.5, "state_type": "Odometry"}
    assert {name: rig.get(name) for name in in_force} == in_force
    for name in names:  # as `ros2 param dump` and `load` do
        assert described[name].read_only or rig.set(name, rig.get(name)).reason == ""
    log = rig.process.log.read_text()
    assert "limits: v from -inf to 1 m/s; omega" in log and "no limits on v, omega" in log

    for name, value, reason in [
        ("bandwidth", -1, "between"),
        ("bandwidth", "fast", "must be a number"),
        ("poles", [0.5, 0.5, 0.5, 1.5], "unstable"),
        ("command_max", [1.0], "command_max"),
        ("command_max", [0.1, 2.0], "the reference in use needs v"),
        ("safe_command", [5.0, 0.0], "between command_min and command_max"),
        ("sample_time", 0.1, "unconfigured"),
        ("reference", "nowhere.csv", "no such file"),
    ]:
        result = rig.set(name, value)
        assert not result.successful and reason in result.reason
    assert rig.get("bandwidth") == 1

    def error_left_of_a_push():
        robot.x -= 0.1 * math.cos(robot.yaw)
        robot.y -= 0.1 * math.sin(robot.yaw)
        commands = rig.run(2)
        return float(rig.says("tracking")["error"]), max(v for v, _ in commands)

    rig.run(2)
    slow, _ = error_left_of_a_push()
    before = rig.prepared()
    assert rig.set("bandwidth", 4).successful
    rig.wait(lambda: rig.prepared() > before)
    fast, top_speed = error_left_of_a_push()
    assert fast < slow / 3 and top_speed > 0.56
    assert rig.set("command_max", [0.55, 2.0]).successful
    assert error_left_of_a_push()[1] == 0.55
    rig.assert_replays()


def test_diagnostics_and_telemetry(start):
    rig = start(robot := Robot(-0.4, 0.0), reference="line", command_max=[0.52, 2.0])
    reference = rig.listen(PoseStamped, "flat_controller/reference")
    error = rig.listen(JointState, "flat_controller/error")
    progress = rig.listen(Float64, "flat_controller/progress")
    drawn = rig.listen(Path, "flat_controller/reference_path")
    rig.connect().says("/odom", rig.idle)
    rig.begin().run(2)
    values = rig.says("tracking")
    assert values["saturated"] == "true" and values["active_law"] == "regular"
    assert float(values["state_age"]) <= 0.05 and float(values["step_time"]) > 0

    rig.wait(lambda: drawn and progress and error and reference[-1].header.stamp == stamp(rig.now))
    lag = reference[-1].pose.position.x - robot.x
    assert lag > 0.05 and float(values["error"]) == pytest.approx(lag, abs=1e-3)
    assert max(map(abs, error[-1].position)) == pytest.approx(lag, abs=0.02)
    assert 0.1 < progress[-1].data < 0.5
    assert drawn[-1].poses[-1].pose.position.x == pytest.approx(3.0)


class Cart:
    """A mass on a spring, under a joint name that is not the model's."""

    topic, sample_time, kind = "joint_states", 0.02, JointState
    position = speed = 0.0

    def advance(self, command, dt):
        self.position += self.speed * dt
        self.speed += (command[0] - 3 * self.position) / 2 * dt

    def message(self, seconds):
        message = JointState(name=["slider"], position=[self.position], velocity=[math.nan])
        message.header.stamp = stamp(seconds)
        return message


def test_a_model_of_the_users_own(start, tmp_path):
    (tmp_path / "cart.yaml").write_text(
        "{name: cart, states: [w, s], inputs: [force], parameters: {mass: 1, k: 1},"
        " derivatives: {s: w, w: (force - k*s)/mass}, flat_output: [s]}"
    )
    rig = start(
        cart := Cart(),
        model=str(tmp_path / "cart.yaml"),
        sample_time=0.02,
        bandwidth=3.0,
        joints=["slider"],
        parameters={"mass": 2, "k": 3.0},
    ).connect()
    rig.references.publish(trajectory([(3, 1.0)], names=["slider"]))
    assert rig.begin().run(5)[-1] == pytest.approx((3.0,), abs=0.02)
    assert cart.position == pytest.approx(1.0, abs=0.002)
    assert rig.get("parameters.mass") == 2
