"""The topics of standard messages on which a controller sends its commands."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter.multirotor import Attitude, Rates, Setpoint
from cbf_safety_filter.multirotor.control.attitude import unit_quaternion
from cbf_safety_filter.multirotor.control.numbers import UnusableCommandError, numbers
from cbf_safety_filter.multirotor.model.motion import Quaternion, heading
from cbf_safety_filter.ros.node.runtime import NEWEST
from cbf_safety_filter.runtime.controller import Command

BODY_FRAME = "base_link"
UNHURRIED = ("nominal_velocity", "nominal_pose")
"""The topics whose senders need not answer each state."""


def subscribe_to_nominals(
    node: Node,
    take: Callable[[Command, str], None],
    refuse: Callable[[str, str], None],
    orientation: Callable[[], Quaternion | None],
    prefix: str = "",
) -> dict[str, Any]:
    """Pass on each command, or why it is none, with its topic. Return the subscriptions."""

    def receive(topic: str, read: Callable[[Any], Command], message: Any) -> None:
        try:
            command = read(message)
        except UnusableCommandError as error:
            refuse(str(error), topic)
        else:
            take(command, topic)

    readers: dict[str, tuple[Any, Callable[[Any], Command]]] = {
        "nominal_thrusts": (Float64MultiArray, lambda message: message.data),
        "nominal_rates": (Float64MultiArray, lambda message: read_rates(message.data)),
        "nominal_attitude": (Float64MultiArray, lambda message: _read_attitude(message.data)),
        "nominal_velocity": (TwistStamped, lambda message: _read_twist(message, orientation())),
        "nominal_pose": (PoseStamped, _read_goal),
    }
    return {
        topic: node.create_subscription(kind, prefix + topic, partial(receive, topic, read), NEWEST)
        for topic, (kind, read) in readers.items()
    }


def read_rates(data: Sequence[float]) -> Rates:
    """Return the command in an array of the thrust and three body rates."""
    if len(data) != 1 + 3:
        raise UnusableCommandError(f"it has {len(data)} values, not a thrust and three rates")
    return Rates(data[0], tuple(data[1:]))


def _read_attitude(data: Sequence[float]) -> Attitude:
    if len(data) != 1 + 4:
        raise UnusableCommandError(f"it has {len(data)} values, not a thrust and x, y, z and w")
    return Attitude(data[0], tuple(data[1:]))


def _read_twist(message: TwistStamped, orientation: Quaternion | None) -> Setpoint:
    linear, angular = message.twist.linear, message.twist.angular
    x, y, z, yaw_rate = numbers("twist", (linear.x, linear.y, linear.z, angular.z), 4)
    if _is_in_the_body(message):
        if orientation is None:
            raise UnusableCommandError(f"it is in {BODY_FRAME}, and no state has come")
        cos, sin = math.cos(yaw := heading(orientation)), math.sin(yaw)
        x, y = cos * x - sin * y, sin * x + cos * y
    return Setpoint(velocity=(x, y, z), yaw_rate=yaw_rate)


def _read_goal(message: PoseStamped) -> Setpoint:
    if _is_in_the_body(message):
        raise UnusableCommandError(f"its frame is {BODY_FRAME}: give the pose in the room's frame")
    p, q = message.pose.position, message.pose.orientation
    yaw = heading(unit_quaternion((q.x, q.y, q.z, q.w)))
    return Setpoint(position=numbers("position", (p.x, p.y, p.z), 3), yaw=yaw)


def _is_in_the_body(message: Any) -> bool:
    return bool(message.header.frame_id.rpartition("/")[2] == BODY_FRAME)
