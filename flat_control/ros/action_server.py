"""An action server in a thread of its own, since to decode a long goal takes many sample times."""

from collections import deque
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import Any, Literal

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future

Ending = Literal["succeed", "abort", "canceled"]

# rclpy would keep each goal for a quarter of an hour, and Nav2 sends one a second.
_KEEP_RESULTS_SECONDS = 10
_LAST_RESULTS_SECONDS = 0.1


class Goal:
    """For the thread that steps. `content` is what was read of the request, or the exception."""

    def __init__(
        self, handle: Any, content: Any, post: Callable[[Callable[[], None]], None]
    ) -> None:
        self.content, self._handle, self._post = content, handle, post
        self.outcome = Future()

    @property
    def cancel_requested(self) -> bool:
        return bool(self._handle.is_cancel_requested)

    def tell(self, feedback: Any) -> None:
        self._post(partial(self._handle.publish_feedback, feedback))

    def end(self, ending: Ending, result: Any) -> None:
        self._post(partial(self.outcome.set_result, (ending, result)))


class ActionThread:
    """Accepts every goal while it is `open`: only an accepted one can be told what is wrong."""

    def __init__(
        self, owner: Node, kind: Any, name: str, read: Callable[[Any], Any], *, is_open: bool
    ) -> None:
        self.open = is_open
        self.arrived: deque[Goal] = deque()
        self._read = read
        self._posted: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._goals: dict[bytes, Goal] = {}
        # An executor takes whole nodes. The underscore hides this one from `ros2 node list`.
        self._node = Node(
            f"_{owner.get_name()}_action",
            namespace=owner.get_namespace(),
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._server = ActionServer(
            self._node,
            kind,
            owner.resolve_topic_name(name),
            self._execute,
            goal_callback=lambda _: GoalResponse.ACCEPT if self.open else GoalResponse.REJECT,
            handle_accepted_callback=self._on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=_KEEP_RESULTS_SECONDS,
        )
        self._doorbell = self._node.create_guard_condition(self._do_posted)
        self._closing = False
        self._thread = Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """After the last goal was ended."""
        self.open, self._closing = False, True
        self._doorbell.trigger()
        self._thread.join()
        self._server.destroy()
        self._node.destroy_node()

    def _post(self, job: Callable[[], None]) -> None:
        self._posted.put(job)
        self._doorbell.trigger()

    def _spin(self) -> None:
        executor = SingleThreadedExecutor()
        executor.add_node(self._node)
        while not self._closing:
            executor.spin_once()
        self._do_posted()
        executor.spin_until_future_complete(Future(), _LAST_RESULTS_SECONDS)
        executor.shutdown()

    def _do_posted(self) -> None:
        while not self._posted.empty():
            self._posted.get()()

    def _on_goal(self, handle: Any) -> None:
        try:
            content = self._read(handle.request)
        except Exception as error:  # it must end the goal, and not the thread
            content = error.with_traceback(None)
        goal = self._goals[bytes(handle.goal_id.uuid)] = Goal(handle, content, self._post)
        handle.execute()
        self.arrived.append(goal)

    async def _execute(self, handle: Any) -> Any:
        ending, result = await self._goals.pop(bytes(handle.goal_id.uuid)).outcome
        getattr(handle, ending)()
        return result
