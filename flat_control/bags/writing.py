"""Writing a rosbag2 in MCAP, which `ros2 bag`, PlotJuggler and Foxglove open."""

import os
from array import array
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from types import TracebackType
from typing import Any

import numpy as np

from flat_control.bags import BagError, require_rosbags
from flat_control.bags.known_types import known_types


class BagWriter:
    """A context manager. The bag appears at `path` only once it is complete."""

    def __init__(self, path: str | Path) -> None:
        require_rosbags()
        self.path = Path(path)
        if os.path.lexists(path):
            raise BagError(f"{path} exists already, and a bag is never overwritten")
        self._store = known_types()
        self.types: dict[str, Any] = self._store.types
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> "BagWriter":
        from rosbags.rosbag2 import StoragePlugin, Writer

        try:
            aside = TemporaryDirectory(dir=self.path.parent, prefix=f".{self.path.name}.")
        except OSError as error:
            raise BagError(f"cannot write {self.path}: {error.strerror}") from None
        self._cleanup = ExitStack()
        draft = Path(self._cleanup.enter_context(aside), self.path.name)
        self._writer = Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        return self

    def blank(self, kind: str) -> Any:
        """A message of zeros and empty fields, as rclpy makes one."""
        from rosbags.interfaces import Nodetype

        def empty(node: Any, details: Any) -> Any:
            if node == Nodetype.NAME:
                return self.blank(details)
            if node == Nodetype.BASE:
                return "" if details[0] == "string" else 0
            (item, item_details), length = details
            if item == Nodetype.BASE and item_details[0] != "string":
                return np.zeros(length if node == Nodetype.ARRAY else 0, item_details[0])
            return []

        if kind not in self.types:
            raise BagError(f"cannot write {self.path}: the type {kind} is not known")
        return self.types[kind](*(empty(*field) for _, field in self._store.fielddefs[kind][1]))

    def write(self, topic: str, time: int, message: Any) -> None:
        """`message` is an instance of one of `types`; `time` is in ns."""
        kind = message.__msgtype__
        for name, value in vars(message).items():
            if isinstance(value, array):  # rclpy's kind of sequence
                setattr(message, name, np.asarray(value))
        self.write_serialized(topic, kind, time, self._store.serialize_cdr(message, kind))

    def write_serialized(self, topic: str, kind: str, time: int, data: bytes | memoryview) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store
            )
        self._writer.write(self._connections[topic], time, data)

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._cleanup:
            try:
                self._writer.__exit__(kind, error, traceback)
                if error is None:
                    self._writer.path.rename(self.path)
            except OSError as failure:
                error = failure
            if isinstance(error, OSError):
                raise BagError(f"cannot write {self.path}: {error.strerror}") from None
