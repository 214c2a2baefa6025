"""The subscriptions to the listed obstacles, which follow the configuration as it changes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from cbf_safety_filter.config.traffic import Mover
from cbf_safety_filter.ros.node.messages import read_position
from cbf_safety_filter.ros.node.runtime import NEWEST
from cbf_safety_filter.runtime.readers import seconds
from cbf_safety_filter.runtime.runner import Runner


def others_than(node: Node, movers: Sequence[Mover]) -> list[Mover]:
    """Pass over the vehicle's own topics, so that one file can list a whole fleet."""
    own = {node.resolve_topic_name(name) for name in ("odom", "pose")}
    return [each for each in movers if node.resolve_topic_name(each.topic) not in own]


class TrafficTopics:
    """Passes each obstacle's positions on to the runner."""

    def __init__(self, node: Node, runner: Runner) -> None:
        self._node, self._runner = node, runner
        self._listed: tuple[Mover, ...] = ()
        self._subscriptions: dict[tuple[str, bool], Any] = {}
        self.update()

    def update(self) -> None:
        """Listen for the obstacles that are listed now."""
        node, listed = self._node, self._runner.options.movers
        if listed == self._listed:
            return
        self._listed = listed
        others = others_than(node, listed)
        self._runner.traffic.follow(others)
        wanted = {(each.topic, each.is_odometry) for each in others}
        for key in self._subscriptions.keys() - wanted:
            node.destroy_subscription(self._subscriptions.pop(key))
        for topic, is_odometry in wanted - self._subscriptions.keys():
            kind, hear = Odometry if is_odometry else PoseStamped, partial(self._hear, topic)
            self._subscriptions[topic, is_odometry] = node.create_subscription(
                kind, topic, hear, NEWEST
            )

    def _hear(self, topic: str, message: Any) -> None:
        runner = self._runner
        runner.advance()
        stamp, settings = seconds(message.header.stamp), runner.safety.settings
        runner.traffic.on_position(topic, read_position(message), stamp, settings)
