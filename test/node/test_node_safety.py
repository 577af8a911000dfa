import math
import signal
import time

import pytest
from machines import (
    HOVER,
    ROBOT_LIMITS,
    ROTOR_LIMITS,
    ZERO,
    Helicopter,
    Robot,
    largest_jump,
    path,
    straight,
    trajectory,
)
from rig import PATIENCE, Observer


def silence(_):
    return None


def test_robot_follows_a_circle_in_real_time_from_three_parameters(start, tmp_path):
    rows = (
        f"{t},{math.sin(t / 2)},{1 - math.cos(t / 2)},{t / 2}" for t in (k / 20 for k in range(600))
    )
    (tmp_path / "circle.csv").write_text("\n".join(["t,x,y,yaw", *rows]))
    robot = Robot(0.0, -0.1, 0.1)
    rig = start(
        robot,
        model="mobile_robot",
        reference=str(tmp_path / "circle.csv"),
        sample_time=0.05,
        use_sim_time=None,
    )
    rig.connect()
    before = time.time()
    while robot.yaw < 3.3:
        assert robot.off_circle() < 0.3 and len(rig.commands) < 600
        command = rig.commands[-1] if rig.commands else None
        rig.spin(0.005)
        now = time.time()
        robot.advance(command, now - before)
        rig.states.publish(robot.message(before := now))
        assert rig.process.poll() is None
    assert robot.off_circle() < 0.02
    rig.assert_replays()


def test_lifecycle(start):
    rig = start(Robot(), reference="circle", autostart=False)
    rig.says("transition configure", rig.show)
    assert not rig.transition("activate")
    assert not rig.tell("start").success
    assert rig.transition("configure")
    rig.connect().says("transition activate", rig.show)
    assert rig.commands == []

    assert rig.transition("activate")
    assert rig.begin().run(3)[-1][0] > 0.3
    assert rig.transition("deactivate")
    rig.wait(lambda: rig.commands[-1] == ZERO)
    count = len(rig.commands)
    rig.says("transition activate", rig.show)
    for _ in range(10):
        rig.show()
    assert len(rig.commands) == count

    assert rig.transition("cleanup")
    assert rig.set("reference", "line").successful and rig.set("sample_time", 0.1).successful
    rig.machine, rig.period = Robot(), 0.1
    assert rig.transition("configure") and rig.transition("activate")
    assert rig.begin().run(3)[-1][0] > 0.3 and abs(rig.machine.y) < 1e-3
    assert rig.transition("active_shutdown")
    rig.wait(lambda: rig.commands[-1] == ZERO)
    rig.says("shut down", rig.show)


def test_commands_nothing_before_a_state_and_a_reference(start):
    rig = start(Robot()).connect()
    rig.says("waiting for a state", rig.idle)
    rig.states.publish(Robot(x=math.nan).message(rig.now))
    rig.says("waiting for a reference", rig.show)
    assert rig.commands == []
    rig.references.publish(path(straight((0, 0), (2, 0))))
    rig.begin().run(8)
    assert rig.machine.distance_to(2, 0) < 0.01


def test_bad_states_get_the_safe_command_and_a_gentle_resumption(start):
    rig = start(robot := Robot(), reference="circle", **ROBOT_LIMITS).begin()

    def no_rotation(now):
        message = robot.message(now)
        message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.0
        return message

    frozen = robot.message(0)
    faults = {
        "stale": silence,
        "not finite": lambda now: Robot(math.inf).message(now),
        "quaternion": no_rotation,
        "repeat": lambda _: frozen,
    }
    for cause, sense in faults.items():
        resumed = rig.run(2)
        assert resumed[-1][0] > 0.3 and max(v for v, _ in resumed) < 0.55
        assert robot.off_circle() < 0.03
        frozen = robot.message(rig.now)
        assert set(rig.run(1.5, sense)[12:]) == {ZERO}
        rig.says(cause)

    rig.run(5, silence)
    assert set(rig.run(1)) == {ZERO}
    rig.says("fault: no step for")
    assert rig.tell("start").success
    assert rig.run(1)[-1][0] > 0.2
    rig.assert_replays()


def test_a_small_jump_is_ridden_out_and_a_large_one_is_a_fault(start):
    limits = ROBOT_LIMITS | {"command_rate": [2.0, 8.0]}
    rig = start(robot := Robot(), reference="circle", **limits).begin()
    before = rig.run(3)[-1]
    robot.x += 0.3
    commands = [before, *rig.run(6)]
    assert largest_jump(commands, 0) < 0.11 and largest_jump(commands, 1) < 0.41
    assert robot.off_circle() < 0.02

    robot.y += 3.0
    assert set(rig.run(0.5)[2:]) == {ZERO}
    refusal = rig.tell("start")
    assert not refusal.success and "past max_error = 1 m" in refusal.message
    robot.y -= 3.0
    assert set(rig.run(1)) == {ZERO}
    rig.says("fault")
    rig.tell("start")
    assert rig.run(1)[-1][0] > 0.2


def test_a_law_that_fails_gets_the_configured_safe_command(start):
    rig = start(helicopter := Helicopter(0.0), mode="exact", safe_command=[0.25, 0.25]).connect()
    rig.references.publish(trajectory([(20, 0, 0)]))
    assert rig.begin().run(0.5)[-1] == pytest.approx((HOVER, HOVER), abs=1e-3)
    helicopter.angles[2] = math.pi / 2  # thrust no longer lifts
    helicopter.advance = lambda *_: None
    assert rig.run(0.2)[-1] == (0.25, 0.25)
    rig.says("fault")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_robot(start, number):
    rig = start(Robot(), reference="circle").begin()
    assert rig.run(2)[-1] != ZERO
    rig.process.send_signal(number)
    rig.wait(lambda: rig.commands[-1] == ZERO)
    assert rig.process.wait(PATIENCE) == 0


def test_a_helicopter_in_flight_keeps_its_hover_thrust(start):
    rig = start(Helicopter(), reference="manoeuvre", **ROTOR_LIMITS).begin()
    rig.run(7)
    count = len(rig.commands)
    rig.process.terminate()
    rig.wait(lambda: len(rig.commands) > count and rig.commands[-1][0] == rig.commands[-1][1])
    assert rig.commands[-1] == pytest.approx((HOVER, HOVER))


def test_start_pause_and_stop(start):
    rig = start(robot := Robot(), reference="line").begin()
    rig.run(2)
    assert rig.tell("pause").success
    assert set(rig.run(3)) == {ZERO}
    rig.tell("start")
    assert max(v for v, _ in rig.run(8)) < 0.55
    assert robot.distance_to(3, 0) < 0.01
    rig.says("finished")

    rig.tell("stop")
    robot.x = 0.0
    assert set(rig.run(1)) == {ZERO}
    rig.tell("start")
    rig.run(2)
    assert 0.3 < robot.x < 1.1
    rig.assert_replays()


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"model": "mobile_robot", "comand_max": [1.0, 1.0]}, "did you mean 'command_max'"),
        ({"model": "mobile_robot", "reference": "missing.csv"}, "missing.csv"),
    ],
)
def test_a_bad_start_ends_with_the_reason(start, parameters, cause):
    process = start(Robot(), kind=Observer).spawn_node("controller_node", parameters)
    assert process.wait(PATIENCE) == 2
    assert cause in process.log.read_text()
