"""The ROS shell around the PX4 state machine."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_srvs.srv import Trigger

from cbf_safety_filter.multirotor import Result
from cbf_safety_filter.ros.links.link import Link
from cbf_safety_filter.ros.links.px4.autopilot import NAV_STATE_OFFBOARD
from cbf_safety_filter.ros.links.px4.commands import Command
from cbf_safety_filter.ros.links.px4.frames import RoomFrame
from cbf_safety_filter.ros.links.px4.machine import Px4Machine
from cbf_safety_filter.ros.links.px4.odometry import OdometryReader
from cbf_safety_filter.ros.links.px4.ticker import Ticker
from cbf_safety_filter.ros.links.px4.wire import Wire
from cbf_safety_filter.ros.node.messages import OdometryWriter
from cbf_safety_filter.ros.node.waiting import Waiting
from cbf_safety_filter.ros.supervision.supervisor import Supervisor

_ARMED = 2
_AUTOPILOT, _COMPANION = 1, 191  # MAVLink's component ids.
_ACKS_KEPT = 8  # PX4 answers other programs on the same topic.
_OVERTAKEN_S = 0.05
"""Two topics carry the mode, and one may be read up to this long after the other's news."""
_STOPPED_S = 1.0
"""Wall time without a tick after which a simulation is paused or gone, and nothing waits for it."""
_FLUSH_S = 0.05
_PAUSED = "PX4's clock stands still"


