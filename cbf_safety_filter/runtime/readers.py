"""The standard messages of the state, whether rclpy or a bag's decoder made them."""

from __future__ import annotations

from typing import Any

from cbf_safety_filter.config.node_options import NodeOptions
from cbf_safety_filter.runtime.rotation import inverse, rotate
from cbf_safety_filter.runtime.sample import Sample, deviations


def seconds(stamp: Any) -> float:
    """Return a stamp in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def read_odometry(message: Any, options: NodeOptions) -> Sample:
    """Return an Odometry's sample, with velocity in the world frame and rates in the body's."""
    pose, twist = message.pose.pose, message.twist.twist
    p, q, v, w = pose.position, pose.orientation, twist.linear, twist.angular
    position, orientation = (p.x, p.y, p.z), (q.x, q.y, q.z, q.w)
    linear, angular = (v.x, v.y, v.z), (w.x, w.y, w.z)
    variances = message.pose.covariance[:15:7].tolist()
    std = deviations(*variances) if options.use_covariance and any(variances) else None
    if options.twist_frame == "body":
        return Sample(position, rotate(orientation, linear), orientation, angular, std)
    return Sample(position, linear, orientation, rotate(inverse(orientation), angular), std)


def read_pose(message: Any) -> Sample:
    """Return a PoseStamped's sample, which has no twist."""
    p, q = message.pose.position, message.pose.orientation
    return Sample.of_pose((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))
