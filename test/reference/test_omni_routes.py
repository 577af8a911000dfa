"""The routes of an omnidirectional base, judged by the velocities in its own frame."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flawed_vehicles import arcs

from flat_control.errors import BadReferenceError
from flat_control.reference.build import from_path, from_timed_poses
from flat_control.reference.built_in import built_in
from flat_control.reference.needs import Ends, Needs
from flat_control.reference.routes.omni.routes import OmniRoutes

TOP, RATES = np.array([1, 0.4, 2]), np.array([1, 0.6, 3])
BASE = Needs(
    ("x", "y", "yaw"),
    1,
    routes=OmniRoutes(),
    command_min=tuple(-TOP),
    command_max=tuple(TOP),
    command_rate=tuple(RATES),
)
SIDEWAYS = np.linspace((0, 0, 0), (0, 2, math.pi / 2), 41)
DT = 0.02


def sampled(reference):
    """Poses and twists, which must keep the limits."""
    poses = reference.at(np.arange(0, reference.duration + DT, DT))
    east, north, turn = np.diff(poses, axis=0).T
    step = (east + 1j * north) * np.exp(-1j * (poses[:-1, 2] + turn / 2))
    twists = np.column_stack([step.real, step.imag, turn]) / DT
    assert np.all(np.abs(twists) <= TOP)
    assert np.all(np.abs(twists[5:] - twists[:-5]) <= 1.01 * RATES * 5 * DT)
    return poses, twists


def driven(path, ends=None, **changes):
    path = np.array(path, float)
    yaw = path[:, 2] if path.shape[1] == 3 else None
    return sampled(from_path(path[:, :2], yaw, None, replace(BASE, **changes), "path", ends))


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, 40)])
def test_headings_are_followed_apart_from_the_direction_of_travel(rows):
    poses, twists = driven(SIDEWAYS[rows])
    assert poses[:, 0] == pytest.approx(0, abs=1e-9)
    assert poses[:, 2] == pytest.approx(poses[:, 1] * math.pi / 4, abs=1e-6)
    speeds = np.hypot(*twists[:, :2].T)
    assert twists[:, 1].max() == pytest.approx(0.9 * TOP[1], rel=0.01)
    assert speeds.max() == pytest.approx(0.5, rel=0.01), "it is slow only where vy binds"


def test_without_headings_it_faces_along_the_path():
    poses, twists = driven(arcs((2, 0), (3, 1), start=(0, 0, 1))[:, :2])
    assert np.abs(twists[:, 1]).max() < 1e-3 and twists[:, 0].min() >= 0
    assert poses[[0, -1], 2] == pytest.approx([1, 4], abs=0.01)


def test_zeros_are_headings_in_a_file_but_not_from_a_planner():
    path = [(0, 0, 0), (0, 1, 0), (0, 2, 0)]
    assert not driven(path)[0][:, 2].any()
    assert driven(path, Ends(0.0))[0][-1, 2] == pytest.approx(math.pi / 2)


def test_it_does_not_turn_round_for_a_short_hop():
    poses, _ = driven([(0, 0), (-0.1, 0.05)], Ends(0.0, goal_yaw=0.2))
    assert poses[:, 2].min() > -1e-9 and poses[-1] == pytest.approx([-0.1, 0.05, 0.2])


def test_turns_on_the_spot_go_the_way_that_the_path_says():
    turn = np.linspace((1, 0, 0.1), (1, 0, 5), 20)
    poses, _ = driven([(0, 0, 0.1), *turn, (1, 1, 5), *np.add(turn[::-1], (0, 1, 0))])
    assert poses[:, 2].max() == pytest.approx(5) and poses[-1] == pytest.approx([1, 1, 0.1])


def test_a_move_that_the_limits_forbid_is_refused():
    with pytest.raises(BadReferenceError, match="move left"):
        driven(SIDEWAYS, command_max=(1, 0, 2))


def test_a_new_plan_that_goes_on_keeps_the_speed():
    _, twists = driven(arcs((4, 1 / 3))[:, :2], Ends(0.1, 0.5, -0.03, -0.1))
    assert np.hypot(*twists[:200, :2].T) == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("seed", range(24))
def test_any_motion_in_force_is_taken_up(seed):
    random = np.random.default_rng(seed)
    path = np.cumsum(random.normal(0, random.choice([0.1, 1]), (1 + seed % 4, 3)), axis=0)
    twist = random.uniform(-0.8, 0.8, 3) * TOP * random.choice([0, 0.2, 1], 3)
    goal = random.uniform(-3, 3) if seed % 3 else path[-1, 2]
    ends = Ends(random.uniform(-3, 3), *twist, goal_yaw=goal)
    poses, twists = driven(path[:, : 2 if seed % 3 else 3], ends)
    assert twists[0] == pytest.approx(twist, abs=0.08)
    for pose, wanted in ((poses[0], (*path[0, :2], ends.yaw)), (poses[-1], (*path[-1, :2], goal))):
        assert pose[:2] == pytest.approx(wanted[:2], abs=2e-3)
        assert math.remainder(pose[2] - wanted[2], math.tau) == pytest.approx(0, abs=1e-3)


def test_noisy_timed_poses_may_slide_and_wrap():
    times = np.arange(0, 12, 0.05)
    true = np.outer((1 - np.cos(times * math.pi / 12)) / 2, (0, 2, 5))
    x, y, yaw = (true + np.random.default_rng(0).normal(0, 0.003, true.shape)).T
    reference = from_timed_poses(times, np.c_[x, y], np.angle(np.exp(1j * yaw)), BASE, "poses")
    sampled(reference)
    assert reference.at(times) == pytest.approx(true, abs=0.006)


def test_the_calibration_uses_every_command_both_ways():
    _, twists = sampled(built_in("calibration", BASE))
    assert twists[:, 0].max() > 0.2
    assert np.all(twists[:, 1:].max(axis=0) > 0.2) and np.all(twists[:, 1:].min(axis=0) < -0.2)