class Px4Link(Link):
    """State from PX4, republished on ``odom`` for the controller; motor commands to PX4.

    Outgoing stamps stay zero, for which PX4 puts its own time. Ours might look stale to it.
    """

    def __init__(self, node: Node, supervisor: Supervisor, waiting: Waiting) -> None:
        super().__init__(node, supervisor, waiting)
        self._wire = wire = Wire(node, supervisor)
        self._machine = machine = Px4Machine(supervisor)
        self._px4 = machine.px4
        self._frame = RoomFrame(supervisor.options.px4)
        self._reader = OdometryReader(supervisor, machine.px4, machine.stamps)
        self._writer = OdometryWriter(supervisor.options)
        self._odom = node.create_publisher(Odometry, "odom", 10)
        self._ticker: Ticker | None = None
        self._ticked_at = self._mode_stamp = -math.inf

        types = wire.types
        self._motors = types.ActuatorMotors()
        self._motors.control[:] = math.nan
        self._heartbeat = types.OffboardControlMode(direct_actuator=True)
        self._throttle = types.VehicleThrustSetpoint()
        wire.advertise("actuator_motors", types.ActuatorMotors)
        wire.advertise("offboard_control_mode", types.OffboardControlMode)
        wire.advertise("vehicle_thrust_setpoint", types.VehicleThrustSetpoint)
        wire.advertise("vehicle_command", types.VehicleCommand)

        wire.listen("vehicle_status", "VehicleStatus", self._on_status)
        wire.listen("vehicle_odometry", "VehicleOdometry", self._on_odometry)
        wire.listen("vehicle_local_position", "VehicleLocalPosition", self._on_position)
        wire.listen("vehicle_control_mode", "VehicleControlMode", self._on_control_mode)
        wire.listen("vehicle_land_detected", "VehicleLandDetected", self._on_land_detected)
        wire.listen("vehicle_command_ack", "VehicleCommandAck", self._on_ack, _ACKS_KEPT)
        wire.listen("failsafe_flags", "FailsafeFlags", self._on_failsafe_flags)
        wire.listen("timesync_status", "TimesyncStatus", self._on_time_sync)
        if supervisor.options.px4.thrust_voltage is not None:
            wire.listen("battery_status", "BatteryStatus", self._on_battery)
        node.create_service(Trigger, "offboard", self._offboard, callback_group=waiting.group)
        node.create_service(Trigger, "arm", self._arm, callback_group=waiting.group)
        node.create_service(Trigger, "release", self._release, callback_group=waiting.group)

    def drive(self, tick: Callable[[], None]) -> bool:
        """Tick on PX4's clock, if ``px4.clock`` asks for it."""
        if self._supervisor.options.px4.clock == "px4":
            self._ticker = Ticker(self._node, self._supervisor, tick)
        return self._ticker is not None

    def tick(self) -> Result | None:
        """Run one period, and return the thrusts sent if the filter is in control."""
        self._ticked_at = self._supervisor.timeline.wall()
        heartbeat, motors, command = self._machine.tick()
        took = self._supervisor.timeline.wall() - self._ticked_at
        if took > self._supervisor.options.px4.offboard_timeout / 2.0:
            # The node stalled in mid-tick. The next one finds out whether PX4 has taken over.
            return None
        if motors is not None:
            self._motors.control[: len(motors.commands)] = motors.commands
            self._wire.send("actuator_motors", self._motors)
        if heartbeat:
            self._wire.send("offboard_control_mode", self._heartbeat)
            if motors is not None:
                self._throttle.xyz[2] = -motors.throttle
                self._wire.send("vehicle_thrust_setpoint", self._throttle)
        self._command(command)
        return None if motors is None else motors.result

    def describe(self) -> dict[str, str]:
        """Note the link's faults, and return who has control."""
        if self._ticker is not None:
            self._ticker.do_chores()
        self._machine.note_faults()
        self._wire.note_faults()
        return {
            "px4_armed": str(self._px4.armed),
            "px4_offboard": str(self._px4.offboard),
            "px4_mode": self._px4.mode,
            "px4_control": self._machine.control.value,
        }

    def wind_down(self) -> bool:
        """Brake and hand over, and tell whether that is done."""
        return not self._machine.release("the node is stopping") or self._stopped()

    def close(self) -> None:
        """Have PX4 take over now, if it has not, instead of after its offboard timeout."""
        command = self._machine.abandon()
        if command is not None:
            self._command(command)
            time.sleep(_FLUSH_S)

    def _stopped(self) -> bool:
        return self._supervisor.timeline.wall() - self._ticked_at > _STOPPED_S

    def _hear(self, stamp_us: int, *, odometry: bool = False) -> None:
        if self._ticker is not None:
            self._ticker.clock.hear(stamp_us * 1e-6, odometry=odometry)
        self._supervisor.advance()

    def _is_overtaken(self, message: Any) -> bool:
        stamp = message.timestamp * 1e-6
        # Both topics are stamped in one pass of PX4's loop, a moment apart.
        if 0.001 < self._mode_stamp - stamp < _OVERTAKEN_S:
            return True
        self._mode_stamp = stamp
        return False

    def _on_status(self, message: Any) -> None:
        self._hear(message.timestamp)
        if self._is_overtaken(message):
            return
        px4 = self._px4
        px4.status_at, px4.system_id = self._supervisor.timeline.now, message.system_id
        px4.nav_state, px4.intention = message.nav_state, message.nav_state_user_intention
        px4.failsafe, px4.ready_to_arm = message.failsafe, message.pre_flight_checks_pass
        self._machine.on_mode(message.arming_state == _ARMED, px4.nav_state == NAV_STATE_OFFBOARD)

    def _on_control_mode(self, message: Any) -> None:
        """Some versions send this sooner than the status."""
        self._hear(message.timestamp)
        if not self._is_overtaken(message):
            self._machine.on_mode(message.flag_armed, message.flag_control_offboard_enabled)

    def _on_land_detected(self, message: Any) -> None:
        self._px4.landed = message.landed

    def _on_failsafe_flags(self, message: Any) -> None:
        self._px4.global_position = not message.global_position_invalid

    def _on_ack(self, message: Any) -> None:
        if message.target_component == _COMPANION:
            self._machine.on_ack(message.command, message.result)

    def _on_battery(self, message: Any) -> None:
        self._machine.battery.on_voltage(message.voltage_v if message.connected else 0.0)

    def _on_time_sync(self, message: Any) -> None:
        self._supervisor.advance()
        self._machine.stamps.on_time_sync(
            message.timestamp * 1e-6,
            message.remote_timestamp * 1e-6,
            message.observed_offset * 1e-6,
            message.round_trip_time * 1e-6,
        )

    def _on_position(self, message: Any) -> None:
        self._px4.local_position = (
            message.xy_valid and message.z_valid and message.v_xy_valid and message.v_z_valid
        )
        if self._ticker is not None:
            self._hear(message.timestamp)
            self._ticker.poll()

    def _on_odometry(self, message: Any) -> None:
        self._hear(message.timestamp_sample, odometry=True)
        sample = self._frame.sample(
            message.position.tolist(),
            message.q.tolist(),
            message.velocity.tolist(),
            message.angular_velocity.tolist(),
            message.pose_frame,
            message.velocity_frame,
            message.position_variance.tolist(),
        )
        taken = self._reader.read(sample, message.timestamp_sample * 1e-6, message.reset_counter)
        if self._ticker is not None:
            self._ticker.poll(odometry=True)
        if taken is not None and self._odom.get_subscription_count():
            nanoseconds = round(max(self._supervisor.timeline.ros_time - taken[1], 0.0) * 1e9)
            self._odom.publish(self._writer.write(taken[0], nanoseconds))

    def _command(self, command: Command | None) -> None:
        if command is not None:
            message = self._wire.types.VehicleCommand(from_external=True)
            message.command, message.param1, message.param2, message.param3 = command.value
            message.target_system = message.source_system = self._px4.system_id
            message.target_component, message.source_component = _AUTOPILOT, _COMPANION
            self._wire.send("vehicle_command", message)

    async def _offboard(self, _: Any, response: Any) -> Any:
        return await self._ask(response, "PX4 is in offboard mode.", arm=False)

    async def _arm(self, _: Any, response: Any) -> Any:
        return await self._ask(response, "PX4 is armed, in offboard mode.", arm=True)

    async def _ask(self, response: Any, success: str, *, arm: bool) -> Any:
        request = self._machine.ask(arm=arm)
        await self._waiting.until(lambda: request.refusal is not None or self._stopped())
        if request.refusal is None:
            self._machine.cancel(_PAUSED)
        response.success = not request.refusal
        response.message = "; ".join(filter(None, [request.refusal or success, self._wire.silence]))
        return response

    async def _release(self, _: Any, response: Any) -> Any:
        machine, px4 = self._machine, self._px4
        if not machine.release("the release service was called"):
            response.message = "The filter is not flying."
            return response
        await self._waiting.until(lambda: not machine.leaving or self._stopped())
        response.success = not (px4.armed and px4.offboard)
        if response.success:
            response.message = f"PX4 has control, in mode {px4.mode}."
        elif machine.leaving:
            response.message = f"{_PAUSED}. The hand-over goes on when it moves."
        else:
            response.message = "PX4 still reports offboard mode. See the diagnostics."
        return response
