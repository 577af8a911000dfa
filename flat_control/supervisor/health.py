"""How a supervisor is doing, in the terms of /diagnostics."""

from typing import NamedTuple

from flat_control.messages.fields import SECOND
from flat_control.supervisor.supervisor import Supervisor

OK, WARN, ERROR = range(3)


class Health(NamedTuple):
    level: int
    message: str


def health(supervisor: Supervisor, clock_runs: bool) -> Health:
    mode, controller = supervisor.mode, supervisor.steering
    if mode == "tracking":
        summary = "finished" if controller and controller.finished else "tracking"
    else:
        summary = (
            f"waiting for {supervisor.reason}"
            if mode == "waiting"
            else f"{mode}: {supervisor.reason}"
        )
    notes = [note for note in (supervisor.rejection, _timing(supervisor, clock_runs)) if note]
    level = ERROR if mode == "fault" else WARN if notes or mode in ("waiting", "dropout") else OK
    return Health(level, "; ".join([summary, *notes]))


def figures(supervisor: Supervisor, now: int) -> dict[str, str]:
    feed, controller = supervisor.feed, supervisor.steering
    values = {
        "mode": supervisor.mode,
        "overruns": str(supervisor.pace.missed),
        "dropouts": str(supervisor.dropouts),
    }
    if feed.state:
        values["state_age"] = f"{(now - feed.measured) / SECOND:.4f}"
        values["stamps"] = "another clock" if feed.on_other_clock else "usable"
    if controller:
        status = controller.status
        values["active_law"] = status.active_law
        values["saturated"] = str(bool(status.saturated)).lower()
        values["error"] = f"{status.distance:.4g}"
        values["progress"] = f"{status.progress:.3f}"
    return values


def _timing(supervisor: Supervisor, clock_runs: bool) -> str:
    options, interval = supervisor.options, supervisor.pace.slow_interval
    if not clock_runs:
        return "the clock stands still: use_sim_time is set, and /clock is paused or silent"
    if not interval:
        return ""
    if options.trigger == "state":
        cause = "states come more slowly than"
    else:
        cause = (
            "the clock is coarser than" if options.use_sim_time else "the computer is too slow for"
        )
    return f"a step only every {interval:.2g} s: {cause} sample_time"
