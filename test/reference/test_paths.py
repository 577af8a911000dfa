from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from public_data import public_file
from routes import ROBOT, twist, wrap, xy_of
from scipy.spatial import cKDTree

from flat_control.reference.build import from_path
from flat_control.reference.needs import Ends
from flat_control.reference.reference import Reference
from flat_control.reference.sources import load_reference

ALONG = np.arange(0, 8, 0.01)
WAVE = ALONG + 1j * np.sin(ALONG)
QUARTER = np.linspace(0, np.pi / 2, 30)
LAP = np.linspace(0, 2 * np.pi, 200)
ARC = np.sin(QUARTER) + 1j * (1 - np.cos(QUARTER))
CUSP = np.r_[ARC, 2 + 1j - np.cos(QUARTER) - 1j * np.sin(QUARTER)]
SQUARE = np.array([0, 2, 2 + 2j, 2j, 0])


def on_grid(points):
    return (points / 0.05).round() * 0.05


def driven(points, yaw=None, speeds=None, needs=ROBOT, **start):
    return from_path(
        xy_of(points),
        yaw,
        speeds,
        needs,
        "test",
        Ends(start.get("start_yaw"), start.get("start_speed", 0.0)),
    )


def farthest_from(reference, xy):
    trace = reference.at(np.linspace(0, reference.duration, 40_000))[:, :2]
    return cKDTree(trace).query(xy)[0].max()


# The points, how far the robot may pass from them, and the seconds that 0.5 m/s allows it.
PATHS = {
    "wave": (WAVE, 1e-3, 21),
    "duplicates": (np.repeat(WAVE[::10], 3), 1e-3, 21),
    "planner's grid": (on_grid(WAVE), 0.04, 22),
    "grid, nearly along an axis": (on_grid(ALONG * np.exp(0.05j)), 0.04, 18),
    "wiggles and a hook": (np.r_[(WAVE + 0.003j * np.sin(40 * ALONG))[::2], 8 + 1.02j], 0.04, 23),
    "noise": (WAVE + np.random.default_rng(0).normal(0, 0.01, (800, 2)) @ [1, 1j], 0.05, 22),
    "loop": (np.exp(1j * LAP), 1e-3, 14),
    "crossing": (2 * np.sin(LAP) + 1j * np.sin(2 * LAP), 1e-3, 27),
    "cusp": (CUSP, 1e-3, 9),
    "square": (SQUARE, 1e-3, 27),
    "square at UTM": (SQUARE + 5e5 + 5.4e6j, 1e-3, 27),
}


@pytest.mark.parametrize("name", PATHS)
def test_a_path_is_driven_whole_briskly_and_within_the_limits(name):
    points, tolerance, seconds = PATHS[name]
    reference = driven(points)
    _, v, omega, slip = twist(reference)
    assert farthest_from(reference, xy_of(points)) < tolerance
    assert reference.at([0, 1e9])[:, :2] == pytest.approx(xy_of(points[[0, -1]]), abs=1e-5, rel=0)
    assert reference.duration < seconds
    assert np.abs(v).max() == pytest.approx(0.5, abs=1e-3)
    assert np.abs(v[[0, -1]]).max() < 0.01
    assert np.abs(omega).max() < 1.7
    assert np.abs(slip).max() < 1e-4


@pytest.mark.parametrize("name", PATHS)
def test_tight_limits_and_rate_limits_keep_a_margin(name):
    needs = replace(
        ROBOT, speed=3.0, command_min=(-0.2, -0.5), command_max=(0.6, 0.7), command_rate=(0.3, 0.4)
    )
    _, v, omega, _ = twist(driven(PATHS[name][0], needs=needs))
    assert v.min() > -0.19 and v.max() < 0.55
    assert omega.min() > -0.42 and omega.max() < 0.58
    assert np.abs(np.diff(v)).max() / 0.01 < 0.27
    assert np.abs(np.diff(omega)).max() / 0.01 < 0.36


@given(st.lists(st.tuples(st.integers(-1, 1), st.integers(-1, 1)), min_size=1, max_size=30))
def test_any_walk_on_a_grid_is_drivable_to_its_end(moves):
    points = np.r_[0, 0.05 * np.cumsum(np.array(moves) @ [1, 1j])]
    reference = driven(points)
    _, v, omega, slip = twist(reference)
    assert reference.at([1e9])[0, :2] == pytest.approx(xy_of(points)[-1], abs=1e-3)
    assert np.all((np.abs(v) < 1) & (np.abs(omega) < 2) & (np.abs(slip) < 1e-3))


