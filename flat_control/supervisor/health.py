"""How a supervisor is doing, in the terms of /diagnostics."""

from typing import NamedTuple

from flat_control.control.controller import Controller
from flat_control.messages.fields import SECOND
from flat_control.supervisor.offers import Outcome, Ticket
from flat_control.supervisor.supervisor import Supervisor

OK, WARN, ERROR = range(3)


class Health(NamedTuple):
    level: int
    message: str


def health(supervisor: Supervisor, clock_runs: bool) -> Health:
    mode, controller = supervisor.mode, supervisor.steering
    ticket = supervisor.agenda.current.offer.ticket if supervisor.agenda.current else Ticket()
    short = mode == "tracking" and ticket.outcome is Outcome.SHORT
    if mode == "tracking" and controller:
        summary = _tracking(supervisor, controller, ticket)
    else:
        summary = (
            f"waiting for {supervisor.reason}"
            if mode == "waiting"
            else f"{mode}: {supervisor.reason}"
        )
    notes = [note for note in (supervisor.rejection, _timing(supervisor, clock_runs)) if note]
    level = (
        ERROR
        if mode == "fault"
        else WARN
        if notes or short or mode in ("waiting", "dropout")
        else OK
    )
    return Health(level, "; ".join([summary, *notes]))


def _tracking(supervisor: Supervisor, controller: Controller, ticket: Ticket) -> str:
    if supervisor.follower.ending:
        return "braking"
    if ticket.outcome in (Outcome.ARRIVED, Outcome.SHORT):
        return f"finished: {ticket.message}"
    return "closing in on the goal" if controller.finished else "tracking"


def figures(supervisor: Supervisor, now: int) -> dict[str, str]:
    feed, controller = supervisor.feed, supervisor.steering
    values = {
        "mode": supervisor.mode,
        "overruns": str(supervisor.cadence.missed),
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
        values["pace"] = f"{status.pace:.3g}"
        values["arrived"] = str(controller.arrived).lower()
        if status.miss:
            values["miss_distance"], values["miss_angle"] = (f"{part:.4g}" for part in status.miss)
    return values


def _timing(supervisor: Supervisor, clock_runs: bool) -> str:
    options, interval = supervisor.options, supervisor.cadence.slow_interval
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
