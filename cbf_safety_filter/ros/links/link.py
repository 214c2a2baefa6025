"""What every link does. A new one is a subclass, and a row in the table of links."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

from rclpy.node import Node

from cbf_safety_filter.multirotor import Result
from cbf_safety_filter.ros.node.waiting import Waiting
from cbf_safety_filter.runtime.runner import Runner


class Link(ABC):
    """Feeds the runner with states, and takes its commands to the vehicle."""

    def __init__(self, node: Node, runner: Runner, waiting: Waiting) -> None:
        self._node, self._runner, self._waiting = node, runner, waiting
        self.on_arrival: Callable[[bool], None] = lambda _: None
        """Called last on taking in a state, with False, or a nominal command. It may tick."""

    @abstractmethod
    def tick(self) -> Result | None:
        """Run one period, and return the command in force if the filter is in control."""

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """Note the link's own faults, and return its entries for the diagnostics."""

    def drive(self, tick: Callable[[], None]) -> bool:
        """Call the node's ``tick`` each period of a clock of the link's own, if it has one."""
        return False

    def wind_down(self) -> bool:
        """Prepare to stop. The ticks go on for a few seconds, or until this returns True."""
        return True

    def close(self) -> None:  # noqa: B027 (most links have nothing to say)
        """Send any last message. Also called when a tick has raised."""
