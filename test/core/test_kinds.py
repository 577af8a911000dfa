"""Which kind of machine a model is, and the built-in vehicles against the geometry of an arc."""

import math

import numpy as np
import pytest
from laws import law_of
from scipy.integrate import solve_ivp
from tracking import model_from

import flat_control as fc
from flat_control.cli.main import main
from flat_control.law.lambdify import lambdify
from flat_control.model.load import BUILT_IN

CAR = {
    "states": ["a", "b", "heading"],
    "inputs": ["speed", "wheel"],
    "parameters": {"front": 0.2, "rear": 0.3},
    "derivatives": {
        "a": "speed*cos(heading)",
        "b": "speed*sin(heading)",
        "heading": "speed*tan(wheel)/(front + rear)",
    },
    "flat_output": ["a", "b"],
    "operating_point": {"speed": 1},
}


@pytest.mark.parametrize(
    ("name", "command", "twist"),
    [
        ("car", (-1.5, 0.4), (-1.5, 0, -1.5 * math.tan(0.4) / 0.33)),
        ("car", (0.0, 0.4), (0, 0, 0)),
        ("omni_robot", (0.5, -0.8, 2.0), (0.5, -0.8, 2.0)),
    ],
)
def test_a_built_in_vehicle_is_discretized_exactly(name, command, twist):
    def rates(_, pose):
        velocity = complex(*twist[:2]) * np.exp(1j * pose[2])
        return velocity.real, velocity.imag, twist[2]

    law, pose = law_of(name), (1.0, 2.0, 2.5)
    run = {key: lambdify(law.programs[key], {"T": 0.3, **law.parameters})
           for key in ("inputs", "dynamics", "plant")}  # fmt: skip
    expected = solve_ivp(rates, (0, 0.3), pose, rtol=1e-11, atol=1e-12).y[:, -1]
    assert run["dynamics"](pose, run["inputs"](pose, command)[0])[0] == pytest.approx(expected)
    assert run["plant"](pose, command)[0] == pytest.approx(rates(0, pose))


@pytest.mark.parametrize(
    ("name", "kind"),
    [("mobile_robot", "differential_drive"), ("car", "car"), ("omni_robot", "omnidirectional")],
)
def test_the_same_dynamics_under_other_names_are_recognized(tmp_path, name, kind):
    text = (BUILT_IN / f"{name}.yaml").read_text("utf-8").replace(f"kind: {kind}\n", "")
    text = text.replace("yaw", "theta").replace("wheelbase", "L")
    assert fc.synthesize(model_from(tmp_path, text)).kind == law_of(name).kind == kind


def test_a_textbook_car_is_a_car_only_if_it_says_so(tmp_path):
    assert fc.synthesize(model_from(tmp_path, **CAR)).kind == "joints"
    assert fc.synthesize(model_from(tmp_path, **CAR, kind="car")).kind == "car"


def test_a_textbook_car_that_says_so_follows_a_path_and_its_flat_output(tmp_path):
    law = fc.synthesize(model_from(tmp_path, **CAR, kind="car"))
    for reference in (
        fc.Reference.circle(2.0),
        fc.Reference.from_waypoints([0, 5], [[0, 0], [0, 2]]),
    ):
        run = fc.simulate(law, reference, sample_time=0.05, start_offset=[0.03, 0.0, 0.0])
        assert run.states[-1, :2] == pytest.approx(reference.at([1e3])[0, :2], abs=0.02)


def test_analyze_says_what_a_model_could_be(tmp_path, capsys):
    model_from(tmp_path, **CAR)
    assert main(["analyze", str(tmp_path / "model.yaml")]) == 0
    assert "With the line 'kind: car'" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("differential_drive", "not those of the kind differential_drive"),
        ("omnidirectional", "commands vx, vy, omega"),
        ("cart", "line 1: kind: unknown kind; did you mean 'car'"),
    ],
)
def test_a_kind_is_checked_against_the_equations(tmp_path, kind, message):
    with pytest.raises(fc.FlatControlError, match=message):
        fc.synthesize(model_from(tmp_path, **CAR, kind=kind))
