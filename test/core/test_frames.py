"""The tree of frames against scipy's rotations, and the easing of its corrections."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flat_control.errors import FrameError
from flat_control.messages.routes import Route
from flat_control.messages.transforms import FrameTree, Placement, Transform, moved
from flat_control.supervisor.frames import Frames

SECOND = 10**9


def matrix(position, angles):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("xyz", angles).as_matrix(), position
    return pose


def link(parent, child, pose):
    return Transform(0, parent, child, pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_quat())


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_level_frames_are_placed_through_any_tree_between_them(seed):
    random, tree = np.random.default_rng(seed), FrameTree()
    poses = [matrix(random.normal(size=3), random.uniform(-3, 3, 3)) for _ in range(6)]
    a, b = random.choice(6, 2, replace=False)
    x, y, yaw = random.uniform(-3, 3, 3)
    poses[a] = poses[b] @ matrix((x, y, 0.3), (0, 0, yaw))
    for child in range(1, 6):
        parent = random.integers(child)
        tree.add(link(str(parent), str(child), np.linalg.inv(poses[parent]) @ poses[child]), 0)
    assert tree.place(str(a), str(b)) == pytest.approx((0, x, y, yaw), abs=1e-9)


def test_a_chain_is_as_old_as_its_oldest_link_and_a_reset_keeps_the_static_ones():
    tree, level = FrameTree(), np.eye(4)
    tree.add(link("earth", "site", level), 0)
    tree.add(link("site", "map", level), 7)
    tree.add(link("map", "odom", level), 9)
    tree.add(link("map", "odom", level)._replace(translation=(math.nan, 0, 0)), 10)
    tree.add(link("odom", "camera", matrix((0, 0, 1), (1.5, 0, 0))), 0)
    assert tree.place("odom", "earth").stamp == 7 and tree.place("odom", "map") == (9, 0, 0, 0)
    assert tree.is_below("camera", "map") and not tree.is_below("map", "odom")
    with pytest.raises(FrameError, match="tilted"):
        tree.place("camera", "odom")
    tree.forget()
    assert tree.place("odom", "map") is None and tree.place("site", "earth") is not None


@pytest.mark.parametrize(
    ("yaws", "meant", "expected"),
    [
        ([0, 0, 0], False, [0, 0, 0]),
        ([0, 0, 0], True, [0, 0, 1e-4]),
        ([0, 0, 1], False, [0, 0, 1.0001]),
        ([1, 0, 0], False, [1.0001, 1e-4, 1e-4]),
    ],
)
def test_only_headings_that_are_meant_turn_with_their_frame(yaws, meant, expected):
    route = Route(True, np.column_stack([[0.0, -1, -2], [0, 0, 0], yaws]), goal_yaw_meant=meant)
    assert moved(route, "odom", Placement(0, 1, 2, 1e-4)).yaw == pytest.approx(expected)


def test_a_correction_comes_in_slowly_at_a_vehicle_far_from_the_origin():
    frames, state = Frames(), (100.0, 0.0, 0.0)
    frames.locate(0, "map", 0.0, 0.0, 0.0)
    poses = [frames.ease(0, "map", state, 0.5)]
    # A turn of 0.1 rad about the vehicle, and 0.3 m to its left.
    frames.locate(0, "map", 100 - 100 * math.cos(0.1), 0.3 - 100 * math.sin(0.1), 0.1)
    for step in range(1, 200):
        poses.append(frames.ease(step * SECOND // 20, "map", state, 0.5))
        frames = Frames.restored(json.loads(json.dumps(frames.snapshot())))
    assert np.abs(np.diff(poses, axis=0)).max() < 0.16 / 20
    assert poses[-1] == pytest.approx((100, 0.3, 0.1), abs=1e-6)
    frames.locate(0, "map", 3.0, 0.0, 0.0)
    assert frames.ease(10 * SECOND, "map", state, 0.5) == (103, 0, 0)
