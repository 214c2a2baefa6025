"""A stand-in for PX4, px4_msgs and the ROS graph between them and the real link.

The autopilot keeps the rules that were read in PX4's source or seen in its simulator, above all
the dangerous ones. It shares no conversion with the link.
"""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from fault_bench import EPOCH, configured
from scipy.spatial.transform import Rotation

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.ros.links.px4.link import Px4Link
from cbf_safety_filter.ros.node.messages import read_odometry
from cbf_safety_filter.ros.supervision.supervisor import Supervisor
from cbf_safety_filter.ros.supervision.timing import Timeline
from cbf_safety_filter.sim import Motion, Plant, Tracker

POSITION, HOLD, OFFBOARD = 2, 4, 14
OFFBOARD_LOSS_S = 0.25
SWAP_XY_FLIP_Z = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
FLIP_YZ = np.diag([1.0, -1.0, -1.0])


def message_type(fields, version=0, **arrays):
    """A class that, like a generated one, has these fields and takes no others."""

    class Message:
        __slots__ = (*fields.split(), *arrays)
        MESSAGE_VERSION = version

        def __init__(self, **values):
            zeros = {name: np.zeros(size, np.float32) for name, size in arrays.items()}
            for name, value in {**dict.fromkeys(fields.split(), 0), **zeros, **values}.items():
                setattr(self, name, value)

    return Message


def px4_msgs(status_version=1):
    return SimpleNamespace(
        ActuatorMotors=message_type("timestamp reversible_flags", control=12),
        OffboardControlMode=message_type("timestamp position direct_actuator"),
        VehicleThrustSetpoint=message_type("timestamp", xyz=3),
        VehicleCommand=message_type(
            "timestamp command param1 param2 param3 target_system target_component "
            "source_system source_component from_external"
        ),
        VehicleStatus=message_type("", status_version),
        VehicleOdometry=message_type(""),
        VehicleLocalPosition=message_type(""),
        VehicleControlMode=message_type(""),
        VehicleLandDetected=message_type(""),
    )


class Graph:
    """Topics that deliver at once."""

    def __init__(self):
        self.listeners, self.advertised = defaultdict(list), set()

    def send(self, topic, message):
        self.advertised.add(topic)
        for listener in self.listeners[topic]:
            listener(message)


class GraphNode:
    """The part of rclpy's node that the link uses."""

    def __init__(self, graph, namespace):
        self.graph, self.namespace, self.services = graph, namespace, {}

    def get_name(self):
        return "cbf_safety_filter"

    def get_namespace(self):
        return self.namespace or "/"

    def get_topic_names_and_types(self):
        return [(name, []) for name in {*self.graph.advertised, *self.graph.listeners}]

    def count_publishers(self, name):
        return int(name in self.graph.advertised)

    def create_publisher(self, _kind, name, _qos):
        topic = name if name.startswith("/") else f"{self.namespace}/{name}"
        return SimpleNamespace(
            publish=lambda message: self.graph.send(topic, message),
            get_subscription_count=lambda: len(self.graph.listeners[topic]),
        )

    def create_subscription(self, _kind, name, callback, qos):
        if qos.reliability.name == "BEST_EFFORT":  # A reliable subscriber hears nothing from PX4.
            self.graph.listeners[name].append(callback)

    def create_service(self, _kind, name, callback, **_):
        self.services[name] = callback


class Polling:
    """Stands for ``Waiting``: the test resumes the service's coroutine itself."""

    group = None

    def until(self, condition):
        class Wait:
            def __await__(self):
                while not condition():
                    yield

        return Wait()


