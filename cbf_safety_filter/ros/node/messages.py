"""Odometry and command messages, made from plain values."""

from __future__ import annotations

from array import array
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter.config.node_options import NodeOptions
from cbf_safety_filter.multirotor import Rates
from cbf_safety_filter.runtime.rotation import Vector, inverse, rotate
from cbf_safety_filter.runtime.sample import Sample


def stamp_at(nanoseconds: int) -> Time:
    """Return the stamp of a time in nanoseconds."""
    sec, nanosec = divmod(nanoseconds, 1_000_000_000)
    return Time(sec=sec, nanosec=nanosec)


def read_position(message: Odometry | PoseStamped) -> Vector:
    """Return the position in either kind of message."""
    point = (message.pose.pose if isinstance(message, Odometry) else message.pose).position
    return point.x, point.y, point.z


class OdometryWriter:
    """Fills one message again and again, because building one costs more than sending it."""

    def __init__(self, options: NodeOptions) -> None:
        self._body_twist = options.twist_frame == "body"
        self._message = Odometry(child_frame_id="base_link")
        self._message.header.frame_id = options.frame_id

    def write(self, sample: Sample, nanoseconds: int) -> Odometry:
        """Return the message for a sample taken at the given ROS time."""
        message = self._message
        message.header.stamp = stamp_at(nanoseconds)
        pose, twist = message.pose.pose, message.twist.twist
        p, q, v, w = pose.position, pose.orientation, twist.linear, twist.angular
        position, linear, orientation, angular, std, _ = sample
        message.pose.covariance[:15:7] = [each * each for each in std or (0.0, 0.0, 0.0)]
        if self._body_twist:
            linear = rotate(inverse(orientation), linear)
        else:
            angular = rotate(orientation, angular)
        # Anything but a Python float may be sent as garbage.
        p.x, p.y, p.z = map(float, position)
        q.x, q.y, q.z, q.w = map(float, orientation)
        v.x, v.y, v.z = map(float, linear)
        w.x, w.y, w.z = map(float, angular)
        return message


def fill_command(message: Float64MultiArray, command: Iterable[float] | Rates) -> Float64MultiArray:
    """Put thrusts in a message, or a thrust and three body rates, and return it."""
    if isinstance(command, Rates):
        command = [command.thrust, *np.asarray(command.angular_velocity).tolist()]
    message.data = array("d", command)
    return message
