"""The half of the PX4 link that listens. It publishes nothing, so alone it is the watching mode."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from cbf_safety_filter.multirotor import Result
from cbf_safety_filter.px4.autopilot import NAV_STATE_OFFBOARD
from cbf_safety_filter.px4.frames import RoomFrame
from cbf_safety_filter.px4.machine import Px4Machine
from cbf_safety_filter.px4.odometry import OdometryReader
from cbf_safety_filter.px4.program import Program
from cbf_safety_filter.px4.topics import HEARTBEAT, SETPOINTS
from cbf_safety_filter.ros.links.link import Link
from cbf_safety_filter.ros.links.px4.ticker import Ticker
from cbf_safety_filter.ros.links.px4.wire import Wire
from cbf_safety_filter.ros.node.waiting import Waiting
from cbf_safety_filter.runtime.runner import Runner
from cbf_safety_filter.runtime.sample import Sample

COMPANION = 191  # MAVLink's component id.
_ARMED = 2
_ACKS_KEPT = 8  # PX4 answers other programs on the same topic.
_OVERTAKEN_S = 0.05
"""Two topics carry the mode, and one may be read up to this long after the other's news."""


class Px4Listener(Link):
    """State and status from PX4, and setpoints from an offboard program."""

    def __init__(self, node: Node, runner: Runner, waiting: Waiting) -> None:
        super().__init__(node, runner, waiting)
        self._wire = wire = Wire(node, runner)
        self._machine = machine = Px4Machine(runner)
        self._px4 = machine.px4
        self._frame = RoomFrame(runner.options.px4)
        self._reader = OdometryReader(runner, machine.px4, machine.stamps)
        self._program = Program(runner, self._frame, machine.battery)
        self._ticker: Ticker | None = None
        self._mode_stamp, self._was_armed = -math.inf, False

        wire.listen("vehicle_status", "VehicleStatus", self._on_status)
        wire.listen("vehicle_odometry", "VehicleOdometry", self._on_odometry)
        wire.listen("vehicle_local_position", "VehicleLocalPosition", self._on_position)
        wire.listen("vehicle_control_mode", "VehicleControlMode", self._on_control_mode)
        wire.listen("vehicle_land_detected", "VehicleLandDetected", self._on_land_detected)
        wire.listen("vehicle_command_ack", "VehicleCommandAck", self._on_ack, _ACKS_KEPT)
        wire.listen("failsafe_flags", "FailsafeFlags", self._on_failsafe_flags)
        wire.listen("timesync_status", "TimesyncStatus", self._on_time_sync)
        if runner.options.px4.thrust_voltage is not None:
            wire.listen("battery_status", "BatteryStatus", self._on_battery)
        wire.listen_to_program(*HEARTBEAT, self._program.on_heartbeat)
        for topic, kind in SETPOINTS.items():
            wire.listen_to_program(topic, kind, partial(self._on_setpoint, topic))

    def drive(self, tick: Callable[[], None]) -> bool:
        """Tick on PX4's clock, if ``px4.clock`` asks for it."""
        if self._runner.options.px4.clock == "px4":
            self._ticker = Ticker(self._node, self._runner, tick)
        return self._ticker is not None

    def tick(self) -> Result | None:
        """Return what the filter would send to an armed vehicle."""
        runner, px4 = self._runner, self._px4
        runner.observe(armed=px4.armed)
        if px4.armed and not self._was_armed:
            runner.safety.reset(on_ground=px4.landed)
        self._was_armed = px4.armed
        return runner.command(obey=px4.offboard) if px4.armed else None

    def describe(self) -> dict[str, str]:
        """Note the link's faults, and return PX4's mode."""
        if self._ticker is not None:
            self._ticker.do_chores()
        self._machine.note_faults()
        self._wire.note_faults()
        return {
            "px4_armed": str(self._px4.armed),
            "px4_offboard": str(self._px4.offboard),
            "px4_mode": self._px4.mode,
        }

    def _hear(self, stamp_us: int, *, odometry: bool = False) -> None:
        if self._ticker is not None:
            self._ticker.clock.hear(stamp_us * 1e-6, odometry=odometry)
        self._runner.advance()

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
        px4.status_at, px4.system_id = self._runner.timeline.now, message.system_id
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
        if message.target_component == COMPANION:
            self._machine.on_ack(message.command, message.result)

    def _on_battery(self, message: Any) -> None:
        self._machine.battery.on_voltage(message.voltage_v if message.connected else 0.0)

    def _on_time_sync(self, message: Any) -> None:
        self._runner.advance()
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
        if taken is not None:
            self._pass_on(*taken)
            self.on_arrival(False)

    def _pass_on(self, sample: Sample, age: float) -> None:
        """Offer a state to the controller. One that is only watched has its own."""

    def _on_setpoint(self, topic: str, message: Any) -> None:
        if self._program.on_setpoint(topic, message):
            self.on_arrival(True)
