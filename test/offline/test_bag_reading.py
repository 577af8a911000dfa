import shutil
import sqlite3
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from public_data import public_file
from sample_bags import (
    FORMATS,
    Messages,
    arc,
    driven_arc,
    storage_file,
    store,
    write_bag,
)

from flat_control import progress
from flat_control.bags import BagError, is_bag
from flat_control.bags.reading import Bag
from flat_control.bags.topics import require_topic
from flat_control.bags.writing import BagWriter
from flat_control.messages.joints import JointWiring
from flat_control.messages.vehicle import VehicleWiring

ARC = [arc(k / 50)[0] for k in range(401)]


def positions(bag, topic=None):
    messages = bag.messages(require_topic(bag, topic, VehicleWiring.state_types, "--state-topic"))
    return [message.content.pose.pose.position.x for message in messages]


def arc_bag(folder, kind, compression=None):
    return write_bag(folder, driven_arc(ros1=kind == "ros1"), kind, compression)


def cut(file, share):
    data = file.read_bytes()
    file.write_bytes(data[: int(len(data) * share)])


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        *((kind, None) for kind in FORMATS),
        ("ros1", "BZ2"),
        ("ros1", "LZ4"),
        ("mcap", "STORAGE"),
        ("sqlite3", "FILE"),
        ("sqlite3", "MESSAGE"),
        ("bare.mcap", "FILE"),
        ("bare.db3", "FILE"),
    ],
)
def test_every_format_gives_the_messages_written(tmp_path, kind, compression):
    path = arc_bag(tmp_path, kind, compression)
    bag = Bag(path)
    assert is_bag(path)
    assert bag.topics == [("/odom", "nav_msgs/msg/Odometry", 401)]
    assert positions(bag) == ARC
    assert bag.damage == []


@pytest.mark.parametrize(
    ("kind", "compression"),
    [*((kind, None) for kind in FORMATS), ("ros1", "BZ2"), ("mcap", "STORAGE")],
)
def test_a_truncated_bag_gives_its_beginning_and_says_so(tmp_path, kind, compression):
    path = arc_bag(tmp_path, kind, compression)
    cut(storage_file(path), 0.6)
    bag = Bag(path)
    read = positions(bag)
    assert 100 < len(read) < 401
    assert read == ARC[: len(read)]
    assert "truncated or damaged" in bag.damage[0]
    assert "unreadable after" in bag.damage[-1]


@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
def test_a_folder_that_lost_its_metadata_is_read_whole(tmp_path, kind, compression):
    path = arc_bag(tmp_path, kind, compression)
    (path / "metadata.yaml").unlink()
    assert positions(Bag(path)) == ARC


def test_the_log_of_a_killed_sqlite_recorder_is_read(tmp_path):
    file = storage_file(arc_bag(tmp_path, "sqlite3"))
    recorder = sqlite3.connect(file)
    recorder.execute("PRAGMA journal_mode = WAL")
    recorder.execute("INSERT INTO messages SELECT NULL, topic_id, timestamp, data FROM messages")
    recorder.commit()
    shutil.copytree(file.parent, tmp_path / "killed")
    recorder.close()
    assert positions(Bag(tmp_path / "killed")) == ARC + ARC


