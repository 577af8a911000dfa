"""The worlds are valid, stock, and agree with the bridge and parameter files."""

import math
import shutil
import subprocess

import pytest
from gazebo_files import (
    MACHINES,
    read_bridge,
    read_parameters,
    read_reference,
    read_world,
    world_path,
)
from rig_mechanics import coefficients, link, position

# Gazebo only logs a misspelt system and runs on without it, and the SDF checker accepts any.
STOCK_SYSTEMS = {
    "gz::sim::systems::Physics": "gz-sim-physics-system",
    "gz::sim::systems::UserCommands": "gz-sim-user-commands-system",
    "gz::sim::systems::SceneBroadcaster": "gz-sim-scene-broadcaster-system",
    "gz::sim::systems::DiffDrive": "gz-sim-diff-drive-system",
    "gz::sim::systems::AckermannSteering": "gz-sim-ackermann-steering-system",
    "gz::sim::systems::MecanumDrive": "gz-sim-mecanum-drive-system",
    "gz::sim::systems::OdometryPublisher": "gz-sim-odometry-publisher-system",
    "gz::sim::systems::JointStatePublisher": "gz-sim-joint-state-publisher-system",
    "gz::sim::systems::Thruster": "gz-sim-thruster-system",
}
BRIDGED_TYPES = {
    "rosgraph_msgs/msg/Clock": "gz.msgs.Clock",
    "nav_msgs/msg/Odometry": "gz.msgs.Odometry",
    "tf2_msgs/msg/TFMessage": "gz.msgs.Pose_V",
    "geometry_msgs/msg/TwistStamped": "gz.msgs.Twist",
    "sensor_msgs/msg/JointState": "gz.msgs.Model",
    "std_msgs/msg/Float64": "gz.msgs.Double",
}
DRIVES = {"mobile_robot": "DiffDrive", "car": "AckermannSteering", "omni_robot": "MecanumDrive"}

each_machine = pytest.mark.parametrize("machine", MACHINES)


def systems(world, name):
    return world.findall(f".//plugin[@name='gz::sim::systems::{name}']")


def thruster_topic(thruster):
    return f"/{thruster.findtext('namespace')}/{thruster.findtext('topic')}"


def gazebo_topics(world):
    """Each topic of the world's systems, with its type and the direction a bridge must take."""
    topics = [(f"/world/{world.get('name')}/clock", "Clock", "GZ_TO_ROS")]
    for system, element, kind, direction in [
        *((drive, "topic", "Twist", "ROS_TO_GZ") for drive in DRIVES.values()),
        *((drive, "odom_topic", "Odometry", "GZ_TO_ROS") for drive in DRIVES.values()),
        *((drive, "tf_topic", "Pose_V", "GZ_TO_ROS") for drive in DRIVES.values()),
        ("OdometryPublisher", "odom_topic", "Odometry", "GZ_TO_ROS"),
        ("OdometryPublisher", "tf_topic", "Pose_V", "GZ_TO_ROS"),
        ("JointStatePublisher", "topic", "Model", "GZ_TO_ROS"),
    ]:
        topics += [(p.findtext(element), kind, direction) for p in systems(world, system)]
    topics += [(thruster_topic(p), "Double", "ROS_TO_GZ") for p in systems(world, "Thruster")]
    return [(name, f"gz.msgs.{kind}", direction) for name, kind, direction in topics]


def bridged(machine, ros_topic):
    (entry,) = (e for e in read_bridge(machine) if e["ros_topic_name"] == ros_topic)
    return entry


@pytest.fixture(scope="module")
def is_valid_sdf():
    for tool in filter(shutil.which, ("ign", "gz")):
        usage = subprocess.run([tool, "sdf", "--help"], capture_output=True, text=True)
        if "--check" in usage.stdout:
            break
    else:
        pytest.skip("needs `gz sdf` or `ign sdf` (Debian: ignition-tools and libsdformat-dev)")

    def check(path):
        result = subprocess.run([tool, "sdf", "-k", path], capture_output=True, text=True)
        # The exit status alone is 0 for some faults.
        complains = any(word in result.stdout + result.stderr for word in ("Error", "Warning"))
        return result.returncode == 0 and "Valid." in result.stdout and not complains

    return check


@each_machine
def test_world_is_valid_sdf(machine, is_valid_sdf):
    assert is_valid_sdf(world_path(machine))


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("<child>body</child>", "<child>bodice</child>"),
        ("<ixx>0.0377</ixx>", "<ixx>0.377</ixx>"),
        ('<sdf version="1.8">', '<sdf version="1.99">'),
    ],
)
def test_the_sdf_check_refuses_a_broken_world(good, bad, is_valid_sdf, tmp_path):
    broken = tmp_path / "broken.sdf"
    broken.write_text(world_path("helicopter").read_text().replace(good, bad))
    assert not is_valid_sdf(broken)


@each_machine
def test_world_uses_only_stock_systems_and_downloads_nothing(machine):
    world = read_world(machine)
    plugins = {(plugin.get("name"), plugin.get("filename")) for plugin in world.iter("plugin")}
    assert plugins <= STOCK_SYSTEMS.items()
    assert systems(world, "Physics")
    assert not world.findall(".//uri")


