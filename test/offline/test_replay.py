import math
import shutil

import numpy as np
import pytest
from public_data import public_file
from sample_bags import FORMATS, SECOND, Messages, arc, driven_arc, write_bag
from verbs import flat_control, law, read_log, rms

import flat_control as fc

OWN_ODOMETRY = "--reference-topic", "/odom", "--sample-time", 0.1
REAL_BAGS = [
    ("nav2_turtlebot.mcap", "/odom", 96.6),
    ("jackal_test2.bag", "/jackal_velocity_controller/odom", 61.1),
]


@pytest.fixture
def replay(tmp_path):
    def run(bag, *flags, model="mobile_robot"):
        result = flat_control("replay", bag, *law(model), *flags, "--log", tmp_path / "run.csv")
        return read_log(tmp_path / "run.csv") | {"err": result.err}

    return run


def assert_drives_the_arc(log):
    moving = (log["t"] < 7.9) & (log["active_law"] != "dropout")
    expected = [arc(t + 0.05)[3] for t in log["t"][moving]]
    assert log["t"] == pytest.approx(np.arange(81) / 10)
    assert log["v"][moving] == pytest.approx(expected, abs=0.01)
    assert log["omega"][moving] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("kind", FORMATS)
def test_own_odometry_gives_the_velocities_that_were_driven(tmp_path, replay, kind):
    bag = write_bag(tmp_path, driven_arc(ros1=kind == "ros1"), kind)
    assert_drives_the_arc(replay(bag, *OWN_ODOMETRY))


@pytest.mark.parametrize(
    "clocks",
    [
        {"arrival": lambda ns: 1_700_000_000 * SECOND + 3 * ns + ns % 7},
        {"arrival": lambda ns: ns + 3 * SECOND},
        {"stamp": lambda ns: 0},
        {"stamp": lambda ns: 5},
    ],
    ids=["slow simulator", "unsynchronized recorder", "no stamps", "one stamp"],
)
def test_the_clock_is_that_of_the_stamps_if_there_are_any(tmp_path, replay, clocks):
    assert_drives_the_arc(replay(write_bag(tmp_path, driven_arc(**clocks)), *OWN_ODOMETRY))


def test_a_simulator_that_waits_at_time_zero_is_replayed_from_its_start(tmp_path, replay):
    waiting = driven_arc(1, stamp=lambda ns: 0, arrival=lambda ns: ns - 2 * SECOND)
    running = driven_arc(stamp=lambda ns: ns - 100 * SECOND + 1)
    assert_drives_the_arc(replay(write_bag(tmp_path, waiting + running), *OWN_ODOMETRY))


def test_a_simulator_that_is_reset_is_replayed_but_teaches_nothing(tmp_path, replay):
    bag = write_bag(tmp_path, driven_arc(2) + driven_arc(2, arrival=lambda ns: ns + 3 * SECOND))
    log = replay(bag, "--reference", "circle", "--sample-time", 0.1, "--max-error", 5)
    assert log["t"] == pytest.approx([k / 10 for k in range(21)] * 2)
    result = flat_control("replay", bag, *law("mobile_robot"), *OWN_ODOMETRY, status=2)
    assert "time jumps back by 2 s at sample 102" in result.err


def test_a_gap_gives_the_safe_command_and_the_reference_runs_on(tmp_path, replay):
    records = driven_arc()
    log = replay(write_bag(tmp_path, records[:150] + records[225:]), *OWN_ODOMETRY)
    stale = log["active_law"] == "dropout"
    assert log["t"][stale] == pytest.approx(np.arange(35, 45) / 10)
    assert not log["v"][stale].any()
    assert log["v"][60:75] == pytest.approx(1, abs=0.02)
    assert "t = 3.5 s: dropout: " in log["err"]


def test_a_clock_that_is_set_by_years_is_not_stepped_through(tmp_path, replay):
    def jump(ns):
        return ns + 10**9 * SECOND * (ns > 104 * SECOND)

    bag = write_bag(tmp_path, driven_arc(stamp=jump, arrival=jump))
    log = replay(bag, "--reference", "circle", "--sample-time", 0.1, "--max-error", 5)
    assert len(log["t"]) < 1000
    assert log["active_law"][-1] == "fault"


def test_invalid_poses_are_left_out_of_the_reference_and_stop_the_machine(tmp_path, replay):
    records = driven_arc()
    records[101][2].pose.pose.position.x = math.nan
    records[201][2].pose.pose.orientation.w = 7.0
    log = replay(write_bag(tmp_path, records), *OWN_ODOMETRY)
    assert log["t"][log["active_law"] == "dropout"] == pytest.approx([2.02, 4.02])
    assert np.nanmax(log["error"]) < 2e-3


