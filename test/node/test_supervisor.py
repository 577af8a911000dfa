"""The node's decisions without its process, which allows many more cases."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from in_process import Bench
from machines import (
    BALANCE,
    HOVER,
    ROBOT_LIMITS,
    ROTOR_LIMITS,
    ZERO,
    Helicopter,
    Robot,
    largest_jump,
    ns,
    path,
    straight,
    trajectory,
)

from flat_control.errors import SettingsError
from flat_control.obtain import obtain_law
from flat_control.options import NodeOptions
from flat_control.parameter_file import read_parameter_file
from flat_control.supervisor.playback import JournalError, play_journal
from flat_control.supervisor.supervisor import Supervisor

ANY_FLOAT = st.floats() | st.floats(-0.3, 0.3)
EVENTS = st.lists(
    st.tuples(
        st.sampled_from(["state", "state", "tick", "tick", "start", "pause", "stop", "route"]),
        st.sampled_from([0.0, 0.02, 0.02, 0.05, 0.7, 100.0, -0.01, -50.0]),
        st.sampled_from([0.0, 0.0, 0.1, -0.1, 5.0, -1e6]),
        st.lists(ANY_FLOAT, min_size=6, max_size=6),
    ),
    max_size=25,
)


@pytest.mark.parametrize("wheeled", [True, False])
@given(events=EVENTS, trigger=st.sampled_from(["timer", "state"]), simulated=st.booleans())
def test_whatever_arrives_commands_stay_within_limits(wheeled, events, trigger, simulated):
    limits = ROBOT_LIMITS if wheeled else ROTOR_LIMITS
    machine, reference = (Robot(), "line") if wheeled else (Helicopter(), "manoeuvre")
    bench = Bench(
        machine,
        reference,
        trigger=trigger,
        use_sim_time=simulated,
        sample_time=0.1,
        max_error=1e9,
        **limits,
    )
    supervisor, commands = bench.supervisor, bench.run(0.3)
    assert supervisor.mode == "tracking"
    for event, dt, lag, numbers in events:
        bench.now = max(bench.now + dt, 0.0)
        if event == "state":
            message = machine.message(max(bench.now - lag, 0.0))
            if wheeled:
                pose = message.pose.pose
                pose.position.x, pose.position.y, pose.orientation.z = numbers[:3]
            else:
                message.position, message.velocity = numbers[:4], numbers[2:]
            commands.append(supervisor.receive_state(ns(bench.now), message))
        elif event == "route":
            rows = [(3.0 * k + 1, *numbers[2 * k : 2 * k + 2]) for k in range(3)]
            bench.send(path([row[1:] for row in rows]) if wheeled else trajectory(rows))
        else:
            commands.append(getattr(supervisor, event)(ns(bench.now)))
    for command in filter(None, commands):
        assert all(
            a <= c <= b
            for a, c, b in zip(limits["command_min"], command, limits["command_max"], strict=True)
        )


def test_a_helicopter_that_has_not_taken_off_is_not_lifted_by_the_safe_command():
    bench = Bench(helicopter := Helicopter(), "manoeuvre", state_timeout=0.05, **ROTOR_LIMITS)
    bench.run(0.1)
    bench.run(4, blind=True)
    assert bench.supervisor.mode == "dropout"
    assert helicopter.angles[1] == pytest.approx(BALANCE, abs=0.01)


def test_a_helicopter_rides_out_a_dropout_in_the_air():
    bench = Bench(helicopter := Helicopter(), "manoeuvre", **ROTOR_LIMITS)
    bench.run(5.5)
    assert bench.run(1.5, blind=True)[-1] == pytest.approx((HOVER, HOVER))
    assert abs(helicopter.angles[1]) < 0.02
    bench.run(14)
    assert helicopter.angles[:2] == pytest.approx([math.tau, 0.0], abs=0.01)


def test_an_operating_point_that_moves_is_no_safe_command(tmp_path):
    (tmp_path / "belt.yaml").write_text(
        "{name: belt, states: [s], inputs: [u], derivatives: {s: u}, flat_output: [s],"
        " operating_point: {u: 1}}"
    )
    law = obtain_law(str(tmp_path / "belt.yaml"), None)
    supervisor = Supervisor(law, {"sample_time": 0.1, "bandwidth": 1.0}, NodeOptions())
    supervisor.start(0)
    supervisor.receive_reference(0, trajectory([(2, 2.0)], names=["s"]))
    for k in range(1, 11):
        supervisor.observe(ns(k / 10), 0, "", [0.0])
        command = supervisor.tick(ns(k / 10))
    assert command[0] > 1 and supervisor.pause(ns(1)) == (0.0,)


def test_estimated_rates_are_close_to_the_true_ones():
    bench = Bench(
        helicopter := Helicopter(encoders=True), "manoeuvre", sample_time=0.01, **ROTOR_LIMITS
    )
    bench.run(1)
    for _ in range(140):
        bench.run(0.1)
        assert bench.supervisor.state[3:] == pytest.approx(helicopter.rates, abs=0.05)


def test_the_system_clock_set_back_does_not_restart_the_reference():
    bench = Bench(robot := Robot(), "line")
    bench.run(4)
    bench.now -= 500
    assert min(v for v, _ in bench.run(8)) > -0.01
    assert robot.distance_to(3, 0) < 0.01


@pytest.mark.parametrize("clock_first", [True, False])
def test_a_simulators_reset_may_reach_the_clock_and_the_state_in_any_order(clock_first):
    bench = Bench(Robot(), "line", use_sim_time=True, trigger="state")
    bench.run(6)
    supervisor = bench.supervisor
    if clock_first:
        supervisor.tick(ns(0.01))
        supervisor.receive_state(ns(0.01), bench.machine.message(bench.now + 0.01))
    else:
        supervisor.receive_state(ns(bench.now), Robot().message(0.0))
    bench.now, bench.machine = 0.05, Robot()
    bench.run(2)
    assert supervisor.mode == "tracking" and 0.3 < bench.machine.x < 1.0


def test_a_single_far_pose_does_not_displace_the_reference():
    bench = Bench(robot := Robot(), "line")
    bench.run(2)
    bench.send(path([(9, 9)]))
    bench.run(8)
    assert "max_error" in bench.supervisor.rejection and robot.distance_to(3, 0) < 0.01


def test_a_loop_is_driven_whole_although_it_is_sent_again_and_again():
    lap = path(
        [(math.sin(k * math.tau / 100), 1 - math.cos(k * math.tau / 100)) for k in range(101)]
    )
    bench, highest = Bench(robot := Robot(-0.1, 0.0), **ROBOT_LIMITS), 0.0
    for _ in range(12):
        bench.send(lap)
        bench.run(1)
        highest = max(highest, robot.y)
    bench.run(6)
    assert highest > 1.9 and robot.distance_to(0, 0) < 0.01


def test_a_path_with_times_keeps_them_but_a_planners_stamps_are_no_times():
    points = straight((0, 0), (2, 0))
    for spacing, speed in ((0.25, 0.2), (1e-6, 0.5)):
        bench = Bench(Robot())
        bench.send(path(points, times=[7.0 + k * spacing for k in range(len(points))]))
        assert bench.run(2.5)[-1][0] == pytest.approx(speed, abs=0.01)


def test_after_a_stop_a_rejected_path_does_not_start_the_old_one():
    bench = Bench(Robot(), "line")
    bench.run(0.5)
    bench.supervisor.stop(ns(bench.now))
    bench.send(path(straight((9, 9), (12, 9))))
    bench.supervisor.start(ns(bench.now))
    assert set(bench.run(1)) == {ZERO}


def test_a_state_in_another_frame_is_not_steered_by():
    bench = Bench(robot := Robot(), "line")
    bench.run(2)
    message = robot.message(bench.now + 0.01)
    message.header.frame_id = "map"
    assert bench.supervisor.receive_state(ns(bench.now + 0.01), message) == ZERO


def test_settings_that_the_reference_cannot_bear_are_undone():
    bench = Bench(helicopter := Helicopter(), "manoeuvre", **ROTOR_LIMITS)
    commands = bench.run(6)
    bench.change(parameters={"b2": -0.05})
    commands += bench.run(11)
    assert "undone" in bench.supervisor.rejection
    assert (
        helicopter.angles[0] == pytest.approx(math.tau, abs=0.01) and largest_jump(commands) < 0.02
    )


def test_limits_may_be_tightened_once_the_robot_has_parked():
    bench = Bench(robot := Robot(), "line", **ROBOT_LIMITS)
    bench.run(10)
    bench.change(command_max=(0.2, 2.0))
    bench.send(path(straight((3, 0), (4, 0))))
    assert max(v for v, _ in bench.run(10)) <= 0.2 and robot.distance_to(4, 0) < 0.01


def test_limits_that_leave_a_robot_no_way_to_stop_are_refused():
    with pytest.raises(SettingsError):
        Bench(Robot(), command_min=[0.1, -1.0])


def test_a_recorder_that_starts_late_gets_the_whole_run():
    bench = Bench(Robot(0.0, 0.1), "circle")
    bench.run(5, listeners=0)
    bench.run(2)
    assert [step.command for step in play_journal(bench.pages)] == bench.commands
    changed = [step.command for step in play_journal(bench.pages, settings={"bandwidth": 3.0})]
    assert len(changed) == len(bench.commands) and changed != bench.commands


def test_a_recorder_that_starts_in_mid_run_converges_and_says_so():
    bench = Bench(Robot(0.0, 0.1), "circle", sample_time=0.001)
    bench.run(5.5, listeners=0)
    assert bench.supervisor.events is None
    bench.run(3)
    steps = list(play_journal(bench.pages))
    assert not steps[0].exact and steps[-1].command == pytest.approx(bench.commands[-1], abs=1e-4)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda pages: pages[:3] + pages[4:], "lost"),
        (lambda pages: pages[1:], "heading"),
        (lambda pages: [*pages[:3], pages[3][:40]], "message 4 is damaged"),
        (lambda pages: [pages[0].replace('"tick"', '"__init__"')], "unknown event"),
        (lambda pages: [json.dumps(json.loads(pages[0]) | {"version": 3})], "version"),
    ],
)
def test_a_damaged_journal_is_named(damage, cause):
    bench = Bench(Robot(), "line")
    bench.run(0.5)
    with pytest.raises(JournalError, match=cause):
        list(play_journal(damage(bench.pages)))


def test_parameter_files_are_read_as_ros_reads_them(tmp_path):
    (file := tmp_path / "params.yaml").write_text(
        "/**: {ros__parameters: {use_sim_time: true}}\n"
        "other: {ros__parameters: {colour: red}}\n"
        "left: {flat_controller: {ros__parameters: {sample_time: 1e-2, parameters: {a1: -1}}}}\n"
    )
    assert read_parameter_file(file) == {
        "use_sim_time": True,
        "sample_time": 0.01,
        "parameters.a1": -1,
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no ros__parameters"),
        ("a: [", "params.yaml"),
        ("a: &a [1]\nb: *a", "aliases"),
        ("/**: {ros__parameters: {bandwith: 2}}", "did you mean 'bandwidth'"),
        (
            "/a/flat_controller: {ros__parameters: {speed: 1}}\n"
            "/b/flat_controller: {ros__parameters: {speed: 2}}",
            "several",
        ),
    ],
)
def test_bad_parameter_files_are_refused(tmp_path, text, cause):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(SettingsError, match=cause):
        read_parameter_file(tmp_path / "params.yaml")
