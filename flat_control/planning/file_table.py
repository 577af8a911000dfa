"""Where a plan keeps its tables: a small one in memory, a large one in a file without a name.

Computing a part of a plan again would hold up a step for milliseconds. Reading it back takes
microseconds, in any order, and gives the very numbers that were checked.
"""

import math
import os
import tempfile
import threading
import weakref
from functools import lru_cache, partial
from typing import IO, TypeAlias

import numpy as np

LARGEST_IN_MEMORY = 2_000_000  # bytes
BLOCK = 128  # rows that are read at once
BLOCKS_KEPT = 8


class FileTable:
    """Stands in for an array of floats that is indexed by a row's number or a slice of rows."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._row_bytes = 8 * math.prod(shape[1:])
        self._file = _reserved_file(shape[0] * self._row_bytes)
        weakref.finalize(self, _close_aside, self._file).atexit = False
        self._read = partial(_read_rows, self._file.fileno(), shape)
        self._block = lru_cache(BLOCKS_KEPT)(self._read)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> np.ndarray:
        if isinstance(index, slice):
            return self._read(*index.indices(len(self))[:2])
        if index < 0:
            index += self.shape[0]
        first = index - index % BLOCK
        return self._block(first, first + BLOCK)[index - first]

    def __setitem__(self, rows: slice, values: np.ndarray) -> None:
        self._file.seek(rows.start * self._row_bytes)
        self._file.write(np.ascontiguousarray(values, dtype=float).data)
        self._file.flush()
        self._block.cache_clear()

    def __deepcopy__(self, memo: dict[int, object]) -> "FileTable":
        return self  # a finished plan never changes


Table: TypeAlias = np.ndarray | FileTable


def new_table(shape: tuple[int, ...]) -> Table:
    """In memory too where no folder has room for it."""
    if 8 * math.prod(shape) > LARGEST_IN_MEMORY:
        try:
            return FileTable(shape)
        except OSError:
            pass
    return np.empty(shape)


def _reserved_file(size: int) -> IO[bytes]:
    # Many systems keep /tmp in memory, and /var/tmp on a disk.
    on_disk = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
    file = tempfile.TemporaryFile(dir="/var/tmp" if on_disk else None)  # noqa: SIM115
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
    except OSError:
        file.close()
        raise
    return file


def _close_aside(file: IO[bytes]) -> None:
    """Freeing a large file takes a tenth of a second, and a plan is dropped between two steps."""
    threading.Thread(target=file.close, name="closing a plan").start()


def _read_rows(descriptor: int, shape: tuple[int, ...], first: int, stop: int) -> np.ndarray:
    row_bytes = 8 * math.prod(shape[1:])
    if not 0 <= first <= shape[0]:
        raise IndexError(f"a table of {shape[0]} rows has no row {first}")
    data = os.pread(descriptor, max(stop - first, 0) * row_bytes, first * row_bytes)
    return np.frombuffer(data).reshape(-1, *shape[1:])
