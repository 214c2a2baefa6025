"""The embedded simulator as a node: commands in, ``odom`` and ``/clock`` out."""

from __future__ import annotations

import contextlib
import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rosgraph_msgs.msg import Clock as ClockMessage
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.multirotor.commands.numbers import UnusableCommandError
from cbf_safety_filter.ros.node.messages import OdometryWriter, stamp_at
from cbf_safety_filter.ros.node.nominal import UNHURRIED, read_rates, subscribe_to_nominals
from cbf_safety_filter.ros.node.parameters import option, point_option, read_config
from cbf_safety_filter.ros.node.runtime import NEWEST, StoppableNode, period_ns, run
from cbf_safety_filter.ros.supervision.controller import Command
from cbf_safety_filter.ros.supervision.rotation import Quaternion
from cbf_safety_filter.ros.supervision.sample import Sample
from cbf_safety_filter.sim import Conditions, Motion, Plant
from cbf_safety_filter.sim.plant.conditions import Tune
from cbf_safety_filter.sim.plant.firmware import Order
from cbf_safety_filter.sim.scenarios import crossing

_DRAG_PER_S = 0.12  # The x500's rotor drag, divided by its mass.
_CHECK_S = 0.05
_REPEAT_S = 0.5
_PATIENCE_S = 2.0


