"""Names for the columns of a table that has no header, or none that serves."""

from collections.abc import Sequence
from itertools import takewhile

from flat_control.errors import BadReferenceError
from flat_control.reference.meaning.sheet import Sheet, listed
from flat_control.reference.needs import Needs
from flat_control.tables.cells import NUMBER

POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
TUM = ("t", *POSE)


def name_columns(sheet: Sheet, needs: Needs, *, header_serves: bool) -> None:
    """A header that serves wins over `columns`, which may be meant for another file."""
    table = sheet.table
    if header_serves:
        if needs.columns:
            sheet.notes.append("`columns` has no effect, as the file's header names the columns")
    elif needs.columns:
        _name_as_given(sheet, needs.columns)
    elif any(map(NUMBER.fullmatch, table.header)):
        raise sheet.refusal(
            f"'{listed(table.header)}' is neither a header nor a row of numbers; mend that line"
        )
    elif table.header:
        return  # what it lacks is told when that is looked for
    elif needs.routes and len(table.first_row) == 2:
        table.header = ["x", "y"]
        sheet.notes.append("there is no header, so the two columns are taken as x and y")
    elif len(table.first_row) == len(TUM) and table.is_spaced:
        table.header = list(TUM)
        sheet.notes.append(f"there is no header, so this is taken as TUM format: {' '.join(TUM)}")
    else:
        raise _asking_for_names(sheet, needs)


def _name_as_given(sheet: Sheet, names: Sequence[str]) -> None:
    table = sheet.table
    width = max(len(table.header), len(table.first_row))
    if len(names) > width:
        raise sheet.refusal(
            f"`columns` has {len(names)} names, but the first row has {width} cells: "
            f"{listed(table.first_row)}"
        )
    if table.header:
        sheet.notes.append(f"`columns` replaces the header {listed(table.header)}")
    if len(names) < width:
        sheet.notes.append(f"`columns` names only the first {len(names)} of {width} columns")
    table.header = [*names, *["-"] * (width - len(names))]


def _asking_for_names(sheet: Sheet, needs: Needs) -> BadReferenceError:
    row = sheet.table.first_row
    examples = _examples_for_a_route(row) if needs.routes else [["t", *needs.outputs]]
    return sheet.refusal(
        f"it has no header that names its {len(row)} column{'s' * (len(row) != 1)}, and its first "
        f"row is {listed(row, 14)}. Name them with the setting `columns`, where - skips one, "
        f"such as {' or '.join('--columns ' + ','.join(names) for names in examples)}"
    )


def _examples_for_a_route(row: Sequence[str]) -> list[list[str]]:
    if names := _like_ros_echo(row):
        return [names]
    labels = ["-" for _ in takewhile(lambda cell: not NUMBER.match(cell), row)]
    count = len(row) - len(labels)
    timed, untimed = ["t", "x", "y", "yaw"][:count], ["x", "y", "yaw"][: max(count, 2)]
    return [labels + timed, labels + untimed] if count > 2 else [labels + untimed]


def _like_ros_echo(row: Sequence[str]) -> list[str]:
    """`ros2 topic echo --csv` prints a stamped pose as two whole numbers, frames and the pose."""
    frames = sum(not NUMBER.fullmatch(cell) for cell in row[2:4])
    if frames and len(row) >= 2 + frames + len(POSE) and row[0].isdigit() and row[1].isdigit():
        return ["sec", "nanosec", *["-"] * frames, *POSE]
    return []
