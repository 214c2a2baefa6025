"""What joins the supervisor to a vehicle, and the plain link, which uses standard messages."""

from __future__ import annotations

from typing import Protocol

from nav_msgs.msg import Odometry
from rclpy.node import Node

from cbf_safety_filter.quadrotor import Result
from cbf_safety_filter.ros.messages import read_odometry, seconds
from cbf_safety_filter.ros.runtime import NEWEST
from cbf_safety_filter.ros.supervisor import Supervisor


class Link(Protocol):
    """Feeds the supervisor with states, and takes its commands to the motors."""

    def tick(self) -> Result | None:
        """Run one period, and return the thrusts in force if the filter is in control."""

    def describe(self) -> dict[str, str]:
        """Note the link's own faults, and return its entries for the diagnostics."""

    def close(self) -> None:
        """Let go of the vehicle, because the node is stopping."""


class PlainLink:
    """State from ``odom``. The vehicle reads ``safe_thrusts``, which the node publishes."""

    def __init__(self, node: Node, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._odom = node.create_subscription(Odometry, "odom", self._on_odom, NEWEST)

    def tick(self) -> Result | None:
        """Run one period, and return the thrusts to publish."""
        self._supervisor.observe()
        return self._supervisor.command()

    def describe(self) -> dict[str, str]:
        """Name the topic that the state is expected on."""
        return {"state_topic": self._odom.topic_name}

    def close(self) -> None:
        """Send nothing: the vehicle must notice for itself that the thrusts have stopped."""

    def _on_odom(self, message: Odometry) -> None:
        sample = read_odometry(message, self._supervisor.options.twist_frame)
        self._supervisor.on_state(sample, seconds(message.header.stamp))
