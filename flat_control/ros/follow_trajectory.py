"""control_msgs/FollowJointTrajectory, as ros2_control's joint_trajectory_controller takes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flat_control.errors import BadReferenceError, ControlError
from flat_control.messages.fields import SECOND, nanoseconds, set_stamp
from flat_control.ros.goals import Action, Answer, Job
from flat_control.ros.inbox import free_slowly
from flat_control.supervisor.offers import Ticket

INVALID_GOAL, INVALID_JOINTS, OLD_HEADER_TIMESTAMP = -1, -2, -3
PATH_TOLERANCE_VIOLATED, GOAL_TOLERANCE_VIOLATED = -4, -5

Tolerances = dict[int, float]  # by the place of a joint's position or velocity among the states


class _Refusal(BadReferenceError):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass
class TrajectoryJob(Job):
    joints: list[str]
    on_the_way: Tolerances
    at_the_goal: Tolerances
    overtime: float  # s after its end in which to reach the goal; zero leaves it to `patience`


class FollowTrajectory(Action):
    name, type = "~/follow_joint_trajectory", "control_msgs/action/FollowJointTrajectory"
    interrupted = INVALID_GOAL

    @property
    def _slots(self) -> dict[str, tuple[int, int | None]]:
        return self.supervisor.wiring.slots_by_name

    def read(self, request: Any) -> TrajectoryJob:
        trajectory = request.trajectory
        try:
            self._check_names(list(trajectory.joint_names))
            route = self.supervisor.wiring.read_route(trajectory)
        finally:
            free_slowly(trajectory.points)
        if not len(route.points) or len(request.multi_dof_trajectory.points):
            raise BadReferenceError("the goal needs a trajectory with points, and no multi-DOF one")
        assert route.times is not None
        if route.stamp and (past := (self.now() - route.stamp) / SECOND - route.times[-1]) > 0:
            why = f"the trajectory ended {past:.1f} s ago; a stamp of zero means now"
            raise _Refusal(OLD_HEADER_TIMESTAMP, why)
        return TrajectoryJob(
            route,
            [name for name in trajectory.joint_names if name in self._slots],
            self._tolerances(request.path_tolerance),
            self._tolerances(request.goal_tolerance),
            max(nanoseconds(request.goal_time_tolerance) / SECOND, 0.0),
        )

    def code_of(self, error: Exception, job: Job | None) -> int:
        if isinstance(error, _Refusal):
            return error.code
        return PATH_TOLERANCE_VIOLATED if isinstance(error, ControlError) else INVALID_GOAL

    def judge(self, job: TrajectoryJob, ticket: Ticket) -> Answer | None:
        supervisor, controller = self.supervisor, self.supervisor.steering
        assert controller is not None
        if not controller.finished:
            breach = self._breach(job.on_the_way)
            return Answer("abort", PATH_TOLERANCE_VIOLATED, breach, halts=True) if breach else None
        if job.at_the_goal:
            breach = self._breach(self._default_tolerances() | job.at_the_goal)
        else:
            breach = "" if controller.arrived else "it is not within goal_tolerance"
        if not breach:
            return Answer("succeed")
        overtime = job.overtime or supervisor.settings.patience
        if supervisor.follower.t < controller.duration + overtime:
            return None
        return Answer("abort", GOAL_TOLERANCE_VIOLATED, f"{overtime:g} s after the end, {breach}")

    def feedback(self, job: TrajectoryJob) -> Any:
        message, slots = self.kind.Feedback(joint_names=job.joints), self._slots
        set_stamp(message, self.supervisor.feed.measured)
        elapsed = divmod(round(max(self.supervisor.follower.t, 0.0) * SECOND), SECOND)
        points = message.desired, message.actual, message.error
        for point, state in zip(points, self._compared(), strict=True):
            places = [slots[name] for name in job.joints]
            point.positions = [float(state[position]) for position, _ in places]
            if all(rate is not None for _, rate in places):
                point.velocities = [float(state[rate or 0]) for _, rate in places]
            point.time_from_start.sec, point.time_from_start.nanosec = elapsed
        return message

    def result(self, answer: Answer) -> Any:
        # joint_trajectory_controller gives this code to a goal that another has replaced.
        code = answer.code or (INVALID_GOAL if answer.ending == "abort" else 0)
        return self.kind.Result(error_code=code, error_string=answer.message)

    def _check_names(self, names: list[str]) -> None:
        outputs, wanted = self.supervisor.law.outputs, self.supervisor.wiring.output_joints or ()
        missing = any(not {*pair} & {*names} for pair in zip(outputs, wanted, strict=True))
        if missing or len({*names}) < len(names) or {*names} - {*self._slots, *outputs}:
            why = f"the trajectory must name each of {', '.join(wanted)} once"
            raise _Refusal(INVALID_JOINTS, f"{why}, and no joint of another machine, not {names}")

    def _tolerances(self, entries: Sequence[Any]) -> Tolerances:
        """In the message, zero is the default and -1 is none. No acceleration is measured."""
        found = {}
        for entry in entries:
            if entry.name not in self._slots:
                raise _Refusal(
                    INVALID_JOINTS, f"a tolerance is for the unknown joint '{entry.name}'"
                )
            sizes = entry.position, entry.velocity
            for place, size in zip(self._slots[entry.name], sizes, strict=True):
                if not (size >= 0 or size == -1):
                    raise BadReferenceError(f"a tolerance of {entry.name} is {size:g}")
                if size and place is not None:
                    found[place] = math.inf if size == -1 else size
        return found

    def _default_tolerances(self) -> Tolerances:
        law, sizes = self.supervisor.law, self.supervisor.settings.goal_tolerance
        return {
            place: sizes[-1 if name in law.angles else 0]
            for place, name in enumerate(law.states)
            if name in law.outputs
        }

    def _compared(self) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
        """The states as they should be, as they are, and the first less the second."""
        supervisor, controller = self.supervisor, self.supervisor.steering
        assert controller is not None
        since_the_step = (supervisor.feed.measured - supervisor.stepped) / SECOND
        desired = controller.reference_state(supervisor.follower.t + since_the_step)
        actual, law = supervisor.feed.state, supervisor.law
        error = [
            math.remainder(a - b, math.tau) if name in law.angles else a - b
            for name, a, b in zip(law.states, desired, actual, strict=True)
        ]
        return desired, actual, error

    def _breach(self, tolerances: Tolerances) -> str:
        """Empty if all are kept."""
        error = self._compared()[2] if tolerances else ()
        for place, size in tolerances.items():
            if abs(error[place]) > size:
                name = self.supervisor.law.states[place]
                return f"{name} is off by {abs(error[place]):.3g}, past the tolerance of {size:g}"
        return ""
