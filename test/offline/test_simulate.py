import math
import subprocess
import sys

import flawed_plants
import numpy as np
import pytest
from laws import law_of
from verbs import ROOT, flat_control, law, read_log, rms

import flat_control as fc


@pytest.fixture
def simulate(tmp_path):
    def run(model, *flags):
        flat_control("simulate", *law(model), *flags, "--log", tmp_path / "run.csv")
        return read_log(tmp_path / "run.csv")

    return run


def drive(pose, v, omega, seconds):
    """A unicycle, by Simpson's rule."""
    x, y, yaw = pose
    headings = yaw + omega * seconds * np.array([0, 0.5, 1])
    step = v * seconds * np.exp(1j * headings) @ [1 / 6, 4 / 6, 1 / 6]
    return x + step.real, y + step.imag, headings[-1]


def test_the_robot_joins_a_circle_from_an_offset(simulate):
    log = simulate("mobile_robot", "--reference", "circle", "--start-offset", "0.1,-1e-1", "0.1")
    assert [log[name][0] for name in ("t", "x", "y", "yaw")] == pytest.approx([0, 0.1, -0.1, 0.1])
    assert log["error"][0] == pytest.approx(math.hypot(0.1, 0.1))
    late = log["t"] > 8
    assert np.abs(np.hypot(log["x"], log["y"] - 1)[late] - 1).max() < 2e-3
    assert log["yaw"][-1] == pytest.approx(2 * math.pi, abs=2e-3)


def test_the_helicopter_flies_its_manoeuvre_by_default(simulate):
    log = simulate("helicopter")
    assert log["t"][-1] == pytest.approx(15)
    assert (log["elevation"][-1], log["travel"][-1]) == pytest.approx((0, 2 * math.pi), abs=5e-3)
    assert log["front"][-1] + log["back"][-1] == pytest.approx(0.605, abs=0.01)


@pytest.mark.parametrize("delay", [0, 0.2, 0.23])
def test_the_plant_takes_each_command_after_the_delay(simulate, delay):
    flags = "--sample-time", 0.1, "--input-delay", delay, "--start-offset", 0.1, 0.1, 0.1
    log = simulate("mobile_robot", *flags, "--duration", 4)
    pose = [log[name][0] for name in ("x", "y", "yaw")]
    for hundredth in range(400):
        k = (hundredth - round(100 * delay)) // 10
        pose = drive(pose, *((log["v"][k], log["omega"][k]) if k >= 0 else (0, 0)), 0.01)
    assert [log[name][-1] for name in ("x", "y", "yaw")] == pytest.approx(pose, abs=1e-8)


def test_noise_reaches_the_controller_and_not_the_log(simulate):
    flags = "--reference", "line", "--noise", 0.005, "--sample-time", 0.02
    log = simulate("mobile_robot", *flags)
    assert 1e-5 < rms(log["error"]) < 0.005
    assert np.abs(np.diff(log["y"])).max() < 1e-3
    assert np.array_equal(log["v"], simulate("mobile_robot", *flags)["v"])


def test_a_plant_with_other_parameters_leaves_an_offset(simulate):
    flags = "--plant-parameters", "a2=0.43", "--duration", 20
    assert abs(simulate("helicopter", *flags)["elevation"][-1]) > 2e-3
    assert abs(simulate("helicopter", *flags, "--parameters", "a2=0.43")["elevation"][-1]) < 1e-4


def test_flags_win_over_the_parameter_file(simulate, tmp_path):
    (params := tmp_path / "params.yaml").write_text(
        "flat_controller: {ros__parameters: {model: helicopter, reference: line, "
        "sample_time: 0.25, poles: [0.5, 0.5, 0.5, 0.5], command_max: [0.55, 2.0]}}"
    )
    flags = "--bandwidth", 2, "--start-offset", -0.3, 0, 0, "--command-min", "-inf", "-2"
    log = simulate("mobile_robot", "--params", params, *flags)
    assert log["t"][1] == 0.25
    assert log["v"].max() == 0.55
    assert log["x"][-1] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    "poles", [["0", "0", "0", "0"], ["0,0,0,0"], ["[[0, 0], [0.0+0j, 0]]"], ["[0,0]", "[0,0]"]]
)
def test_poles_are_read_as_people_type_them(poles):
    flags = "--poles", *poles, "--duration", 0.1, "--report", "/dev/null"
    assert "steps" in flat_control("simulate", *law("mobile_robot"), *flags).out


def test_a_users_model_needs_a_reference_and_follows_it(tmp_path):
    (model := tmp_path / "cart.yaml").write_text(
        "name: cart\nstates: [p, error]\ninputs: [force]\n"
        "dynamics: {p: p + T*error, error: error + T*force}\nflat_output: {position: p}\n"
        "operating_point: {p: 0}\n"
    )
    flags = "--model", model, "--sample-time", 0.1, "--bandwidth", 2, "--log", tmp_path / "run.csv"
    assert "columns t,position" in flat_control("simulate", *flags, status=2).err
    (tmp_path / "move.csv").write_text("t,position\n0,0\n4,1\n")
    flat_control("simulate", *flags, "--reference", tmp_path / "move.csv")
    log = read_log(tmp_path / "run.csv")
    assert log["p"][-1] == pytest.approx(1, abs=1e-6)
    assert np.diff(log["p"]) == pytest.approx(0.1 * log["error"][:-1])  # the state, not our column


