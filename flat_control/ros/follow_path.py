"""nav2_msgs/FollowPath and Nav2's speed limit, as Nav2's controller server takes them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node

from flat_control.errors import (
    BadReferenceError,
    ControlError,
    FrameError,
    StalledError,
    StateError,
)
from flat_control.reference.routes.profile import DEFAULT_SPEED
from flat_control.ros.goals import Action, Answer, Job
from flat_control.ros.inbox import free_slowly
from flat_control.ros.message_classes import message_class
from flat_control.supervisor.offers import Outcome, Ticket
from flat_control.supervisor.supervisor import Supervisor

# Humble's result has no codes, so they cannot be taken from the message.
UNKNOWN, INVALID_CONTROLLER, TF_ERROR, INVALID_PATH = 100, 101, 102, 103
FAILED_TO_MAKE_PROGRESS, NO_VALID_CONTROL, CONTROLLER_TIMED_OUT = 105, 106, 107
_CODES = {
    FrameError: TF_ERROR,
    BadReferenceError: INVALID_PATH,
    StalledError: FAILED_TO_MAKE_PROGRESS,
    StateError: CONTROLLER_TIMED_OUT,
    ControlError: NO_VALID_CONTROL,
}
_MEASURED_POINTS = 200


class FollowPath(Action):
    name, type = "~/follow_path", "nav2_msgs/action/FollowPath"
    # Nav2 knows only its newest goal. If that one fails, it takes the vehicle to stand.
    newest_only = True
    # After this code Nav2 starts no recovery, which would move a vehicle that was told to stop.
    interrupted = INVALID_CONTROLLER

    def __init__(self, node: Node, supervisor: Supervisor, now: Callable[[], int]) -> None:
        super().__init__(node, supervisor, now)
        self._measured: Any = None
        self._times = self._left = np.zeros(1)
        kind = message_class("nav2_msgs/msg/SpeedLimit")
        node.create_subscription(kind, "speed_limit", self._on_speed_limit, 10)

    def read(self, request: Any) -> Job:
        try:
            route = self.supervisor.wiring.read_route(request.path)
        finally:
            free_slowly(request.path.poses)
        if not len(route.points):
            raise BadReferenceError("the path is empty")
        # A planner's stamps tell when it made the poses.
        return Job(replace(route, times=None, goal_yaw_meant=route.yaw is not None))

    def code_of(self, error: Exception, job: Job | None) -> int:
        supervisor = self.supervisor
        if isinstance(error, StateError) and job and not supervisor.feed.problem(self.now()):
            return TF_ERROR if supervisor.senses.is_foreign(job.route.frame) else UNKNOWN
        return next((code for kind, code in _CODES.items() if isinstance(error, kind)), UNKNOWN)

    def judge(self, job: Job, ticket: Ticket) -> Answer | None:
        if ticket.outcome is Outcome.SHORT:
            return Answer("abort", FAILED_TO_MAKE_PROGRESS, ticket.message)
        return Answer("succeed") if ticket.outcome is Outcome.ARRIVED else None

    def feedback(self, job: Job) -> Any:
        supervisor, controller = self.supervisor, self.supervisor.steering
        assert controller is not None
        if controller is not self._measured:
            self._times, states, _ = controller.schedule.samples(_MEASURED_POINTS)
            steps = np.hypot(*np.diff(states[:, :2], axis=0).T)
            self._measured, self._left = controller, steps.sum() - np.r_[0.0, steps.cumsum()]
        miss = controller.status.miss
        left = miss.distance if miss else np.interp(supervisor.follower.t, self._times, self._left)
        speed = supervisor.machine.speed_of(supervisor.command or controller.start_command)
        return self.kind.Feedback(distance_to_goal=float(left), speed=float(speed))

    def result(self, answer: Answer) -> Any:
        result = self.kind.Result()
        for name, value in (("error_code", answer.code), ("error_msg", answer.message)):
            if hasattr(result, name):
                setattr(result, name, value)
        return result

    def _on_speed_limit(self, message: Any) -> None:
        """Zero lifts the limit."""
        limit = message.speed_limit
        if message.percentage:
            limit *= (self.supervisor.settings.speed or DEFAULT_SPEED) / 100
        if 0 <= limit < math.inf:
            self.supervisor.limit_speed(self.now(), limit or None)
