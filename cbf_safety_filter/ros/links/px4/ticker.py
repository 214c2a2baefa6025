"""Runs the node on PX4's clock, and offers that clock to the user's nodes."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from cbf_safety_filter.px4.clock import STEP_S, Px4Clock
from cbf_safety_filter.ros.node.messages import stamp_at
from cbf_safety_filter.runtime.runner import Runner


class Ticker:
    """Calls ``tick`` once for each period of PX4's time."""

    def __init__(self, node: Node, runner: Runner, tick: Callable[[], None]) -> None:
        self._node, self._tick = node, tick
        timeline, period = runner.timeline, 1.0 / runner.safety.settings.rate
        self.clock = clock = Px4Clock(period, timeline.wall)
        timeline.follow(clock.time, clock.elapsed, STEP_S)
        watching = runner.options.watch
        self._publisher = None if watching else node.create_publisher(ClockMessage, "clock", 1)
        self._alone, self._published = False, 0.0
        if clock.interpolates:
            node.create_timer(
                period / 2.0, self.poll, clock=Clock(clock_type=ClockType.STEADY_TIME)
            )

    def poll(self, *, odometry: bool = False) -> None:
        """Tick if it is time to."""
        if self.clock.take_tick(odometry=odometry):
            self._tick()
        if self._publisher and self._alone and self.clock.time() != self._published:
            self._published = self.clock.time()
            self._publisher.publish(ClockMessage(clock=stamp_at(round(self._published * 1e9))))

    def do_chores(self) -> None:
        """Give way to a bridge of Gazebo's clock: with two publishers, time would go back."""
        self.clock.stay_awake()
        if self._publisher:
            self._alone = self._node.count_publishers(self._publisher.topic_name) <= 1