def test_sparse_waypoints_are_joined_by_straight_legs():
    x, y, _ = driven(SQUARE).at(np.arange(0, 27, 0.05)).T
    assert np.maximum(np.abs(x - 1), np.abs(y - 1)) == pytest.approx(1, abs=1e-6)
    bent = driven(np.array([0, 10, 20 + 5j]))
    x, y, _ = bent.at(np.arange(0, bent.duration, 0.1)).T
    assert np.abs(y - np.maximum(x - 10, 0) / 2).max() < 0.1


def test_a_cusp_reverses_unless_the_limits_forbid_it():
    assert twist(driven(CUSP))[1].min() == pytest.approx(-0.5, abs=1e-3)
    assert twist(driven(CUSP, needs=replace(ROBOT, command_min=(0, -2))))[1].min() > -1e-9


def test_headings_or_negative_speeds_ask_for_reverse():
    for reference in driven(ARC, QUARTER + np.pi), driven(ARC, speeds=np.full(30, -0.5)):
        assert twist(reference)[1].max() < 0
    forwards_only = driven(ARC, QUARTER + np.pi, needs=replace(ROBOT, command_min=(0, -2)))
    assert twist(forwards_only)[1].min() > -1e-9
    assert np.cos(forwards_only.at([0, forwards_only.duration])[:, 2] - QUARTER[[0, -1]]) == (
        pytest.approx(-1)
    )


def test_unset_headings_are_ignored_but_a_goal_heading_is_not():
    reference = driven(-WAVE, np.r_[np.zeros(799), 1.0])
    assert twist(reference)[1].min() > -1e-9
    assert wrap(reference.at([1e9])[0, 2]) == pytest.approx(1.0)


def test_the_robots_own_heading_and_speed_are_the_start():
    turning = driven(ARC, start_yaw=2.0)
    assert turning.at([0, 1])[:, :2] == pytest.approx(0, abs=1e-6)
    assert turning.at([0])[0, 2] == 2.0
    assert twist(driven(-ALONG, 0 * ALONG, start_yaw=3.0))[1].min() > -1e-9
    assert twist(driven(on_grid(WAVE), start_speed=0.4))[1][0] == pytest.approx(0.4, abs=0.01)


def test_one_point_is_held_or_turned_on():
    assert driven(np.array([1 + 2j])).at([0, 5]).tolist() == [[1, 2, 0]] * 2
    assert driven(np.zeros(4), [0, 2, 4, 6]).at([1e9])[0] == pytest.approx([0, 0, 6])


def test_the_speed_setting_overrides_the_files_speeds():
    speeds = np.where(ALONG < 4, 0.2, 0.8)
    v = twist(driven(ALONG, speeds=speeds))[1]
    assert (v[500], v.max()) == pytest.approx((0.2, 0.8))
    v = twist(driven(ALONG, speeds=speeds, needs=replace(ROBOT, speed=0.3)))[1]
    assert v.max() == pytest.approx(0.3)


def test_shapes_have_their_geometry():
    def trace(reference):
        return reference.at(np.linspace(0, reference.duration, 2001))

    x, y, yaw = trace(Reference.circle(-2.0)).T
    assert np.hypot(x, y + 2) == pytest.approx(2)
    assert yaw[-1] == pytest.approx(-2 * np.pi)
    assert trace(Reference.line(-1.5))[-1] == pytest.approx([-1.5, 0, 0])
    eight = trace(Reference.figure_eight(6.0))
    assert eight[[0, 1000, -1], :2] == pytest.approx(0, abs=1e-3)
    assert eight[[0, -1], 2] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "layout", "columns", "unit"),
    [
        ("Oschersleben_raceline.csv", {"delimiter": ";"}, (1, 2, 3, 5), 1.0),
        ("wp_erm_two_turns.csv", {"delimiter": ",", "skiprows": 1}, (0, 1, 3, 4), np.pi / 180),
    ],
)
def test_public_waypoint_files_are_followed_at_their_speeds(name, layout, columns, unit):
    rows = np.loadtxt(public_file(name), usecols=columns, **layout)
    needs = replace(ROBOT, command_min=(-15, -4), command_max=(15, 4))
    reference = load_reference(public_file(name), needs)
    times, v, _, _ = twist(reference, 0.001)
    poses = reference.at(times)
    distance, nearest = cKDTree(poses[:, :2]).query(rows[:, :2])
    assert distance.max() < 0.06
    assert np.abs(wrap(poses[nearest, 2] - unit * rows[:, 2])).max() < 0.15
    assert np.median(v[nearest] / rows[:, 3]) == pytest.approx(1, abs=0.02)