def test_a_corrupt_chunk_costs_only_its_own_messages(tmp_path):
    path = arc_bag(tmp_path, "ros1", "BZ2")
    data = bytearray(path.read_bytes())
    data[data.index(b"BZh9", len(data) // 2) + 200] ^= 0xFF
    path.write_bytes(data)
    bag = Bag(path)
    read = positions(bag)
    lost = next(k for k, x in enumerate(read) if x != ARC[k])
    assert 0 < 401 - len(read) < 40
    assert read == ARC[:lost] + ARC[lost + 401 - len(read) :]
    assert any("damaged chunk" in text for text in bag.damage)


def test_undecodable_messages_are_counted(tmp_path):
    records = driven_arc()
    records[7] = (*records[7][:2], ("nav_msgs/msg/Odometry", b"\0\1\0\0junk"))
    bag = Bag(write_bag(tmp_path, records))
    assert positions(bag) == ARC[:7] + ARC[8:]
    assert bag.damage == ["1 messages on /odom could not be decoded"]


@pytest.mark.parametrize("kind", ["bare.mcap", "bare.db3", "ros1"])
def test_no_damage_raises_anything_but_a_bag_error(tmp_path, kind):
    path = write_bag(tmp_path, driven_arc(1, ros1=kind == "ros1"), kind)
    sound = path.read_bytes()

    @given(st.integers(0, len(sound)), st.binary(max_size=12), st.booleans())
    def check(place, junk, truncate):
        path.write_bytes(sound[:place] + junk + (b"" if truncate else sound[place + len(junk) :]))
        try:
            assert len(positions(Bag(path))) <= 51
        except BagError as error:
            assert path.name in str(error)

    check()


@pytest.mark.parametrize(
    ("name", "count"), [("nav2_turtlebot.mcap", 2639), ("jackal_test2.bag", 3060)]
)
def test_half_of_a_real_bag_gives_about_half_of_its_odometry(tmp_path, name, count):
    whole = positions(Bag(public_file(name)))
    (tmp_path / name).write_bytes(public_file(name).read_bytes())
    cut(tmp_path / name, 0.5)
    half = positions(Bag(tmp_path / name))
    assert len(whole) == count
    assert 0.3 * count < len(half) < 0.8 * count
    assert half == whole[: len(half)]


@pytest.mark.parametrize("kind", ["mcap", "sqlite3", "ros1"])
def test_memory_does_not_grow_with_ignored_topics(tmp_path, kind):
    def peak(chatter):
        records = driven_arc(1, ros1=kind == "ros1")
        noise = ("std_msgs/msg/String", bytes(300))
        records += [("/noise", records[0][1] + k * 10**9 // chatter, noise) for k in range(chatter)]
        (folder := tmp_path / str(chatter)).mkdir()
        path = write_bag(folder, sorted(records, key=lambda record: record[1]), kind)
        Bag(path), positions(Bag(path))  # imports and caches are not counted
        tracemalloc.start()
        try:
            assert positions(Bag(path)) == ARC[:51]
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30_000) - peak(10_000) < 600_000  # the difference is 6 MB of messages


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "No such file"), (b"", "not a bag"), (b"t,x,y\n", "not a bag")]
    + [(magic, "no readable messages") for magic in (b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n")],
)
def test_what_is_no_bag_is_refused(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a.mcap").write_bytes(content)
    with pytest.raises(BagError, match=rf"a\.mcap.*{cause}"):
        Bag(tmp_path / "a.mcap")


def test_topics_are_found_where_unambiguous_and_else_listed(tmp_path):
    records = [("/chat", 1, Messages().text("hello"))]
    bag = Bag(write_bag(tmp_path, records + driven_arc(1) + driven_arc(2, topic="/other/odom")))
    assert len(positions(bag, "other/odom")) == 101
    with pytest.raises(BagError, match=r"(?s)choose one with --state-topic.*/odom.*/other/odom"):
        positions(bag)
    with pytest.raises(BagError, match=r"(?s)no messages on /odometry.*/chat.*/odom"):
        positions(bag, "/odometry")
    with pytest.raises(BagError, match=r"/chat holds std_msgs/msg/String, but .* needs Odometry"):
        positions(bag, "/chat")
    with pytest.raises(BagError, match=r"(?s)no JointState topic.*/chat"):
        require_topic(bag, None, JointWiring.state_types, "--state-topic")


def test_long_work_shows_progress_and_short_work_none(monkeypatch, capsys):
    assert list(progress.with_progress("abcd", 4, "reading")) == list("abcd")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.0)
    list(progress.with_progress("abcd", 4, "reading"))
    assert capsys.readouterr().err == "reading: 0%\n"


def test_a_bag_is_written_whole_or_not_at_all(tmp_path):
    hello = store().serialize_cdr(Messages().text("hello"), "std_msgs/msg/String")
    with pytest.raises(ZeroDivisionError), BagWriter(tmp_path / "bag") as writer:
        writer.write_serialized("/chat", "std_msgs/msg/String", 5, hello)
        raise ZeroDivisionError
    assert list(tmp_path.iterdir()) == []
    with BagWriter(tmp_path / "bag") as writer:
        writer.write_serialized("/chat", "std_msgs/msg/String", 5, hello)
    with pytest.raises(BagError, match="never overwritten"):
        BagWriter(tmp_path / "bag")
    bag = Bag(tmp_path / "bag")
    assert [(m.received, m.content.data) for m in bag.messages(*bag.topics)] == [(5, "hello")]