class Autopilot:
    """PX4 on an x500. ``motion`` is in the room, whose axes are east, north and up."""

    def __init__(self, graph, config, start, prefix, system_id, status_topic):
        self.graph, self.config, self.prefix = graph, config, prefix
        self.system_id, self.status_topic = system_id, status_topic
        self.plant = Plant(config, start)
        self.armed = start.z > 0.0
        self.landed = not self.armed
        self.mode = POSITION if self.armed else HOLD
        self.may_arm = self.valid = self.sends_odometry = self.sends_status = True
        self.resets, self.stamp_error, self.estimate_error = 0, 0.0, np.zeros(3)
        self.control, self.throttle, self.heartbeat_at = np.full(4, np.nan), 0.0, -math.inf
        self.commands, self.motor_modes = [], []
        self._own_pilot = Tracker(config, [])
        self._reported, self._reported_at, self._calm_since = None, -math.inf, 0.0
        for name in ("actuator_motors", "offboard_control_mode", "vehicle_thrust_setpoint"):
            graph.listeners[f"{prefix}/in/{name}"].append(getattr(self, f"_on_{name}"))
        graph.listeners[f"{prefix}/in/vehicle_command"].append(self._on_command)

    def _on_actuator_motors(self, message):
        assert message.reversible_flags == message.timestamp == 0
        assert np.isnan(message.control[4:]).all()
        assert ((message.control[:4] >= 0.0) & (message.control[:4] <= 1.0)).all()
        self.control = message.control[:4].astype(float)
        self.motor_modes.append(self.mode)

    def _on_offboard_control_mode(self, message):
        if message.direct_actuator and not message.position and message.timestamp == 0:
            self.heartbeat_at = self.plant.time

    def _on_vehicle_thrust_setpoint(self, message):
        self.throttle = -message.xyz[2]

    def _on_command(self, message):
        if message.target_system not in (0, self.system_id):
            return
        command = (message.command, message.param1, message.param2, message.param3)
        self.commands.append(command)
        if command == (176, 1, 6, 0) and self._hears_heartbeat():
            self.switch(OFFBOARD)
        elif command == (176, 1, 4, 3) and self.valid:
            self.switch(HOLD)
        elif command == (400, 1, 0, 0) and self.may_arm:
            self.armed, self._calm_since = True, self.plant.time + 8.0
        elif command == (400, 0, 0, 0) and self.landed:
            self.armed = False

    def _hears_heartbeat(self):
        return self.plant.time - self.heartbeat_at < OFFBOARD_LOSS_S

    def switch(self, mode):
        self.mode, self._own_pilot = mode, Tracker(self.config, [])

    def step(self):
        """Fly one period, then publish."""
        plant, motion = self.plant, self.plant.motion
        checking = round(plant.time * self.config.rate) % 10 == 0
        if checking and self.mode == OFFBOARD and self.armed and not self._hears_heartbeat():
            self.switch(HOLD)
        if self.armed and self.mode == OFFBOARD:
            # The last command holds, however old it is.
            plant.command(8.54858e-6 * (150.0 + 850.0 * self.control) ** 2)
        elif self.armed and not self.landed:
            self.throttle = 0.7
            plant.command(self._own_pilot(plant.time, motion))
        else:
            plant.command([0.0] * 4)
        self._detect_landing(plant.advance())
        self._publish()

    def _detect_landing(self, motion):
        """Go by the throttle setpoint and a calm state alone, even in the air."""
        now = self.plant.time
        if self.throttle > 0.3 or abs(motion.vz) > 0.25 or math.hypot(motion.vx, motion.vy) > 1.5:
            self.landed, self._calm_since = False, now
        elif now - self._calm_since > 3.0:
            self.armed = False
        elif now - self._calm_since > 1.0:
            self.landed = True

    def _send(self, name, **fields):
        self.graph.send(f"{self.prefix}/out/{name}", SimpleNamespace(**fields))

    def _publish(self):
        now, motion = self.plant.time, self.plant.motion
        state = (self.armed, self.mode, self.landed)
        if self.sends_status and (state != self._reported or now - self._reported_at >= 0.5):
            self._reported, self._reported_at = state, now
            status = {"nav_state": self.mode, "system_id": self.system_id}
            self._send(self.status_topic, arming_state=2 if self.armed else 1, **status)
            offboard = {"flag_control_offboard_enabled": self.mode == OFFBOARD}
            self._send("vehicle_control_mode", flag_armed=self.armed, **offboard)
            if self.status_topic != "vehicle_status":  # As from 1.16.
                self._send("vehicle_land_detected", landed=self.landed)
        flags = ("xy_valid", "z_valid", "v_xy_valid", "v_z_valid")
        self._send("vehicle_local_position", **dict.fromkeys(flags, self.valid))
        if not self.sends_odometry:
            return
        attitude = SWAP_XY_FLIP_Z @ Rotation.from_quat(motion[6:10]).as_matrix() @ FLIP_YZ
        local = np.array(motion[:3]) + self.estimate_error - self.config.node.px4.origin
        self._send(
            "vehicle_odometry",
            timestamp_sample=round((EPOCH + 0.985 * now + self.stamp_error) * 1e6),
            pose_frame=1,
            velocity_frame=1,
            position=np.float32(SWAP_XY_FLIP_Z @ local),
            q=np.float32(np.roll(Rotation.from_matrix(attitude).as_quat(), 1)),
            velocity=np.float32(SWAP_XY_FLIP_Z @ motion[3:6]),
            angular_velocity=np.float32(FLIP_YZ @ motion[10:13]),
            reset_counter=self.resets % 256,
        )


class Rig:
    """One vehicle: the autopilot, the real link and filter, and a pilot who listens to ``odom``."""

    def __init__(
        self,
        start=(-3.0, 0.0, 0.0),
        changes=None,
        *,
        graph=None,
        namespace="",
        prefix=None,
        system_id=1,
        status_topic="vehicle_status_v1",
    ):
        self.config = config = configured("px4_x500", changes)
        graph = graph or Graph()
        prefix = prefix or f"{namespace}/fmu"
        self.px4 = Autopilot(
            graph, config, Motion.level(*start, 1.0), prefix, system_id, status_topic
        )
        plant = self.px4.plant
        timeline = Timeline(lambda: EPOCH + plant.time, lambda: plant.time, 1 / config.rate)
        self.supervisor = Supervisor(SafetyFilter(config), config.node, timeline)
        self.node = GraphNode(graph, namespace)
        self.link = Px4Link(self.node, self.supervisor, Polling())
        self.pilot = Tracker(config, [(*start[:2], 2.0)])
        self.alive, self.track, self.results, self._reads = True, [], [], 0
        graph.listeners[f"{namespace}/odom"].append(self._on_odom)

    def _on_odom(self, message):
        motion = Motion._make(x for part in read_odometry(message, "body") for x in part)
        nominal = self.pilot(self.px4.plant.time, motion)
        if nominal is not None:
            self.supervisor.on_nominal(nominal)

    def run(self, seconds):
        """Fly on, and return the statuses that the filter gave."""
        first = len(self.results)
        for _ in range(round(seconds * self.config.rate)):
            self.px4.step()
            self.track.append(self.px4.plant.motion)
            if self.alive and (result := self.link.tick()) is not None:
                self.results.append(result)
        return {result.status for result in self.results[first:]}

    def call(self, service):
        """Call a service, flying on until it answers."""
        response = SimpleNamespace(success=False, message="")
        pending = self.node.services[service](None, response)
        while pending is not response:
            try:
                pending.send(None)
            except StopIteration:
                break
            self.run(0.01)
        return response

    def faults(self):
        """The faults noted since the last call."""
        self.link.describe()
        self._reads += 1
        return self.supervisor.faults.read(10.0 * self._reads)
