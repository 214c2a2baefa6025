"""Watches and commands a filter that flies a simulated PX4, on the simulation's time."""

import math

from dds_probe import Probe
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from cbf_safety_filter.runtime.faults import Fault
from cbf_safety_filter.runtime.readers import seconds


class Px4Probe(Probe):
    def __init__(self, domain, namespace):
        super().__init__(domain, namespace)
        self.odom = self.listen(Odometry, "odom")

    @property
    def time(self):
        return seconds(self.odom[-1].header.stamp)

    @property
    def height(self):
        return self.odom[-1].pose.pose.position.z

    @property
    def speed(self):
        velocity = self.odom[-1].twist.twist.linear
        return math.hypot(velocity.x, velocity.y, velocity.z)

    def fly(self, duration):
        """Wait for so many simulated seconds, however slowly they pass."""
        end = self.time + duration
        while self.time < end:
            self.wait(lambda then=self.time: self.time >= min(then + 1.0, end))

    def trigger(self, service):
        return self.call(Trigger, service)

    def errors(self):
        """The message of every report so far that was an error."""
        statuses = (status for array in self._diagnostics for status in array.status)
        return {
            status.message
            for status in statuses
            if status.hardware_id == self.namespace and status.level == DiagnosticStatus.ERROR
        }

    def faults(self):
        """The name of every fault so far."""
        statuses = (status for array in self._diagnostics for status in array.status)
        ours = (status.message for status in statuses if status.hardware_id == self.namespace)
        known = {fault.value for fault in Fault}
        return known & {part.partition(":")[0] for message in ours for part in message.split("; ")}
