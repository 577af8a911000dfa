"""Reading and writing ROS bags without ROS. The rosbags library is imported only when needed."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

from flat_control.errors import FlatControlError


class BagError(FlatControlError):
    """A bag cannot be read or written, or lacks what was asked of it."""


def is_bag(path: str | Path) -> bool:
    """Whether `path` has a bag's name, or is a folder that holds a rosbag2."""
    path = Path(path)
    if re.search(r"\.((mcap|db3)(\.zstd?)?|bag(\.active)?)$", path.name.lower()):
        return True
    contents = ("metadata.yaml", "*.mcap*", "*.db3*")
    return os.path.isdir(path) and any(any(path.glob(pattern)) for pattern in contents)


def require_rosbags() -> None:
    if find_spec("rosbags") is None:
        raise BagError("reading or writing a bag needs the rosbags library: pip install rosbags")
