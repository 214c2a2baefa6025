"""Your own controller as a node: read ``odom``, and publish four newtons on ``nominal_thrusts``.

This one is bad on purpose: it climbs and rolls for ever, and the filter keeps it in the room.

    ros2 launch cbf_safety_filter demo.launch.py pilot:=none
    python examples/controller_node.py
"""

import contextlib

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray

HOVER_N = 2.0643 * 9.81 / 4  # For each rotor of the x500.


class Controller(Node):
    def __init__(self):
        super().__init__("controller")
        self.output = self.create_publisher(Float64MultiArray, "nominal_thrusts", 1)
        self.create_subscription(Odometry, "odom", self.on_odom, qos_profile_sensor_data)

    def on_odom(self, odom):
        lift = HOVER_N + 1.0 * (1.0 - odom.twist.twist.linear.z)
        roll = 0.5 * (1.0 - odom.twist.twist.angular.x)
        # In the order of vehicle.rotor_x and rotor_y: right, left, left, right.
        thrusts = [lift - roll, lift + roll, lift + roll, lift - roll]
        self.output.publish(Float64MultiArray(data=thrusts))


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Controller())
