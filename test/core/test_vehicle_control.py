"""The car and the omnidirectional base in closed loop, on plants whose lag nobody declares."""

import math

import numpy as np
import pytest
from flawed_plants import T
from flawed_vehicles import (
    CAR_LIMITS,
    OMNI_LIMITS,
    WHEELBASE,
    Car,
    Omni,
    arcs,
    off_path,
    three_point_turn,
)
from laws import law_of
from public_data import public_file
from tracking import model_from

import flat_control as fc
from flat_control.errors import BadReferenceError, SettingsError
from flat_control.reference.motion import Motion

SIDEWAYS = np.linspace((0, 0, 0), (0, 2, math.pi / 2), 41)


@pytest.fixture
def saved(tmp_path):
    def save(rows, header="x,y,yaw"):
        np.savetxt(tmp_path / "route.csv", rows, delimiter=",", header=header, comments="")
        return tmp_path / "route.csv"

    return save


def lap_of(plant, controller, offset=0.0):
    return plant.lap(
        controller.step, controller.duration + 3, np.add(controller.start_state, offset)
    )


def end_miss(lap, goal):
    error = lap.states[-1] - goal
    return math.hypot(*error[:2]), abs(math.remainder(error[2], math.tau))


def test_the_car_holds_a_race_line():
    file = public_file("Oschersleben_raceline.csv")
    lap = lap_of(Car(), fc.Controller(law_of("car"), file, speed=2.0, **CAR_LIMITS))
    assert off_path(lap.states, np.loadtxt(file, delimiter=";")[:, 1:3]).max() < 0.05
    assert np.median(lap.commands[:, 0]) == pytest.approx(2.0, rel=0.01)


@pytest.mark.parametrize(
    ("heading", "limits"), [(0, {}), (math.pi / 2, CAR_LIMITS), (-3, CAR_LIMITS)]
)
def test_the_car_makes_a_three_point_turn(heading, limits, saved):
    path = three_point_turn(start=(1, 2, heading))
    controller = fc.Controller(law_of("car"), saved(path), **limits)
    lap = lap_of(Car(), controller)
    assert off_path(lap.states, path).max() < 0.03
    assert max(end_miss(lap, path[-1])) < 0.03 and controller.arrived


@pytest.mark.parametrize("gear", [1, -1])
@pytest.mark.parametrize("offset", [(0, 0.5, 0), (0.3, -0.2, -0.6), (-0.3, 0.1, 0.8)])
def test_the_car_closes_in_from_afar_in_either_gear(gear, offset, saved):
    path = arcs((6 * gear, 0))
    lap = lap_of(Car(), fc.Controller(law_of("car"), saved(path), **CAR_LIMITS), offset)
    assert max(end_miss(lap, path[-1])) < 0.01
    assert (gear * lap.commands[: -round(4 / T), 0]).min() >= 0


def test_corrections_keep_to_the_lateral_acceleration(saved):
    settings = CAR_LIMITS | {"speed": 2.5, "lateral_acceleration": 0.5}
    lap = lap_of(
        Car(), fc.Controller(law_of("car"), saved(arcs((30, 0))), **settings), (0, 0.5, 0.5)
    )
    speed, steering = lap.commands.T
    assert 0.45 < np.abs(speed**2 * np.tan(steering) / WHEELBASE).max() < 0.55
    assert end_miss(lap, (30, 0, 0))[0] < 0.01


@pytest.mark.parametrize("model", ["car", "omni_robot", "mobile_robot"])
def test_a_timed_route_is_refused_or_slowed_for_the_lateral_acceleration(model):
    law, circle = law_of(model), fc.Reference.circle(radius=2.0, speed=2.0)
    with pytest.raises(BadReferenceError, match="lateral_acceleration = 1, at worst 2"):
        fc.Controller(law, circle, lateral_acceleration=1.0)
    slowed = fc.Controller(law, circle, lateral_acceleration=1.0, timing="flexible")
    assert 1.25 < slowed.feedforward()[2][:, 0].max() < 1.01 * math.sqrt(2)


def test_the_car_refuses_poses_that_turn_on_the_spot():
    spin = fc.Reference(Motion(2.0, lambda t: np.outer(t, (0, 0, 0.5))), "spin", poses=True)
    with pytest.raises(BadReferenceError, match="turns on the spot"):
        fc.Controller(law_of("car"), spin)


@pytest.mark.parametrize("wheelbase", [0.0, -0.3])
def test_a_wheelbase_must_be_positive(wheelbase):
    with pytest.raises(SettingsError, match="wheelbase"):
        fc.Controller(law_of("car"), "circle", parameters={"wheelbase": wheelbase})


def test_a_textbook_car_of_full_size_is_driven(saved, tmp_path):
    model = model_from(
        tmp_path,
        kind="car",
        states=["px", "py", "theta"],
        inputs=["u", "phi"],
        parameters={"L": 1.0},
        derivatives={"px": "u*cos(theta)", "py": "u*sin(theta)", "theta": "u*tan(phi)/L"},
        flat_output=["px", "py"],
        operating_point={"u": 1},
    )
    path = three_point_turn(radius=6.0)
    settings = {"command_min": [-2, -0.5], "command_max": [10, 0.5], "command_rate": [2, 0.4]}
    controller = fc.Controller(
        fc.synthesize(model),
        saved(path),
        sample_time=T,
        speed=1.5,
        parameters={"L": 2.7},
        **settings,
    )
    lap = lap_of(Car(lag=0.2, wheelbase=2.7, lock=0.5), controller)
    assert off_path(lap.states, path).max() < 0.1 and end_miss(lap, path[-1])[0] < 0.02


@pytest.mark.parametrize("most", [1.0, 0.2])
def test_the_base_moves_sideways_while_it_turns(most, saved):
    limits = OMNI_LIMITS | {"command_min": [-1, -most, -2], "command_max": [1, most, 2]}
    controller = fc.Controller(law_of("omni_robot"), saved(SIDEWAYS), **limits)
    lap = lap_of(Omni(), controller)
    wanted = np.array([controller.reference_state(t) for t in lap.times])
    assert np.hypot(*(lap.states - wanted)[:, :2].T).max() < 0.02
    assert np.abs(lap.states[:, 2] - lap.states[:, 1] * math.pi / 4).max() < 0.02
    assert min(0.9 * most, 0.45) < np.abs(lap.commands[:, 1]).max() <= most
    assert max(end_miss(lap, SIDEWAYS[-1])) < 0.005 and controller.arrived


def test_a_wrong_heading_does_not_take_the_base_off_its_path(saved):
    controller = fc.Controller(law_of("omni_robot"), saved(SIDEWAYS), **OMNI_LIMITS)
    lap = lap_of(Omni(), controller, (0, 0, 2.5))
    assert off_path(lap.states, SIDEWAYS).max() < 0.03 and controller.arrived


def test_exact_mode_follows_the_base_exactly():
    controller = fc.Controller(law_of("omni_robot"), "calibration", mode="exact")
    lap = Omni(lag=0.0).lap(controller.step, 10.0, controller.start_state)
    assert np.abs(lap.states - controller.reference.at(lap.times)).max() < 1e-5