def test_a_failed_run_leaves_its_log_but_overwrites_none(tmp_path):
    log = tmp_path / "run.csv"
    flags = *law("helicopter"), "--plant-parameters", "b3=-4", "--log", log
    assert "the run failed after" in flat_control("simulate", *flags, status=2).err
    assert 0 < read_log(log)["t"][-1] < 15
    log.write_text("precious")
    assert "keeps what it held" in flat_control("simulate", *flags, status=2).err
    assert log.read_text() == "precious"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sample-time", "-1"], "sample_time must be between"),
        (["--sample-time", "nan"], "finite"),
        (["--command-max", "fast"], "--command-max takes numbers"),
        (["--parameters", "a2"], "NAME=NUMBER"),
        (["--poles", "1.5", "0", "0", "0"], "unstable"),
        (["--start-offset", "1"], "a number for each of x, y, yaw"),
        (["--plant-parameters", "mass=1"], "mass"),
        (["--duration", "1e9"], "steps"),
        (["--reference", "missing.csv"], "missing.csv"),
        (["--reference", "circle", "--reference-topic", "/odom"], "needs a bag"),
        (["--reference", "x" * 400], "too long"),
        (["--log", "x" * 400], "too long"),
        (["--bag", "x" * 400], "too long"),
        (["--params", "missing.yaml"], "missing.yaml"),
        (["--log", "no/folder/run.csv"], "no/folder/run.csv"),
        (["--log", "a", "--report", "a"], "would be overwritten"),
        (["--reference", "route.csv", "--log", "./route.csv"], "would be overwritten"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    (route := tmp_path / "route.csv").write_text("x,y\n0,0\n1,0\n")
    assert cause in flat_control("simulate", *law("mobile_robot"), *flags, status=2).err
    assert list(tmp_path.iterdir()) == [route]
    assert route.read_text() == "x,y\n0,0\n1,0\n"


def test_a_law_file_is_simulated_without_sympy_ros_rosbags_or_matplotlib():
    program = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['sympy', 'rclpy', 'rosbags', 'matplotlib']))\n"
        "from flat_control.cli.main import main\n"
        "flags = ['simulate', '--duration', '1', *sys.argv[1:]]\n"
        "print(main(flags), main([*flags, '--bag', 'never']), main(['node', '--ros-args', '--']))"
    )
    command = [sys.executable, "-c", program, *law("mobile_robot")]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    assert result.stdout.endswith("0 2 2\n")
    assert "pip install rosbags" in result.stderr
    assert "needs rclpy" in result.stderr


def test_the_plants_own_drive_is_that_of_a_robot_written_apart():
    robot = flawed_plants.Robot(0.5, delay=0.07, lag=0.2, gains=(0.9, 0.8))
    flaws = {"plant_delay": 0.07, "plant_lag": 0.2, "plant_gain": [0.9, 0.8]}
    run = fc.simulate(law_of("mobile_robot"), "circle", duration=4, **flaws)
    lap = robot.lap(lambda t, *_, **__: run.commands[round(t / 0.05)], 4)
    assert run.states == pytest.approx(lap.states, abs=1e-4)
    assert run.error.max() > 0.03  # the controller was not told


def test_a_declared_drive_is_the_plants_too_and_is_made_up_for(simulate):
    drive = "--input-delay", 0.03, "--input-lag", 0.1, 0.15, "--command-gain", 0.9
    declared = simulate("helicopter", *drive)
    undeclared = simulate("helicopter", "--plant-delay", 0.03, "--plant-lag", 0.1, 0.15)
    assert declared["front"][-1] + declared["back"][-1] == pytest.approx(0.605 / 0.9, abs=0.01)
    assert rms(declared["error"]) < rms(undeclared["error"]) / 10


def test_the_function_gives_what_the_verb_logs(simulate):
    log = simulate("mobile_robot", "--reference", "circle", "--noise", 0.002, "--bandwidth", 1)
    run = fc.simulate(law("mobile_robot")[1], "circle", noise=0.002, bandwidth=1)
    for name in ("t", "x", "yaw_ref", "omega", "v_ref", "error"):
        assert run[name] == pytest.approx(log[name], abs=1e-6)
    assert run.states.shape == (len(run.t), 3)
    assert "tracking error, rms" in repr(run)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"plant_lags": 0.1}, "plant_lag"),
        ({"plant_lag": [0.1] * 3}, "one for each of v, omega"),
        ({"command_gain": 0}, "command_gain must be between"),
        ({"plant_gain": -1}, "the run failed after"),
    ],
)
def test_the_function_says_what_is_wrong(keywords, message):
    with pytest.raises(fc.FlatControlError, match=message):
        fc.simulate(law_of("mobile_robot"), "circle", **keywords)
