import copy
import random

from machines import ROBOT_LIMITS, ZERO, Robot, largest_jump, stamp
from rosgraph_msgs.msg import Clock


def test_each_state_triggers_one_step(start):
    rig = start(robot := Robot(0.0, -0.1), reference="circle", trigger="state").begin()
    rig.spin(0.3)
    count, jitter = len(rig.commands), random.Random(1)
    for step in range(1, 161):
        dt = jitter.uniform(0.03, 0.07)
        robot.advance(rig.commands[-1], dt)
        rig.now += dt
        rig.clock.publish(Clock(clock=stamp(rig.now)))
        rig.states.publish(robot.message(rig.now))
        rig.wait(lambda wanted=count + step: len(rig.commands) >= wanted)
    rig.spin(0.2)
    assert len(rig.commands) == count + 160
    assert robot.off_circle() < 0.005
    rig.wait(lambda: rig.commands[-1] == ZERO, rig.idle)
    rig.assert_replays()


def test_late_slow_repeated_and_reordered_states_and_missed_steps(start):
    rig = start(robot := Robot(0.0, -0.1), reference="circle", **ROBOT_LIMITS).begin()
    chance, taken = random.Random(2), []

    def sense(now):
        taken.append(robot.message(now))
        slow = taken[::3]
        return slow[-min(len(slow), chance.choice([2, 2, 2, 3]))]

    rig.run(1)
    commands = [rig.step(sense, dt=chance.choice([0.05] * 9 + [0.1])) for _ in range(150)]
    assert ZERO not in commands and largest_jump(commands[30:]) < 0.05
    assert robot.off_circle() < 0.005
    values = rig.says("tracking")
    assert int(values["overruns"]) > 5 and float(values["state_age"]) > 0.1


def test_stamps_that_are_zero_or_from_another_clock(start):
    rig = start(robot := Robot(0.0, -0.1), reference="circle").begin()
    for stamp_at in (lambda now: 0.0, lambda now: now + 1.7e9, lambda now: now - 90.0):
        rig.run(1, lambda now, stamp_at=stamp_at: robot.message(stamp_at(now)))
        commands = rig.run(2.5, lambda now, stamp_at=stamp_at: robot.message(stamp_at(now)))
        assert ZERO not in commands
    assert robot.off_circle() < 0.02
    assert rig.says("tracking")["stamps"] == "another clock"

    def lagging(now):
        return robot.message(now - 3.0)

    assert rig.run(1, lagging)[-1] == ZERO
    rig.says("3.0 s old")
    assert rig.set("use_stamps", False).successful
    assert rig.run(1, lagging)[-1] != ZERO


def test_a_paused_clock_a_coarse_one_and_a_reset(start):
    rig = start(robot := Robot(), reference="circle").begin()
    first = rig.run(3)
    at_three_seconds, count = copy.copy(robot), len(rig.commands)

    def paused():
        rig.clock.publish(Clock(clock=stamp(rig.now)))
        rig.states.publish(robot.message(rig.now))
        rig.spin(0.02)

    rig.says("the clock stands still", paused)
    assert len(rig.commands) == count
    assert largest_jump([first[-1], *rig.run(1)]) < 0.01

    for _ in range(25):
        rig.step(dt=0.2)
    rig.says(
        "every 0.2 s: the clock is coarser than sample_time",
        lambda: (rig.step(dt=0.2), rig.spin(0.05)),
    )
    assert robot.off_circle() < 0.02

    rig.now, rig.machine = 1.0, Robot()
    rig.wait(lambda: rig.commands[-1] == ZERO, rig.idle)
    rig.wait(lambda: rig.commands[-1] != ZERO, rig.show)
    rig.run(3)
    assert rig.machine.distance_to(at_three_seconds.x, at_three_seconds.y) < 0.15
    rig.assert_replays()
