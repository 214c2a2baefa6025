"""A controller of each kind above the rotors. All are bad on purpose, and head for a wall.

ros2 launch cbf_safety_filter demo.launch.py pilot:=none output:=rates
python examples/level_controller_node.py --ros-args -p level:=attitude
"""

import contextlib
import math

import rclpy
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray

WEIGHT_N = 2.0643 * 9.81  # The x500's.


def rates():
    """Newtons in all, then rad/s about the body's forward, left and up axes."""
    return Float64MultiArray(data=[1.1 * WEIGHT_N, -1.0, 0.0, 0.0])


def attitude():
    """Newtons in all, then a quaternion: x, y, z, w."""
    half_roll = math.radians(-40.0) / 2.0
    quaternion = math.sin(half_roll), 0.0, 0.0, math.cos(half_roll)
    return Float64MultiArray(data=[1.3 * WEIGHT_N, *quaternion])


def velocity():
    """In the room's frame. With frame_id base_link, x would be ahead of the vehicle."""
    message = TwistStamped()
    message.twist.linear.y, message.twist.angular.z = 4.0, 0.5
    return message


def pose():
    """A place, and the heading of its orientation."""
    message = PoseStamped()
    goal = message.pose.position
    goal.x, goal.y, goal.z = -3.0, 9.0, 2.0
    return message


class Controller(Node):
    def __init__(self):
        super().__init__("controller")
        level = self.declare_parameter("level", "rates").value
        self.command = {each.__name__: each for each in (rates, attitude, velocity, pose)}[level]()
        self.output = self.create_publisher(type(self.command), f"nominal_{level}", 1)
        self.create_subscription(Odometry, "odom", self.on_odom, qos_profile_sensor_data)

    def on_odom(self, _odom):
        self.output.publish(self.command)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Controller())
