"""The ROS shell around the PX4 state machine."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_srvs.srv import Trigger

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.quadrotor import Result
from cbf_safety_filter.ros.links.link import Link
from cbf_safety_filter.ros.links.px4.frames import RoomFrame
from cbf_safety_filter.ros.links.px4.machine import Command, Px4Machine
from cbf_safety_filter.ros.links.px4.topics import explain_silence, topic_names
from cbf_safety_filter.ros.node.messages import OdometryWriter
from cbf_safety_filter.ros.node.runtime import NEWEST
from cbf_safety_filter.ros.node.waiting import Waiting
from cbf_safety_filter.ros.supervision.faults import Fault
from cbf_safety_filter.ros.supervision.supervisor import Supervisor

_ARMED = 2
_SILENCE_S = 3.0
_FLUSH_S = 0.05


class Px4Link(Link):
    """State from PX4, republished on ``odom`` for the controller; motor commands to PX4.

    Outgoing stamps stay zero, for which PX4 puts its own time. Ours might look stale to it.
    """

    def __init__(self, node: Node, supervisor: Supervisor, waiting: Waiting) -> None:
        super().__init__(node, supervisor, waiting)
        self._types = types = _import_messages()
        self._prefix = _prefix(node, supervisor.options.px4.namespace)
        self._machine = Px4Machine(supervisor)
        self._frame = RoomFrame(supervisor.options.px4)
        self._writer = OdometryWriter(supervisor.options)
        self._odom = node.create_publisher(Odometry, "odom", 10)

        self._motors = types.ActuatorMotors()
        self._motors.control[:] = math.nan
        self._heartbeat = types.OffboardControlMode(direct_actuator=True)
        self._throttle = types.VehicleThrustSetpoint()
        self._motors_out = self._publishers("actuator_motors", types.ActuatorMotors)
        self._heartbeat_out = self._publishers("offboard_control_mode", types.OffboardControlMode)
        self._throttle_out = self._publishers(
            "vehicle_thrust_setpoint", types.VehicleThrustSetpoint
        )
        self._command_out = self._publishers("vehicle_command", types.VehicleCommand)

        needed = [
            ("vehicle_status", types.VehicleStatus, self._on_status),
            ("vehicle_odometry", types.VehicleOdometry, self._on_odometry),
            ("vehicle_local_position", types.VehicleLocalPosition, self._on_position),
        ]
        self._needed = {base: self._subscribe(base, kind, take) for base, kind, take in needed}
        self._unheard: dict[str, str] = dict(self._needed)
        # PX4 is given longer at first, because it may have been started with the node.
        self._checked_at, self._silence = time.monotonic() + 2.0 * _SILENCE_S, ""
        self._subscribe("vehicle_control_mode", types.VehicleControlMode, self._on_control_mode)
        self._subscribe("vehicle_land_detected", types.VehicleLandDetected, self._on_land_detected)
        node.create_service(Trigger, "offboard", self._offboard, callback_group=waiting.group)
        node.create_service(Trigger, "arm", self._arm, callback_group=waiting.group)
        node.create_service(Trigger, "release", self._release)

    def tick(self) -> Result | None:
        """Run one period, and return the thrusts sent if the filter is in control."""
        output = self._machine.tick()
        if output.motors is not None:
            self._motors.control[:4] = output.motors
            _send(self._motors_out, self._motors)
        if output.heartbeat:
            _send(self._heartbeat_out, self._heartbeat)
            if output.motors is not None:
                # Without this, the land detector takes a calm hover for a landing, and disarms.
                self._throttle.xyz[2] = -sum(output.motors) / 4.0
                _send(self._throttle_out, self._throttle)
        self._command(output.command)
        return output.result

    def describe(self) -> dict[str, str]:
        """Note why PX4 is silent, if it is, and return its mode."""
        if time.monotonic() - self._checked_at >= _SILENCE_S:
            self._checked_at = time.monotonic()
            self._silence = self._explain_silence()
            self._unheard = dict(self._needed)
        if self._silence:
            self._supervisor.faults.note(Fault.PX4_SILENT, self._silence)
        machine = self._machine
        return {"px4_armed": str(machine.armed), "px4_offboard": str(machine.offboard)}

    def close(self) -> None:
        """Have PX4 take over now, instead of after its offboard timeout."""
        command = self._machine.release("the node is stopping")
        if command is not None:
            self._command(command)
            time.sleep(_FLUSH_S)

    def _publishers(self, base: str, kind: Any) -> list[Any]:
        names = topic_names(f"{self._prefix}/in/{base}", kind)
        return [self._node.create_publisher(kind, name, NEWEST) for name in names]

    def _subscribe(self, base: str, kind: Any, callback: Callable[[Any], None]) -> str:
        """Listen on each name that the topic may have, and return the usual one."""

        def receive(message: Any) -> None:
            self._unheard.pop(base, None)
            callback(message)

        names = topic_names(f"{self._prefix}/out/{base}", kind)
        for name in names:
            self._node.create_subscription(kind, name, receive, NEWEST)
        return names[0]

    def _explain_silence(self) -> str:
        takes_motors = any(publisher.get_subscription_count() for publisher in self._motors_out)
        if takes_motors and not self._unheard:
            return ""
        topics = [name for name, _ in self._node.get_topic_names_and_types() if "/fmu/out/" in name]
        published = [name for name in topics if self._node.count_publishers(name)]
        return explain_silence(self._prefix, self._unheard, published, takes_motors)

    def _on_status(self, message: Any) -> None:
        self._machine.on_status(
            message.arming_state == _ARMED, message.nav_state, message.system_id
        )

    def _on_control_mode(self, message: Any) -> None:
        self._machine.on_control_mode(message.flag_armed, message.flag_control_offboard_enabled)

    def _on_land_detected(self, message: Any) -> None:
        self._machine.landed = message.landed

    def _on_position(self, message: Any) -> None:
        self._machine.on_estimate(
            message.xy_valid and message.z_valid and message.v_xy_valid and message.v_z_valid
        )

    def _on_odometry(self, message: Any) -> None:
        sample = self._frame.sample(
            message.position.tolist(),
            message.q.tolist(),
            message.velocity.tolist(),
            message.angular_velocity.tolist(),
            message.pose_frame,
            message.velocity_frame,
        )
        stamp = message.timestamp_sample * 1e-6
        sample = self._machine.on_odometry(sample, stamp, message.reset_counter)
        if sample is not None and self._odom.get_subscription_count():
            nanoseconds = round(self._supervisor.timeline.ros_time * 1e9)
            self._odom.publish(self._writer.write(sample, nanoseconds))

    def _command(self, command: Command | None) -> None:
        if command is not None:
            message = self._types.VehicleCommand(from_external=True)
            message.command, message.param1, message.param2, message.param3 = command.value
            message.target_system = message.source_system = self._machine.system_id
            message.target_component, message.source_component = 1, 191  # Autopilot; companion.
            _send(self._command_out, message)

    async def _offboard(self, _: Any, response: Any) -> Any:
        return await self._ask(response, "PX4 is in offboard mode.", arm=False)

    async def _arm(self, _: Any, response: Any) -> Any:
        return await self._ask(response, "PX4 is armed, in offboard mode.", arm=True)

    async def _ask(self, response: Any, success: str, *, arm: bool) -> Any:
        request = self._machine.ask(arm=arm)
        await self._waiting.until(lambda: request.refusal is not None)
        response.success = not request.refusal
        response.message = "; ".join(filter(None, [request.refusal or success, self._silence]))
        return response

    def _release(self, _: Any, response: Any) -> Any:
        command = self._machine.release("the release service was called")
        self._command(command)
        response.success = command is not None
        response.message = "PX4 is told to hold." if command else "The filter is not flying."
        return response


def _send(publishers: list[Any], message: Any) -> None:
    for publisher in publishers:
        publisher.publish(message)


def _import_messages() -> Any:
    mend = "Build the release branch of px4_msgs that matches the firmware, and source it."
    try:
        types = importlib.import_module("px4_msgs.msg")
    except ImportError as error:
        raise ConfigError(f"link = px4 needs px4_msgs: {error}. {mend}") from None
    if not hasattr(getattr(types, "OffboardControlMode", None), "direct_actuator"):
        raise ConfigError(f"link = px4 needs PX4 1.15 or later, but px4_msgs is older. {mend}")
    return types


def _prefix(node: Node, namespace: str) -> str:
    name = f"{namespace.rstrip('/')}/fmu" if namespace else "fmu"
    try:
        prefix: str = expand_topic_name(name, node.get_name(), node.get_namespace())
        validate_full_topic_name(prefix)
    except (InvalidTopicNameException, ValueError):
        raise ConfigError(f"px4.namespace = {namespace!r}: give a name such as /px4_1.") from None
    return prefix