@each_machine
def test_systems_name_joints_that_turn(machine):
    world = read_world(machine)
    revolute = {joint.get("name") for joint in world.findall(".//joint[@type='revolute']")}
    named = {element.text for element in world.findall(".//plugin/*") if "joint" in element.tag}
    rolling_freely = {"front_left_axle", "front_right_axle"} if machine == "car" else set()
    assert named == revolute - rolling_freely


@each_machine
def test_bridge_matches_the_topics_of_the_world(machine):
    topics = gazebo_topics(read_world(machine))
    assert len({name for name, _, _ in topics}) == len(topics)
    for entry in read_bridge(machine):
        assert (entry["gz_topic_name"], entry["gz_type_name"], entry["direction"]) in topics
        assert BRIDGED_TYPES[entry["ros_type_name"]] == entry["gz_type_name"]
    assert bridged(machine, "/clock")["gz_type_name"] == "gz.msgs.Clock"


@each_machine
def test_sample_time_is_a_whole_number_of_physics_steps(machine):
    step = float(read_world(machine).findtext("physics/max_step_size"))
    steps = read_parameters(machine)["sample_time"] / step
    assert steps == pytest.approx(round(steps))


@pytest.mark.parametrize("machine", DRIVES)
def test_vehicle_is_steered_from_its_true_pose(machine):
    world = read_world(machine)
    (truth,) = systems(world, "OdometryPublisher")
    (drive,) = systems(world, DRIVES[machine])
    assert bridged(machine, "odom")["gz_topic_name"] == truth.findtext("odom_topic")
    command = bridged(machine, "cmd_vel")
    assert command["gz_topic_name"] == drive.findtext("topic")
    stamped = read_parameters(machine)["stamped"]
    assert command["ros_type_name"].endswith("TwistStamped") == stamped


def test_car_has_the_wheelbase_and_the_lock_that_the_controller_is_told():
    world, told = read_world("car"), read_parameters("car")
    (drive,) = systems(world, "AckermannSteering")
    wheelbase = float(world.findtext(".//link[@name='left_knuckle']/pose").split()[0])
    assert wheelbase == float(drive.findtext("wheel_base")) == told["parameters"]["wheelbase"]
    tightest = math.sin(float(drive.findtext("steering_limit")))
    assert tightest == pytest.approx(math.tan(told["command_max"][1]), rel=0.01)


def test_rig_reports_on_the_topic_of_the_node():
    (publisher,) = systems(read_world("helicopter"), "JointStatePublisher")
    assert bridged("helicopter", "joint_states")["gz_topic_name"] == publisher.findtext("topic")


def test_drive_matches_the_wheels():
    world = read_world("mobile_robot")
    model = world.find("model[@name='mobile_robot']")
    (drive,) = systems(world, "DiffDrive")
    radius = float(drive.findtext("wheel_radius"))
    half_track = float(drive.findtext("wheel_separation")) / 2
    for side, y in [("left_joint", half_track), ("right_joint", -half_track)]:
        wheel = link(model, model.findtext(f"joint[@name='{drive.findtext(side)}']/child"))
        assert position(model, wheel) == pytest.approx([0, y, radius])
        assert float(wheel.findtext("collision//radius")) == radius
    assert read_parameters("mobile_robot")["command_rate"] == [
        float(drive.findtext(f"max_{kind}_acceleration")) for kind in ("linear", "angular")
    ]


def test_each_thrust_reaches_its_own_rotor_within_its_limits():
    parameters = read_parameters("helicopter")
    thrusters = {thruster_topic(t): t for t in systems(read_world("helicopter"), "Thruster")}
    for index, rotor in enumerate(["front", "back"]):
        entry = bridged("helicopter", parameters["command_topics"][index])
        thruster = thrusters[entry["gz_topic_name"]]
        assert thruster.findtext("joint_name") == f"{rotor}_shaft"
        assert float(thruster.findtext("min_thrust_cmd")) == parameters["command_min"][index]
        assert float(thruster.findtext("max_thrust_cmd")) == parameters["command_max"][index]


def test_parameter_file_holds_the_coefficients_of_the_rig():
    derived = coefficients(read_world("helicopter"))
    assert read_parameters("helicopter")["parameters"] == pytest.approx(derived, abs=5e-5)


def test_take_off_begins_on_the_stop_and_the_arm_rests_there():
    world = read_world("helicopter")
    stop = float(world.findtext(".//joint[@name='elevation']/axis/limit/upper"))
    derived = coefficients(world)
    assert read_reference("take_off_and_turn")["elevation"][0] == stop
    assert derived["a1"] * math.sin(stop) + derived["a2"] * math.cos(stop) > 0


@pytest.mark.parametrize("joint", ["travel", "elevation", "pitch"])
def test_rig_has_the_friction_that_the_model_lacks(joint):
    dynamics = read_world("helicopter").find(f".//joint[@name='{joint}']/axis/dynamics")
    assert float(dynamics.findtext("damping")) > 0
    assert float(dynamics.findtext("friction")) > 0