def test_a_plan_takes_effect_when_it_arrives(tmp_path, replay):
    messages = Messages()
    records = [("/odom", k * SECOND // 10, messages.odometry(0, 0, 0, 0)) for k in range(10, 40)]
    records.insert(11, ("/plan", 2 * SECOND + 1, messages.path([(0, 0, 0), (2, 0, 0)])))
    flags = "--sample-time", 0.1, "--max-error", 5, "--timing", "strict"
    log = replay(write_bag(tmp_path, records), *flags)
    assert len(log["t"]) == 19
    assert log["v"][-1] > 0.3
    assert "1.1 s after the first state" in log["err"]


@pytest.mark.parametrize(("kind", "space"), [("mcap", "/robot"), ("ros1", "")])
def test_a_plan_in_map_is_followed_by_the_bags_tf(tmp_path, replay, kind, space):
    messages = Messages(kind == "ros1")
    facing_up = messages.tf(0, "map", "odom", 5, 0, math.pi / 2)
    records = [(f"{space}/plan", SECOND, messages.path([(5, 0, 0), (5, 2, 0)], "map"))]
    for time in range(SECOND, 4 * SECOND, SECOND // 10):
        records.append((f"{space}/odom", time, messages.odometry(0, 0, 0, 0)))
        if time < 2 * SECOND:
            records.append((f"{space}/tf", time, facing_up))
            records.append(("/other/tf", time, messages.tf(0, "map", "odom", 0, 0, 0)))
    log = replay(write_bag(tmp_path, records, kind), "--sample-time", 0.1)
    assert log["v"].max() > 0.1 and np.abs(log["omega"]).max() < 1e-6
    assert log["x"] == pytest.approx(5) and log["yaw"] == pytest.approx(math.pi / 2)
    assert "the transform to 'map' is" in log["err"] and log["v"][-1] == 0


def test_the_same_bag_gives_the_same_bytes(tmp_path, replay):
    bag, outputs = write_bag(tmp_path, driven_arc(2)), set()
    for _ in range(2):
        replay(bag, *OWN_ODOMETRY, "--report", tmp_path / "run.html")
        outputs.add((tmp_path / "run.csv").read_bytes() + (tmp_path / "run.html").read_bytes())
    assert len(outputs) == 1


def test_a_truncated_bag_replays_as_far_as_it_goes(tmp_path, replay):
    bag = write_bag(tmp_path, driven_arc(), "bare.mcap")
    bag.write_bytes(bag.read_bytes()[: bag.stat().st_size // 2])
    log = replay(bag, *OWN_ODOMETRY)
    assert 3 < log["t"][-1] < 5
    assert "truncated" in log["err"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "holds no plan to follow"),
        (["--reference-topic", "/odm"], "no messages on /odm"),
        ([*OWN_ODOMETRY, "--state-topic", "/chat"], "/chat holds std_msgs/msg/String"),
        ([*OWN_ODOMETRY, "--compare"], "no commands to compare with"),
        ([*OWN_ODOMETRY, "--compare", "missing.csv"], "missing.csv"),
        ([*OWN_ODOMETRY, "--tolerance", "1"], "needs --compare"),
        (["--reference", "far.csv"], "max_error"),
        (["--reference-topic", "/amcl"], "/amcl is in frame 'map', and /odom in 'odom'"),
    ],
)
def test_what_cannot_be_replayed_is_refused_with_the_cause(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "far.csv").write_text("x,y\n50,0\n51,0\n")
    messages = Messages()
    records = [("/chat", 1, messages.text("hello"))]
    for k in (1, 2):
        fields = messages.header(k * SECOND, "map"), messages.pose(k, 0, 0)
        records.append(("/amcl", k * SECOND, messages.new("geometry_msgs/PoseStamped", *fields)))
    bag = write_bag(tmp_path, records + driven_arc(1))
    assert cause in flat_control("replay", bag, *law("mobile_robot"), *flags, status=2).err


# As a regression test


@pytest.mark.parametrize(
    ("model", "reference"), [("mobile_robot", "circle"), ("helicopter", "manoeuvre")]
)
def test_a_simulated_bag_replays_to_its_commands(tmp_path, model, reference):
    flags = *law(model), "--reference", reference
    flat_control("simulate", *flags, "--noise", 1e-3, "--duration", 6, "--bag", tmp_path / "bag")
    result = flat_control("replay", tmp_path / "bag", *flags, "--compare", "--tolerance", 1e-8)
    assert "steps agree with" in result.out
    result = flat_control(
        "replay", tmp_path / "bag", *flags, "--compare", "--bandwidth", 3, status=1
    )
    assert "first difference at step" in result.out


def test_an_earlier_log_shows_the_first_difference(tmp_path, replay):
    bag, earlier = write_bag(tmp_path, driven_arc(3)), tmp_path / "earlier.csv"
    keywords = {"law": law("mobile_robot")[1], "reference_topic": "/odom", "sample_time": 0.1}
    replay(bag, *OWN_ODOMETRY)
    shutil.copy(tmp_path / "run.csv", earlier)
    fc.check_replay(bag, earlier, tolerance=0, **keywords)

    rows = [line.split(",") for line in earlier.read_text().splitlines()]
    column = rows[0].index("omega")
    rows[13][column] = str(float(rows[13][column]) + 0.01)
    earlier.write_text("\n \n".join(map(";".join, rows)))
    with pytest.raises(AssertionError, match=r"step 12, t = 1\.2 s: omega is .* 1 of 31 steps"):
        fc.check_replay(bag, earlier, **keywords)
    fc.check_replay(bag, earlier, tolerance=0.011, **keywords)

    earlier.write_text("\n".join(map(",".join, rows[:10])))
    with pytest.raises(AssertionError, match=r"the replay has 31 steps, and .* has 9"):
        fc.check_replay(bag, earlier, **keywords)
    with pytest.raises(AssertionError, match=r"step 1 is at t = 0\.2 s"):
        fc.check_replay(bag, earlier, tolerance=1, **keywords | {"sample_time": 0.2})
    with pytest.raises(fc.FlatControlError, match="did you mean 'bandwidth'"):
        fc.check_replay(bag, earlier, bandwith=1, **keywords)


# Teach and repeat


def repeat(tmp_path, bag, *flags, model="mobile_robot"):
    flags = "--reference", bag, *flags, "--log", tmp_path / "run.csv"
    flat_control("simulate", *law(model), *flags)
    return read_log(tmp_path / "run.csv")


def test_the_longest_recorded_plan_is_repeated(tmp_path):
    plans = [[(0, 0, 0), (1, 0, 0), (2, 0, 0)], [(1, 0, 0), (2, 0, 0)]]
    bag = write_bag(tmp_path, [("/plan", k, Messages().path(p)) for k, p in enumerate(plans)])
    log = repeat(tmp_path, bag)
    assert (log["x"][0], log["x"][-1]) == pytest.approx((0, 2), abs=1e-3)


@pytest.mark.parametrize("names", [("travel", "elevation", "pitch"), ("yaw", "lift", "roll")])
def test_recorded_joints_are_repeated_and_replayed_under_their_own_names(tmp_path, names):
    def joints(k):
        positions = dict(zip(names, (0.3 * (1 - math.cos(k / 50)), 0.0, 0.0), strict=True))
        message = Messages().joints(0, positions | {"spare": 9}, [0.0] * 4)
        return "/joint_states", SECOND + k * SECOND // 50, message

    bag, params = write_bag(tmp_path, map(joints, range(315))), tmp_path / "rig.yaml"
    params.write_text(f"/**: {{ros__parameters: {{joints: {list(names)}}}}}")
    log = repeat(tmp_path, bag, "--params", params, model="helicopter")
    assert log["travel"] == pytest.approx(0.3 * (1 - np.cos(log["t"])), abs=0.01)
    for taught in (["--reference-topic", "/joint_states"], ["--reference", bag]):
        flags = *law("helicopter"), "--params", params, "--log", tmp_path / "replay.csv"
        flat_control("replay", bag, *taught, *flags)
        assert len(read_log(tmp_path / "replay.csv")["t"]) > 300


def test_a_route_with_a_damaged_middle_is_not_repeated(tmp_path):
    records = driven_arc()
    junk = ("nav_msgs/msg/Odometry", b"\0\1\0\0")
    records[100:200] = [(topic, time, junk) for topic, time, _ in records[100:200]]
    flags = *law("mobile_robot"), "--reference", write_bag(tmp_path, records)
    assert "2.02 s are missing" in flat_control("simulate", *flags, status=2).err


# Other people's bags


def recorded_odometry(name, topic):
    from rosbags.highlevel import AnyReader

    with AnyReader([public_file(name)]) as reader:
        rows = []
        for connection, _, data in reader.messages(reader.topics[topic].connections):
            message = reader.deserialize(data, connection.msgtype)
            stamp, place, twist = (
                message.header.stamp,
                message.pose.pose.position,
                message.twist.twist,
            )
            rows.append(
                (stamp.sec + stamp.nanosec / 1e9, place.x, place.y, twist.linear.x, twist.angular.z)
            )
    t, *columns = np.array(rows).T
    return t - t[0], *columns


@pytest.mark.parametrize(("name", "topic", "seconds"), REAL_BAGS)
def test_a_real_bag_replays_to_about_its_own_velocities(replay, name, topic, seconds):
    log = replay(public_file(name), "--reference-topic", topic, "--sample-time", 0.1)
    t, _, _, v, omega = recorded_odometry(name, topic)
    steered = log["active_law"] != "dropout"
    assert log["t"][-1] == pytest.approx(seconds)
    assert steered.mean() > 0.98
    for command, recorded in ((log["v"], v), (log["omega"], omega)):
        difference = command - np.interp(log["t"] + 0.05, t, recorded)
        assert rms(difference[steered]) < 0.15 * rms(recorded)


@pytest.mark.parametrize(("name", "topic", "seconds"), REAL_BAGS)
def test_the_robot_repeats_a_real_route(tmp_path, name, topic, seconds):
    log = repeat(tmp_path, public_file(name), "--start-offset", 0.1, 0.1, 0.1)
    t, x, y, _, _ = recorded_odometry(name, topic)
    miss = np.hypot(np.interp(t, log["t"], log["x"]) - x, np.interp(t, log["t"], log["y"]) - y)
    assert log["t"][-1] == pytest.approx(seconds, abs=0.2)
    assert miss[t > 20].max() < 0.02
