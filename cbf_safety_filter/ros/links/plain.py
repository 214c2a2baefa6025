"""The plain link, which uses standard messages."""

from __future__ import annotations

from nav_msgs.msg import Odometry
from rclpy.node import Node

from cbf_safety_filter.multirotor import Result
from cbf_safety_filter.ros.links.link import Link
from cbf_safety_filter.ros.node.messages import read_odometry, seconds
from cbf_safety_filter.ros.node.runtime import NEWEST
from cbf_safety_filter.ros.node.waiting import Waiting
from cbf_safety_filter.ros.supervision.supervisor import Supervisor


class PlainLink(Link):
    """State from ``odom``. The vehicle reads ``safe_thrusts``, and must notice if they stop."""

    def __init__(self, node: Node, supervisor: Supervisor, waiting: Waiting) -> None:
        super().__init__(node, supervisor, waiting)
        self._odom = node.create_subscription(Odometry, "odom", self._on_odom, NEWEST)

    def tick(self) -> Result | None:
        """Run one period, and return the thrusts to publish."""
        self._supervisor.observe()
        return self._supervisor.command()

    def describe(self) -> dict[str, str]:
        """Name the topic that the state is expected on."""
        return {"state_topic": self._odom.topic_name}

    def _on_odom(self, message: Odometry) -> None:
        sample = read_odometry(message, self._supervisor.options.twist_frame)
        self._supervisor.on_state(sample, seconds(message.header.stamp))
