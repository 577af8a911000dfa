"""Units and conventions that a file leaves unsaid, and the account of what was read."""

from dataclasses import replace

import numpy as np
import pytest
from routes import HELICOPTER, ROBOT, twist

from flat_control.errors import BadReferenceError
from flat_control.reference.from_file import read_reference
from flat_control.reference.needs import Needs
from flat_control.reference.sources import load_reference

# An arc of 12 m in 30 s that sets off to the west.
T = 0.1 * np.arange(301)
YAW = np.pi - 0.05 * T
X, Y = -8 * np.sin(YAW), 8 * np.cos(YAW) + 8
ZERO = 0 * T
NS = (1e9 * T).round()


@pytest.fixture
def saved(tmp_path):
    def save(header, *columns):
        path = tmp_path / "route.csv"
        np.savetxt(path, np.column_stack(columns), "%.17g", ",", header=header, comments="")
        return path

    return save


def test_the_account_of_a_timed_route(saved):
    path = saved("Time_ms,x,y,theta,battery", 1e3 * T, X, Y, YAW, ZERO)
    origin = load_reference(path, ROBOT).origin
    assert origin.summary == (
        "301 rows of Time_ms, x [m], y [m], theta [rad] (not used: battery); timed; "
        "30 s, 12 m at up to 0.4 m/s"
    )
    assert origin.notes == ()
    assert origin.points == pytest.approx(np.column_stack([X, Y]))
    assert "`speed` has no effect" in load_reference(path, replace(ROBOT, speed=1)).origin.notes[0]


def test_the_account_of_a_path_tells_of_reversing(saved):
    origin = load_reference(saved("x,y,yaw", [0, -2], [0, 0], [0, 0]), ROBOT).origin
    assert "without times; 5 s, 2 m at up to 0.5 m/s, 2 m of it backwards" in origin.summary


def test_a_sample_time_longer_than_the_reference_is_refused():
    with pytest.raises(BadReferenceError, match="less than the sample_time of 50 s"):
        load_reference("line", replace(ROBOT, sample_time=50))


