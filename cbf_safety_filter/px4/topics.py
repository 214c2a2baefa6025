"""PX4's topic names, and the likely cause when a topic is silent."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

PROGRAM = "program/fmu"
"""Where the node stands in for PX4 to an offboard program, in its own namespace."""
HEARTBEAT = "offboard_control_mode", "OffboardControlMode"
COMMANDS = "vehicle_command", "VehicleCommand"
SETPOINTS = {
    "trajectory_setpoint": "TrajectorySetpoint",
    "vehicle_attitude_setpoint": "VehicleAttitudeSetpoint",
    "vehicle_rates_setpoint": "VehicleRatesSetpoint",
    "actuator_motors": "ActuatorMotors",
}
"""What the node takes from a program: each topic's base name, and its type."""
READY = "ready for an offboard program"
_NOT_TAKEN = "vehicle_thrust_setpoint", "vehicle_torque_setpoint", "goto_setpoint"
"""These would fly the vehicle too, so they must not reach PX4 either."""
_VERSIONS = "", "_v1", "_v2"


def program_remaps(namespace: str, px4_namespace: str) -> list[str]:
    """Return the arguments that turn a program from PX4 to the node in ``namespace``."""
    namespace, px4 = namespace.rstrip("/"), px4_namespace.rstrip("/")
    if not px4_namespace.startswith("/"):
        px4 = f"{namespace}/{px4}".rstrip("/")
    rules = (
        f"{px4}/fmu/in/{base}{version}:={namespace}/{PROGRAM}/in/{base}"
        for base in (HEARTBEAT[0], COMMANDS[0], *SETPOINTS, *_NOT_TAKEN)
        for version in _VERSIONS
    )
    return ["--ros-args", *(word for rule in rules for word in ("-r", rule))]


def topic_names(base: str, message_type: object) -> list[str]:
    """Return the names that a topic may have for this px4_msgs, the usual one first.

    From PX4 1.16 a message's version, unless it is 0, ends the name; but not under Zenoh.
    """
    version = getattr(message_type, "MESSAGE_VERSION", 0)
    return [f"{base}_v{version}", base] if version else [base]


def explain_silence(
    prefix: str, silent: Mapping[str, str], published: Collection[str], unread: str
) -> str:
    """Return what is wrong, or an empty string.

    Args:
        prefix: Such as ``/px4_1/fmu``.
        silent: The name expected for each topic that should be heard and is not, by base name.
        published: Every topic that has a publisher and holds ``/fmu/out/``.
        unread: The base name of the node's output, if nothing subscribes to it.
    """
    if not any(topic.startswith(f"{prefix}/out/") for topic in published):
        others = sorted({topic.partition("/fmu/out/")[0] or "/" for topic in published})
        if others:
            return f"nothing publishes {prefix}/out. Set px4.namespace to {' or '.join(others)}"
        return (
            f"nothing publishes {prefix}/out. Check that PX4 and the Micro XRCE-DDS agent are "
            "running, and that UXRCE_DDS_DOM_ID equals ROS_DOMAIN_ID"
        )
    for base, expected in silent.items():
        pattern = re.compile(rf"{re.escape(prefix)}/out/{base}(_v\d+)?")
        found = sorted(filter(pattern.fullmatch, published))
        if not found:
            return f"PX4 does not publish {expected}. Add it to the firmware's dds_topics.yaml"
        if expected not in found:
            return (
                f"PX4 publishes {found[0]}, but this px4_msgs expects {expected}. "
                "Build px4_msgs from the release branch that matches the firmware"
            )
    if silent:
        return (
            f"no message comes on {', '.join(silent.values())}. Either PX4 has stopped or is "
            "still starting, or px4_msgs does not match the firmware"
        )
    if unread:
        return (
            f"PX4 does not listen on {prefix}/in/{unread}. "
            "It needs version 1.15 or later, and a px4_msgs that matches"
        )
    return ""
