"""When a new route has nothing to add: it is the old one, or would begin a manoeuvre all over.

A planner draws each path from where the vehicle is. While a car shunts, or while any vehicle parks,
that is a little beside the old path, and says nothing new.
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from flat_control.control.controller import Controller
from flat_control.messages.routes import Route
from flat_control.reference.motion import arc_lengths
from flat_control.supervisor.agenda import Agenda
from flat_control.supervisor.offers import Offer, Source

SAME_GOAL = 0.01  # m and rad
STEP, MOST_STEPS = 0.1, 100  # s, and how many of them are searched for the next stop
MOST_POINTS = 2000


def repeated(new: Source, agenda: Agenda, t: float | None, as_goal: bool) -> Offer | None:
    """The newest offer, if `new` is the same and that has yet to run to its end.

    `t` is the current reference's time, if it is to go on.
    """
    mission = agenda.current
    if not isinstance(new, Route):
        return None
    if pending := agenda.pending:
        return pending[-1] if new.repeats(pending[-1].source) else None
    if mission is None or t is None or not new.repeats(mission.offer.source):
        return None
    # A path that is published on and on must not wake a vehicle that has arrived.
    arrived = new.leads_away and mission.controller.arrived and not as_goal
    return mission.offer if t < mission.controller.duration or arrived else None


def manoeuvre_kept(new: Source, agenda: Agenda) -> Offer | None:
    """The running offer, if `new` comes during a manoeuvre and leads the same way to its goal."""
    if agenda.pending or not agenda.current or not agenda.current.offer.ticket.is_open:
        return None
    offer, controller = agenda.current.offer, agenda.current.controller
    leeway, running = controller.machine.leeway(controller.settings), offer.source
    if not (leeway and isinstance(new, Route) and isinstance(running, Route)):
        return None
    if controller.reference.timed or not _has_same_goal(new, running):
        return None
    if not _stops_within(2 * leeway, controller):
        return None
    left = controller.schedule.samples(MOST_POINTS // 10, controller.reference_time)[1]
    # The vehicle may be its leeway from the old path, and a little more for its tracking error.
    stays = _is_near(new.points, running.points, 1.2 * leeway)
    return offer if stays and _is_near(left, new.points, 2 * leeway) else None


def _has_same_goal(new: Route, running: Route) -> bool:
    alike = [(route.frame, route.goal_yaw_meant, route.points.shape[1]) for route in (new, running)]
    return alike[0] == alike[1] and math.dist(new.points[-1], running.points[-1]) < SAME_GOAL


def _stops_within(distance: float, controller: Controller) -> bool:
    """At a cusp or at the goal."""
    before = 0j
    for step in range(MOST_STEPS):
        t = controller.reference_time + step * STEP
        ahead, left, _ = controller.machine.twist(controller.schedule.inputs_at(t))
        velocity = complex(ahead, left)
        if t >= controller.duration or (velocity * before.conjugate()).real < 0:
            return True
        distance -= abs(velocity) * STEP
        if distance < 0:
            return False
        before = velocity or before
    return True


@np.errstate(all="ignore")  # a path that overflows is refused later, with the reason
def _is_near(path: np.ndarray, other: np.ndarray, distance: float) -> bool:
    points, others = (_evenly(rows, distance / 10) for rows in (path, other))
    finite = np.isfinite(points).all() and np.isfinite(others).all()
    return bool(finite and cKDTree(others).query(points)[0].max() <= distance)


def _evenly(rows: np.ndarray, spacing: float) -> np.ndarray:
    along = arc_lengths(rows[:, 0] + 1j * rows[:, 1])
    places = np.linspace(0.0, along[-1], int(min(MOST_POINTS, along[-1] / spacing)) + 2)
    return np.column_stack([np.interp(places, along, column) for column in rows.T[:2]])
