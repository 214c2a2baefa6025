"""Gazebo's own record of a flight, through its command-line tools."""

import json
import os
import socket
import subprocess

import numpy as np
from scipy.spatial.transform import Rotation

from cbf_safety_filter.sim import Flight

BODY_ABOVE_MODEL_M = 0.24  # In PX4's x500.


def partition(world):
    """Where px4.launch.py puts the world of that name."""
    return f"{socket.gethostname()}:{world}"


class Gazebo:
    """Records every model's pose until it is closed."""

    def __init__(self, partition, record):
        self._environment = {**os.environ, "GZ_IP": "127.0.0.1"}
        self._environment |= {"GZ_PARTITION": partition} if partition else {}
        self._record = record
        command = ["gz", "topic", "-e", "--json-output", "-t", "/world/default/dynamic_pose/info"]
        with record.open("w") as file:
            self._echo = subprocess.Popen(command, env=self._environment, stdout=file)

    def close(self):
        self._echo.terminate()
        self._echo.wait()

    def pause(self, paused):
        command = ["gz", "service", "-s", "/world/default/control", "--timeout", "10000"]
        command += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
        command += ["--req", f"pause: {str(paused).lower()}"]
        answer = subprocess.run(command, env=self._environment, capture_output=True, check=True)
        assert b"true" in answer.stdout, answer

    def track(self, instance=None):
        """Return the times, and rows like ``Motion``'s with no body rates, of one vehicle."""
        poses = {}
        for line in self._record.read_text().splitlines()[:-1]:
            message = json.loads(line) if line.startswith("{") else {}
            for pose in message.get("pose", []):
                model, _, number = pose["name"].rpartition("_")
                if model.startswith("x500") and instance in (None, int(number)):
                    stamp = message["header"]["stamp"]
                    poses[int(stamp.get("sec", 0)) + 1e-9 * stamp.get("nsec", 0)] = [
                        *(pose["position"].get(axis, 0.0) for axis in "xyz"),
                        *(pose["orientation"].get(axis, 0.0) for axis in "xyzw"),
                    ]
        times, rows = np.array(list(poses)), np.array(list(poses.values()))
        position = rows[:, :3] + Rotation.from_quat(rows[:, 3:]).apply([0, 0, BODY_ABOVE_MODEL_M])
        velocity = np.gradient(position, times, axis=0)
        return times, np.hstack([position, velocity, rows[:, 3:], np.zeros((len(rows), 3))])


def judge(config, motion):
    return Flight(config, motion, motion[:, :4], motion[:, :4], (), ())


def in_flight(config, times, motion, landing_at):
    """The part of a flight in which every limit must hold: from above the floor to the landing."""
    airborne = np.maximum.accumulate(motion[:, 2] > config.room.floor + 0.15)
    return judge(config, motion[airborne & (times < landing_at)])
