"""The true flight in PX4's built-in simulator, from its log. It needs ``pip install pyulog``."""

import os
import signal

import numpy as np
from pyulog import ULog

from cbf_safety_filter.px4.frames import RoomFrame

TOPICS = "vehicle_local_position_groundtruth", "vehicle_attitude_groundtruth"


class Sih:
    """Serves as ``Gazebo`` does, once the vehicle has been disarmed."""

    def __init__(self, config, folder, process_id):
        self._frame, self._folder, self._id = RoomFrame(config.node.px4), folder, process_id

    def pause(self, paused):
        os.kill(self._id, signal.SIGSTOP if paused else signal.SIGCONT)

    def track(self, instance=None):
        log = ULog(str(max(self._folder.rglob("*.ulg"))), list(TOPICS))
        place, turn = (log.get_dataset(topic).data for topic in TOPICS)
        nearest = np.searchsorted(turn["timestamp"][:-1], place["timestamp"])
        rows = []
        for row, other in enumerate(nearest):
            position, velocity = ([place[f"{v}{axis}"][row] for axis in "xyz"] for v in ("", "v"))
            q = [turn[f"q[{part}]"][other] for part in range(4)]
            sample = self._frame.sample(position, q, velocity, (0.0, 0.0, 0.0))
            rows.append([value for part in sample[:4] for value in part])
        return place["timestamp"] * 1e-6, np.array(rows, dtype=float)
