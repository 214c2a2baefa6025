"""A PX4 offboard program that knows nothing of the filter. It takes off, and then does its worst.

It sends rates, then attitudes, then velocities, for 15 s each, and starts again.
"""

import contextlib
import math
import random
import sys

import numpy as np
import px4_msgs.msg as px4
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

RATE, TAKE_OFF_S, LEVEL_S = 50, 10, 15
FREE = np.full(3, math.nan, np.float32)


class Hostile(Node):
    def __init__(self, seed):
        super().__init__("hostile")
        self._rng, self._ticks, self._change_at, self._outputs = random.Random(seed), 0, 0, {}
        self._order = "position", "trajectory_setpoint", self._trajectory(position=(0, 0, -2.2))
        for topic, kind in (
            ("offboard_control_mode", px4.OffboardControlMode),
            ("vehicle_command", px4.VehicleCommand),
            ("trajectory_setpoint", px4.TrajectorySetpoint),
            ("vehicle_attitude_setpoint", px4.VehicleAttitudeSetpoint),
            ("vehicle_rates_setpoint", px4.VehicleRatesSetpoint),
        ):
            name = f"fmu/in/{topic}"
            self._outputs[topic] = self.create_publisher(kind, name, qos_profile_sensor_data)
        self.create_timer(1 / RATE, self._tick)

    def _tick(self):
        self._ticks += 1
        if self._ticks == RATE:
            commands = self._outputs["vehicle_command"]
            commands.publish(px4.VehicleCommand(command=176, param1=1.0, param2=6.0))
            commands.publish(px4.VehicleCommand(command=400, param1=1.0))
        if (hostile_s := self._ticks / RATE - TAKE_OFF_S) >= 0 and self._ticks >= self._change_at:
            self._change_at = self._ticks + self._rng.choice((5, RATE, 2 * RATE, 3 * RATE))
            self._order = self._wild(int(hostile_s // LEVEL_S) % 3)
        flag, topic, message = self._order
        self._outputs["offboard_control_mode"].publish(px4.OffboardControlMode(**{flag: True}))
        self._outputs[topic].publish(message)

    def _wild(self, level):
        x, y, z, w = (self._rng.uniform(-1.0, 1.0) for _ in range(4))
        thrust = np.float32([0, 0, -self._rng.choice((0.0, 0.73, 0.73, 1.0))])
        if level == 0:
            rates = {"roll": 8 * x, "pitch": 8 * y, "yaw": 4 * z, "thrust_body": thrust}
            return "body_rate", "vehicle_rates_setpoint", px4.VehicleRatesSetpoint(**rates)
        if level == 1:
            turn = np.float32([w, x, y, z]) / np.float32(math.hypot(w, x, y, z))
            message = px4.VehicleAttitudeSetpoint(q_d=turn, thrust_body=thrust)
            return "attitude", "vehicle_attitude_setpoint", message
        return "velocity", "trajectory_setpoint", self._trajectory(velocity=(20 * x, 20 * y, 5 * z))

    def _trajectory(self, position=FREE, velocity=FREE):
        given = {"position": np.float32(position), "velocity": np.float32(velocity)}
        return px4.TrajectorySetpoint(**given, acceleration=FREE, yaw=math.nan)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Hostile(int(sys.argv[1])))