LATE = np.maximum.accumulate(T + np.random.default_rng(0).uniform(0, 0.3, len(T)))
CLOCKS = {
    "tout": [T],
    "Sim Time": [T],
    "gps_time": [T + 4e5],
    "stamp": [NS],
    "timestamp": [NS + 7e11],
    "time": [1e6 * T + 3e7],
    "%time,field.header.stamp": [1e9 * LATE + 2e10, NS + 2e10],
    "time,stamp": [LATE, T],
    "timestamp,header.stamp.sec,header.stamp.nsec": [1e9 * LATE + 1.7e18, NS // 1e9, NS % 1e9],
    "__time,/odom/header/stamp": [T, ZERO],
}


@pytest.mark.parametrize("header", CLOCKS)
def test_the_time_is_found_in_its_column_and_unit(header, saved):
    times = read_reference(saved(f"{header},x,y", *CLOCKS[header], X, Y), ROBOT).times
    assert times - times[0] == pytest.approx(T, abs=1e-6)


@pytest.mark.parametrize("title", ["wait_time", "lap_time"])
def test_other_times_leave_a_path_a_path(title, saved):
    assert read_reference(saved(f"x,y,{title}", X, Y, T % 7), ROBOT).times is None


@pytest.mark.parametrize(("names", "needs"), [("x,y", ROBOT), ("elevation,travel", HELICOPTER)])
def test_milliseconds_are_asked_about_and_the_answer_is_taken(names, needs, saved):
    columns = 1e3 * T, X / 8, Y / 8
    with pytest.raises(BadReferenceError, match=r"30,000 s .* t_ms or t_s"):
        read_reference(saved(f"time,{names}", *columns), needs)
    assert read_reference(saved(f"t_ms,{names}", *columns), needs).times[-1] == pytest.approx(30)
    assert read_reference(saved(f"t_s,{names}", *columns), needs).times[-1] == 30_000


def test_slow_motions_that_may_be_meant_are_read(saved):
    slow_turn = read_reference(saved("t,elevation,travel", [0, 3600], [0, 0], [0, 3]), HELICOPTER)
    assert slow_turn.times[-1] == 3600 and "t_ms or t_s" in slow_turn.notes[0]
    tank = Needs(("level",), 1, sample_time=10.0)
    assert read_reference(saved("t,level", 600 * T, Y), tank).notes == []


def test_a_speed_that_no_vehicle_has_asks_for_the_units(saved):
    with pytest.raises(BadReferenceError, match=r"400 m/s.*x_mm"):
        read_reference(saved("t,x,y", T, 1e3 * X, 1e3 * Y), ROBOT)


def test_degrees_under_x_and_y_are_told_from_small_motions(saved):
    with pytest.raises(BadReferenceError, match="look like degrees"):
        read_reference(saved("x,y", -122.3 + X * 1e-4, 47.6 + Y * 1e-4), ROBOT)
    docking = saved("t,x,y", T / 10, 2 + X / 400, 3 + Y / 400)
    assert read_reference(docking, ROBOT).notes == []
    jitter = np.random.default_rng(0).normal(0, 1e-4, (2, len(T)))
    assert read_reference(saved("x,y,yaw", 2 + jitter[0], 3 + jitter[1], YAW), ROBOT).xy.any()


BEARING = (np.pi / 2 - YAW) % (2 * np.pi)


@pytest.mark.parametrize(
    ("title", "values"),
    [("heading_deg", np.degrees(BEARING)), ("yaw", np.degrees(BEARING)), ("psi", BEARING)],
)
def test_compass_headings(title, values, saved):
    route = read_reference(saved(f"x,y,{title}", X, Y, values), ROBOT)
    assert np.exp(1j * route.yaw) == pytest.approx(np.exp(1j * YAW))
    assert "compass" in route.notes[-1]


def test_poses_that_face_across_a_straight_path_are_no_compass_headings(saved):
    route = read_reference(saved("x,y,yaw", T, ZERO, ZERO + np.pi / 2), ROBOT)
    assert route.yaw == pytest.approx(np.pi / 2)


def test_clockwise_headings_do_not_make_a_path_reverse(saved):
    reference = load_reference(saved("x,y,yaw", X, Y, -YAW), ROBOT)
    assert twist(reference)[1].min() >= 0 and "is not used" in reference.origin.notes[0]


def test_a_velocity_in_the_map_is_forwards_and_in_the_vehicle_has_a_sign(saved):
    in_map = saved("x,y,vx,vy", X, Y, 0.4 * np.cos(YAW), 0.4 * np.sin(YAW))
    assert read_reference(in_map, ROBOT).speeds == pytest.approx(0.4)
    in_vehicle = saved("x,y,vx,vy", X, Y, ZERO - 0.4, ZERO)
    assert read_reference(in_vehicle, ROBOT).speeds == pytest.approx(-0.4)


def test_a_speed_without_a_unit_gets_a_note_whose_advice_works(saved):
    unsaid = read_reference(saved("x,y,velocity", X, Y, ZERO + 1.8), ROBOT)
    assert "taken in m/s" in unsaid.notes[0] and "velocity_kmh" in unsaid.notes[0]
    said = read_reference(saved("x,y,velocity_kmh", X, Y, ZERO + 1.8), ROBOT)
    assert said.speeds == pytest.approx(0.5) and said.notes == []


def test_a_position_may_name_its_owner_but_not_be_another_thing(saved):
    route = read_reference(saved("goal_x,goal_y,robot_x,robot_y,robot_yaw", Y, X, X, Y, YAW), ROBOT)
    assert route.xy[:, 0] == pytest.approx(X) and route.yaw == pytest.approx(YAW)
    with pytest.raises(BadReferenceError, match="missing columns x, y"):
        read_reference(saved("t,acc_x,acc_y", T, X, Y), ROBOT)


def test_a_row_of_totals_is_left_out(tmp_path):
    (path := tmp_path / "stops.csv").write_text("stop;x;y\nA;1;1\nB;4;1\nSumme;5;2\n")
    route = read_reference(path, ROBOT)
    assert route.xy.tolist() == [[1, 1], [4, 1]] and "line 4 is left out" in route.notes[0]


def test_a_tum_file_gives_a_drone_its_flat_output(tmp_path):
    yaw = YAW + 1  # past π, where the quaternion's angle wraps
    columns = T + 1.4e9, X, Y, T / 10, ZERO, ZERO, np.sin(yaw / 2), np.cos(yaw / 2)
    np.savetxt(path := tmp_path / "flight.txt", np.column_stack(columns))
    values = read_reference(path, Needs(("x", "y", "z", "yaw"), 4, frozenset({"yaw"}))).values
    assert values == pytest.approx(np.column_stack([X, Y, T / 10, yaw - 2 * np.pi]))


@pytest.mark.parametrize("spacing", [0.1, 1.2])
@pytest.mark.parametrize("parked", [(0, 20), (15, 35), (30, 50)])
def test_drift_while_parked_is_not_driven(spacing, parked, saved):
    times = np.arange(0, 50, spacing)
    standing = np.clip(times, *parked) - parked[0]
    noise = np.random.default_rng(0).normal(0, 0.002, (3, len(times)))
    x, y, yaw = noise + np.array([0.6 * (times - standing), 0.04 * standing, 0 * times])
    reference = load_reference(saved("t,x,y,yaw", times, x, y, yaw), ROBOT)
    poses = reference.at(np.linspace(parked[0] + 3, parked[1] - 3))
    assert np.ptp(poses, axis=0).max() < 0.03
    assert "drift while parked" in reference.origin.notes[0]
    driving = 0 if parked[1] == 50 else -1
    assert reference.at([times[driving]])[0, :2] == pytest.approx(
        [x[driving], y[driving]], abs=0.02
    )


def test_without_headings_a_wandering_position_is_parked_and_a_slow_shunt_is_not(saved):
    times, random = np.arange(60.0), np.random.default_rng(3)
    middle = (times > 20) & (times < 40)
    driven = np.cumsum(np.where(middle, 0.0, 0.6))
    wander = np.cumsum(middle * random.normal(0, 0.05, (2, 60)), axis=1)
    parked = load_reference(saved("t,x,y", times, driven + wander[0], wander[1]), ROBOT)
    assert np.ptp(parked.at(times[23:38])[:, :2], axis=0).max() < 0.03
    x = driven + np.cumsum(middle * 0.1 * np.sin(np.pi * times / 5))
    shunted = load_reference(saved("t,x,y", times, x, 0 * x), ROBOT)
    assert shunted.at(times)[:, 0] == pytest.approx(x, abs=0.02)


def test_headings_that_are_all_zero_show_drift_if_the_route_goes_along_them(saved):
    times = np.arange(0, 50, 0.2)
    standing = np.clip(times, 15, 35) - 15
    path = saved("t,x,y,yaw", times, 0.6 * (times - standing), 0.04 * standing, 0 * times)
    assert np.ptp(load_reference(path, ROBOT).at(np.linspace(18, 32)), axis=0).max() < 0.01
