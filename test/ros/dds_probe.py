"""A node in the test's own process that talks to nodes in child processes, over real DDS."""

import itertools
import os
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter.config import load_config
from cbf_safety_filter.ros.node.messages import stamp_at
from cbf_safety_filter.runtime.readers import seconds
from cbf_safety_filter.shipped import shipped_file

HOURGLASS = shipped_file("config/hourglass.yaml")
CONFIG = load_config(HOURGLASS)
HOVER = [CONFIG.vehicle.mass * 9.81 / 4] * 4
FILTER, SIMULATOR, PILOT = (
    f"cbf_safety_filter.ros.{name}_node" for name in ("filter", "demo.simulator", "demo.pilot")
)
# Only ever reached when something is wrong, so it can allow for a very busy machine.
PATIENCE_S = 90.0

_numbers = itertools.count()


def odometry(position=(-3.0, 0.0, 2.0), linear=(0.0, 0.0, 0.0), quaternion=(0.0, 0.0, 0.0, 1.0)):
    message = Odometry()
    p, q, v = message.pose.pose.position, message.pose.pose.orientation, message.twist.twist.linear
    p.x, p.y, p.z = position
    q.x, q.y, q.z, q.w = quaternion
    v.x, v.y, v.z = linear
    return message


class Probe:
    """Lives in a namespace of its own, so that tests in the same domain cannot hear each other."""

    def __init__(self, domain, namespace=None):
        self.namespace = namespace or f"/test_{os.getpid()}_{next(_numbers)}"
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=int(domain))
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._publishers = {}
        self.time_ns = 10**9
        self.thrusts = self.listen(Float64MultiArray, "safe_thrusts")
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics")

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def listen(self, kind, topic):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, 1000)
        return messages

    def _publisher(self, kind, topic):
        """Best-effort, where the package's own nodes are reliable: both kinds must be heard."""
        if topic not in self._publishers:
            create = self.node.create_publisher
            self._publishers[topic] = create(kind, topic, qos_profile_sensor_data)
        return self._publishers[topic]

    def publish(self, topic, message):
        self._publisher(type(message), topic).publish(message)

    def connect(self, kind, topic):
        """Do this for a command before the first state: a still vehicle with none is standing."""
        self.wait(self._publisher(kind, topic).get_subscription_count)

    def spin(self, duration, until=lambda: False):
        end = time.monotonic() + duration
        while not until() and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=0.005)
        return until()

    def wait(self, condition, meanwhile=lambda: None):
        end = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < end, f"gave up waiting; the filter says {self.report()}"
            meanwhile()
            self.spin(0.01, condition)

    def tick(self, odom=None, nominal=None):
        """Act as a simulator for one period. Return the filter's answer, if one comes."""
        self.time_ns += round(1e9 / CONFIG.rate)
        if nominal is not None:
            self.connect(Float64MultiArray, "nominal_thrusts")
        count = len(self.thrusts)
        if odom is not None:
            odom.header.stamp = stamp_at(self.time_ns)
            self.publish("odom", odom)
        if nominal is not None:
            self.publish("nominal_thrusts", Float64MultiArray(data=nominal))
        self.publish("clock", Clock(clock=stamp_at(self.time_ns)))
        answered = self.spin(0.2, lambda: len(self.thrusts) > count)
        return list(self.thrusts[-1].data) if answered else None

    def report(self):
        """The filter's latest diagnostics: its entries, with its level and message."""
        for array in reversed(self._diagnostics):
            for status in array.status:
                if status.hardware_id == self.namespace:
                    entries = {entry.key: entry.value for entry in status.values}
                    entries["time"] = seconds(array.header.stamp)
                    return {**entries, "level": status.level, "message": status.message}
        return {"status": "", "message": ""}

    def call(self, kind, name, meanwhile=lambda: None, **fields):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready, meanwhile)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, meanwhile)
        return future.result()

    def set(self, values, meanwhile=lambda: None):
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        name = "cbf_safety_filter/set_parameters"
        results = self.call(SetParameters, name, meanwhile, parameters=parameters).results
        assert len(results) == len(values)
        assert all(result == results[0] for result in results)
        return results[0]

    def get(self, name):
        response = self.call(GetParameters, "cbf_safety_filter/get_parameters", names=[name])
        return parameter_value_to_python(response.values[0])


def check_the_demo_flies_and_retunes(probe):
    """What is asked of the demo's nodes, whether launch started them or we did."""
    odom = probe.listen(Odometry, "odom")
    probe.wait(lambda: probe.thrusts and odom)
    assert probe.set({"limits.speed": 3}).successful
    assert probe.get("limits.speed") == 3.0
    refusal = probe.set({"vehicle.mass": -1.0})
    assert not refusal.successful
    assert "vehicle.mass" in refusal.reason
    assert probe.get("vehicle.mass") == CONFIG.vehicle.mass

    probe.wait(lambda: odom[-1].pose.pose.position.x > 2.0)
    track = [(m.pose.pose.position.x, m.pose.pose.position.y) for m in odom]
    assert CONFIG.room.wall_distance(track).min() >= 0.0
    probe.wait(lambda: int(probe.report().get("ticks_filtered", 0)) > 0)
