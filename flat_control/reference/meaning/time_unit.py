"""The unit of a time that names none: seconds, unless its size or the motion rules that out."""

from typing import NamedTuple

import numpy as np

from flat_control.reference.meaning.clock import Timed
from flat_control.reference.meaning.sheet import Sheet
from flat_control.reference.motion import Array
from flat_control.reference.needs import Needs

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
EPOCH = 1e8  # s: every date since 1973 is beyond it
# A motion crawls if it takes longer than LONG and is never faster than this.
LONG = 1000.0  # s
CRAWL_OF_ROUTES = 0.03  # m/s, which is 30 m/s timed in ms
CRAWL_OF_OUTPUTS = 0.005  # units a second
SLOW_PROCESS = 0.1  # s: a model with a longer sample time may well crawl
FASTEST = 200.0  # m/s
LOG_ROWS = 20  # fewer rows may be typed waypoints, hours apart
LOG_STEPS = (5e-4, 10.0)  # s between the rows of any log


class _Pace(NamedTuple):
    """Of a motion, in ticks of the file's clock."""

    duration: float
    step: float
    top_speed: float

    def in_unit(self, unit: str) -> "_Pace":
        tick = UNITS[unit]
        return _Pace(self.duration * tick, self.step * tick, self.top_speed / tick)


def seconds(sheet: Sheet, timed: Timed, moves: Array, needs: Needs) -> Array:
    """`moves` holds how far the machine goes from each row to the next."""
    column, ticks = timed.clock.whole, timed.ticks
    if timed.clock.nanoseconds:
        sheet.take(timed.clock.nanoseconds, "ns")
    is_date = ":" in "".join(sheet.table.first_row[column.place : column.place + 1])
    if column.unit or timed.clock.nanoseconds or is_date:
        sheet.take(column, "" if is_date else "s")
        return ticks
    unit = unit_by_size(ticks)
    pace = _pace(ticks, moves)
    if _crawls(pace.in_unit(unit), needs):
        unit = _unit_by_motion(sheet, timed, pace, unit, needs)
    elif unit != "s":
        sheet.notes.append(f"'{column.title}' is taken in {unit}, by its size as an epoch time")
    sheet.take(column, unit)
    return ticks / round(1 / UNITS[unit])


def unit_by_size(ticks: Array) -> str:
    return next((unit for unit in reversed(UNITS) if ticks[0] * UNITS[unit] > EPOCH), "s")


def refuse_if_too_fast(sheet: Sheet, times: Array, moves: Array) -> None:
    """As with times in days or positions in millimetres. The median passes over jumps."""
    steps = np.diff(times)
    speeds = moves[steps > 0] / steps[steps > 0]
    if speeds.any() and (speed := np.median(speeds[speeds > 0])) > FASTEST:
        raise sheet.refusal(
            f"the route would be driven at {speed:.3g} m/s; if the columns are not in seconds and "
            "metres, give their units in the header, as in t_min or x_mm"
        )


def _pace(ticks: Array, moves: Array) -> _Pace:
    steps = np.diff(ticks)
    rising = steps > 0
    if not rising.any():
        return _Pace(0.0, 0.0, 0.0)
    step = float(np.median(steps[rising]))
    # The rows of a log may come in bursts, which are no sign of speed.
    spans = np.maximum(steps[rising], step if len(ticks) >= LOG_ROWS else 0.0)
    return _Pace(float(ticks[-1] - ticks[0]), step, float(np.max(moves[rising] / spans)))


def _crawls(pace: _Pace, needs: Needs) -> bool:
    if not needs.routes and (needs.sample_time or 0.0) > SLOW_PROCESS:
        return False
    slowest = CRAWL_OF_ROUTES if needs.routes else CRAWL_OF_OUTPUTS
    return pace.duration > LONG and 0 < pace.top_speed < slowest


def _unit_by_motion(sheet: Sheet, timed: Timed, pace: _Pace, first: str, needs: Needs) -> str:
    """A machine may be a thousand times slower than is usual, but not a million times."""
    title, crawl = timed.clock.whole.title, pace.in_unit(first)
    doubt = (
        f"in {first}, '{title}' makes the motion last {crawl.duration:,.0f} s at no more than "
        f"{crawl.top_speed:.2g} {'m/s' if needs.routes else 'units a second'}"
    )
    fitting = [unit for unit in UNITS if _is_possible(pace.in_unit(unit), needs)]
    if len(fitting) > 1:
        fitting = [unit for unit in fitting if pace.in_unit(unit).step <= LOG_STEPS[1]] or fitting
    if len(fitting) == 1 and UNITS[first] / UNITS[fitting[0]] > 1e4:
        sheet.notes.append(f"{doubt}, so it is taken in {fitting[0]}")
        return fitting[0]
    names = " or ".join(f"t_{unit}" for unit in dict.fromkeys([*fitting, first]))
    question = f"{doubt}. Give its unit by naming the column {names}"
    # Rows that are few, or a second apart, may be meant so, and a slow motion does no harm.
    if fitting and len(timed.ticks) >= LOG_ROWS and round(crawl.step) > 1:
        raise sheet.refusal(question)
    sheet.notes.append(question)
    return first


def _is_possible(pace: _Pace, needs: Needs) -> bool:
    return not _crawls(pace, needs) and pace.top_speed < FASTEST and pace.step > LOG_STEPS[0]
