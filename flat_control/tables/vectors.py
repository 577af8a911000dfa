"""Names for the numbers of an entry's bare lists, such as `position: [1, 2, 0]`."""

import re

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.tables.table import Table

POSITION = re.compile(r"(.*\.)?(pos|pose|positions?|translation|point|location|xyz?)")
_ORIENTATION = re.compile(r"(.*\.)?(orientation|rotation|quat|quaternion|q|rpy)")
LEVEL = 0.1  # the most of a quaternion that roll and pitch make up, for a machine on the ground


def name_vectors(table: Table, joints: list[str]) -> None:
    """Rename the columns `position.0`, `position.1` and so on."""
    vectors: dict[str, list[int]] = {}
    for place, title in enumerate(table.header):
        name, _, index = title.rpartition(".")
        if index.isdigit():
            vectors.setdefault(name, []).append(place)
    is_oriented = any(_ORIENTATION.match(title) for title in table.header)
    for name, places in vectors.items():
        titles = []
        if name == "positions":
            titles = [str(joint) for joint in joints]
        elif name.endswith("pose") and len(places) == 3 and not is_oriented:
            titles = ["x", "y", "yaw"]
            table.notes.append(f"'{name}' is taken as x, y and yaw; call it position for x, y, z")
        elif POSITION.fullmatch(name) and len(places) in (2, 3):
            titles = ["x", "y", "z"]
        elif _ORIENTATION.fullmatch(name) and len(places) == 3:
            titles = ["roll", "pitch", "yaw"]
            table.notes.append(f"'{name}' is taken as roll, pitch and yaw")
        elif _ORIENTATION.fullmatch(name) and len(places) == 4:
            order = _quaternion_order(table, name, places, from_nav2="pose" in vectors)
            titles = [f"q{part}" for part in order]
            table.notes.append(f"'{name}' is taken as a quaternion in the order {', '.join(order)}")
        for place, title in zip(places, titles, strict=False):
            table.header[place] = title


def _quaternion_order(table: Table, name: str, places: list[int], *, from_nav2: bool) -> str:
    """On level ground x and y are zero. Where that leaves both orders, Nav2 alone puts w first."""
    first, _, third, _ = np.abs(table.numbers(places)).max(axis=0) > LEVEL
    if first and third:
        raise BadReferenceError(
            f"{table.source}: the order of the numbers in '{name}' cannot be told; "
            "write them as {x: 0, y: 0, z: 0, w: 1}"
        )
    return "wxyz" if first or (from_nav2 and not third) else "xyzw"
