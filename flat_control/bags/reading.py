"""A bag as topics and decoded messages, whatever its format and its state of repair."""

import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from flat_control.bags import BagError, is_bag, require_rosbags
from flat_control.bags.known_types import known_types
from flat_control.progress import with_progress

if TYPE_CHECKING:
    from flat_control.bags.storage import Record


class Topic(NamedTuple):
    name: str
    type: str
    size: int

    @property
    def kind(self) -> str:
        """`Odometry` for `nav_msgs/msg/Odometry`."""
        return self.type.rpartition("/")[2]

    def __str__(self) -> str:
        return f"{self.name} ({self.type}, {self.size:,} messages)"


class Message(NamedTuple):
    topic: str
    received: int  # ns, on the recorder's clock
    content: Any


class Bag:
    """A rosbag2 folder, a bare .mcap or .db3 file, perhaps compressed with zstd, or a ROS 1 bag.

    Of a damaged bag, what is readable is used, and `damage` says what was not.
    """

    def __init__(self, path: str | Path) -> None:
        require_rosbags()
        from flat_control.bags import storage

        self.path = self._stored = Path(path)
        self.damage: list[str] = []
        if self._format() == "zstd":
            self._unpack()
        self._ros1 = self._format() == "ros1"
        self._indexed = True
        try:
            if any(log.stat().st_size for log in self._sqlite_logs()):
                raise ValueError("the recorder did not close its database")
            counts = storage.count_records(self._stored)
        except Exception as error:  # on damaged bytes the library can raise anything
            self._give_up_index(error)
            counts = Counter((record.topic, record.type) for record in self._salvaged())
        self.topics = [Topic(*key, size) for key, size in sorted(counts.items()) if size]
        if not self.topics:
            raise BagError("; ".join([f"{path}: no readable messages", *self.damage]))

    def messages(self, *topics: Topic) -> Iterator[Message]:
        """The messages of `topics` in the order of their arrival. No other topic is decoded."""
        decode = _decoder(self._ros1)
        wanted = {(topic.name, topic.type) for topic in topics}
        records = self._records({topic.name for topic in topics})
        total = sum(topic.size for topic in topics)
        undecodable: Counter[str] = Counter()
        for topic, kind, time, data in with_progress(records, total, f"reading {self.path.name}"):
            if (topic, kind) not in wanted:
                continue
            try:
                content = decode(data, kind)
            except Exception:  # as above
                undecodable[topic] += 1
            else:
                yield Message(topic, time, content)
        for topic, count in undecodable.items():
            self._complain(f"{count:,} messages on {topic} could not be decoded")

    def _format(self) -> str | None:
        from flat_control.bags.storage import format_of

        try:
            if self.path.is_dir() and is_bag(self.path):
                return "rosbag2"
            if self.path.is_dir():
                raise BagError(f"{self.path}: this folder holds no rosbag2")
            if kind := format_of(self._stored):
                return kind
        except OSError as error:
            raise BagError(f"{self.path}: {error.strerror}") from None
        raise BagError(
            f"{self.path} is not a bag: give a rosbag2 folder, an MCAP or SQLite file, "
            "or a ROS 1 bag"
        )

    def _unpack(self) -> None:
        from flat_control.bags.salvage import unpacked

        try:
            plain = unpacked(self.path)
        except OSError as error:
            raise BagError(f"{self.path} cannot be unpacked: {error.strerror}") from None
        self._stored = Path(plain.name)
        weakref.finalize(self, plain.close)

    def _sqlite_logs(self) -> Iterator[Path]:
        yield from self.path.glob("*.db3-wal")
        yield from filter(Path.exists, [Path(f"{self.path}-wal")])

    def _records(self, names: Collection[str]) -> Iterator["Record"]:
        from flat_control.bags.storage import read_records

        delivered: Counter[str] = Counter()
        if self._indexed:
            try:
                for record in read_records(self._stored, names):
                    delivered[record.topic] += 1
                    yield record
                return
            except Exception as error:  # as above
                self._give_up_index(error)
        for record in self._salvaged():
            delivered[record.topic] -= 1
            if record.topic in names and delivered[record.topic] < 0:
                yield record

    def _salvaged(self) -> Iterator["Record"]:
        from flat_control.bags.salvage import salvage

        try:
            records = salvage(self._stored, self._complain)
            yield from with_progress(records, None, f"scanning {self.path.name}")
        except OSError as error:
            raise BagError(f"{error.filename or self.path}: {error.strerror}") from None

    def _give_up_index(self, error: Exception) -> None:
        self._indexed = False
        cause = str(error).rstrip(".")[:200] or type(error).__name__
        self._complain(f"the bag is truncated or damaged ({cause}); using what is readable")

    def _complain(self, text: str) -> None:
        if text not in self.damage:
            self.damage.append(text)


@cache
def _decoder(ros1: bool) -> Callable[[bytes, str], Any]:
    """Only standard types are read, so the bag's own definitions, sound or not, are not needed."""
    store = known_types(ros1=ros1)
    return store.deserialize_ros1 if ros1 else store.deserialize_cdr
