"""The controller as a lifecycle node: its transitions, services and parameters."""

import gc
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_srvs.srv import Trigger

from flat_control.errors import FlatControlError
from flat_control.options import (
    NODE_NAME,
    NodeOptions,
    join_parameters,
    split_parameters,
)
from flat_control.ros.diagnostics import Diagnostics
from flat_control.ros.in_force import describe_limits, values_in_force
from flat_control.ros.internals import release_state_machine, survive_bad_transitions
from flat_control.ros.loop import ControlLoop
from flat_control.ros.metronome import Metronome
from flat_control.ros.parameters import ParameterTable
from flat_control.ros.running import run_node
from flat_control.ros.worker import return_freed_memory
from flat_control.settings import Settings

_CHORE_SECONDS = 0.02
_SUCCESS = TransitionCallbackReturn.SUCCESS


class ControllerNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__(NODE_NAME)
        # First, for Kilted also destroys a node whose construction has failed.
        self._loop: ControlLoop | None = None
        self._lasting: set[Any] = set()
        self._active = self._shut_down = False
        self._failure = self._logged_limits = ""
        self._shown: Settings | None = None
        self._table = ParameterTable(self, [NodeOptions, Settings], self._change)
        self._diagnostics = Diagnostics(self)
        for verb in ("start", "pause", "stop"):
            self.create_service(Trigger, f"~/{verb}", partial(self._on_request, verb))
        Metronome(self, _CHORE_SECONDS, self._do_chores, simulated=False)
        self._lasting = {*self.publishers, *self.subscriptions, *self.timers}
        survive_bad_transitions(self)
        self._starting = split_parameters(self._table.given)[0].autostart
        if self._starting:
            if self.trigger_configure() != _SUCCESS:
                raise FlatControlError(self._failure)
            self.trigger_activate()
        self._starting = False

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._lasting |= set(self.subscriptions)  # /clock, if use_sim_time was set meanwhile
        try:
            options, settings = split_parameters(self._table.given)
            self._loop = ControlLoop(self, options, settings, starting=self._starting)
        except Exception as error:  # rclpy would swallow it without a word
            self._failure = str(error) if isinstance(error, FlatControlError) else repr(error)
            self._release()
            return TransitionCallbackReturn.FAILURE
        self._failure = ""
        self._show_settings()
        # A full collection over sympy's and scipy's objects would take many sample times.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        return_freed_memory()
        return _SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._loop is not None
        self._active = True
        self._loop.activate()
        return _SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._loop is not None
        self._active = False
        self._loop.deactivate()
        return _SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._release()
        self._table.show({})
        return _SUCCESS

    on_error = on_cleanup

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._shut_down = True
        return self.on_cleanup(state)

    def destroy_node(self) -> None:
        self._release()
        release_state_machine(self)
        super().destroy_node()

    def _release(self) -> None:
        loop, self._loop, self._active = self._loop, None, False
        if loop:
            loop.finish()
        for timer in set(self.timers) - self._lasting:
            self.destroy_timer(timer)
        for subscription in set(self.subscriptions) - self._lasting:
            self.destroy_subscription(subscription)
        for publisher in set(self.publishers) - self._lasting:
            self.destroy_publisher(publisher)

    def _on_request(self, verb: str, request: Any, response: Any) -> Any:
        if self._loop and self._active:
            supervisor = self._loop.supervisor
            was_held = supervisor.mode != "tracking"
            self._loop.tell(getattr(supervisor, verb))
            if verb == "start" and was_held:  # its first step shows whether it can
                self._loop.tell(supervisor.tick)
            failed = verb == "start" and supervisor.mode == "fault"
            response.success = not failed
            response.message = f"fault: {supervisor.reason}" if failed else supervisor.mode
        else:
            response.success, response.message = False, self._idle_reason()
        return response

    def _idle_reason(self) -> str:
        if self._shut_down:
            return "shut down"
        if self._loop is None:
            cause = f": {self._failure}" if self._failure else ""
            return f"waiting for the lifecycle transition configure{cause}"
        return "" if self._active else "waiting for the lifecycle transition activate"

    def _change(self, given: dict[str, Any]) -> None:
        options, settings = split_parameters(given)
        Settings(**settings)
        if self._loop:
            self._loop.supervisor.change(self._loop.now(), settings, options)

    def _do_chores(self) -> None:
        if self._loop:
            self._loop.do_chores()
            if self._loop.supervisor.settings is not self._shown:
                self._show_settings()
        self._diagnostics.update(self._loop, self._idle_reason())

    def _show_settings(self) -> None:
        """The supervisor fills in the model's defaults, and undoes settings that do not work."""
        assert self._loop is not None
        supervisor = self._loop.supervisor
        self._shown = supervisor.settings
        options = {k: v for k, v in self._table.given.items() if k in NodeOptions.declarations()}
        self._table.given = options | join_parameters(supervisor.agenda.settings)
        self._table.show(values_in_force(supervisor))
        limits, unbounded = describe_limits(supervisor)
        if limits != self._logged_limits:
            self._logged_limits = limits
            self.get_logger().info(f"limits: {limits}")
            if unbounded:
                self.get_logger().warning(
                    f"no limits on {', '.join(unbounded)}: set command_min and command_max"
                )


def main(args: Sequence[str] | None = None) -> int:
    return run_node(ControllerNode, args)


if __name__ == "__main__":
    sys.exit(main())
