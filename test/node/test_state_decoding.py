"""The node's own reading of state messages, against what the middleware writes."""

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from hypothesis import given, settings
from hypothesis import strategies as st
from machines import Helicopter, Robot, stamp
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState

from flat_control.errors import StateError
from flat_control.messages.fields import pose_of, stamp_of
from flat_control.messages.transforms import read_transforms
from flat_control.ros.decoding import StateDecoder, decode_transforms

TEXTS = st.text("ab_/é", max_size=9)
NUMBERS = st.floats(allow_nan=False)


@pytest.mark.parametrize("kind", [Odometry, PoseStamped, PoseWithCovarianceStamped])
@given(frame=TEXTS, child=TEXTS, numbers=st.tuples(*[NUMBERS] * 6))
def test_poses(kind, frame, child, numbers):
    message = Robot(kind=kind).message(1.7e9 + 0.25)
    message.header.frame_id = frame
    if kind is Odometry:
        message.child_frame_id = child
    p, q = pose_of(message).position, pose_of(message).orientation
    p.x, p.y, q.x, q.y, q.z, q.w = numbers
    decoded = StateDecoder(kind).decode(serialize_message(message))
    p, q = pose_of(decoded).position, pose_of(decoded).orientation
    assert (p.x, p.y, q.x, q.y, q.z, q.w) == numbers
    assert (decoded.header.frame_id, stamp_of(decoded)) == (frame, stamp_of(message))


@given(TEXTS, *(st.lists(items, max_size=5) for items in (TEXTS, NUMBERS, NUMBERS)))
def test_joint_states(frame, names, positions, velocities):
    message = JointState(name=names, position=positions, velocity=velocities, effort=[1.0])
    message.header.frame_id = frame
    decoded = StateDecoder(JointState).decode(serialize_message(message))
    assert [decoded.name, list(decoded.position), list(decoded.velocity)] == [
        names,
        positions,
        velocities,
    ]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(TEXTS, TEXTS, st.tuples(*[NUMBERS] * 7)), max_size=3))
def test_transforms(links):
    kind = pytest.importorskip("tf2_msgs.msg", reason="needs `make interfaces`").TFMessage
    message = kind(transforms=[TransformStamped() for _ in links])
    for each, (parent, child, numbers) in zip(message.transforms, links, strict=True):
        each.header.frame_id, each.child_frame_id, each.header.stamp = parent, child, stamp(7.25)
        t, q = each.transform.translation, each.transform.rotation
        t.x, t.y, t.z, q.x, q.y, q.z, q.w = numbers
    data = serialize_message(message)
    assert decode_transforms(data, kind) == read_transforms(message)
    with pytest.raises(ValueError):
        decode_transforms(data[:-9], kind)


@pytest.mark.parametrize("machine", [Robot(), Helicopter()])
def test_a_message_that_is_cut_short_is_refused(machine):
    data = serialize_message(machine.message(1.0))
    for size in range(4, 80):
        with pytest.raises(StateError):
            StateDecoder(machine.kind).decode(data[:size])
