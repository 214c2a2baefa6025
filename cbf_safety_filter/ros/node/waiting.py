"""Lets a service wait for something without holding up the executor's only thread."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future


class Waiting:
    """Conditions that service callbacks await. The node polls them from a timer."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._pending: list[tuple[Callable[[], bool], Any]] = []
        self.group = ReentrantCallbackGroup()
        """For services that wait: in the node's default group they would block the tick."""

    async def until(self, condition: Callable[[], bool]) -> None:
        """Return once the condition holds."""
        while not condition():
            future: Any = Future(executor=self._node.executor)
            self._pending.append((condition, future))
            await future

    def poll(self) -> None:
        """Wake the callbacks whose conditions hold."""
        pending, self._pending = self._pending, []
        for condition, future in pending:
            if condition():
                future.set_result(None)
            else:
                self._pending.append((condition, future))
