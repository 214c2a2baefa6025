"""The least that any filter node must do: hear both topics, and publish on a timer.

With no rate, it answers each command as it arrives.
"""

from __future__ import annotations

import sys

from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter.ros.node.runtime import NEWEST, StoppableNode, run


class Relay(StoppableNode):
    def __init__(self) -> None:
        super().__init__("relay")
        self._nominal = None
        self._output = self.create_publisher(Float64MultiArray, "relayed_thrusts", 10)
        self.create_subscription(Odometry, "odom", lambda _: None, NEWEST)
        self.create_subscription(Float64MultiArray, "nominal_thrusts", self._on_nominal, NEWEST)
        self._rate = self.declare_parameter("rate", 0.0).value
        if self._rate:
            self.create_timer(1.0 / self._rate, self._tick)

    def _on_nominal(self, message: Float64MultiArray) -> None:
        self._nominal = message
        if not self._rate:
            self._tick()

    def _tick(self) -> None:
        if self._nominal is not None:
            self._output.publish(self._nominal)


if __name__ == "__main__":
    sys.exit(run(Relay, None))  # The filter node's own executor and loop.
