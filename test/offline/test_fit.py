"""`flat-control fit` on logs of plants written apart, and what its file is then good for."""

import math
from functools import cache

import flawed_plants as flawed
import flawed_vehicles
import numpy as np
import pytest
from laws import law_of
from verbs import flat_control, law, read_log

import flat_control as fc
from flat_control.configuration import configure

POSE, TWIST = ("x", "y", "yaw"), ("v", "omega")
ROTOR_LIMITS = {"command_min": [-0.338] * 2, "command_max": [1.092] * 2}


@pytest.fixture
def fit(tmp_path):
    """Returns the controller's keywords in the file that was written, and what was printed."""

    def run(model, source, *flags):
        result = flat_control("fit", source, *law(model), *flags, "-o", tmp_path / "fit.yaml")
        return configure(tmp_path / "fit.yaml", {})[1], result.out

    return run


@cache
def calibration_lap(robot):
    controller = fc.Controller(
        law_of("mobile_robot"), "calibration", speed=robot.cruise, **robot.limits
    )
    return robot.lap(controller.step, controller.duration + 1, seed=5)


@pytest.mark.parametrize(
    ("name", "target"), [("neato", 2), ("amr", 10), ("amcl", 16), ("skid", 15), ("hobby", 8)]
)
def test_one_lap_and_one_command_make_a_flawed_robot_track(fit, tmp_path, name, target):
    robot = flawed.ROBOTS[name]
    found, _ = fit("mobile_robot", calibration_lap(robot).save(tmp_path / "lap.csv", POSE, TWIST))
    response_time = found["input_delay"] + np.array(found["input_lag"])
    assert response_time == pytest.approx(robot.delay + robot.lag, abs=0.03)
    assert found["command_gain"] == pytest.approx(robot.gains, abs=0.03)

    reference = flawed.route("slalom", robot)
    controller = fc.Controller(law_of("mobile_robot"), reference, **robot.limits, **found)
    score = flawed.score(robot.lap(controller.step, reference.duration + 5), reference)
    assert score.rms < 1e-3 * target
    assert score.end_distance < 0.015
    assert score.end_angle < 0.02


def test_angles_and_thrusts_of_one_flight_are_enough_for_the_helicopter(fit, tmp_path):
    rig = flawed.Helicopter()
    controller = fc.Controller(law_of("helicopter"), "calibration", **ROTOR_LIMITS)
    flight = rig.lap(controller.step, 25, rig.at_rest)
    found, said = fit("helicopter", flight.save(tmp_path / "f.csv", rig.STATES[:3], rig.COMMANDS))
    assert found["input_lag"] == pytest.approx([rig.lag] * 2, abs=0.005)
    assert found["parameters"]["travel_friction"] == pytest.approx(rig.viscous[0], rel=0.05)
    assert "command_gain of back           not determined" in said

    for turn_time, target in ((10, 5e-3), (20, 2.5e-3)):
        reference = flawed.take_off_and_turn(rig, turn_time)
        controller = fc.Controller(law_of("helicopter"), reference, **ROTOR_LIMITS, **found)
        lap = rig.lap(controller.step, reference.duration, rig.at_rest)
        errors = lap.states[:, [1, 0]] - reference.at(lap.times)
        assert math.sqrt(np.mean(np.sum(errors**2, axis=1))) < target
        assert np.diff(lap.commands, axis=0).std() < 0.1


def test_a_cars_wheelbase_is_kept_and_its_steering_gain_takes_the_error(fit, tmp_path):
    car = flawed_vehicles.Car(lag=0.15, delay=0.1, gains=(0.92, 0.85), noise=0.002)

    def weave(t, _):
        return 0.8 + 0.4 * math.sin(3 * t), 0.3 * math.sin(2 * t) + 0.1 * math.sin(7 * t)

    found, _ = fit("car", car.lap(weave, 20).save(tmp_path / "lap.csv", POSE, car.COMMANDS))
    assert "parameters" not in found
    assert found["command_gain"] == pytest.approx(car.gains, abs=0.01)
    assert found["input_lag"] == pytest.approx([0.15, 0.15], abs=0.03)


def test_a_lag_that_the_log_cannot_show_is_named_and_left_alone(fit, tmp_path):
    robot = flawed.Robot(0.3, delay=0.1, lag=0.15, noise=0.001)
    lap = robot.lap(lambda t, *_, **__: (0.3, math.copysign(0.6, math.sin(2 * t))), 30)
    moving = lap._replace(readings=lap.readings[lap.readings[:, 0] > 2])
    log = moving.save(tmp_path / "lap.csv", POSE, TWIST)
    found, said = fit("mobile_robot", log, "--input-lag", 0.07)
    assert found["input_lag"] == pytest.approx([0.07, 0.15], abs=0.01)
    assert "not determined, and left at 0.07 s" in said


def test_from_a_bag_to_a_file_that_simulate_takes_with_a_report(fit, tmp_path):
    drive = "--plant-delay", 0.1, "--plant-lag", 0.2, "--plant-gain", 0.9, 0.8
    run = "simulate", *drive, "--reference"
    flat_control(*run, "calibration", *law("mobile_robot"), "--bag", tmp_path / "bag")
    found, _ = fit("mobile_robot", tmp_path / "bag", "--report", tmp_path / "fit.html")
    assert [found["input_delay"], *found["input_lag"]] == pytest.approx([0.1, 0.2, 0.2], abs=5e-3)
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "command_gain of omega" in page
    assert "Model less measured" in page
    flat_control(*run, "circle", "--params", tmp_path / "fit.yaml", "--log", tmp_path / "run.csv")
    assert read_log(tmp_path / "run.csv")["error"].max() < 0.01


def rows(command):
    """Of a robot that drives to and fro along x, whatever it is told."""
    times = 0.05 * np.arange(400)
    return "t,x,y,yaw,v,omega\n" + "".join(f"{t},{math.sin(t)},0,0,{command(t)},0\n" for t in times)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x,y,yaw\n0,0,0,0\n1,1,0,0\n", "no column v, omega"),
        ("t,x,y,yaw,v,omega\n0,0,0,0,1,0\n1,1,0,0,1,0\n", "too short"),
        ("t,x,y,yaw,v,omega\n" + "".join(f"{k / 10},0,0,0,0,0\n" for k in range(200)), "hardly"),
        (rows(lambda t: -math.cos(t)), "moves against the command v"),
    ],
    ids=["no commands", "short", "standing", "reversed"],
)
def test_a_useless_log_is_refused_and_nothing_is_written(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    flags = *law("mobile_robot"), "-o", tmp_path / "fit.yaml"
    assert message in flat_control("fit", tmp_path / "log.csv", *flags, status=2).err
    assert not (tmp_path / "fit.yaml").exists()
