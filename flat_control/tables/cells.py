"""A cell's text as a number, in the spellings that people and programs use."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timezone

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*([.,]\d+)?")
_DATE = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d:\d\d)([.,]\d+)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?"
)
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")


def decimal_mark(cells: Sequence[str], usual: str | None) -> str | None:
    """The mark shown by the first cell that can be read in only one way; else the `usual` one."""
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 2 or (
            marks and NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell)
        ):
            return marks[-1]
    return None if any("," in cell for cell in cells) else usual


def value_of(cell: str, mark: str | None) -> float:
    """A number, or a date or time of day in seconds. A ValueError says why it is neither."""
    text = cell
    if grouped := _GROUPED.fullmatch(cell):
        if mark is None and grouped["group"] in ".,":
            raise ValueError(
                f"'{cell}' may or may not have a thousands separator; write it without"
            )
        text = cell if grouped["group"] == mark else cell.replace(grouped["group"], "")
    if NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace(",", "."))):
        return value
    if date := _DATE.fullmatch(cell):
        year, month, day, clock, fraction, zone_hours, zone_minutes = date.groups("")
        zone = f"{zone_hours}:{zone_minutes or '00'}" if zone_hours else ""
        stamp = datetime.fromisoformat(f"{year}-{month}-{day}T{clock}{zone}")
        whole = stamp.replace(tzinfo=stamp.tzinfo or timezone.utc).timestamp()
        return whole + float("0" + fraction.replace(",", "."))
    if time := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = time.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    raise ValueError(f"'{cell[:40]}' is not a finite number" if cell else "the cell is empty")
