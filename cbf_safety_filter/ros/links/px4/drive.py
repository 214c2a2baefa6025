"""The messages that fly PX4, for each kind of output."""

from __future__ import annotations

import math

from cbf_safety_filter.px4.flight import Motors
from cbf_safety_filter.ros.links.px4.wire import Wire


class MotorDrive:
    """Drives each motor, past all of PX4's loops."""

    def __init__(self, wire: Wire) -> None:
        self._wire, types = wire, wire.types
        self._motors = types.ActuatorMotors()
        self._motors.control[:] = math.nan
        self._heartbeat = types.OffboardControlMode(direct_actuator=True)
        self._throttle = types.VehicleThrustSetpoint()
        wire.advertise("actuator_motors", types.ActuatorMotors, needed=True)
        wire.advertise("offboard_control_mode", types.OffboardControlMode)
        wire.advertise("vehicle_thrust_setpoint", types.VehicleThrustSetpoint)

    def send(self, motors: Motors | None, *, heartbeat: bool) -> None:
        """Send one tick's messages."""
        if motors is not None:
            self._motors.control[: len(motors.commands)] = motors.commands
            self._wire.send("actuator_motors", self._motors)
        if heartbeat:
            self._wire.send("offboard_control_mode", self._heartbeat)
            if motors is not None:
                self._throttle.xyz[2] = -motors.throttle
                self._wire.send("vehicle_thrust_setpoint", self._throttle)


class RateDrive:
    """Drives PX4's rate loop. The level never changes, since PX4 takes up to 0.4 s to follow."""

    def __init__(self, wire: Wire) -> None:
        self._wire, types = wire, wire.types
        self._rates = types.VehicleRatesSetpoint()
        self._heartbeat = types.OffboardControlMode(body_rate=True)
        wire.advertise("vehicle_rates_setpoint", types.VehicleRatesSetpoint, needed=True)
        wire.advertise("offboard_control_mode", types.OffboardControlMode)

    def send(self, motors: Motors | None, *, heartbeat: bool) -> None:
        """Send one tick's messages."""
        if motors is not None:
            message, (roll, pitch, yaw) = self._rates, motors.rates
            message.roll, message.pitch, message.yaw = roll, -pitch, -yaw
            message.thrust_body[2] = -motors.throttle
            self._wire.send("vehicle_rates_setpoint", message)
        if heartbeat:
            self._wire.send("offboard_control_mode", self._heartbeat)