class SimulatorNode(StoppableNode):
    """Holds the vehicle still until the first command comes, then flies it.

    In lockstep, a step sends ``odom``, waits for the nominal command, sends ``/clock`` and waits
    for the safe one. A busy machine then slows the flight, and at worst makes the filter read a
    nominal command one step late. Nothing waits for a velocity or a pose.
    """

    def __init__(self) -> None:
        super().__init__("simulator")
        self._filtered = option(self, "filtered", True, "Obey the filter, not the controller.")
        self._lockstep = option(
            self, "lockstep", False, "Wait for the controller and the filter to answer each odom."
        )
        paced = option(self, "real_time", True, "In lockstep, run no faster than real time.")
        duration = option(self, "duration", 0.0, "Simulated seconds to fly for; 0 for no end.")
        record = option(self, "record", "", "A new .npz file to write the flight to at the end.")
        start = point_option(self, "start", "Where the vehicle starts; z = 0 is on the ground.")
        yaw_deg = option(self, "yaw_deg", 0.0, "Heading at the start, anticlockwise from x.")
        config = read_config(self)
        if not (0.0 <= duration < math.inf and math.isfinite(yaw_deg)):
            raise ConfigError("duration and yaw_deg must be finite, and duration not negative.")
        try:
            self._file = Path(record).open("xb") if record else None  # noqa: SIM115
        except OSError as error:
            raise ConfigError(f"record = {record!r}: {error.strerror}. Name a new file.") from None

        motion = Motion.level(*(start or crossing(config)[0][:3]), math.radians(yaw_deg))
        roll, pitch, yaw = config.autopilot.rate_time_constant
        tune = Tune(time_constants=(roll, pitch, yaw))
        self._plant = Plant(config, motion, Conditions(drag=_DRAG_PER_S, tune=tune))
        self._period_ns = self._time_ns = period_ns(config.rate)
        self._steps, self._last_step = 0, math.ceil(duration * config.rate) or math.inf
        self._rows: list[list[float]] = []
        self._rotors = len(config.vehicle.rotor_x)
        self._nominal = [math.nan] * self._rotors
        self._command: Command | None = None
        self._awaited, self._asked_at = "nominal", time.monotonic()
        self._silent: set[str] = set()
        self._paced, self._due = paced or not self._lockstep, True

        self._writer = OdometryWriter(config.node)
        self._odom = self.create_publisher(Odometry, "odom", 10)
        self._clock_publisher = self.create_publisher(ClockMessage, "/clock", 10)
        subscribe_to_nominals(self, self._on_nominal, self._on_any_nominal, self._orientation)
        if self._filtered:
            self.create_subscription(Float64MultiArray, "safe_thrusts", self._on_safe, NEWEST)
            self.create_subscription(Float64MultiArray, "safe_rates", self._on_safe_rates, NEWEST)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        if self._paced:
            self.create_timer(1.0 / config.rate, self._on_period, clock=steady)
        if self._lockstep:
            self.create_timer(_CHECK_S, self._chase, clock=steady)

    def close(self) -> None:
        """Write the record: a row a step, of the motion, the nominal and the thrusts obeyed."""
        if self._file is not None:
            rows = np.array(self._rows).reshape(-1, len(Motion._fields) + 2 * self._rotors)
            motion, commands = np.hsplit(rows, [len(Motion._fields)])
            nominal, thrusts = np.hsplit(commands, 2)
            with self._file as file:
                np.savez(file, motion=motion, nominal=nominal, thrusts=thrusts)

    def _orientation(self) -> Quaternion:
        return self._plant.motion[6:10]

    def _on_nominal(self, nominal: Command, topic: str) -> None:
        self._nominal = [math.nan] * self._rotors
        if not isinstance(nominal, Order):
            nominal = self._nominal = (
                list(nominal) if len(nominal) == self._rotors else self._nominal
            )
        if not self._filtered:
            self._command = nominal
        self._on_any_nominal("", topic)

    def _on_any_nominal(self, _: str, topic: str) -> None:
        if topic not in UNHURRIED:
            self._heard("nominal")
        else:
            self._silent.add("nominal")
            if self._lockstep and self._awaited == "nominal":
                self._move_on()

    def _on_safe(self, message: Float64MultiArray) -> None:
        if len(message.data) == self._rotors:
            self._command = list(message.data)
        self._heard("safe")

    def _on_safe_rates(self, message: Float64MultiArray) -> None:
        with contextlib.suppress(UnusableCommandError):
            self._command = read_rates(message.data)
        self._heard("safe")

    def _heard(self, source: str) -> None:
        self._silent.discard(source)
        if self._lockstep and self._awaited == source:
            self._move_on()

    def _move_on(self) -> None:
        if self._awaited == "nominal":
            self._send_clock()
            if self._filtered:
                self._await("safe")
                return
        self._awaited = ""
        if self._due:
            self._step()

    def _await(self, source: str) -> None:
        self._awaited, self._asked_at = source, time.monotonic()
        # With neither a filter nor a timer to wait for, the steps would call each other for ever.
        if source == "nominal" and source in self._silent and (self._filtered or self._paced):
            self._move_on()

    def _on_period(self) -> None:
        self._due = True
        if not self._lockstep:
            self._step()
            self._send_clock()
        elif not self._awaited or (self._awaited == "safe" and "safe" in self._silent):
            self._step()

    def _chase(self) -> None:
        """Repeat a message that may have been lost, and give up on a node that has gone."""
        waited = time.monotonic() - self._asked_at
        # In flight, a second answer to a repeat would be taken for the next step's.
        hurry = self._command is None or self._awaited in self._silent
        if waited < (_CHECK_S if hurry else _REPEAT_S) or not self._awaited:
            return
        self._send_odom()
        if self._command is None:
            # A filter that had no state yet at this time will not tick until the next.
            if self._awaited == "safe" and waited > _REPEAT_S:
                self._step()
        elif waited > _PATIENCE_S or self._awaited in self._silent:
            if self._awaited not in self._silent:
                self.get_logger().warning(f"the {self._awaited} command is silent; flying on")
            self._silent.add(self._awaited)
            self._move_on()
        elif self._awaited == "safe":
            self._send_clock()

    def _step(self) -> None:
        if self.finished:
            return
        if self._command is not None:
            if self._file is not None:
                given = self._plant.thrusts if isinstance(self._command, Order) else self._command
                self._rows.append([*self._plant.motion, *self._nominal, *given])
            self._plant.command(self._command)
            self._plant.advance()
            self._steps += 1
            self.finished = self._steps >= self._last_step
        self._time_ns += self._period_ns
        self._due = not self._paced
        self._send_odom()
        if self._lockstep:
            self._await("nominal")

    def _send_odom(self) -> None:
        m = self._plant.motion
        sample = Sample(m[0:3], m[3:6], m[6:10], m[10:13])
        self._odom.publish(self._writer.write(sample, self._time_ns))

    def _send_clock(self) -> None:
        self._clock_publisher.publish(ClockMessage(clock=stamp_at(self._time_ns)))


def main(args: Sequence[str] | None = None) -> int:
    """Run ``simulator_node``."""
    return run(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
