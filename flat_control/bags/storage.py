"""The serialized messages of a sound bag, read through its index by the rosbags library."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

MAGIC = {
    "ros1": b"#ROSBAG V",
    "mcap": b"\x89MCAP",
    "sqlite3": b"SQLite format 3",
    "zstd": b"\x28\xb5\x2f\xfd",
}


class Record(NamedTuple):
    topic: str
    type: str
    time: int
    data: bytes


def format_of(path: Path) -> str | None:
    """One of MAGIC, going by the file's first bytes and not by its name."""
    with path.open("rb") as file:
        start = file.read(16)
    return next((name for name, magic in MAGIC.items() if start.startswith(magic)), None)


def count_records(path: Path) -> Counter[tuple[str, str]]:
    """How many messages there are of each topic and type."""
    reader = _opened(path, ())
    try:
        counts: Counter[tuple[str, str]] = Counter()
        for connection in reader.connections:
            counts[connection.topic, connection.msgtype] += connection.msgcount
        return counts
    finally:
        reader.close()


def read_records(path: Path, topics: Collection[str]) -> Iterator[Record]:
    reader = _opened(path, topics)
    try:
        connections = [each for each in reader.connections if each.topic in topics]
        if connections:  # none would mean all
            for connection, time, data in reader.messages(connections):
                yield Record(connection.topic, connection.msgtype, time, data)
    finally:
        reader.close()


def _opened(path: Path, topics: Collection[str]) -> Any:
    reader: Any
    if path.is_dir():
        reader = rosbag2.Reader(path)
    elif format_of(path) == "ros1":
        reader = _LeanRos1Reader(path, topics)
    else:
        reader = McapReader(path) if format_of(path) == "mcap" else Sqlite3Reader(path)
    reader.open()
    return reader


class _LeanRos1Reader(rosbag1.Reader):
    """Keeps the index of `topics` alone, where the library would keep an entry for each message."""

    def __init__(self, path: Path, topics: Collection[str]) -> None:
        super().__init__(path)
        self._wanted = topics

    def open(self) -> None:
        super().open()
        counts: Counter[int] = Counter()
        for chunk in self.chunk_infos:
            counts.update(chunk.connection_counts)
        self.connections = [each._replace(msgcount=counts[each.id]) for each in self.connections]

    def read_index_data(self, pos: int, indexes: dict[int, Any]) -> None:
        super().read_index_data(pos, indexes)
        for connection in self.connections:
            if connection.topic not in self._wanted:
                indexes.pop(connection.id, None)
