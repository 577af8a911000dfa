"""Every reach into rclpy's insides. Nothing public does these jobs, from Humble to Kilted."""

from typing import Any

from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.subscription import Subscription


def parameter_overrides(node: Node) -> dict[str, Any]:
    """All values given at start-up, also those that nothing declares, such as a typing error."""
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}


def take_waiting(subscription: Subscription, most: int) -> list[bytes]:
    """The messages in a raw subscription's queue, which an executor would hand over one by one."""
    found: list[bytes] = []
    while len(found) < most:
        taken = subscription.handle.take_message(subscription.msg_type, True)
        if taken is None:
            break
        found.append(taken[0])
    return found


def survive_bad_transitions(node: LifecycleNode) -> None:
    """rclpy raises, and so ends the process, when asked for a transition that is not available."""
    service = next(each for each in node.services if each.srv_name.endswith("/change_state"))
    change_state = service.callback

    def guarded(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            response.success = False
            return response

    service.callback = guarded


def release_state_machine(node: LifecycleNode) -> None:
    """Else it keeps a destroyed node on the network."""
    node._state_machine.destroy_when_not_in_use()
