"""An offboard program's setpoints, read as PX4 reads them. Free of ROS."""

from __future__ import annotations

import math
from typing import Any

from cbf_safety_filter.config.thrust_curve import rotor_thrust
from cbf_safety_filter.multirotor import Attitude, Rates, Setpoint
from cbf_safety_filter.multirotor.control.numbers import UnusableCommandError, number
from cbf_safety_filter.px4.battery import Battery
from cbf_safety_filter.px4.frames import RoomFrame
from cbf_safety_filter.runtime.controller import Command
from cbf_safety_filter.runtime.runner import Runner

_TRAJECTORY = "trajectory_setpoint"
_TOPIC_BY_FLAG = {
    "position": _TRAJECTORY,
    "velocity": _TRAJECTORY,
    "acceleration": _TRAJECTORY,
    "attitude": "vehicle_attitude_setpoint",
    "body_rate": "vehicle_rates_setpoint",
    "thrust_and_torque": "",
    "direct_actuator": "actuator_motors",
}
"""OffboardControlMode's flags. The first that is set wins."""
_SOURCE = "the offboard program"
_PRESENT_S = 1.0
"""PX4's default for how long a program counts as present after its heartbeat."""
_TOGETHER_S = 0.05
"""A setpoint may overtake, by this much, the heartbeat that changes to its level."""


class Program:
    """Gives the runner the setpoints of the level that the heartbeat names."""

    def __init__(self, runner: Runner, frame: RoomFrame, battery: Battery) -> None:
        self._runner, self._frame, self._battery = runner, frame, battery
        self._topic, self._heard_at = "", -math.inf
        self._latest: dict[str, tuple[Any, float]] = {}

    @property
    def present(self) -> bool:
        """Whether its heartbeat is alive. Many programs send no setpoint until they are armed."""
        return self._runner.timeline.now - self._heard_at <= _PRESENT_S

    def on_heartbeat(self, message: Any) -> None:
        """Take an OffboardControlMode."""
        self._runner.advance()
        now, was = self._runner.timeline.now, self._topic
        if not self.present:  # What an earlier program asked for is not this one's.
            self._latest = {k: v for k, v in self._latest.items() if now - v[1] < _TOGETHER_S}
            was = ""
        flag = next((flag for flag in _TOPIC_BY_FLAG if getattr(message, flag)), "")
        self._topic, self._heard_at = _TOPIC_BY_FLAG.get(flag, ""), now
        if not self._topic:
            cause = f"OffboardControlMode asks for {flag or 'no level'}, which is not taken"
            self._runner.reject_nominal(cause, _SOURCE)
        elif latest := self._latest.get(self._topic):
            setpoint, at = latest
            # PX4 keeps any setpoint for ever. Only a place is safe to keep.
            stays = self._topic == _TRAJECTORY and all(map(math.isfinite, setpoint.position))
            if stays if self._topic == was else now - at < _TOGETHER_S:
                self._pass_on(setpoint)

    def on_setpoint(self, topic: str, message: Any) -> bool:
        """Take a message from one of the setpoints' topics. Return whether it counts."""
        self._runner.advance()
        self._latest[topic] = message, self._runner.timeline.now
        if counts := topic == self._topic and self.present:
            self._pass_on(message)
        return counts

    def _pass_on(self, message: Any) -> None:
        try:
            self._runner.on_nominal(self._read(message), _SOURCE)
        except UnusableCommandError as error:
            self._runner.reject_nominal(str(error), _SOURCE)

    def _read(self, message: Any) -> Command:
        frame, rotors = self._frame, self._runner.safety.settings.vehicle.rotor_count
        if self._topic == _TRAJECTORY:
            return self._setpoint(message)
        if self._topic == "actuator_motors":
            # NaN stops a motor, as a negative command does.
            return [self._newtons(u if u > 0.0 else 0.0) for u in message.control[:rotors].tolist()]
        thrust = rotors * self._newtons(-number("thrust_body", float(message.thrust_body[2])))
        if self._topic == "vehicle_attitude_setpoint":
            turning = message.yaw_sp_move_rate
            orientation = frame.orientation(message.q_d.tolist())
            return Attitude(thrust, orientation, 0.0 if math.isnan(turning) else -turning)
        sample = self._runner.sample
        measured = sample.angular_velocity if sample else (0.0, 0.0, 0.0)
        asked = zip((message.roll, -message.pitch, -message.yaw), measured, strict=True)
        return Rates(thrust, tuple(now if math.isnan(rate) else rate for rate, now in asked))

    def _setpoint(self, message: Any) -> Setpoint:
        frame = self._frame
        return Setpoint(
            frame.place(message.position.tolist()),
            frame.vector(message.velocity.tolist()),
            frame.vector(message.acceleration.tolist()),
            frame.yaw(message.yaw),
            -message.yawspeed,
        )

    def _newtons(self, command: float) -> float:
        vehicle, options = self._runner.safety.settings.vehicle, self._runner.options.px4
        return min(rotor_thrust(command, options, self._battery.gain), vehicle.thrust_max)
