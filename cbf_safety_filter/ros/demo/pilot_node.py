"""One of the simulator's pilots as a node: ``odom`` in, ``nominal_thrusts`` out."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter.config.traffic import Mover
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.ros.node.messages import fill_command, read_position
from cbf_safety_filter.ros.node.parameters import option, point_option, read_config
from cbf_safety_filter.ros.node.runtime import NEWEST, StoppableNode, run
from cbf_safety_filter.ros.node.traffic import others_than
from cbf_safety_filter.runtime.readers import read_odometry, seconds
from cbf_safety_filter.sim import Motion, Pilot, Rammer, RandomThrusts, Tracker
from cbf_safety_filter.sim.pilots.chaser import Chaser
from cbf_safety_filter.sim.scenarios import crossing

_LONGEST_STEP_S = 0.1
_ACCELERATION_M_S2 = 2.0
_ARRIVED_M = 0.2


class PilotNode(StoppableNode):
    """Answers each odometry message with a command. Its time is that of the stamps."""

    def __init__(self) -> None:
        super().__init__("pilot")
        kind = option(
            self, "pilot", "tracker", "tracker, rammer, random, or chaser of the traffic."
        )
        goal = point_option(self, "goal", "Where the tracker or the rammer heads for.")
        speed = option(self, "speed", 2.0, "The tracker's top speed, in m/s.")
        seed = option(self, "seed", 0, "Seed of the rammer and of the random thrusts.")
        self._first_stop = point_option(self, "take_off_to", "Where to fly calmly first.")
        config = read_config(self)
        if not 0.0 < speed < math.inf:
            raise ConfigError(f"speed = {speed}: give a positive speed in m/s.")
        self._pilot: Pilot
        if kind == "tracker":
            self._pilot = Tracker(config, [goal or crossing(config)[1]], speed, _ACCELERATION_M_S2)
        elif kind == "rammer":
            self._pilot = Rammer(config, seed, goal)
        elif kind == "random":
            self._pilot = RandomThrusts(config, seed)
        elif kind == "chaser":
            self._pilot = Chaser(config, self._listen_for(config.node.movers), seed)
        else:
            raise ConfigError(f"pilot = {kind!r}: give tracker, rammer, random or chaser.")
        self._take_off = Tracker(config, [self._first_stop] if self._first_stop else [])
        self._began = 0.0
        self._options = config.node
        self._time, self._stamp = 0.0, math.inf
        self._message = Float64MultiArray()
        self._output = self.create_publisher(Float64MultiArray, "nominal_thrusts", 10)
        self.create_subscription(Odometry, "odom", self._on_odom, NEWEST)

    def _listen_for(self, movers: Sequence[Mover]) -> Callable[[], list[Sequence[float]]]:
        """Return what gives the last place of each obstacle that has been heard."""
        places: dict[str, Sequence[float]] = {}

        def hear(name: str, message: Any) -> None:
            places[name] = *read_position(message)[:2], 0.0, 0.0

        for name, topic, is_odometry, *_ in others_than(self, movers):
            kind = Odometry if is_odometry else PoseStamped
            self.create_subscription(kind, topic, partial(hear, name), NEWEST)
        return lambda: [places[name] for name in sorted(places)]

    def _on_odom(self, message: Odometry) -> None:
        sample, stamp = read_odometry(message, self._options), seconds(message.header.stamp)
        if not sample.usable():
            return
        self._time += min(max(stamp - self._stamp, 0.0), _LONGEST_STEP_S)
        self._stamp = stamp
        motion = Motion._make(x for part in sample[:4] for x in part)
        if self._first_stop and math.dist(sample.position, self._first_stop) < _ARRIVED_M:
            self._first_stop, self._began = None, self._time
        pilot: Pilot = self._take_off if self._first_stop else self._pilot
        thrusts = pilot(self._time - self._began, motion)
        if isinstance(thrusts, Sequence):
            self._output.publish(fill_command(self._message, thrusts))


def main(args: Sequence[str] | None = None) -> int:
    """Run ``pilot_node``."""
    return run(PilotNode, args)


if __name__ == "__main__":
    sys.exit(main())
