"""Files driven to their ends by the controller, on plants that share no code with it."""

import numpy as np
import pytest
from plants import ROBOT_LIMITS, closed_loop, drive, fly, half_turn, save
from public_data import public_file
from routes import BAGS, ROBOT, recorded_odometry, route, wrap, xy_of
from scipy.spatial import cKDTree

import flat_control as fc
from flat_control.reference.build import from_timed_poses


@pytest.fixture(scope="module")
def robot():
    return fc.synthesize(fc.load_model("mobile_robot"))


def driven(law, reference, sample_time, start=None, **limits):
    """The robot's poses, from 0.15 m and 0.1 rad off until it rests."""
    controller = fc.Controller(law, reference, sample_time=sample_time, **(limits or ROBOT_LIMITS))
    start = np.add(controller.start_state if start is None else start, [0.1, -0.11, 0.1])
    poses, commands = closed_loop(controller, drive, start, controller.duration + 2)
    assert controller.finished
    assert np.abs(commands[-1]).max() < 1e-3
    return poses


@pytest.mark.parametrize("name", ["slalom", "sudden reversing", "turns on the spot", "speed steps"])
@pytest.mark.parametrize("header", ["t,x,y,yaw", "t,x,y"])
@pytest.mark.parametrize(("spacing", "sample_time"), [(0.01, 0.1), (0.5, 0.02), (0.1, 0.5)])
def test_timed_files_are_tracked_to_two_millimetres(
    robot, tmp_path, name, header, spacing, sample_time
):
    t, xy, yaw = route(name, spacing)
    rows = np.column_stack([t, xy, wrap(yaw)])[:, : header.count(",") + 1]
    poses = driven(
        robot, save(tmp_path / "route.csv", header, rows, 4), sample_time, [0, 0, yaw[0]]
    )
    common = np.arange(9, 18, max(spacing, sample_time))
    errors = (
        poses[np.rint(common / sample_time).astype(int), :2]
        - xy[np.rint(common / spacing).astype(int)]
    )
    assert np.sqrt(np.mean(np.sum(errors**2, axis=1))) < 2e-3


def test_a_planners_path_is_driven_to_its_goal(robot, tmp_path):
    along = np.arange(0, 6, 0.02)
    xy = (xy_of(along + 1j * np.sin(along)) / 0.05).round() * 0.05
    poses = driven(robot, save(tmp_path / "plan.csv", "x,y,yaw", np.c_[xy, 0 * along]), 0.05)
    assert cKDTree(xy).query(poses[100:, :2])[0].max() < 0.05
    assert poses[-1, :2] == pytest.approx(xy[-1], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("Oschersleben_raceline.csv", {"delimiter": ";", "usecols": (1, 2)}),
        ("wp_erm_two_turns.csv", {"delimiter": ",", "usecols": (0, 1), "skiprows": 1}),
    ],
)
def test_public_waypoint_files_are_driven_to_their_ends(robot, name, layout):
    xy = np.loadtxt(public_file(name), **layout)
    poses = driven(robot, public_file(name), 0.02, command_min=[-1, -4], command_max=[13, 4])
    half_a_step = np.hypot(*np.diff(poses[:, :2], axis=0).T).max() / 2
    assert cKDTree(poses[:, :2]).query(xy[len(xy) // 5 :])[0].max() < half_a_step + 0.02
    assert np.hypot(*(poses[-1, :2] - xy[-1])) < 2e-3


@pytest.mark.parametrize(("bag", "topic"), BAGS)
def test_taught_routes_are_repeated(robot, bag, topic):
    stamps, x, y, yaw, _, _ = recorded_odometry(bag, topic).T
    reference = from_timed_poses(stamps, np.c_[x, y], yaw, ROBOT, bag)
    poses = driven(robot, reference, 0.05, command_min=[-2.5, -2.5], command_max=[2.5, 2.5])
    t = 0.05 * np.arange(len(poses))
    errors = np.abs(poses[:, :2] @ [1, 1j] - np.interp(t, stamps - stamps[0], x + 1j * y))
    assert np.sqrt(np.mean(errors[t > 15] ** 2)) < 2e-3


@pytest.mark.parametrize(("decimals", "sample_time"), [(4, 0.01), (6, 0.01), (4, 0.001)])
def test_the_helicopter_flies_a_rounded_file(tmp_path, decimals, sample_time):
    t = np.arange(0, 12.005, 0.01)
    path = save(tmp_path / "turn.csv", "t,elevation,travel", np.c_[t, half_turn(t)], decimals)
    law = fc.synthesize(fc.load_model("helicopter"))
    controller = fc.Controller(law, path, sample_time=sample_time)
    states, thrusts = closed_loop(controller, fly, np.zeros(6), 14)
    flown = half_turn(sample_time * np.arange(len(states)))
    assert np.abs(states[:, [1, 0]] - flown).max() < 2e-3
    assert np.abs(thrusts[:, 0] - thrusts[:, 1]).max() < 0.41
